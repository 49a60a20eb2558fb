import { useSignal } from "@preact/signals";
import { useEffect, useMemo } from "preact/hooks";
import { io } from "socket.io-client";
import type { Api } from "../api.ts";
import { type Beamline, useBeamline } from "../beamline.ts";
import { Latest, useLatest } from "../latest.ts";
import type { Rows } from "../wire.ts";
import { stageMotors } from "./laid-map.tsx";
import type { Picture } from "./stage.tsx";

interface Tile extends Omit<Picture, "href"> {
  index: number;
  taken: number;
}

async function dataUrlOf(api: Api, path: string): Promise<string> {
  const reader = new FileReader();
  reader.readAsDataURL(await (await api.fetch("GET", path)).blob());
  await new Promise((resolve) => reader.onloadend = resolve);
  return reader.result as string;
}

function calibrationsOf(line: Beamline): string {
  return line.devices.value.filter(({ id }) => stageMotors(line).includes(id))
    .map(({ properties: { offset, sign, limit_shift } }) => [offset, sign, limit_shift]).join();
}

/** What the camera sees. Taking a picture uses the camera, so none is taken unasked while the queue has work. */
export function useCamera(motors: string[]): Pick<Latest<Picture>, "value" | "error" | "refresh"> {
  const line = useBeamline();
  const queue = line.queue.value;
  const stages = line.devices.value.filter(({ id }) => motors.includes(id)).map(({ properties }) => properties);
  const still = !!queue && !queue.current && !(queue.running && queue.waiting) &&
    !stages.some(({ state }) => state?.includes("MOVING"));
  const camera = useMemo(() =>
    new Latest(async () => {
      const calibrations = calibrationsOf(line);
      const { png, ...placement } = await line.api.get<Omit<Picture, "href"> & { png: string }>("/imageviewer/view");
      return { ...placement, calibrations, href: `data:image/png;base64,${png}` };
    }), []);
  const calibrations = calibrationsOf(line);
  const place = stages.map(({ position, display_digits }) => position?.toFixed(display_digits)).join();
  // A picture that has failed is taken again when a device that it needs has recovered.
  const needed = [...motors, line.exported.value?.imageviewer?.camera];
  const health = line.devices.value.filter(({ id }) => needed.includes(id)).map(({ online, error }) => [online, error])
    .join();
  useEffect(() => void (still && camera.refresh()), [
    still,
    place,
    health,
    line.epoch.value,
    line.pluginChanges.value,
    calibrations,
  ]);
  // A picture from before a zeroing would lie in the wrong place.
  const value = camera.value?.calibrations === calibrations ? camera.value : undefined;
  return { value, error: camera.error, refresh: camera.refresh };
}

/** The tiles of a sample's last mosaic, as they come. */
export function useTiles(sampleid: number | undefined): { tiles: Picture[]; error?: string } {
  const { api, epoch, calibrations } = useBeamline();
  const messages = useSignal(0);
  useEffect(() => {
    const count = (): number => messages.value++;
    // A tile may have come before the socket was connected.
    const socket = io("/imageviewer", { auth: { token: api.token } }).on("connect", count).on("message", count);
    return () => void socket.disconnect();
  }, []);
  const fetched = useMemo(() => new Map<string, string>(), [sampleid]);
  async function load(): Promise<Picture[]> {
    const { rows } = sampleid ? await api.get<Rows<Tile>>(`/imageviewer/tiles?sampleid=${sampleid}`) : { rows: [] };
    const pictures: Picture[] = [];
    for (const tile of rows) {
      const key = `${tile.index} ${tile.taken}`;
      if (!fetched.has(key)) fetched.set(key, await dataUrlOf(api, `/imageviewer/tiles/${sampleid}/${tile.index}`));
      pictures.push({ ...tile, href: fetched.get(key)! });
    }
    return pictures;
  }
  const tiles = useLatest(load, sampleid, [messages.value, epoch.value, calibrations.value]);
  return { tiles: tiles.value ?? [], error: tiles.error };
}

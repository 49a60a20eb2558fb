import { useSignal } from "@preact/signals";
import { useEffect, useMemo } from "preact/hooks";
import { io } from "socket.io-client";
import type { Api } from "../api.ts";
import { useBeamline } from "../beamline.ts";
import { Latest, useLatest } from "../latest.ts";
import type { Rows } from "../wire.ts";
import type { Picture, Placement } from "./stage.tsx";

interface Tile extends Placement {
  index: number;
  taken: number;
}

async function dataUrlOf(api: Api, path: string): Promise<string> {
  const reader = new FileReader();
  reader.readAsDataURL(await (await api.fetch("GET", path)).blob());
  await new Promise((resolve) => reader.onloadend = resolve);
  return reader.result as string;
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
      const { png, ...placement } = await line.api.get<Placement & { png: string }>("/imageviewer/view");
      return { ...placement, href: `data:image/png;base64,${png}` };
    }), []);
  const place = stages.map(({ position, display_digits }) => position?.toFixed(display_digits)).join();
  useEffect(() => void (still && camera.refresh()), [still, place, line.epoch.value]);
  return camera;
}

/** The tiles of a sample's last mosaic, as they come. */
export function useTiles(sampleid: number | undefined): Picture[] {
  const { api, epoch } = useBeamline();
  const messages = useSignal(0);
  useEffect(() => {
    const socket = io("/imageviewer", { auth: { token: api.token } }).on("message", () => messages.value++);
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
  const tiles = useLatest(load, sampleid, [messages.value, epoch.value]);
  return tiles.value ?? [];
}

// A scan's map, laid over the sample image.
import type { Signal } from "@preact/signals";
import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import { convertUnit } from "../../../model/units.ts";
import type { Refusal } from "../api.ts";
import { type Beamline, useBeamline } from "../beamline.ts";
import { labelOf, scanName } from "../format.ts";
import { useKept } from "../kept.ts";
import { useLatest } from "../latest.ts";
import { Button, Problem } from "../parts.tsx";
import { painted, type ScaleName } from "../plots/colours.ts";
import { edgesOf } from "../plots/map-grid.ts";
import { signalsOf } from "../scans/curve.tsx";
import { mapAxesOf, useLayers } from "../scans/mesh-layers.ts";
import type { Wanted } from "../scans/map-sources.ts";
import { lostPlaces, presentPosition } from "../scans/move.tsx";
import type { Rows, Scan, ScanInDetail } from "../wire.ts";
import type { Point } from "./stage.tsx";

const MAX_REGIONS = 50;

/** What someone has laid over the image, or with no `scanid` has taken away. It holds until a scan after `newest`. */
interface Choice {
  scanid?: number;
  wanted?: Wanted[];
  newest?: number;
}

interface LaidMap {
  scan: ScanInDetail;
  wanted: Wanted[];
}

const useChoice = (): Signal<Choice> => useKept<Choice>("laid", {});
const useOpacity = (): Signal<number> => useKept("opacity", 0.7);

async function choose(line: Beamline, choice: Signal<Choice>, map: Choice): Promise<void> {
  const { rows } = await line.api.get<Rows<Scan>>("/scans?per_page=1");
  choice.value = { ...map, newest: rows[0]?.scanid };
}

/** The motors that move the sample across the picture, and up it. */
export function stageMotors({ exported }: Beamline): [string, string] {
  const { x = "", y = "" } = (exported.value?.imageviewer?.motors ?? {}) as Record<string, string>;
  return [x, y];
}

/** The place on the picture, in mm, for these positions of the stage. It is NaN for a unit that is no length. */
export function placeOf(line: Beamline, positions: Point): Point {
  const [motorX, motorY] = stageMotors(line);
  function millimetres(motor: string, position: number): number {
    const unit = line.devices.value.find(({ id }) => id === motor)?.properties.unit;
    try {
      return convertUnit(position, typeof unit === "string" ? unit : undefined, "mm");
    } catch {
      // The imageviewer refuses its picture too, and the view shows why.
      return NaN;
    }
  }
  return { x: millimetres(motorX, positions.x), y: millimetres(motorY, positions.y) };
}

/** The map that was chosen, unless a region of this sample has been scanned since: then the maps of those regions. */
export function useLaidMaps(): { maps: LaidMap[]; error?: string } {
  const line = useBeamline();
  const { scanid, wanted, newest = 0 } = useChoice().value;
  const signal = useKept("map", "").value;
  const sample = line.sample.value;
  function withSignal(scan: ScanInDetail): LaidMap[] {
    const signals = signalsOf(scan);
    const channel = signals.find(({ name }) => name === signal) ?? signals[0];
    return channel ? [{ scan, wanted: [{ label: labelOf(channel), source: channel.name }] }] : [];
  }
  async function load(): Promise<LaidMap[]> {
    const detail = (id: number): Promise<ScanInDetail> => line.api.get(`/scans/${Number(id)}`);
    const query = new URLSearchParams({ type: "roiscan", sample, per_page: String(MAX_REGIONS) });
    const { rows } = await line.api.get<Rows<Scan>>(`/scans?${query}`);
    const later = rows.filter((scan) => scan.sample === sample && scan.scanid > newest);
    if (later.length === 0) {
      // A link can name a scan that this user may not see.
      const unlessHidden = (error: Refusal): undefined | Promise<never> =>
        error.status === 404 ? undefined : Promise.reject(error);
      const scan = scanid && await detail(scanid).catch(unlessHidden);
      return scan && wanted?.length ? [{ scan, wanted }] : [];
    }
    const ofLastItem = later.filter(({ item }) => item === later[0]!.item);
    return (await Promise.all(ofLastItem.map(({ scanid }) => detail(scanid)))).flatMap(withSignal);
  }
  const causes = [JSON.stringify([scanid, wanted, newest, signal]), line.scans.value, line.calibrations.value];
  const { value = [], error } = useLatest(load, sample, [...causes, line.epoch.value]);
  return { maps: value.filter(({ scan }) => isOfStage(line, scan)), error };
}

function isOfStage(line: Beamline, scan: ScanInDetail): boolean {
  return mapAxesOf(scan)?.every(({ name }) => stageMotors(line).includes(name)) ?? false;
}

/** Only a mesh of the stage's own two motors has a place on the image. */
export function LayOver({ scan, wanted }: LaidMap): VNode | null {
  const line = useBeamline();
  const choice = useChoice();
  if (!isOfStage(line, scan)) return null;
  async function lay(): Promise<void> {
    await choose(line, choice, { scanid: scan.scanid, wanted });
    line.view.value = "sample";
  }
  return <Button title="Lay this map over the sample image" onClick={() => line.attempt(lay())}>On the sample</Button>;
}

export function LaidImage({ map: { scan, wanted }, pixel }: { map: LaidMap; pixel(at: Point): Point }): VNode | null {
  const line = useBeamline();
  const opacity = useOpacity().value;
  const { layers } = useLayers(scan, wanted);
  const scale = useKept<ScaleName>("colours", "viridis").value;
  const log = useKept("log maps", false).value;
  const href = useMemo(() => painted(layers, scale, log).picture.toDataURL(), [layers]);
  const [motorX, motorY] = stageMotors(line);
  if (lostPlaces(scan, [motorX, motorY])) return null;
  const { grid } = layers[0]!;
  const [fast, slow] = [edgesOf(grid.x, grid.columns), edgesOf(grid.y, grid.rows)];
  const turned = mapAxesOf(scan)![0].name !== motorX;
  const pixelOf = (x: number, y: number): Point =>
    pixel(placeOf(line, { x: presentPosition(scan, motorX, x), y: presentPosition(scan, motorY, y) }));
  const corner = (along: 0 | 1, down: 0 | 1): Point =>
    turned ? pixelOf(slow[down], fast[along]) : pixelOf(fast[along], slow[down]);
  const [first, endOfRow, endOfColumn] = [corner(0, 0), corner(1, 0), corner(0, 1)];
  const sides = [endOfRow, endOfColumn].flatMap(({ x, y }) => [x - first.x, y - first.y]);
  return (
    <image
      class="laid"
      href={href}
      width={1}
      height={1}
      preserveAspectRatio="none"
      opacity={opacity}
      transform={`matrix(${sides} ${first.x} ${first.y})`}
    />
  );
}

export function LaidControls({ maps }: { maps: LaidMap[] }): VNode {
  const line = useBeamline();
  const choice = useChoice();
  const opacity = useOpacity();
  const { scan, wanted } = maps[0]!;
  return (
    <>
      <div class="row">
        <p class="grow">
          {wanted.map(({ label }) => label).join(", ")} of {scanName(scan)}
          {maps.length > 1 && `, and ${maps.length - 1} more`}
        </p>
        <Button class="quiet" label="Take the map away" onClick={() => line.attempt(choose(line, choice, {}))}>
          ×
        </Button>
      </div>
      <input
        type="range"
        aria-label="Opacity of the map"
        max={1}
        step={0.05}
        value={opacity.value}
        onInput={({ currentTarget }) => opacity.value = currentTarget.valueAsNumber}
      />
      <Problem text={lostPlaces(scan, stageMotors(line))} />
      {scan.sample && scan.sample !== line.sample.value && (
        <p class="warning">This map is of another sample, {scan.sample}.</p>
      )}
    </>
  );
}

// A scan's map, laid over the sample image.
import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import { convertUnit } from "../../../model/units.ts";
import { type Beamline, useBeamline } from "../beamline.ts";
import { scanName } from "../format.ts";
import { useKept } from "../kept.ts";
import { Button } from "../parts.tsx";
import { painted, type ScaleName } from "../plots/colours.ts";
import { edgesOf } from "../plots/map-grid.ts";
import { mapAxesOf, useLayers } from "../scans/mesh-layers.ts";
import type { LaidMap } from "../scans/map-sources.ts";
import type { Point } from "./stage.tsx";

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

/** Only a mesh of the stage's own two motors has a place on the image. */
export function LayOver({ scan, wanted }: Omit<LaidMap, "opacity">): VNode | null {
  const line = useBeamline();
  if (!mapAxesOf(scan)!.every(({ name }) => stageMotors(line).includes(name))) return null;
  function lay(): void {
    line.laidMap.value = { scan, wanted, opacity: 0.7 };
    line.view.value = "sample";
  }
  return <Button title="Lay this map over the sample image" onClick={lay}>On the sample</Button>;
}

export function LaidImage({ map: { scan, wanted, opacity }, pixel }: { map: LaidMap; pixel(at: Point): Point }): VNode {
  const line = useBeamline();
  const { layers } = useLayers(scan, wanted);
  const scale = useKept<ScaleName>("colours", "viridis").value;
  const log = useKept("log maps", false).value;
  const href = useMemo(() => painted(layers, scale, log).picture.toDataURL(), [layers]);
  const { grid } = layers[0]!;
  const [fast, slow] = [edgesOf(grid.x, grid.columns), edgesOf(grid.y, grid.rows)];
  const turned = mapAxesOf(scan)![0].name !== stageMotors(line)[0];
  const corner = (along: 0 | 1, down: 0 | 1): Point =>
    pixel(placeOf(line, turned ? { x: slow[down], y: fast[along] } : { x: fast[along], y: slow[down] }));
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

export function LaidControls({ map }: { map: LaidMap }): VNode {
  const { laidMap, sample } = useBeamline();
  const { scan, wanted, opacity } = map;
  return (
    <>
      <div class="row">
        <p class="grow">{wanted.map(({ label }) => label).join(", ")} of {scanName(scan)}</p>
        <Button class="quiet" label="Take the map away" onClick={() => laidMap.value = undefined}>×</Button>
      </div>
      <input
        type="range"
        aria-label="Opacity of the map"
        max={1}
        step={0.05}
        value={opacity}
        onInput={({ currentTarget }) => laidMap.value = { ...map, opacity: currentTarget.valueAsNumber }}
      />
      {scan.sample && scan.sample !== sample.value && (
        <p class="warning">This map is of another sample, {scan.sample}.</p>
      )}
    </>
  );
}

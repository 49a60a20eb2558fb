import { useSignal } from "@preact/signals";
import type { VNode } from "preact";
import { useMemo } from "preact/hooks";
import type { ChannelInfo } from "../../../model/scan.ts";
import type { ChannelSummary } from "../../../model/scan-view.ts";
import { useBeamline } from "../beamline.ts";
import { figure, labelOf, withUnit } from "../format.ts";
import { useKept } from "../kept.ts";
import { Button, Choice, Problem } from "../parts.tsx";
import { cellOf, type Grid, Heatmap } from "../plots/heatmap.tsx";
import type { Numbers } from "../plots/numbers.ts";
import type { ScanInDetail } from "../wire.ts";
import { MAX_POINTS, useColumns } from "./columns.ts";
import { signalsOf } from "./curve.tsx";

/** The longest side that every browser allows a canvas. */
const MAX_SIDE = 16_384;

type Axis =
  & ChannelSummary
  & Required<Pick<ChannelInfo, "start" | "stop" | "axis_points">>
  & Pick<ChannelInfo, "axis_kind">;

/** The fast and the slow axis, if the scan is a mesh that can be drawn as one. */
export function meshOf({ channels, info }: ScanInDetail): [Axis, Axis] | undefined {
  const axes = channels.map((channel) => ({ ...info.channels?.[channel.stream], ...channel }))
    .filter(({ start, stop, axis_points = Infinity }) =>
      start !== undefined && stop !== undefined && axis_points <= MAX_SIDE
    );
  const [fast, slow] = [0, 1].map((id) => axes.find(({ axis_id }) => axis_id === id) as Axis | undefined);
  return fast && slow && fast.axis_points * slow.axis_points <= MAX_POINTS ? [fast, slow] : undefined;
}

function gridOf([fast, slow]: [Axis, Axis], points: Numbers): Grid & { highest?: number } {
  const [columns, rows] = [fast.axis_points, slow.axis_points];
  const values = new Float64Array(columns * rows).fill(NaN);
  const snakes = fast.axis_kind === "backnforth";
  let [highest, most] = [undefined as number | undefined, -Infinity];
  for (let index = 0; index < Math.min(points.length, values.length); index++) {
    const row = Math.floor(index / columns);
    const cell = snakes && row % 2 ? (row + 1) * columns - 1 - index % columns : index;
    if ((values[cell] = points[index]!) > most) [highest, most] = [cell, points[index]!];
  }
  return { values, columns, rows, x: [fast.start, fast.stop], y: [slow.start, slow.stop], highest };
}

export function MapView({ scan }: { scan: ScanInDetail }): VNode {
  const line = useBeamline();
  const [fast, slow] = meshOf(scan)!;
  const signals = signalsOf(scan);
  const chosen = useKept("map", "");
  const picked = useSignal<number | undefined>(undefined);
  const signal = signals.find(({ name }) => name === chosen.value) ?? signals[0]!;
  const { get, error } = useColumns([[scan, signal.name]]);
  const grid = useMemo(() => gridOf([fast, slow], get(scan, signal.name)), [get, signal.name]);
  const index = picked.value ?? grid.highest;
  const cell = index === undefined ? undefined : cellOf(grid, index);
  const place = ({ name, unit }: Axis, at: number): string =>
    `${name} ${withUnit(figure(Number(at.toFixed(10))), unit)}`;
  return (
    <>
      <Problem text={error} />
      <Heatmap
        grid={grid}
        labels={[labelOf(fast), labelOf(slow)]}
        marked={cell}
        onPick={(index) => picked.value = index}
      >
        <Choice
          label="Signal"
          value={signal.name}
          choices={signals.map(({ name }) => name)}
          onChoose={(name) => chosen.value = name}
        />
      </Heatmap>
      <div class="foot row wrap findings">
        {cell && (
          <>
            <dl class="facts">
              <div>
                <dt>{picked.value === undefined ? "Peak" : "Picked point"} of {signal.name}</dt>
                <dd>
                  {Number.isNaN(cell.value) ? "No value" : withUnit(figure(cell.value, 5), signal.unit)} at{" "}
                  {place(fast, cell.x)}, {place(slow, cell.y)}
                </dd>
              </div>
            </dl>
            <span class="end" />
            {picked.value === undefined
              ? <span class="faint">Click to pick a point</span>
              : <Button onClick={() => picked.value = undefined}>Back to the peak</Button>}
            <Button
              {...line.needsBaton()}
              onClick={() => line.attempt(line.move({ [fast.name]: cell.x, [slow.name]: cell.y }))}
            >
              Move {fast.name} and {slow.name} there
            </Button>
          </>
        )}
      </div>
    </>
  );
}

// From the points of a scan of two motors, in the order in which they were taken, to maps.
import { useMemo } from "preact/hooks";
import type { ChannelInfo } from "../../../model/scan.ts";
import type { ChannelSummary } from "../../../model/scan-view.ts";
import type { Grid, Layer } from "../plots/map-grid.ts";
import type { Numbers } from "../plots/numbers.ts";
import { scatterGrid } from "../plots/scatter-grid.ts";
import type { ScanInDetail } from "../wire.ts";
import { MAX_POINTS, useColumns } from "./columns.ts";
import type { Wanted } from "./map-sources.ts";

/** The longest side that every browser allows a canvas. */
const MAX_SIDE = 16_384;

type Axis =
  & ChannelSummary
  & Required<Pick<ChannelInfo, "start" | "stop" | "axis_points">>
  & Pick<ChannelInfo, "axis_kind">;

/** The fast and the slow axis, if the scan is a mesh that can be drawn as one. */
function meshOf({ channels, info }: ScanInDetail): [Axis, Axis] | undefined {
  const axes = channels.map((channel) => ({ ...info.channels?.[channel.stream], ...channel }))
    .filter(({ start, stop, axis_points = Infinity }) =>
      start !== undefined && stop !== undefined && axis_points <= MAX_SIDE
    );
  const [fast, slow] = [0, 1].map((id) => axes.find(({ axis_id }) => axis_id === id) as Axis | undefined);
  return fast && slow && fast.axis_points * slow.axis_points <= MAX_POINTS ? [fast, slow] : undefined;
}

/** The two motors of a map. Without a mesh, its points are drawn where they were measured. */
export function mapAxesOf(scan: ScanInDetail): [ChannelSummary, ChannelSummary] | undefined {
  const motors = scan.channels.filter(({ axis, stream }) => axis && !stream.startsWith("timer:"));
  return meshOf(scan) ?? (motors.length === 2 ? [motors[0]!, motors[1]!] : undefined);
}

/** The cell of a point, and also the point of a cell: every other line of a snake runs backwards. */
function unsnaked({ axis_points: columns, axis_kind }: Axis, index: number): number {
  const row = Math.floor(index / columns);
  return axis_kind === "backnforth" && row % 2 ? (row + 1) * columns - 1 - index % columns : index;
}

/** The point that a cell of a map shows, if any. */
export function pointOf(scan: ScanInDetail, layer: Layer | undefined, cell: number): number | undefined {
  const mesh = meshOf(scan);
  const point = mesh ? unsnaked(mesh[0], cell) : layer?.grid.scattered?.points[cell];
  return point === -1 ? undefined : point;
}

function gridOf([fast, slow]: [Axis, Axis], points: Numbers): Grid {
  const values = new Float64Array(fast.axis_points * slow.axis_points)
    .map((_, cell) => points[unsnaked(fast, cell)] ?? NaN);
  const size = { columns: fast.axis_points, rows: slow.axis_points };
  return { ...size, values, x: [fast.start, fast.stop], y: [slow.start, slow.stop] };
}

export function useLayers(scan: ScanInDetail, wanted: Wanted[]): { layers: Layer[]; error?: string } {
  const mesh = meshOf(scan);
  const motors = mesh ? [] : mapAxesOf(scan)!.map(({ name }) => name);
  const { get, error } = useColumns([...wanted.map(({ source }) => source), ...motors].map((source) => [scan, source]));
  const grid = (points: Numbers): Grid =>
    mesh ? gridOf(mesh, points) : scatterGrid(get(scan, motors[0]!), get(scan, motors[1]!), points);
  const layers = useMemo(
    () => wanted.map(({ source, ...rest }) => ({ ...rest, grid: grid(get(scan, source)) })),
    [get, JSON.stringify(wanted)],
  );
  return { layers, error };
}

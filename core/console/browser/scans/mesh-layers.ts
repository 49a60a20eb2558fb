// From the points of a scan of two motors to maps.
import { useMemo } from "preact/hooks";
import type { ChannelSummary } from "../../../model/scan-view.ts";
import type { Grid, Layer } from "../plots/map-grid.ts";
import { MAX_SIDE, meshGrid, type PlannedAxis } from "../plots/mesh-grid.ts";
import type { Numbers } from "../plots/numbers.ts";
import { scatterGrid } from "../plots/scatter-grid.ts";
import type { ScanInDetail } from "../wire.ts";
import { MAX_POINTS, useColumns } from "./columns.ts";
import type { Wanted } from "./map-sources.ts";

type Axis = ChannelSummary & PlannedAxis;

/** The fast and the slow axis, if the scan is a mesh that can be drawn as one. */
function meshOf({ channels, info }: ScanInDetail): [Axis, Axis] | undefined {
  const axes = channels.map((channel) => ({ ...info.channels?.[channel.stream], ...channel }))
    .filter(({ start, stop, axis_points = Infinity }) =>
      start !== undefined && stop !== undefined && axis_points <= MAX_SIDE
    );
  const [fast, slow] = [0, 1].map((id) => axes.find(({ axis_id }) => axis_id === id) as Axis | undefined);
  return fast && slow && fast.axis_points * slow.axis_points <= MAX_POINTS ? [fast, slow] : undefined;
}

/** The two motors of a map. */
export function mapAxesOf(scan: ScanInDetail): [ChannelSummary, ChannelSummary] | undefined {
  const motors = scan.channels.filter(({ axis, stream }) => axis && !stream.startsWith("timer:"));
  return meshOf(scan) ?? (motors.length === 2 ? [motors[0]!, motors[1]!] : undefined);
}

/** The point that a cell of a map shows, if any. */
export function pointOf(layer: Layer | undefined, cell: number): number | undefined {
  const point = layer?.grid.scattered?.points[cell];
  return point === -1 ? undefined : point;
}

export function useLayers(scan: ScanInDetail, wanted: Wanted[]): { layers: Layer[]; error?: string } {
  const mesh = meshOf(scan);
  const [x, y] = mapAxesOf(scan)!;
  const sources = wanted.length ? [...wanted.map(({ source }) => source), x.name, y.name] : [];
  const { get, error, pending } = useColumns(sources.map((source) => [scan, source]));
  const grid = (points: Numbers): Grid => {
    const measured = [get(scan, x.name), get(scan, y.name), points] as const;
    return mesh ? meshGrid(...mesh, ...measured) : scatterGrid(...measured);
  };
  const layers = useMemo(
    () => wanted.map(({ source, ...rest }) => ({ ...rest, pending, grid: grid(get(scan, source)) })),
    [get, pending, JSON.stringify(wanted)],
  );
  return { layers, error };
}

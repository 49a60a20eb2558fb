// The rows and columns of a scan, where it has them.
import { elementCount } from "../../model/dtype.ts";
import { dataset, type TreeNode } from "../../model/tree.ts";
import type { Entry } from "./channels.ts";

/** A map is a copy of the points, made in memory. */
const MAX_GRID_POINTS = 50_000_000;

export interface Axis {
  name: string;
  node: TreeNode;
}

export interface Mesh {
  /** Slowest first. */
  axes: Axis[];
  shape: number[];
  backAndForth: boolean;
}

export function meshOf({ channels }: Entry): Mesh | undefined {
  const motors = channels.filter(({ positioner, info }) => positioner && info.axis_points && info.axis_id !== undefined)
    .sort((a, b) => b.info.axis_id! - a.info.axis_id!);
  const shape = motors.map(({ info }) => info.axis_points!);
  if (motors.length < 2 || elementCount(shape) > MAX_GRID_POINTS) return undefined;
  const axes = motors.map(({ link, unit, info: { start = 0, stop = 1, axis_points: length = 1 } }) => {
    const positions = Float64Array.from({ length }, (_, i) => start + (stop - start) * i / Math.max(1, length - 1));
    return { name: link, node: dataset(positions, { units: unit }) };
  });
  return { axes, shape, backAndForth: motors.at(-1)!.info.axis_kind === "backnforth" };
}

/** The shape and the direction, under BLISS's names where it has some. */
export function meshParameters(mesh: Mesh | undefined): Record<string, TreeNode> {
  if (!mesh) return {};
  const fastestFirst = mesh.shape.toReversed().map((length, axis) => [`npoints${axis + 1}`, dataset(BigInt(length))]);
  return {
    ...Object.fromEntries(fastestFirst),
    shape: dataset(mesh.shape.map(BigInt)),
    axes: dataset(mesh.axes.map(({ name }) => name)),
    back_and_forth: dataset(mesh.backAndForth),
  };
}

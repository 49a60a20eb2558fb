// A mesh's points as a map, each where it was measured.
import type { Grid } from "./map-grid.ts";
import { extentOf, type Numbers, type Span } from "./numbers.ts";
import { scatterGrid } from "./scatter-grid.ts";

/** The longest side that every browser allows a canvas. */
export const MAX_SIDE = 16_384;

/** Where points are off their planned places, each step of a line is drawn as so many cells, if there is room. */
const CELLS_PER_STEP = 9;
const MAX_CELLS = 2_000_000;

/** In steps: how far off a point may be without that showing, and how far it reaches if its neighbour is late. */
const ON_PLAN = 0.05;
const REACH = 0.75;

export interface PlannedAxis {
  start: number;
  stop: number;
  axis_points: number;
}

const stepOf = ({ start, stop, axis_points }: PlannedAxis): number => (stop - start) / Math.max(1, axis_points - 1);

export function meshGrid(fast: PlannedAxis, slow: PlannedAxis, x: Numbers, y: Numbers, measured: Numbers): Grid {
  const count = Math.min(x.length, y.length, measured.length);
  const [stepX, stepY] = [stepOf(fast), stepOf(slow)];
  const along = new Float64Array(count).map((_, point) =>
    stepX ? (x[point]! - fast.start) / stepX : point % fast.axis_points
  );
  const rowOf = (point: number): number =>
    stepY ? Math.round((y[point]! - slow.start) / stepY) : Math.floor(point / fast.axis_points);
  // The map grows by whole steps where points lie beyond its plan.
  const [least, most] = extentOf(along) ?? [0, 0];
  const first = Math.min(0, Math.round(least));
  const steps = Math.max(fast.axis_points - 1, Math.round(most)) - first + 1;
  const rows = slow.axis_points;
  const isOffItsLine = (_: number, point: number): boolean => rowOf(point) !== Math.floor(point / fast.axis_points);
  if (steps > Math.min(MAX_SIDE, 2 * fast.axis_points + 2) || along.some(isOffItsLine)) {
    return scatterGrid(x, y, measured);
  }

  const room = Math.floor(Math.min(CELLS_PER_STEP, MAX_SIDE / steps, MAX_CELLS / (steps * rows))) || 1;
  const cells = along.some((at) => Math.abs(at - Math.round(at)) > ON_PLAN) ? room : 1;
  const columns = steps * cells;
  const points = new Int32Array(columns * rows).fill(-1);
  const distanceTo = (point: number, column: number): number =>
    Math.abs(along[point]! - (first - 0.5 + (column + 0.5) / cells));
  for (let point = 0; point < count; point++) {
    const middle = (along[point]! - first + 0.5) * cells - 0.5;
    const last = Math.min(columns - 1, middle + REACH * cells);
    for (let column = Math.max(0, Math.ceil(middle - REACH * cells)); column <= last; column++) {
      const cell = rowOf(point) * columns + column;
      const other = points[cell]!;
      if (other < 0 || distanceTo(point, column) < distanceTo(other, column)) points[cell] = point;
    }
  }
  const inset = 0.5 - 0.5 / cells;
  const span = [first - inset, first + steps - 1 + inset].map((at) => fast.start + at * stepX) as Span;
  const values = new Float64Array(points.length).map((_, cell) => points[cell]! < 0 ? NaN : measured[points[cell]!]!);
  return { values, columns, rows, x: span, y: [slow.start, slow.stop], scattered: { x, y, measured, points } };
}

// Values on a regular grid, and where its cells are.
import type { Numbers, Span } from "./numbers.ts";

/** Values row by row. `x` and `y` are where the middles of the first and the last cell are. */
export interface Grid {
  values: Numbers;
  columns: number;
  rows: number;
  x: Span;
  y: Span;
  /** Set where the cells are only a picture of points at their measured places. `points` has each cell's, or -1. */
  scattered?: { x: Numbers; y: Numbers; measured: Numbers; points: Int32Array };
}

/** What a map shows. Several are mixed into one picture, each as the one of `PRIMARIES` that it names. */
export interface Layer {
  label: string;
  grid: Grid;
  primary?: number;
  /** Set while its values are not all there. */
  pending?: string;
}

export interface Cell {
  x: number;
  y: number;
  value: number;
}

export function cellOf({ values, columns, rows, x, y, scattered }: Grid, index: number): Cell {
  const point = scattered?.points[index] ?? -1;
  if (point >= 0) return { x: scattered!.x[point]!, y: scattered!.y[point]!, value: values[index]! };
  const along = ([first, last]: Span, step: number, count: number): number =>
    first + (last - first) * step / Math.max(1, count - 1);
  return {
    x: along(x, index % columns, columns),
    y: along(y, Math.floor(index / columns), rows),
    value: values[index]!,
  };
}

/** From the outer edge of the first cell to that of the last. */
export function edgesOf([first, last]: Span, count: number): Span {
  const half = (last - first) / Math.max(1, count - 1) / 2 || 0.5;
  return [first - half, last + half];
}

/** The map's numbers as a table, with a row for each cell or point. */
export function columnsOf(layers: Layer[], [xLabel, yLabel]: [string, string]): [string, Numbers][] {
  const { grid } = layers[0]!;
  const along = (axis: "x" | "y"): Numbers =>
    grid.scattered?.[axis] ??
      new Float64Array(grid.values.length).map((_, index) => Number(cellOf(grid, index)[axis].toFixed(10)));
  const values = layers.map(({ label, grid }): [string, Numbers] => [label, grid.scattered?.measured ?? grid.values]);
  return [[xLabel, along("x")], [yLabel, along("y")], ...values];
}

// Points at any places, as a map: each colours the cells around it that are nearer to it than to another.
import type { Grid } from "./map-grid.ts";
import { extentOf, type Numbers, type Span } from "./numbers.ts";

const SIDE = { least: 64, most: 800, perPoint: 6 };

/** How far a point reaches along one motor: the usual step of that motor, or its share of the whole. */
function reachOf(places: Numbers, count: number, [low, high]: Span): number {
  const steps: number[] = [];
  for (let point = 1; point < Math.min(count, 20_000); point++) {
    if (places[point] !== places[point - 1]) steps.push(Math.abs(places[point]! - places[point - 1]!));
  }
  return 0.75 * Math.max(steps.sort((a, b) => a - b)[steps.length >> 1] || 0, (high - low) / Math.sqrt(count)) || 0.5;
}

export function scatterGrid(x: Numbers, y: Numbers, measured: Numbers): Grid {
  const count = Math.min(x.length, y.length, measured.length);
  const side = Math.max(SIDE.least, Math.min(SIDE.most, Math.ceil(SIDE.perPoint * Math.sqrt(count))));
  const [across, up] = [x, y].map((places) => {
    const extent = extentOf(places) ?? [0, 0];
    const reach = reachOf(places, count, extent);
    const span: Span = [extent[0] - reach, extent[1] + reach];
    const cells = (side - 1) / (span[1] - span[0]);
    return {
      span,
      reach: Math.max(1, reach * cells),
      cellOf: (point: number) => Math.round((places[point]! - span[0]) * cells),
    };
  });
  // Of several points in one cell, the last shows.
  const seeds = new Map<number, number>();
  for (let point = 0; point < count; point++) seeds.set(up!.cellOf(point) * side + across!.cellOf(point), point);
  seeds.delete(NaN);
  const points = new Int32Array(side * side).fill(-1);
  const nearest = new Float32Array(side * side).fill(1.0001);
  for (const [seed, point] of seeds) {
    const [column, row] = [seed % side, Math.floor(seed / side)];
    for (let dy = -Math.floor(up!.reach); dy <= up!.reach; dy++) {
      for (let dx = -Math.floor(across!.reach); dx <= across!.reach; dx++) {
        const [cell, distance] = [seed + dy * side + dx, (dx / across!.reach) ** 2 + (dy / up!.reach) ** 2];
        if (column + dx < 0 || column + dx >= side || row + dy < 0 || !(distance < nearest[cell]!)) continue;
        [nearest[cell], points[cell]] = [distance, point];
      }
    }
  }
  const values = new Float64Array(side * side).map((_, cell) => measured[points[cell]!] ?? NaN);
  return { values, columns: side, rows: side, x: across!.span, y: up!.span, scattered: { x, y, measured, points } };
}

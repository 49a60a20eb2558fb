// Tells a map's peak from its noise.
import { isFlat } from "./curve.ts";
import { isExplained } from "./curve-noise.ts";
import { type Numbers, SHAPES } from "./curve-points.ts";

/** Fewer points have no test for noise. More have lines that are long enough to show a peak as a curve does. */
const FITTED_POINTS = { least: 9, most: 500 };

/** The peaks that are tried along each axis, as parts of the map's side: deviations, and distances from the top. */
const WIDTHS = [0.08, 0.12, 0.18, 0.27, 0.4, 0.6];
const SHIFTS = [-0.16, -0.08, 0, 0.08, 0.16];

function profilesAlong(places: number[], top: number): number[][] {
  const side = Math.max(...places) - Math.min(...places) || 1;
  return WIDTHS.flatMap((width) =>
    SHIFTS.map((shift) => places.map((place) => SHAPES.Gaussian(((place - top) / side - shift) / width)))
  );
}

/** The most that a Gaussian of these profiles takes off the sum of squares of values whose mean is 0. */
function explainedByPeak(values: number[], across: number[][], up: number[][]): number {
  let most = 0;
  for (const one of across) {
    for (const other of up) {
      let sum = 0, squares = 0, product = 0;
      for (let index = 0; index < values.length; index++) {
        const height = one[index]! * other[index]!;
        sum += height;
        squares += height * height;
        product += height * values[index]!;
      }
      if (product > 0) most = Math.max(most, product * product / (squares - sum * sum / values.length));
    }
  }
  return most;
}

/** In the order of their measurement, short lines across a peak look like noise. So a small map is fitted. */
function fitsPeakAt(top: number, x: Numbers, y: Numbers, values: Numbers): boolean {
  if (values.length > FITTED_POINTS.most) return false;
  const known = Array.from(values, (_, index) => index).filter((at) => Number.isFinite(x[at]! + y[at]! + values[at]!));
  if (known.length < FITTED_POINTS.least) return false;
  const [across, up] = [x, y].map((axis) => profilesAlong(known.map((at) => axis[at]!), axis[top]!));
  const mean = known.reduce((sum, at) => sum + values[at]!, 0) / known.length;
  const above = known.map((at) => values[at]! - mean);
  const squares = above.reduce((sum, value) => sum + value * value, 0);
  const points = { x: Float64Array.from(known), y: Float64Array.from(above) };
  const explained = explainedByPeak(above, across!, up!);
  // The F-test takes noise for normal, and would pass a few rare counts that lie together.
  return explained > squares / 2 && isExplained(points, squares, explained);
}

/** The index of the highest point, unless the map is flat or is noise. */
export function peakOfMap(x: Numbers, y: Numbers, values: Numbers): number | undefined {
  let top = -1;
  for (let index = 0; index < values.length; index++) {
    if (values[index]! > (values[top] ?? -Infinity)) top = index;
  }
  return top >= 0 && (!isFlat(values) || fitsPeakAt(top, x, y, values)) ? top : undefined;
}

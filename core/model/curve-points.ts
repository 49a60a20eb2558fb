// The points of a curve, and the small calculations on them that its analysis and its fit share.

export type Numbers = ArrayLike<number>;

/** Finite numbers, as many of each. */
export interface Points {
  x: Float64Array;
  y: Float64Array;
}

export interface Line {
  /** A point that it goes through. */
  x: number;
  y: number;
  slope: number;
}

export const lineAt = (line: Line, x: number): number => line.y + line.slope * (x - line.x);

export const median = (values: Numbers): number => Float64Array.from(values).sort()[values.length >> 1] ?? 0;

/** Whether the values only rise, or only fall. */
export function isOrdered(values: Numbers): boolean {
  let rises = false;
  let falls = false;
  for (let index = 1; index < values.length && !(rises && falls); index++) {
    if (values[index]! > values[index - 1]!) rises = true;
    else if (values[index]! < values[index - 1]!) falls = true;
  }
  return !(rises && falls);
}

export function pointsWhere({ x, y }: { x: Numbers; y: Numbers }, keep: (index: number) => boolean): Points {
  const length = Math.min(x.length, y.length);
  const kept = { x: new Float64Array(length), y: new Float64Array(length) };
  let count = 0;
  for (let index = 0; index < length; index++) {
    if (!keep(index)) continue;
    kept.x[count] = x[index]!;
    kept.y[count++] = y[index]!;
  }
  return { x: kept.x.subarray(0, count), y: kept.y.subarray(0, count) };
}

/** A long curve that has no gap is not copied. */
export function finitePoints(x: Numbers, y: Numbers): Points {
  const length = Math.min(x.length, y.length);
  const isFinite = (index: number): boolean => Number.isFinite(x[index]) && Number.isFinite(y[index]);
  if (!(x instanceof Float64Array && y instanceof Float64Array)) return pointsWhere({ x, y }, isFinite);
  for (let index = 0; index < length; index++) if (!isFinite(index)) return pointsWhere({ x, y }, isFinite);
  return { x: x.subarray(0, length), y: y.subarray(0, length) };
}

/** The means of each `size` neighbours. */
export function binned({ x, y }: Points, size: number): Points {
  function means(values: Float64Array): Float64Array {
    const bins = new Float64Array(Math.floor(values.length / size));
    for (let bin = 0, index = 0; bin < bins.length; bin++) {
      let sum = 0;
      for (const end = index + size; index < end; index++) sum += values[index]!;
      bins[bin] = sum / size;
    }
    return bins;
  }
  return { x: means(x), y: means(y) };
}

/** By least squares. */
export function fitLine({ x, y }: Points): Line {
  const count = x.length;
  let sumX = 0, sumY = 0, sumXX = 0, sumXY = 0;
  // Counting from the first point keeps the digits of a small change in a large number.
  for (let index = 0; index < count; index++) {
    const along = x[index]! - x[0]!;
    const up = y[index]! - y[0]!;
    sumX += along;
    sumY += up;
    sumXX += along * along;
    sumXY += along * up;
  }
  const slope = (count * sumXY - sumX * sumY) / (count * sumXX - sumX * sumX);
  return { x: x[0]! + sumX / count, y: y[0]! + sumY / count, slope: Number.isFinite(slope) ? slope : 0 };
}

export const flatLine = (y: number): Line => ({ x: 0, y, slope: 0 });

/** The points that lie furthest below and above a line, and their distances from it. The lower one is negative. */
export function extremesOf(
  { x, y }: Points,
  line: Line,
): { lowest: number; highest: number; low: number; high: number } {
  let lowest = 0, highest = 0, low = Infinity, high = -Infinity;
  for (let index = 0; index < x.length; index++) {
    const above = y[index]! - lineAt(line, x[index]!);
    if (above < low) {
      low = above;
      lowest = index;
    }
    if (above > high) {
      high = above;
      highest = index;
    }
  }
  return { lowest, highest, low, high };
}

export function rangeAbout(points: Points, line: Line): number {
  const { low, high } = extremesOf(points, line);
  return high - low;
}

/** The integral of a Gaussian, from 0 to 1, to 1e-7 (Abramowitz and Stegun, 26.2.17). */
function smoothStep(z: number): number {
  const t = 1 / (1 + 0.2316419 * Math.abs(z));
  const series = t * (0.31938153 + t * (-0.356563782 + t * (1.781477937 + t * (-1.821255978 + t * 1.330274429))));
  const tail = series * Math.exp(-z * z / 2) / Math.sqrt(2 * Math.PI);
  return z < 0 ? tail : 1 - tail;
}

/** Each has a height of 1, and takes the distance from its centre in standard deviations. */
export const SHAPES = { Gaussian: (z: number): number => Math.exp(-z * z / 2), edge: smoothStep };
export type Shape = keyof typeof SHAPES;

/** A shape on a sloping background. An edge's `fwhm` is that of its slope, and its `height` is negative if it falls. */
export interface Fit {
  shape: Shape;
  centre: number;
  fwhm: number;
  height: number;
  /** Its value at the centre, and its slope. */
  background: { level: number; slope: number };
  /** One standard deviation of each, from the scatter of the points about the fit. */
  errors: { centre: number; fwhm: number; height: number };
  /** The share of the curve's variance that the fit accounts for. */
  rSquared: number;
}

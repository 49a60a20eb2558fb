// The peak, width and edge of a curve, for actors, `gimlet show` and the console. Each function makes a few passes,
// since the console runs it on a million points ten times a second.

type Numbers = ArrayLike<number>;

/** A feature counts if it stands out this many times more than the noise of so many points alone would. */
const ABOVE_NOISE = 1.5;

/** With fewer points, noise cannot be told from a feature. */
const POINTS_FOR_NOISE = 8;

/** The noise is judged from no more than so many places. */
const NOISE_SAMPLES = 2000;

/** Whole numbers have at least the noise of their rounding, so a lone count is no peak. */
const ROUNDING_NOISE = Math.sqrt(1 / 12);

export interface Peak {
  /** A dip is taken for the feature if both ends of the curve are in its upper half. */
  kind: "peak" | "dip";
  at: number;
  value: number;
  /** Where the curve crosses half of the feature's height, if it does so on both sides. */
  half?: { level: number; span: [number, number] };
}

/** Each is null where the curve has no such thing, as in noise. */
export interface CurveFacts {
  kind: "peak" | "dip" | null;
  /** Where the highest point of a peak is, or the lowest of a dip, and its value. */
  peak: number | null;
  height: number | null;
  /** The middle, and the width, at half of the height. */
  centre: number | null;
  fwhm: number | null;
  /** Of the feature, above the level of the curve's ends. */
  centreOfMass: number | null;
  /** Where it rises or falls most steeply. */
  edge: number | null;
}

/** Whether the values only rise, or only fall. */
export function isOrdered(values: Numbers): boolean {
  let [rises, falls] = [false, false];
  for (let index = 1; index < values.length && !(rises && falls); index++) {
    if (values[index]! > values[index - 1]!) rises = true;
    else if (values[index]! < values[index - 1]!) falls = true;
  }
  return !(rises && falls);
}

const median = (values: number[]): number => values.sort((a, b) => a - b)[values.length >> 1] ?? 0;

/** The deviation of the noise, from second differences, which a smooth feature hardly changes. */
function noiseOf(y: Numbers, count: number): number {
  const bends: number[] = [];
  for (let index = 1; index < count - 1; index += Math.ceil(count / NOISE_SAMPLES)) {
    const bend = Math.abs(y[index - 1]! - 2 * y[index]! + y[index + 1]!);
    if (Number.isFinite(bend)) bends.push(bend);
  }
  if (count < POINTS_FOR_NOISE) return 0;
  const whole = bends.every(Number.isInteger);
  // Rare counts, or a flickering last digit, leave most of a curve straight. One feature bends it in one place.
  const places = bends.filter((bend, index) => bend > 0 && !bends[index - 1]).length;
  const digit = places > 1 ? Math.min(...bends.filter((bend) => bend > 0)) : 0;
  return Math.max((median(bends) || digit) / (0.6745 * Math.sqrt(6)), whole ? ROUNDING_NOISE : 0);
}

/** Whether the curve's range is more than noise gives. A smooth curve counts too, however few its points are. */
function standsOut(y: Numbers, count: number, range: number): boolean {
  // The estimate from few points can be far too low.
  const doubt = 1 + 12 / count;
  return range > ABOVE_NOISE * doubt * 2 * Math.sqrt(2 * Math.log(count)) * noiseOf(y, count) || isSmooth(y, count);
}

/** Whether neighbours are much more alike than chance would make them, by von Neumann's ratio. */
function isSmooth(y: Numbers, count: number): boolean {
  let sum = 0, squares = 0, steps = 0, points = 0, first = NaN, last = NaN;
  for (let index = 0; index < count; index++) {
    if (!Number.isFinite(y[index])) continue;
    if (points++ === 0) first = last = y[index]!;
    sum += y[index]! - first;
    squares += (y[index]! - first) ** 2;
    steps += (y[index]! - last) ** 2;
    last = y[index]!;
  }
  return steps / (squares - sum ** 2 / points) < Math.max(0.9, 2 - 10 / Math.sqrt(points));
}

/** Undefined for a curve that is flat, or is noise alone. */
export function peakOf(x: Numbers, y: Numbers): Peak | undefined {
  const count = Math.min(x.length, y.length);
  let lowest = -1, highest = -1, first = -1, last = -1;
  for (let index = 0; index < count; index++) {
    const value = y[index]!;
    if (!Number.isFinite(value) || !Number.isFinite(x[index])) continue;
    if (first < 0) lowest = highest = first = index;
    if (value < y[lowest]!) lowest = index;
    if (value > y[highest]!) highest = index;
    last = index;
  }
  if (lowest === highest || !standsOut(y, count, y[highest]! - y[lowest]!)) return undefined;
  const level = y[lowest]! / 2 + y[highest]! / 2;
  const dip = y[first]! > level && y[last]! > level;
  const top = dip ? lowest : highest;

  function crossing(step: number): number | undefined {
    for (let inner = top, outer = top + step; outer >= 0 && outer < count; outer += step) {
      if (!Number.isFinite(y[outer]) || !Number.isFinite(x[outer])) continue;
      if (dip ? y[outer]! >= level : y[outer]! <= level) {
        return x[inner]! + (x[outer]! - x[inner]!) * (level - y[inner]!) / (y[outer]! - y[inner]!);
      }
      inner = outer;
    }
  }

  const [left, right] = isOrdered(x) ? [crossing(-1), crossing(1)] : [];
  const peak: Peak = { kind: dip ? "dip" : "peak", at: x[top]!, value: y[top]! };
  if (left !== undefined && right !== undefined) {
    peak.half = { level, span: [Math.min(left, right), Math.max(left, right)] };
  }
  return peak;
}

/** Each point weighs as much as it covers, so uneven steps do not pull. */
function centreOfMass(x: number[], y: number[], { kind }: Peak): number | null {
  const ends = Math.max(1, Math.floor(y.length / 20));
  const sides = [median(y.slice(0, ends)), median(y.slice(-ends))];
  const base = kind === "dip" ? Math.max(...sides) : Math.min(...sides);
  let mass = 0, moment = 0;
  for (let index = 1; index < x.length; index++) {
    const step = Math.abs(x[index]! - x[index - 1]!);
    mass += step * (y[index]! + y[index - 1]! - 2 * base);
    moment += step * (x[index]! * (y[index]! - base) + x[index - 1]! * (y[index - 1]! - base));
  }
  const centre = moment / mass;
  return (centre - x[0]!) * (centre - x.at(-1)!) <= 0 ? centre : null;
}

/** The slope is taken over as many points as it needs to stand clear of the noise. */
function edgeOf(x: number[], y: number[]): number | null {
  const noise = noiseOf(y, y.length);
  for (let reach = 1;; reach *= 2) {
    const slopeAt = (index: number): number => (y[index + reach]! - y[index]!) / (x[index + reach]! - x[index]!);
    let steepest = -1;
    for (let index = 0; index + reach < y.length; index++) {
      if (Number.isFinite(slopeAt(index)) && !(Math.abs(slopeAt(index)) <= Math.abs(slopeAt(steepest)))) {
        steepest = index;
      }
    }
    if (steepest < 0) return null;
    if (Math.abs(y[steepest + reach]! - y[steepest]!) < 20 * noise && 8 * reach < y.length) continue;
    // The middle of the steep part is steadier than its steepest step.
    const weightAt = (index: number): number => slopeAt(index) / slopeAt(steepest) - 0.5;
    let from = steepest, sum = 0, moment = 0;
    while (weightAt(from - 1) > 0) from--;
    for (let index = from; weightAt(index) > 0 && Number.isFinite(weightAt(index)); index++) {
      sum += weightAt(index);
      moment += weightAt(index) * (x[index]! + x[index + reach]!) / 2;
    }
    return moment / sum;
  }
}

/** Numbers near the largest that there is overflow on the way. */
const finite = (value: number | null): number | null => Number.isFinite(value) ? value : null;

export function analyseCurve(x: Numbers, y: Numbers): CurveFacts {
  const peak = peakOf(x, y);
  const [left, right] = peak?.half?.span ?? [];
  const xs: number[] = [];
  const ys: number[] = [];
  for (let index = 0; peak && index < Math.min(x.length, y.length); index++) {
    if (!Number.isFinite(x[index]) || !Number.isFinite(y[index])) continue;
    xs.push(x[index]!);
    ys.push(y[index]!);
  }
  const ordered = peak !== undefined && isOrdered(xs);
  return {
    kind: peak?.kind ?? null,
    peak: peak?.at ?? null,
    height: peak?.value ?? null,
    centre: left === undefined ? null : finite(left / 2 + right! / 2),
    fwhm: left === undefined ? null : finite(right! - left),
    centreOfMass: ordered ? finite(centreOfMass(xs, ys, peak)) : null,
    edge: ordered ? finite(edgeOf(xs, ys)) : null,
  };
}

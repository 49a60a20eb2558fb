// The peak, width and edge of a curve, for actors, `gimlet show` and the console. Each function makes a few passes,
// since the console runs it on a million points several times a second.
import { departsFrom, noiseOf, withoutBadPoints } from "./curve-noise.ts";
import { binned, extremesOf, finitePoints, fitLine, flatLine, isOrdered, type Line, lineAt } from "./curve-points.ts";
import { median, type Numbers, type Points, pointsWhere, rangeAbout } from "./curve-points.ts";

export { isOrdered };

/** The background starts so many widths from a peak's centre. A Gaussian has fallen to 0.2% there. */
const BACKGROUND_WIDTHS = 1.5;

/** The background is fitted to no more than so many means of neighbours. */
const BACKGROUND_POINTS = 2000;

/** A feature that is less than this many times the noise is measured on means of neighbours. */
const CLEAR_OF_NOISE = 15;

export interface Peak {
  kind: "peak" | "dip";
  at: number;
  value: number;
  /** Where the curve crosses half of the feature's height, if it does so on both sides. */
  half?: { level: number; span: [number, number] };
}

/** Each is null where the curve has no such thing, as in noise or in a straight line. */
export interface CurveFacts {
  kind: "peak" | "dip" | null;
  /** Where the point is that lies furthest from the background, and its value. */
  peak: number | null;
  height: number | null;
  /** The middle, and the width, at half of the height above the background. */
  centre: number | null;
  fwhm: number | null;
  /** Of the feature, above the background. */
  centreOfMass: number | null;
  /** Where it rises or falls most steeply. */
  edge: number | null;
  /** Whether the peak is one point alone, which may be a bad reading. */
  lone: boolean | null;
}

/** A peak if `sign` is 1, and a dip if it is −1. */
interface Hump {
  background: Line;
  sign: number;
  top: number;
  height: number;
  span?: [number, number];
}

/** The point furthest from the background, and where the curve is half as far on each side of it. */
function humpOver(points: Points, background: Line): Hump {
  const { x, y } = points;
  const { lowest, highest, low, high } = extremesOf(points, background);
  const sign = high >= -low ? 1 : -1;
  const top = sign > 0 ? highest : lowest;
  const height = Math.max(high, -low);
  const overHalf = (index: number): number => sign * (y[index]! - lineAt(background, x[index]!)) - height / 2;
  function crossing(step: number): number {
    let inner = top;
    while (overHalf(inner + step) > 0) inner += step;
    return x[inner]! + (x[inner + step]! - x[inner]!) * overHalf(inner) / (overHalf(inner) - overHalf(inner + step));
  }
  const sides = [crossing(-1), crossing(1)];
  const span: Hump["span"] = sides.every(Number.isFinite) ? [Math.min(...sides), Math.max(...sides)] : undefined;
  return { background, sign, top, height, span };
}

/** The medians of a curve's first and last twentieth. */
function endsOf({ x, y }: Points): Points {
  const count = Math.min(BACKGROUND_POINTS, Math.floor(x.length / 40) * 2 + 1);
  const ends = (values: Float64Array): Float64Array =>
    Float64Array.of(median(values.subarray(0, count)), median(values.subarray(-count)));
  return { x: ends(x), y: ends(y) };
}

/** Over the line that the curve follows away from its feature, if enough of the curve does follow one. */
function humpOnSlope(points: Points, noise: number): Hump | undefined {
  const { span, height } = humpOver(points, fitLine(endsOf(points)));
  if (!span) return undefined;
  const few = binned(points, Math.ceil(points.x.length / BACKGROUND_POINTS));
  const middle = (span[0] + span[1]) / 2;
  const width = span[1] - span[0];
  const wings = pointsWhere(few, (index) => Math.abs(few.x[index]! - middle) > BACKGROUND_WIDTHS * width);
  if (wings.x.length < Math.max(3, few.x.length / 5)) return undefined;
  // Each round leaves out more of any further peaks.
  let kept = wings;
  let scatter = 0;
  for (let round = 0; round < 4; round++) {
    const line = fitLine(kept);
    const distances = wings.y.map((value, index) => Math.abs(value - lineAt(line, wings.x[index]!)));
    scatter = median(distances);
    kept = pointsWhere(wings, (index) => distances[index]! <= Math.max(2 * scatter, 4 * noise));
  }
  // A line through both levels of a step leaves a hump too, but does not follow either level.
  const line = fitLine(kept);
  const side = median(kept.x) - middle;
  const longer = pointsWhere(kept, (index) => (kept.x[index]! - middle) * side > 0);
  if (scatter > height / 20 + noise || Math.abs(fitLine(longer).slope - line.slope) * width > height / 5) {
    return undefined;
  }
  const hump = humpOver(points, line);
  return hump.span && hump;
}

/** Over the curve's lowest value. It is a dip, below the highest, if both ends are in the upper half. */
function humpOnLevel(points: Points, noise: number): Hump | undefined {
  const { y } = points;
  const { low, high } = extremesOf(points, flatLine(0));
  const isDip = Math.min(y[0]!, y.at(-1)!) > low / 2 + high / 2;
  const hump = humpOver(points, flatLine(isDip ? high : low));
  // The highest point of a plateau or of a rise is no peak: the curve must come down on both sides.
  const drop = Math.max(hump.height / 10, 3 * Math.sqrt(2 * Math.log(y.length)) * noise);
  const isDown = (value: number): boolean => hump.sign * (y[hump.top]! - value) > drop;
  const fallsOnBothSides = (): boolean => y.subarray(0, hump.top).some(isDown) && y.subarray(hump.top).some(isDown);
  return hump.span || fallsOnBothSides() ? hump : undefined;
}

/** In noise, the highest point and the first crossings beside it are chance. Means of neighbours are steadier. */
function humpOf(points: Points, noise: number): Hump | undefined {
  let best = { points, size: 1, clearance: 0 };
  for (let size = 1; best.clearance < CLEAR_OF_NOISE && (size === 1 || points.x.length >= 20 * size); size *= 2) {
    const means = size === 1 ? points : binned(points, size);
    const clearance = rangeAbout(means, fitLine(means)) / noise * Math.sqrt(size);
    if (clearance > best.clearance) best = { points: means, size, clearance };
  }
  const level = noise / Math.sqrt(best.size);
  const hump = humpOnSlope(best.points, level) ?? humpOnLevel(best.points, level);
  if (!hump) return undefined;
  const start = hump.top * best.size;
  const bin = { x: points.x.subarray(start, start + best.size), y: points.y.subarray(start, start + best.size) };
  return { ...hump, top: start + extremesOf(bin, hump.background)[hump.sign > 0 ? "highest" : "lowest"] };
}

/** The points that count, if they show more than a line and noise. */
function featureOf(all: Points): { points: Points; noise: number; lone: boolean } | undefined {
  const good = withoutBadPoints(all);
  const points = [...new Set([good, all])].find((some) => departsFrom(some, fitLine(some)));
  return points && { points, noise: noiseOf(points), lone: points !== good };
}

const numbered = ({ y }: Points): Points => ({ x: y.map((_, index) => index), y });

/** Whether the values are all alike, but for their noise. */
export function isFlat(values: Numbers): boolean {
  const points = numbered(finitePoints(values, values));
  return !departsFrom(points, flatLine(fitLine(points).y));
}

interface Study {
  points: Points;
  noise: number;
  lone: boolean;
  /** If not, only the highest point has a place. */
  ordered: boolean;
  hump?: Hump;
  peak?: Peak;
}

function study(x: Numbers, y: Numbers): Study | undefined {
  const given = finitePoints(x, y);
  const ordered = isOrdered(given.x) && given.x[0] !== given.x.at(-1);
  const feature = featureOf(ordered ? given : numbered(given));
  if (!feature) return undefined;
  const { points, noise } = feature;
  const hump = humpOf(points, noise);
  if (!hump) return { ...feature, ordered };
  const { background, sign, top, height, span } = hump;
  const at = ordered ? points.x[top]! : given.x[points.x[top]!]!;
  const peak: Peak = { kind: sign > 0 ? "peak" : "dip", at, value: points.y[top]! };
  if (span && ordered) peak.half = { level: lineAt(background, at) + sign * height / 2, span };
  return { ...feature, ordered, hump, peak };
}

export function peakOf(x: Numbers, y: Numbers): Peak | undefined {
  return study(x, y)?.peak;
}

/** Each point weighs as much as it covers, so uneven steps do not pull. */
function centreOfMass(points: Points, { background, sign }: Hump): number | null {
  const { x, y } = points;
  // A level background is the lowest point, which is below the true one by its noise.
  const base = background.slope ? background : flatLine((sign > 0 ? Math.min : Math.max)(...endsOf(points).y));
  let mass = 0, moment = 0;
  for (let index = 0; index < x.length; index++) {
    const covered = Math.abs((x[index + 1] ?? x[index]!) - (x[index - 1] ?? x[index]!));
    const weight = covered * (y[index]! - lineAt(base, x[index]!));
    mass += weight;
    moment += weight * x[index]!;
  }
  const centre = moment / mass;
  return (centre - x[0]!) * (centre - x.at(-1)!) <= 0 ? centre : null;
}

/** The slope that a curve has at both of its ends, or the part of it that they share. */
function sharedSlope({ x, y }: Points): number {
  const count = Math.max(2, Math.floor(x.length / 5));
  const first = fitLine({ x: x.subarray(0, count), y: y.subarray(0, count) }).slope;
  const last = fitLine({ x: x.subarray(-count), y: y.subarray(-count) }).slope;
  return first * last > 0 ? Math.sign(first) * Math.min(Math.abs(first), Math.abs(last)) : 0;
}

/** The slope is taken over as many points as it needs to stand clear of the noise, and of small glitches. */
function edgeOf(points: Points, noise: number): number | null {
  const { x, y } = points;
  const background = { x: x[0]!, y: 0, slope: sharedSlope(points) };
  const enough = Math.max(20 * noise, rangeAbout(points, background) / 5);
  for (let reach = 1;; reach *= 2) {
    const runAt = (index: number): number => x[index + reach]! - x[index]!;
    const slopeAt = (index: number): number => (y[index + reach]! - y[index]!) / runAt(index) - background.slope;
    let steepest = -1;
    for (let index = 0, most = 0; index + reach < y.length; index++) {
      const slope = Math.abs(slopeAt(index));
      if (!(slope > most && slope < Infinity)) continue;
      most = slope;
      steepest = index;
    }
    if (steepest < 0) return null;
    const rise = Math.abs(slopeAt(steepest) * runAt(steepest));
    if (rise < enough && 8 * reach < y.length) continue;
    if (rise < CLEAR_OF_NOISE * noise && y.length >= 40) return edgeOf(binned(points, 2), noise / Math.SQRT2);
    // The middle of the steep part is steadier than its steepest step.
    const weightAt = (index: number): number => slopeAt(index) / slopeAt(steepest) - 0.5;
    let from = steepest, sum = 0, moment = 0;
    while (weightAt(from - 1) > 0) from--;
    let to = from;
    for (; weightAt(to) > 0 && Number.isFinite(weightAt(to)); to++) {
      sum += weightAt(to);
      moment += weightAt(to) * (x[to]! + x[to + reach]!) / 2;
    }
    // A curve that only bends is steepest near one end. An edge is flatter on both sides, by more than noise makes it.
    const flattens = (start: number, step: number): boolean => {
      for (let index = start; index >= 0 && index + reach < y.length; index += step) {
        if ((0.5 - weightAt(index)) * rise > 6 * noise) return true;
      }
      return false;
    };
    return flattens(from - 1, -1) && flattens(to, 1) ? moment / sum : null;
  }
}

/** Numbers near the largest that there is overflow on the way. */
const finite = (value: number | null): number | null => Number.isFinite(value) ? value : null;

export function analyseCurve(x: Numbers, y: Numbers): CurveFacts {
  const found = study(x, y);
  const peak = found?.peak;
  const span = peak?.half?.span;
  return {
    kind: peak?.kind ?? null,
    peak: peak?.at ?? null,
    height: peak?.value ?? null,
    centre: span ? finite(span[0] / 2 + span[1] / 2) : null,
    fwhm: span ? finite(span[1] - span[0]) : null,
    centreOfMass: found?.ordered && found.hump ? finite(centreOfMass(found.points, found.hump)) : null,
    edge: found?.ordered && !found.lone ? finite(edgeOf(found.points, found.noise)) : null,
    lone: peak ? found.lone : null,
  };
}

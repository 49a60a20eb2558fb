// Tells a curve's features from its noise, its slope and its bad points.
import { fitLine, type Line, lineAt, median, type Points, pointsWhere, rangeAbout, SHAPES } from "./curve-points.ts";

/** With fewer points, noise cannot be told from a feature. */
const POINTS_FOR_NOISE = 8;

/** The noise is judged from no more than so many places. */
const NOISE_SAMPLES = 2000;

const ROUNDING_NOISE = Math.sqrt(1 / 12);

/** Up to so many points, a feature bends most of the curve, and its bends overstate the noise. */
const FEW_POINTS = 32;

/** How far a point lies above the line through two others. */
function bendAt({ x, y }: Points, at: number, one = at - 1, other = at + 1): number {
  const share = x[one] === x[other] ? 0.5 : (x[at]! - x[one]!) / (x[other]! - x[one]!);
  return y[at]! - y[one]! - share * (y[other]! - y[one]!);
}

/** The smallest change between neighbours, and how often the curve turns. Only a part of a long curve is read. */
function digitOf({ y }: Points): { digit: number; turns: number; whole: boolean } {
  let digit = Infinity, turns = 0, last = 0, whole = true;
  for (let index = 1; index < y.length && turns < NOISE_SAMPLES; index++) {
    const step = y[index]! - y[index - 1]!;
    if (step === 0) continue;
    digit = Math.min(digit, Math.abs(step));
    whole &&= Number.isInteger(step);
    if (step * last < 0) turns++;
    last = step;
  }
  return { digit, turns, whole };
}

/**
 * Rare counts, or a flickering last digit, leave most of a curve straight, so its bends show no noise. They are told
 * from features by turning more than `mostTurns` times. Whole numbers have the noise of their rounding in any case.
 */
function leastNoiseOf(points: Points, mostTurns: number): number {
  const { digit, turns, whole } = digitOf(points);
  return turns > mostTurns ? digit / 2 : whole ? ROUNDING_NOISE : 0;
}

/** The deviation of the noise, from the bends, which a smooth feature hardly changes. */
export function noiseOf(points: Points, mostTurns = 1): number {
  const count = points.y.length;
  if (count < POINTS_FOR_NOISE) return 0;
  const bends: number[] = [];
  for (let index = 1; index < count - 1; index += Math.ceil(count / NOISE_SAMPLES)) {
    bends.push(Math.abs(bendAt(points, index)));
  }
  return Math.max(median(bends) / (0.6745 * Math.sqrt(1.5)), leastNoiseOf(points, mostTurns));
}

/** The range of the medians of three neighbours, which no single point changes. */
function steadyRange(y: Float64Array): number {
  let low = Infinity, high = -Infinity;
  for (let index = 2; index < y.length; index++) {
    const a = y[index - 2]!, b = y[index - 1]!, c = y[index]!;
    const middle = a < b ? (b < c ? b : a < c ? c : a) : (a < c ? a : b < c ? c : b);
    if (middle < low) low = middle;
    if (middle > high) high = middle;
  }
  return high - low;
}

/** Leaves out each single point that lies far from a curve that is smooth without it. */
export function withoutBadPoints(points: Points): Points {
  const count = points.y.length;
  if (count <= POINTS_FOR_NOISE) return points;
  // A peak and two bad points make five turns. Among few points, so many are rather rare counts.
  const noise = noiseOf(points, Math.min(5, Math.ceil(count / 15)));
  const least = Math.max(6 * noise, steadyRange(points.y) / 10);
  const bad = new Set<number>();
  for (let at = 1; at < count - 1; at++) {
    const bend = bendAt(points, at);
    const size = Math.abs(bend);
    if (!(size > least)) continue;
    // Counts scatter more on a peak than in the rest of the curve.
    const nearby = [-6, -5, -4, -3, -2, 2, 3, 4, 5, 6].map((by) => Math.abs(bendAt(points, at + by)) || 0);
    if (count > FEW_POINTS && size < 6 * median(nearby)) continue;
    // A bend past an end of the curve is NaN, which fails both comparisons.
    const staysBent = (side: number): boolean =>
      Math.abs(bendAt(points, at + side, at - side, at + 2 * side)) > size / 3 + 2 * noise;
    // The top of a narrow peak has a neighbour that is raised too, above both the curve and the peak's foot.
    const isShoulder = (side: number): boolean =>
      [at - 2 * side, at + 3 * side].every((other) =>
        Math.sign(bend) * bendAt(points, at + side, at + 2 * side, other) > Math.max(4 * noise, size / 20)
      );
    if (![-1, 1].some((side) => staysBent(side) || isShoulder(side))) bad.add(at);
  }
  for (const [end, inwards] of [[0, 1], [count - 1, -1]] as const) {
    const size = Math.abs(bendAt(points, end, end + inwards, end + 2 * inwards));
    if (size > 1.5 * least && Math.abs(bendAt(points, end + 2 * inwards)) < size / 8 + noise) bad.add(end);
  }
  return bad.size ? pointsWhere(points, (index) => !bad.has(index)) : points;
}

/** The sums of the squares of a curve's distances from a line, and of their changes. */
function departureOf({ x, y }: Points, line: Line): { squares: number; steps: number } {
  let squares = 0, steps = 0, last = y[0]! - lineAt(line, x[0]!);
  for (let index = 0; index < x.length; index++) {
    const above = y[index]! - lineAt(line, x[index]!);
    squares += above * above;
    steps += (above - last) * (above - last);
    last = above;
  }
  return { squares, steps };
}

/** The most that a peak or an edge, of any place and width, takes off the sum of squares about the line. */
function explainedByShape({ x, y }: Points, line: Line): number {
  const count = x.length;
  const step = (x[count - 1]! - x[0]!) / (count - 1);
  const values = new Float64Array(count);
  let most = 0;
  for (const shape of Object.values(SHAPES)) {
    for (let width = 0.5; width < count / 3; width *= 1.3) {
      for (let place = 1; place <= count - 2; place += width / 3) {
        for (let index = 0; index < count; index++) values[index] = shape(((x[index]! - x[0]!) / step - place) / width);
        const own = fitLine({ x, y: values });
        let product = 0, squares = 0;
        for (let index = 0; index < count; index++) {
          const above = values[index]! - lineAt(own, x[index]!);
          product += above * (y[index]! - lineAt(line, x[index]!));
          squares += above * above;
        }
        if (squares > 1e-6) most = Math.max(most, product * product / squares);
      }
    }
  }
  return most;
}

/** Whether a shape takes more off a sum of squares than chance would, by an F-test that allows for many tries. */
export function isExplained(points: Points, squares: number, explained: number): boolean {
  const count = points.y.length;
  const left = Math.max(squares - explained, count * leastNoiseOf(points, 1) ** 2);
  return left / squares < (4e-4 / count) ** (2 / (count - 3));
}

/**
 * Whether a curve departs from `line` by more than its noise does. Each of the three tests lets noise pass about once
 * in 1000 curves of 11 points. Their constants come from simulated noise.
 */
export function departsFrom(points: Points, line: Line): boolean {
  const count = points.y.length;
  const range = rangeAbout(points, line);
  const { digit } = digitOf(points);
  // A line that is rounded to its last digit is a staircase.
  const rise = Math.abs(line.slope * (points.x[count - 1]! - points.x[0]!));
  if (digit === Infinity || !(range > 1e-9 * rise) || (rise > 1.6 * digit && range < 1.2 * digit)) return false;
  if (count < POINTS_FOR_NOISE) return true;

  // It stands far above the noise, whose estimate from few points can be much too low.
  const doubt = 1 + 12 / count + (17 / count) ** 3;
  if (range > 3 * doubt * Math.sqrt(2 * Math.log(count)) * noiseOf(points)) return true;
  // Or neighbours are much more alike than chance would make them, by Durbin and Watson's ratio.
  const { squares, steps } = departureOf(points, line);
  if (steps / squares < Math.max(Math.min(0.9, 0.3 + count / 45), 2 - 11 / Math.sqrt(count))) return true;
  // Or one shape accounts for nearly all of it.
  return count <= FEW_POINTS && isExplained(points, squares, explainedByShape(points, line));
}

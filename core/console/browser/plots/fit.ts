// What is calculated from a curve: its ratio to a monitor, its slope, and a fit.
import { analyseCurve } from "../../../model/curve.ts";
import { extentOf, type Numbers } from "./numbers.ts";

const FWHM_PER_SIGMA = 2 * Math.sqrt(2 * Math.LN2);

/** Of a longer curve, evenly spaced points are fitted. */
const FITTED_POINTS = 4000;
const MOST_TRIES = 300;

export function divided(y: Numbers, monitor: Numbers): Float64Array {
  return new Float64Array(Math.min(y.length, monitor.length)).map((_, index) => y[index]! / monitor[index]!);
}

/** Between each point's two neighbours, and at an end to its one. */
export function slopeOf(x: Numbers, y: Numbers): Float64Array {
  const count = Math.min(x.length, y.length);
  return new Float64Array(count).map((_, index) => {
    const before = Math.max(0, index - 1);
    const after = Math.min(count - 1, index + 1);
    return (y[after]! - y[before]!) / (x[after]! - x[before]!);
  });
}

/** The integral of a Gaussian, from 0 to 1, to 1e-7 (Abramowitz and Stegun, 26.2.17). */
function step(z: number): number {
  const t = 1 / (1 + 0.2316419 * Math.abs(z));
  const series = t * (0.31938153 + t * (-0.356563782 + t * (1.781477937 + t * (-1.821255978 + t * 1.330274429))));
  const tail = series * Math.exp(-z * z / 2) / Math.sqrt(2 * Math.PI);
  return z < 0 ? tail : 1 - tail;
}

const SHAPES = { Gaussian: (z: number): number => Math.exp(-z * z / 2), edge: step };
export type Shape = keyof typeof SHAPES;

/** A shape on a flat background. An edge's `fwhm` is that of its slope. */
export interface Fit {
  centre: number;
  fwhm: number;
  height: number;
  /** The share of the curve's variance that the fit accounts for. */
  rSquared: number;
  at(x: number): number;
}

const mean = (values: number[]): number => values.reduce((sum, value) => sum + value, 0) / values.length;

/** With the centre and the width given, the height and the background are a linear regression. */
function fitAt(shape: Shape, x: number[], y: number[], centre: number, fwhm: number): Fit {
  const unit = (at: number): number => SHAPES[shape]((at - centre) / fwhm * FWHM_PER_SIGMA);
  const f = x.map(unit);
  const meanF = mean(f);
  const meanY = mean(y);
  let ff = 0, fy = 0, yy = 0;
  for (let index = 0; index < f.length; index++) {
    ff += (f[index]! - meanF) ** 2;
    fy += (f[index]! - meanF) * (y[index]! - meanY);
    yy += (y[index]! - meanY) ** 2;
  }
  const height = fy / ff;
  return { centre, fwhm, height, rSquared: height * fy / yy || 0, at: (at) => meanY + height * (unit(at) - meanF) };
}

/** By least squares. Undefined for noise, and where the best centre lies outside the curve. */
export function fitCurve(shape: Shape, allX: Numbers, allY: Numbers): Fit | undefined {
  const count = Math.min(allX.length, allY.length);
  const x: number[] = [];
  const y: number[] = [];
  for (let index = 0; index < count; index += Math.ceil(count / FITTED_POINTS)) {
    if (!Number.isFinite(allX[index]) || !Number.isFinite(allY[index])) continue;
    x.push(allX[index]!);
    y.push(allY[index]!);
  }
  const facts = analyseCurve(x, y);
  const guess = shape === "edge" ? facts.edge : facts.centre ?? facts.peak;
  if (guess === null || x.length < 5) return undefined;
  const [low, high] = extentOf(x)!;
  let best = fitAt(shape, x, y, guess, (shape === "Gaussian" && facts.fwhm) || (high - low) / 10);
  // It steps in the centre and the width while that helps, and then in smaller steps.
  for (let reach = 0.5, tries = 0; reach > 1e-6 && tries < MOST_TRIES; tries++) {
    const { centre, fwhm } = best;
    const better = [[1, 0], [-1, 0], [0, 1], [0, -1]]
      .map(([along, wider]) => fitAt(shape, x, y, centre + along! * reach * fwhm, fwhm * Math.exp(wider! * reach)))
      .reduce((a, b) => b.rSquared > a.rSquared ? b : a, best);
    if (better === best) reach /= 2;
    best = better;
  }
  return best.centre > low && best.centre < high ? best : undefined;
}

// Fits a Gaussian, or the edge that is its integral, on a sloping background.
import { levenbergMarquardt } from "ml-levenberg-marquardt";
import { Matrix, pseudoInverse } from "ml-matrix";
import { analyseCurve } from "./curve.ts";
import { noiseOf, withoutBadPoints } from "./curve-noise.ts";
import { binned, finitePoints, type Fit, fitLine, flatLine, isOrdered, lineAt } from "./curve-points.ts";
import { type Numbers, type Points, rangeAbout, type Shape, SHAPES } from "./curve-points.ts";

const FWHM_PER_SIGMA = 2 * Math.sqrt(2 * Math.LN2);

/** Of a longer curve, means of neighbours are fitted. */
const FITTED_POINTS = 2000;

/** The step for derivatives. The library takes it as absolute, so each parameter is scaled to be about 1. */
const STEP = 1e-4;

/** A fit must account for the curve but for its noise, or for this share of the shape's height. */
const MISFIT = 0.12;

/** The parameters are the centre, the logarithm of the width, the height, and the background's level and slope. */
const modelOf = (shape: Shape) => ([centre, width, height, level, slope]: number[]) => (x: number): number =>
  height! * SHAPES[shape]((x - centre!) / Math.exp(width!)) + level! + slope! * (x - centre!);

export function fitAt({ shape, centre, fwhm, height, background }: Fit, x: number): number {
  return modelOf(shape)([centre, Math.log(fwhm / FWHM_PER_SIGMA), height, background.level, background.slope])(x);
}

function inOrder(points: Points): Points {
  if (isOrdered(points.x)) return points;
  const order = [...points.x.keys()].sort((a, b) => points.x[a]! - points.x[b]!);
  const sorted = (values: Float64Array): Float64Array => Float64Array.from(order, (index) => values[index]!);
  return { x: sorted(points.x), y: sorted(points.y) };
}

const offLine = (points: Points): Float64Array => {
  const line = fitLine(points);
  return points.y.map((value, index) => value - lineAt(line, points.x[index]!));
};

const dot = (a: Float64Array, b: Float64Array): number => a.reduce((sum, value, index) => sum + value * b[index]!, 0);

/** The width at which a shape at `centre` fits best, of those from `narrowest` up, and its height there. */
function startOf(shape: Shape, points: Points, centre: number, narrowest: number): { sigma: number; height: number } {
  const measured = offLine(points);
  let best = { sigma: narrowest, height: 0, explained: 0 };
  for (let sigma = narrowest; sigma < Math.abs(points.x.at(-1)! - points.x[0]!) / 3; sigma *= 1.5) {
    const own = offLine({ x: points.x, y: points.x.map((x) => SHAPES[shape]((x - centre) / sigma)) });
    const height = dot(own, measured) / dot(own, own);
    const explained = height * dot(own, measured);
    if (explained > best.explained) best = { sigma, height, explained };
  }
  return best;
}

/** Counts scatter more on a peak than beside it. So each is the larger of the usual estimate and the jackknife's. */
function errorsOf(shape: Shape, parameters: number[], x: Float64Array, residuals: Float64Array): number[] {
  const shifted = (index: number, by: number): (x: number) => number =>
    modelOf(shape)(parameters.with(index, parameters[index]! + by));
  const jacobian = new Matrix(parameters.map((_, index) => {
    const above = shifted(index, STEP);
    const below = shifted(index, -STEP);
    return x.map((at) => (above(at) - below(at)) / (2 * STEP));
  }));
  const influences = pseudoInverse(jacobian.mmul(jacobian.transpose())).mmul(jacobian);
  // A point draws the fit to itself, and so its residual understates its noise.
  const leverages = Matrix.mul(influences, jacobian).sum("column");
  const variance = dot(residuals, residuals) / (x.length - parameters.length);
  return influences.to2DArray().map((row) => {
    const influence = Float64Array.from(row);
    const effects = influence.map((weight, index) => weight * residuals[index]! / Math.max(0.1, 1 - leverages[index]!));
    return Math.sqrt(Math.max(variance * dot(influence, influence), dot(effects, effects)));
  });
}

/** By least squares, without the bad points. Undefined where the curve does not have that shape. */
export function fitCurve(shape: Shape, allX: Numbers, allY: Numbers): Fit | undefined {
  const good = withoutBadPoints(inOrder(finitePoints(allX, allY)));
  const points = binned(good, Math.max(1, Math.ceil(good.x.length / FITTED_POINTS)));
  const count = points.x.length;
  const facts = analyseCurve(points.x, points.y);
  const guess = shape === "edge" ? facts.edge : facts.centre ?? facts.peak;
  if (guess === null || count < 7) return undefined;

  // Nothing can be said of a width far below the distance between the points there.
  const distances = points.x.map((at) => Math.abs(at - guess)).sort();
  const narrowest = distances.find((distance) => distance > distances[1]!)! / 6;
  const { sigma, height: first } = startOf(shape, points, guess, narrowest);
  const scale = rangeAbout(points, flatLine(0));
  const x = points.x.map((at) => (at - guess) / sigma);
  const y = points.y.map((value) => (value - points.y[0]!) / scale);
  const rest = fitLine({ x, y: y.map((value, index) => value - first / scale * SHAPES[shape](x[index]!)) });
  const { parameterValues: parameters } = levenbergMarquardt({ x, y }, modelOf(shape), {
    initialValues: [0, 0, first / scale, lineAt(rest, 0), rest.slope],
    minValues: [-Infinity, Math.log(narrowest / sigma), -Infinity, -Infinity, -Infinity],
    centralDifference: true,
    gradientDifference: STEP,
    errorTolerance: 1e-14,
    maxIterations: 30,
  });

  // The library returns its starting values when it gets nowhere, so the residual is judged here.
  const [centre, width, height, level, slope] = parameters as [number, number, number, number, number];
  const model = modelOf(shape)(parameters);
  const residuals = y.map((value, index) => value - model(x[index]!));
  const misfit = Math.sqrt(dot(residuals, residuals) / count);
  if (!(misfit < MISFIT * Math.abs(height) + 1.5 * noiseOf(points) / scale)) return undefined;
  const [centreError, widthError, heightError] = errorsOf(shape, parameters, x, residuals) as [number, number, number];
  const isInside = (centre - x[0]!) * (centre - x.at(-1)!) < 0;
  if (!isInside || !(Math.abs(height) > 3 * heightError)) return undefined;
  const fwhm = FWHM_PER_SIGMA * sigma * Math.exp(width);
  const mean = fitLine({ x, y }).y;
  const deviations = y.map((value) => value - mean);
  return {
    shape,
    centre: guess + sigma * centre,
    fwhm,
    height: scale * height,
    background: { level: points.y[0]! + scale * level, slope: scale * slope / sigma },
    errors: { centre: sigma * centreError, fwhm: fwhm * widthError, height: scale * heightError },
    rSquared: 1 - dot(residuals, residuals) / dot(deviations, deviations),
  };
}

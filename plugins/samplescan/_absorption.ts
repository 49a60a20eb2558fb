// Merges absorption spectra, and normalises them. Energies are in eV.

export interface Spectrum {
  energy: number[];
  mu: number[];
}

/** The ranges are in eV from `e0`. The names are Larch's, and so are the rules for the ranges and the degree. */
export interface Normalisation {
  e0: number;
  edge_step: number;
  pre1: number;
  pre2: number;
  norm1: number;
  norm2: number;
  nnorm: number;
}

/** The slope is taken from at least this far on each side of a point, so that fine steps do not raise its noise. */
const SLOPE_EV = 0.9;

const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);
const mean = (values: number[]): number => sum(values) / values.length;
const median = (values: number[]): number => values.toSorted((a, b) => a - b)[values.length >> 1] ?? NaN;

function where({ energy, mu }: Spectrum, keep: (energy: number, mu: number) => boolean): Spectrum {
  const kept = [...energy.keys()].filter((index) => keep(energy[index]!, mu[index]!));
  return { energy: kept.map((index) => energy[index]!), mu: kept.map((index) => mu[index]!) };
}

/** By linear interpolation between the measured energies, in whichever order they came. `grid` must rise. */
function onGrid(spectrum: Spectrum, grid: number[]): number[] {
  const { energy, mu } = where(spectrum, (energy, mu) => Number.isFinite(energy + mu));
  const order = [...energy.keys()].sort((a, b) => energy[a]! - energy[b]!);
  let next = 0;
  return grid.map((at) => {
    while (next < order.length - 1 && energy[order[next]!]! < at) next++;
    const above = order[next]!;
    const below = order[next - 1] ?? above;
    const share = Math.min(1, (at - energy[below]!) / (energy[above]! - energy[below]!));
    return energy[above] === energy[below] ? mu[above] ?? NaN : mu[below]! + share * (mu[above]! - mu[below]!);
  });
}

/** The mean of the repeats, and with several its standard error. A repeat without any number is left out. */
export function merged(repeats: Spectrum[], grid: number[]): { mu: number[]; mu_error?: number[] } {
  const rows = repeats.map((spectrum) => onGrid(spectrum, grid)).filter((row) => row.every(Number.isFinite));
  const mu = grid.map((_, index) => mean(rows.map((row) => row[index]!)));
  if (rows.length < 2) return { mu };
  const variances = mu.map((middle, index) => mean(rows.map((row) => (row[index]! - middle) ** 2)));
  return { mu, mu_error: variances.map((variance) => Math.sqrt(variance / (rows.length - 1))) };
}

/** By least squares, as a sum of polynomials that are orthogonal on these energies. */
function polynomial({ energy, mu }: Spectrum, degree: number): (energy: number) => number {
  const middle = mean(energy);
  const terms: ((at: number) => number)[] = [];
  const projected = (values: number[]): (at: number) => number => {
    const parts = terms.map((term) => {
      const own = energy.map(term);
      return { term, weight: sum(own.map((value, index) => value * values[index]!)) / sum(own.map((one) => one ** 2)) };
    });
    return (at) => sum(parts.map(({ term, weight }) => weight * term(at)));
  };
  for (let power = 0; power <= Math.min(degree, energy.length - 2); power++) {
    const lower = projected(energy.map((at) => (at - middle) ** power));
    terms.push((at) => (at - middle) ** power - lower(at));
  }
  return projected(mu);
}

/** Where the spectrum rises most steeply. Medians of three keep a rise as it is, and take out a lone glitch. */
function steepest({ energy, mu }: Spectrum): number {
  const steady = mu.map((value, index) => median([mu[index - 1] ?? value, value, mu[index + 1] ?? value]));
  let below = 0;
  let above = 0;
  const slopes = energy.map((at) => {
    while (energy[below + 1]! <= at - SLOPE_EV) below++;
    while (above < energy.length - 1 && energy[above]! < at + SLOPE_EV) above++;
    return (steady[above]! - steady[below]!) / (energy[above]! - energy[below]!);
  });
  const top = slopes.reduce((best, slope, index) => slope > slopes[best]! ? index : best, 0);
  // The vertex of a parabola through the three highest slopes lies between the points.
  const [before = NaN, highest = NaN, after = NaN] = [slopes[top - 1], slopes[top], slopes[top + 1]];
  const shift = (after - before) / (2 * (2 * highest - before - after)) || 0;
  return energy[top]! + Math.abs(shift) * (energy[top + Math.sign(shift)]! - energy[top]!);
}

/** Noise and a bent background have a steepest place too. An edge shows as a jump from a line through its surroundings. */
function showsStep(spectrum: Spectrum, e0: number, step: number): boolean {
  // Edges are wider at higher energies.
  const { energy, mu } = where(spectrum, (at) => Math.abs(at - e0) <= Math.max(30, e0 / 300));
  function offLine(values: number[]): number[] {
    const line = polynomial({ energy, mu: values }, 1);
    return values.map((value, index) => value - line(energy[index]!));
  }
  const ideal = offLine(energy.map((at) => Number(at > e0)));
  const squares = sum(ideal.map((value) => value ** 2));
  const jump = sum(offLine(mu).map((value, index) => value * ideal[index]!)) / squares;
  const all = spectrum.mu;
  const noise = median(all.slice(2).map((value, index) => Math.abs(value - 2 * all[index + 1]! + all[index]!))) / 1.65;
  return jump > step / 5 && step > jump / 5 && jump * Math.sqrt(squares) > 6 * noise;
}

/** Takes off a line through the pre-edge, and divides by the edge's step. Undefined without an edge. */
export function normalised(spectrum: Spectrum): { norm: number[]; parameters: Normalisation } | undefined {
  const { energy, mu } = spectrum;
  const e0 = steepest(spectrum);
  // The ranges hold just the points that Larch's do: a line through a few is drawn far, so each one of them shows.
  const nearest = (to: number): number =>
    energy.reduce((best, at) => Math.abs(at - to) < Math.abs(best - to) ? at : best);
  const origin = nearest(e0);
  function within(of: Spectrum, from: number, to: number): Spectrum {
    const first = energy.findLast((at) => at <= origin + from) ?? energy[0]!;
    const end = nearest(origin + to);
    return where(of, (at) => at >= first && at < end);
  }
  const rounded = (value: number, unit: number): number => unit * Math.round(value / unit);
  const pre1 = Math.max(rounded(energy[1]! - origin, energy.indexOf(origin) > 20 ? 5 : 2), energy[0]! - origin);
  const pre2 = pre1 / 2;
  const norm2 = Math.min(rounded(energy.at(-1)! - origin, 5), energy.at(-1)! - origin);
  const norm1 = Math.min(25, rounded(norm2 / 3, 5));
  const nnorm = norm2 - norm1 >= 300 ? 2 : norm2 - norm1 >= 30 ? 1 : 0;
  const before = within(spectrum, pre1, pre2);
  if (before.mu.length < 2) return undefined;
  const preEdge = polynomial(before, 1);
  const raised = { energy, mu: mu.map((value, index) => value - preEdge(energy[index]!)) };
  const step = polynomial(within(raised, norm1, norm2), nnorm)(e0);

  if (!showsStep(spectrum, e0, step)) return undefined;
  const parameters = { e0, edge_step: step, pre1, pre2, norm1, norm2, nnorm };
  return { norm: raised.mu.map((value) => value / step), parameters };
}

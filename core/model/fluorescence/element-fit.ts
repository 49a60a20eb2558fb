// The areas of elements' lines in a spectrum, for the calculation `fluorescence`, the API and the console.
import { Failure } from "../../base/errors.ts";
import type { NumberArray } from "../dtype.ts";
import { channelsWithin, energiesOf, usableCalibration } from "../spectrum.ts";
import { familiesOf, levelsOf, type Line, strongest } from "./line-families.ts";
import { addScaled, dot, type Term, termsOf } from "./linear-fit.ts";
import { backgroundAt, peaksAt, scatterAt, widthAt } from "./spectrum-shapes.ts";
import { WeightedSums } from "./weighted-sums.ts";

/** That of a usual silicon drift detector. */
export const USUAL_RESOLUTION = 0.14;

/** These bound the time that it takes to prepare a fit, which the agent spends on its own thread. */
const MOST_ELEMENTS = 30;
const HIGHEST_KEV = 200;

/** The background is fitted over so many widths of a peak beyond the outermost lines. */
const MARGIN_WIDTHS = 4;
/** An area whose noise the other shapes raise by more than this factor says nothing. */
const MOST_NOISE_GAIN = 100;

/** Energies are in keV. */
export interface FitSettings {
  /** Symbols, such as `Fe`, or with a family of lines, such as `Pb_L`. */
  elements: readonly string[];
  /** [offset, gain, quadratic term] */
  calibration: readonly number[];
  /** The FWHM at Mn Kα. */
  resolution?: number;
  /** The beam's. It decides which lines there are, and its scatter is fitted too. */
  energy?: number;
  /** The beam's at this point of a scan of the energy. It moves the scatter, and leaves the lines as they are. */
  scatter?: number;
  /** What is fitted. By default, the lines and a margin. */
  range?: readonly number[];
}

function refuse(message: string): never {
  throw new Failure("invalid", message);
}

function calibrated(channels: number, terms: readonly number[], resolution: number): Float64Array {
  const calibration = usableCalibration(terms);
  const energies = energiesOf(channels, calibration);
  const remedy = "Give [offset, gain, quadratic term] in keV, as in [0, 0.01].";
  if (!calibration || !energies.every((energy, at) => at === 0 || energy > energies[at - 1]!)) {
    refuse(`With the calibration [${terms.join(", ")}], the energy does not rise from channel to channel. ${remedy}`);
  }
  if (!(resolution >= 0.01 && resolution <= 2)) {
    refuse(`A resolution of ${resolution} keV is no detector's. Give the FWHM at 5.9 keV in keV, as in 0.14.`);
  }
  if (calibration[1] > resolution) {
    refuse(`Channels of ${calibration[1]} keV are too wide to fit peaks of ${resolution} keV. ${remedy}`);
  }
  return energies;
}

/** The first and the last channel of the fit. */
function fittedChannels(energies: Float64Array, lines: Line[], settings: FitSettings): [number, number] {
  const { range, resolution = USUAL_RESOLUTION } = settings;
  const seen = lines.map(({ energy }) => energy).filter((energy) => energy <= energies.at(-1)!);
  const lowest = Math.min(...seen);
  const highest = Math.max(...seen);
  const margin = MARGIN_WIDTHS * widthAt(highest, resolution);
  // The first channels hold the noise of the electronics.
  const [low = Math.max(lowest - margin, lowest / 2), high = highest + margin] = range ?? [];
  const channels = channelsWithin(energies, Math.max(low, 0), Math.min(high, HIGHEST_KEV));
  if (channels && channels[1] > channels[0]) return channels;
  return refuse(`There are too few channels from ${low} to ${high} keV. Widen the range.`);
}

/**
 * Fits spectra of one detector with a family of Gaussian lines for each element, a smooth background and the beam's
 * scatter. The fit is linear and unweighted, so an area is unbiased at any number of counts, and may be below 0.
 *
 * ```ts
 * const fit = new ElementFit(1024, { elements: ["Fe", "Co"], calibration: [0, 0.02] });
 * const [iron, cobalt] = fit.areas(spectrum);
 * ```
 */
export class ElementFit {
  readonly #first: number;
  readonly #terms: Term[];
  /** For each element, the weight of each fitted channel in its area. */
  readonly #weights: Float64Array[];
  /** Made at the first use, since the console only draws curves, and its page may not compile WebAssembly. */
  #sums?: WeightedSums;

  /** Refuses a name that is no element's. */
  static check(elements: readonly string[]): void {
    if (elements.length === 0 || elements.length > MOST_ELEMENTS) {
      refuse(`Name from 1 to ${MOST_ELEMENTS} elements, and not ${elements.length}.`);
    }
    elements.forEach(familiesOf);
  }

  constructor(private readonly channels: number, settings: FitSettings) {
    const { elements, calibration, resolution = USUAL_RESOLUTION, energy, scatter = energy, range = [] } = settings;
    ElementFit.check(elements);
    for (const beam of [energy, scatter]) {
      if (beam === undefined || (beam > 0 && beam <= HIGHEST_KEV)) continue;
      refuse(`The beam's energy is given as ${beam} keV. It must be in keV, above 0 and up to ${HIGHEST_KEV}.`);
    }
    const all = calibrated(channels, calibration, resolution);
    const [low = -Infinity, high = Infinity] = range;
    const ends: [number, number] = [Math.max(low, all[0]!), Math.min(high, all.at(-1)!)];
    const families = elements.map((name) => levelsOf(name, ends, energy));
    const [first, last] = fittedChannels(all, families.flat(2), settings);
    const energies = all.subarray(first, last + 1);
    const peaks = families.map((levels) => levels.map((lines) => peaksAt(energies, lines, resolution)));
    const scattered = scatter ? scatterAt(energies, scatter, resolution) : [];
    this.#first = first;
    this.#terms = termsOf([...backgroundAt(energies), ...scattered, ...peaks.flat()]);
    this.#weights = peaks.map((shapes, index) => {
      const weights = new Float64Array(energies.length);
      for (const term of this.#terms) if (shapes.includes(term.shape)) addScaled(weights, 1, term.weights);
      const noiseGain = Math.sqrt(dot(weights, weights) * dot(shapes[0]!, shapes[0]!));
      if (noiseGain > 0 && noiseGain <= MOST_NOISE_GAIN) return weights;
      const { energy } = strongest(families[index]![0]!);
      const isNear = (line: Line): boolean => Math.abs(line.energy - energy) < widthAt(energy, resolution);
      const rivals = elements.filter((_, other) => other !== index && families[other]!.flat().some(isNear));
      const problem = `${elements[index]} at ${energy} keV cannot be told from`;
      return refuse(`${problem} ${rivals.join(", ") || "the background"}. Leave an element out, or widen the range.`);
    });
  }

  /** The counts in all lines of each element, divided by `per`, such as the live time. They are NaN where that is 0. */
  areas(spectrum: NumberArray | readonly number[], per = 1): number[] {
    this.#sums ??= new WeightedSums(this.#weights);
    this.#sums.values.set(this.#fitted(spectrum));
    const areas = this.#sums.sums();
    for (let index = 0; index < areas.length; index++) areas[index]! /= per || NaN;
    return areas;
  }

  /** The fitted spectrum. It is NaN outside the range of the fit. */
  curve(spectrum: NumberArray | readonly number[]): Float64Array {
    const counts = Float64Array.from(this.#fitted(spectrum));
    const curve = new Float64Array(this.channels).fill(NaN);
    const fitted = curve.subarray(this.#first, this.#first + counts.length).fill(0);
    for (const { shape, weights } of this.#terms) addScaled(fitted, dot(weights, counts), shape);
    return curve;
  }

  #fitted(spectrum: NumberArray | readonly number[]): ArrayLike<number> {
    if (spectrum.length !== this.channels) {
      refuse(`A spectrum has ${spectrum.length} channels, and the fit was prepared for ${this.channels}.`);
    }
    const end = this.#first + this.#weights[0]!.length;
    const part = ArrayBuffer.isView(spectrum) ? spectrum.subarray(this.#first, end) : spectrum.slice(this.#first, end);
    return typeof part[0] === "bigint" ? Array.from(part as BigInt64Array, Number) : part as Float64Array;
  }
}

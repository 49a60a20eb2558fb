// What a fluorescence spectrum is made of, as values at the energies of its channels. Energies are in keV.
import type { Line } from "./line-families.ts";

const MANGANESE_K_ALPHA = 5.899;
/** How the square of a peak's FWHM grows with its energy in silicon: 8 ln 2 × 3.85 eV × a Fano factor of 0.114. */
const FANO_KEV = 0.002434;
const SIGMAS_PER_FWHM = Math.sqrt(8 * Math.LN2);
const ELECTRON_KEV = 511;
/** The background bends over this distance. With less it would follow the peaks. */
const KNOT_KEV = 1.5;

/** The FWHM of a peak. `resolution` is that at Mn Kα, which is what a detector's data sheet gives. */
export function widthAt(energy: number, resolution: number): number {
  return Math.sqrt(Math.max(resolution ** 2 + FANO_KEV * (energy - MANGANESE_K_ALPHA), resolution ** 2 / 9));
}

/** Gaussians, each of which adds up to its line's share. */
export function peaksAt(energies: Float64Array, lines: Line[], resolution: number): Float64Array {
  const shape = new Float64Array(energies.length);
  for (const { energy, share } of lines) {
    const sigma = widthAt(energy, resolution) / SIGMAS_PER_FWHM;
    for (let at = 0; at < energies.length; at++) {
      const distance = (energies[at]! - energy) / sigma;
      if (Math.abs(distance) > 6) continue;
      const step = at ? energies[at]! - energies[at - 1]! : energies[1]! - energies[0]!;
      shape[at]! += share * step / (sigma * Math.sqrt(2 * Math.PI)) * Math.exp(-0.5 * distance ** 2);
    }
  }
  return shape;
}

/** The elastic peak, and a row of peaks that together can make the Compton peak of any angle. */
export function scatterAt(energies: Float64Array, beam: number, resolution: number): Float64Array[] {
  const step = 0.7 * widthAt(beam, resolution);
  const backscattered = beam / (1 + 2 * beam / ELECTRON_KEV);
  const count = Math.ceil((beam - backscattered) / step) + 3;
  return Array.from({ length: count }, (_, index) => beam - index * step)
    .filter((energy) => energy > energies[0]! - 2 * step && energy < energies.at(-1)! + 2 * step)
    .map((energy) => peaksAt(energies, [{ energy, share: 1 }], resolution));
}

/** Cubic B-splines, evenly spaced. */
export function backgroundAt(energies: Float64Array): Float64Array[] {
  const low = energies[0]!;
  const span = energies.at(-1)! - low;
  const pieces = Math.max(1, Math.round(span / KNOT_KEV));
  const cube = (value: number): number => value > 0 ? value ** 3 : 0;
  return Array.from({ length: pieces + 3 }, (_, index) =>
    energies.map((energy) => {
      const distance = Math.abs((energy - low) / span * pieces - (index - 1));
      return cube(2 - distance) - 4 * cube(1 - distance);
    }));
}

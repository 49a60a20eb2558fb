// A driver whose MCAs see an alloy with overlapping lines. It shares no code and no table with the fit.
import { defineDriver, v } from "gimlet";

const CHANNELS = 1024;
const BEAM_KEV = 17.4;
/** Every count is taken to last this long, whatever the scan's count time. Its noise is then below 1% of an area. */
export const SECONDS = 10;

/** Counts a second, in a beam of flux 1. Mn Kβ lies under Fe Kα, Fe Kβ under Co Kα, and Pb Lα under As Kα. */
export const RATES = { Mn: 30_000, Fe: 100_000, Co: 15_000, Cu: 40_000, Zn: 20_000, As: 25_000, Pb: 60_000 };

/** Energies and shares, rounded from PyMca's tables. */
// deno-fmt-ignore
const LINES = {
  Mn: [[5.888, 0.298], [5.899, 0.584], [6.49, 0.118]],
  Fe: [[6.391, 0.298], [6.404, 0.584], [7.058, 0.118]],
  Co: [[6.915, 0.298], [6.93, 0.583], [7.649, 0.119]],
  Cu: [[8.028, 0.299], [8.048, 0.583], [8.905, 0.118]],
  Zn: [[8.616, 0.299], [8.639, 0.581], [9.572, 0.12]],
  As: [[10.508, 0.296], [10.544, 0.574], [11.724, 0.127], [11.864, 0.003]],
  Pb: [
    [9.184, 0.014], [10.45, 0.026], [10.551, 0.233], [12.142, 0.003], [12.62, 0.05], [13.013, 0.006],
    [11.349, 0.007], [12.614, 0.264], [14.765, 0.054], [15.178, 0.006],
    [12.307, 0.112], [12.794, 0.123], [15.097, 0.029], [15.216, 0.034],
  ],
};

/** The beam changes from point to point, as I0 says. */
export const fluxAt = (point) => 1 + 0.3 * Math.sin(point);

/** The mean counts a second in each channel: lines, a sloping and bent background, and the beam's scatter. */
export function ratesOf({ offset = 0, gain = 0.02, resolution = 0.135, beam = BEAM_KEV, rates = RATES } = {}) {
  function peak(at, energy, widening = 1) {
    const sigma = widening * Math.sqrt((resolution / 2.355) ** 2 + 0.00044 * (energy - 5.9));
    return gain * Math.exp(-0.5 * ((at - energy) / sigma) ** 2) / (sigma * Math.sqrt(2 * Math.PI));
  }
  const total = (lines) => lines.reduce((sum, [, share]) => sum + share, 0);
  const lines = Object.entries(rates).flatMap(([name, rate]) =>
    LINES[name].map(([energy, share]) => [energy, rate * share / total(LINES[name])])
  );
  return Float64Array.from({ length: CHANNELS }, (_, channel) => {
    const at = offset + gain * channel;
    const background = gain * (20_000 * Math.exp(-at / 6) + 6000 * Math.exp(-0.5 * ((at - 12) / 3) ** 2));
    const scatter = 30_000 * peak(at, beam) + 60_000 * peak(at, beam / (1 + beam / 511), 1.6);
    return lines.reduce((sum, [energy, rate]) => sum + rate * peak(at, energy), background + scatter);
  });
}

/** Poisson's counts, the same in every run. Above 50 they are drawn from the normal distribution. */
export function counting(seed) {
  const random = () => (seed = seed * 48_271 % 2_147_483_647) / 2_147_483_647;
  return (mean) => {
    if (mean > 50) {
      return Math.round(mean + Math.sqrt(-2 * mean * Math.log(random())) * Math.cos(2 * Math.PI * random()));
    }
    let count = 0;
    const gap = () => -Math.log(random());
    for (let time = gap(); time < mean; time += gap()) count++;
    return count;
  };
}

function detector(measure) {
  let point = 0;
  return {
    prepare: () => void (point = 0),
    acquire: () => measure(fluxAt(point++)),
    arm: ({ points }) => ({
      blocks: (async function* () {
        const all = Array.from({ length: points }, () => measure(fluxAt(point++)));
        yield Object.fromEntries(Object.keys(all[0]).map((key) => [key, all.map((one) => one[key])]));
      })(),
    }),
  };
}

const number = (usual) => v.optional(v.number(), usual);

export default defineDriver({
  counter: { connect: () => detector((flux) => ({ data: flux })) },
  mca: {
    settings: v.object({
      offset: number(0),
      gain: number(0.02),
      resolution: number(0.135),
      /** The share of the time for which it is dead, at a flux of 1. */
      dead: number(0.3),
      /** It has neither a calibration nor a live time. */
      bare: v.optional(v.boolean(), false),
      calibrated: v.optional(v.boolean(), true),
    }),
    connect({ dead, bare, calibrated, ...settings }) {
      const rates = ratesOf(settings);
      const count = counting(1 + Math.round(1e6 * settings.gain));
      const { offset, gain, resolution } = settings;
      return {
        data: { dtype: "uint32", shape: [CHANNELS] },
        extras: bare ? {} : { live_time: { unit: "s" } },
        metadata: calibrated && !bare ? { calibration: [offset, gain], resolution } : {},
        ...detector((flux) => {
          const live = SECONDS / (1 + flux * dead / (1 - dead));
          const data = Uint32Array.from(rates, (rate) => count(rate * flux * live));
          return bare ? { data } : { data, live_time: live };
        }),
      };
    },
  },
});

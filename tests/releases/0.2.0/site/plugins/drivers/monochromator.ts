// The energy that a crystal reflects at an angle in degrees, by Bragg's law.
import { defineCalculation, refuse, v } from "gimlet";

/** Planck's constant times the speed of light, in eV Å. */
const HC = 12_398.419_843;
const DEGREE = Math.PI / 180;

const Options = v.strictObject({
  /** In Å. The default is that of silicon (111). */
  d_spacing: v.optional(v.pipe(v.number(), v.finite(), v.gtValue(0)), 3.1356),
  unit: v.optional(v.picklist(["eV", "keV"]), "eV"),
});

/** The energy at 90 degrees. */
const lowest = ({ d_spacing, unit }: v.InferOutput<typeof Options>): number =>
  HC / (2 * d_spacing) / (unit === "keV" ? 1000 : 1);

export default defineCalculation({
  inputs: ["angle"],
  options: Options,
  outputs: ({ options: { unit } }) => ({ energy: { unit } }),
  forward: ({ angle }: { angle: number }, { options }) => ({ energy: lowest(options) / Math.sin(angle * DEGREE) }),
  inverse({ energy }, { options }) {
    const least = lowest(options);
    if (!(energy >= least)) refuse(`The crystal reflects nothing below ${least.toPrecision(5)} ${options.unit}.`);
    return { angle: Math.asin(least / energy) / DEGREE };
  },
});

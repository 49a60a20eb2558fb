// The energy that a crystal reflects at an angle, by Bragg's law. An angle without a unit is in degrees.
import { convertUnit, defineCalculation, refuse, v } from "gimlet";

/** Planck's constant times the speed of light, in eV Å. */
const HC = 12_398.419_843;

const Options = v.strictObject({
  /** In Å. The default is that of silicon (111). */
  d_spacing: v.optional(v.pipe(v.number(), v.finite(), v.gtValue(0)), 3.1356),
  unit: v.optional(v.picklist(["eV", "keV"]), "eV"),
});

/** The energy at 90 degrees. */
const lowest = ({ d_spacing, unit }: v.InferOutput<typeof Options>): number =>
  HC / (2 * d_spacing) / (unit === "keV" ? 1000 : 1);

const unitOf = (angle: { unit?: string }): string => angle.unit?.trim() || "deg";

export default defineCalculation({
  inputs: ["angle"],
  options: Options,
  outputs: ({ options: { unit } }) => ({ energy: { unit } }),
  forward: ({ angle }: { angle: number }, { options, about }) => ({
    energy: lowest(options) / Math.sin(convertUnit(angle, unitOf(about.angle!), "rad")),
  }),
  inverse({ energy }, { options, about }) {
    const least = lowest(options);
    if (!(energy >= least)) refuse(`The crystal reflects nothing below ${least.toPrecision(5)} ${options.unit}.`);
    return { angle: convertUnit(Math.asin(least / energy), "rad", unitOf(about.angle!)) };
  },
});

import { defineActor, unit, v } from "gimlet";
import { findDiffractometer, WHICH } from "./_diffractometer.ts";

const edge = (title: string) => v.pipe(v.number(), v.finite(), v.gtValue(0), v.title(title), unit("Å"));
const corner = (title: string) =>
  v.optional(v.pipe(v.number(), v.gtValue(0), v.ltValue(180), v.title(title), unit("deg")), 90);

export default defineActor({
  title: "Lattice",
  description: "Give the diffractometer the crystal's unit cell",
  metatype: null,
  schema: v.object({
    ...{ a: edge("a"), b: edge("b"), c: edge("c") },
    ...{ alpha: corner("alpha"), beta: corner("beta"), gamma: corner("gamma") },
    new_crystal: v.optional(
      v.pipe(v.boolean(), v.title("New crystal"), v.description("Forgets the reflections")),
      false,
    ),
    ...WHICH,
  }),

  async run({ args: { a, b, c, alpha, beta, gamma, new_crystal, diffractometer }, hardware }) {
    const { h } = await findDiffractometer(hardware, diffractometer);
    const lattice = { a, b, c, alpha, beta, gamma };
    await hardware.setOptions(h.name, { lattice, ...new_crystal && { reflections: [] } });
    const { ub, mismatch } = await findDiffractometer(hardware, diffractometer);
    return { lattice, ub, mismatch };
  },
});

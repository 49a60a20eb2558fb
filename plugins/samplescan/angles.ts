import { defineActor, v } from "gimlet";
import { findDiffractometer, INDICES, WHICH } from "./_diffractometer.ts";
import { position } from "./_fields.ts";

const index = (title: string) => v.optional(position(title));

export default defineActor({
  title: "Angles",
  description: "Give the angles that a move to h, k and l would take, or without them the present ones. Nothing moves",
  metatype: null,
  schema: v.object({ h: index("h"), k: index("k"), l: index("l"), ...WHICH }),

  async run({ args, hardware }) {
    const found = await findDiffractometer(hardware, args.diffractometer);
    const targets = INDICES.flatMap((index) => args[index] === undefined ? [] : [[found[index].name, args[index]]]);
    const after = targets.length ? await hardware.preview(Object.fromEntries(targets)) : {};
    const [h, k, l] = INDICES.map((index) => args[index] ?? found[index].value);
    const angles = Object.values(found.circles).map(({ name, value }) => [name, after[name] ?? value]);
    return { h, k, l, angles: Object.fromEntries(angles), wavelength: found.wavelength, mode: found.mode };
  },
});

import { convertUnit, defineActor, v } from "gimlet";
import { findDiffractometer, WHICH } from "./_diffractometer.ts";
import { position } from "./_fields.ts";

type Indices = Record<"h" | "k" | "l", number>;

function areParallel(a: Indices, b: Indices): boolean {
  const across = Math.hypot(a.k * b.l - a.l * b.k, a.l * b.h - a.h * b.l, a.h * b.k - a.k * b.h);
  return across < 1e-6 * Math.hypot(a.h, a.k, a.l) * Math.hypot(b.h, b.k, b.l);
}

export default defineActor({
  title: "Reflection",
  description: "Name the reflection at the present angles. The last two give the crystal's orientation",
  metatype: null,
  schema: v.object({ h: position("h"), k: position("k"), l: position("l"), ...WHICH }),

  async run({ args: { h, k, l, diffractometer }, hardware }) {
    const { h: { name }, circles, wavelength } = await findDiffractometer(hardware, diffractometer);
    const angles = Object.entries(circles)
      .map(([circle, { value, unit }]) => [circle, convertUnit(Number(value), unit, "deg")]);
    const known = (await hardware.options(name)).reflections as Indices[];
    // Two in one direction give no orientation, so a further order or a better centring replaces the last.
    const other = known.filter((one) => !areParallel(one, { h, k, l })).slice(-1);
    const reflections = [...other, { h, k, l, ...Object.fromEntries(angles), wavelength }];
    await hardware.setOptions(name, { reflections });
    const { ub, mismatch } = await findDiffractometer(hardware, diffractometer);
    return { reflections, ub, mismatch };
  },
});

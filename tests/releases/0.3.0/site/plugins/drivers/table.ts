// The height and the tilt of a table on two jacks. This goes in plugins/drivers.
import { convertUnit, defineCalculation, v } from "gimlet";

export default defineCalculation({
  inputs: ["front", "back"],
  options: v.strictObject({ metres_apart: v.pipe(v.number(), v.gtValue(0)) }),
  outputs: () => ({ height: { unit: "mm" }, tilt: { unit: "mrad" } }),
  forward(jacks: { front: number; back: number }, { options, about }) {
    const front = convertUnit(jacks.front, about.front!.unit, "mm");
    const back = convertUnit(jacks.back, about.back!.unit, "mm");
    return { height: (front + back) / 2, tilt: (front - back) / options.metres_apart };
  },
  inverse: ({ height, tilt }, { options, about }) => ({
    front: convertUnit(height + tilt * options.metres_apart / 2, "mm", about.front!.unit),
    back: convertUnit(height - tilt * options.metres_apart / 2, "mm", about.back!.unit),
  }),
});

// The height and the tilt of a table on two jacks. This goes in plugins/drivers.
import { defineCalculation, v } from "gimlet";

export default defineCalculation({
  inputs: ["front", "back"],
  options: v.strictObject({ metres_apart: v.pipe(v.number(), v.gtValue(0)) }),
  outputs: () => ({ height: { unit: "mm" }, tilt: { unit: "mrad" } }),
  forward: ({ front, back }: { front: number; back: number }, { options }) => ({
    height: (front + back) / 2,
    tilt: (front - back) / options.metres_apart,
  }),
  inverse: ({ height, tilt }, { options }) => ({
    front: height + tilt * options.metres_apart / 2,
    back: height - tilt * options.metres_apart / 2,
  }),
});

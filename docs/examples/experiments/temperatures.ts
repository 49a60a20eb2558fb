import { defineActor, unit, v } from "gimlet";

export default defineActor({
  schema: v.object({ kelvins: v.array(v.pipe(v.number(), unit("K"))) }),

  before: ({ hardware }) => hardware.signal("cryo").setPoint(),
  after: ({ hardware, saved }) => saved === undefined ? undefined : hardware.signal("cryo").set(saved),

  async run({ args, hardware, scans }) {
    for (const kelvin of args.kelvins) {
      // This resolves once the value is within the `tolerance` of hardware.yml, and has stayed there for `settle`.
      await hardware.signal("cryo").set(kelvin);
      const range = { motor: "energy", start: 7100, stop: 7130, intervals: 6 };
      await scans.ascan({ ...range, title: `${kelvin} K`, countTime: 0.01, detectors: ["mu", "cryo"] });
    }
  },
});

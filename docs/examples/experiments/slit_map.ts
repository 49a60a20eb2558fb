import { defineActor, unit, v } from "gimlet";

export default defineActor({
  schema: v.object({ widest: v.optional(v.pipe(v.number(), unit("mm")), 1) }),

  async run({ args, scans }) {
    await scans.amesh({
      fast: { motor: "voffset", start: -1, stop: 1, intervals: 10 },
      slow: { motor: "vgap", start: 0.2, stop: args.widest, intervals: 2 },
      backAndForth: true,
      countTime: 0.01,
      detectors: ["i0", "top", "bottom"],
      plot: ["i0"],
    });
  },
});

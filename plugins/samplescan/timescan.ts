import { defineActor, unit, v } from "gimlet";
import { COUNTING, counting } from "../_shared/counting.ts";

export default defineActor({
  title: "Time scan",
  description: "Count for a time, or until aborted",
  schema: v.object({
    duration: v.optional(v.pipe(v.number(), v.finite(), v.gtValue(0), v.title("Duration"), unit("s"))),
    ...COUNTING,
  }),
  warnings: ({ duration }) => duration ? {} : { duration: "Without a duration it runs until it is aborted." },
  timeEstimate: ({ duration }) => duration,

  async run({ args, hardware, scans }) {
    return await scans.timescan({ duration: args.duration, ...await counting(args, hardware) });
  },
});

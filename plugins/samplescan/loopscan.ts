import { defineActor, v } from "gimlet";
import { COUNTING, counting } from "../_shared/counting.ts";
import { count } from "./_fields.ts";

export default defineActor({
  title: "Loop scan",
  description: "Count a number of times, without moving",
  schema: v.object({ npoints: count("Points"), ...COUNTING }),
  timeEstimate: ({ npoints, count_time }) => npoints * count_time,

  async run({ args, hardware, scans }) {
    return await scans.loopscan({ npoints: args.npoints, ...await counting(args, hardware) });
  },
});

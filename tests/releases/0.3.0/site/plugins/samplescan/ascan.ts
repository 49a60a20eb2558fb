import { defineActor, v } from "gimlet";
import { COUNTING, counting, estimated, pastLimits } from "../_shared/counting.ts";
import { intervals, motor, position, rangeOf } from "./_fields.ts";

export default defineActor({
  title: "Absolute scan",
  description: "Step one motor from a start to a stop",
  schema: v.object({
    motor: motor(),
    start: position("Start"),
    stop: position("Stop"),
    intervals: intervals(),
    ...COUNTING,
  }),
  layout: { groups: { Range: ["start", "stop", "intervals"] } },
  presets: { "Across the peak": { motor: "samx", start: -1.5, stop: 1.5, intervals: 60, count_time: 0.05 } },
  validate: ({ motor, start, stop }, { hardware }) => pastLimits(hardware, motor, { start, stop }),
  warnings: ({ start, stop }) => start === stop ? { stop: "The motor will not move." } : {},
  calculated: ({ start, stop, intervals }) => ({ step: intervals && (stop - start) / intervals }),
  timeEstimate: (args, context) => estimated(context, "ascan", rangeOf(args), args),

  async run({ args, hardware, scans }) {
    return await scans.ascan({ ...rangeOf(args), ...await counting(args, hardware) });
  },
});

import { defineActor, v } from "gimlet";
import { COUNTING, counting, pastLimits, stepSeconds, travelSeconds } from "../_shared/counting.ts";
import { intervals, motor, position } from "./_fields.ts";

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
  timeEstimate: async ({ motor, start, stop, intervals, count_time, sleep_time }, { hardware }) =>
    (intervals + 1) * stepSeconds(count_time, sleep_time) + await travelSeconds(hardware, motor, [start, stop]),

  async run({ args, hardware, scans }) {
    const { motor, start, stop, intervals } = args;
    await scans.ascan({ motor, start, stop, intervals, ...await counting(args, hardware) });
  },
});

import { defineActor, device, v } from "gimlet";
import { counting, estimated, FLYING, pastLimits } from "../_shared/counting.ts";
import { count, position, rangeOf } from "./_fields.ts";

export default defineActor({
  title: "Fly scan",
  description: "Count while one motor moves from a start to a stop, with one point for each interval",
  schema: v.object({
    motor: v.pipe(device("motor"), v.title("Motor")),
    start: position("Start"),
    stop: position("Stop"),
    intervals: count("Intervals"),
    ...FLYING,
  }),
  layout: { groups: { Range: ["start", "stop", "intervals"] } },
  validate: ({ motor, start, stop }, { hardware }) =>
    start === stop ? { stop: "The motor has to move." } : pastLimits(hardware, motor, { start, stop }),
  calculated: ({ start, stop, intervals, count_time }) => ({
    step: (stop - start) / intervals,
    velocity: count_time && Math.abs(stop - start) / intervals / count_time,
  }),
  timeEstimate: (args, context) => estimated(context, "flyscan", rangeOf(args), args),

  async run({ args, hardware, scans }) {
    return await scans.flyscan({ ...rangeOf(args), ...await counting(args, hardware) });
  },
});

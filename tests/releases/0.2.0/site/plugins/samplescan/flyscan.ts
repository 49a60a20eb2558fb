import { defineActor, device, v } from "gimlet";
import { counting, FLYING, pastLimits, travelSeconds } from "../_shared/counting.ts";
import { count, position } from "./_fields.ts";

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
  timeEstimate: async ({ motor, start, intervals, count_time }, { hardware }) =>
    intervals * count_time + await travelSeconds(hardware, motor, [start]),

  async run({ args, hardware, scans }) {
    const { motor, start, stop, intervals } = args;
    await scans.flyscan({ motor, start, stop, intervals, ...await counting(args, hardware) });
  },
});

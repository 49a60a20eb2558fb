import { defineActor, v } from "gimlet";
import { COUNTING, counting, stepSeconds, travelSeconds } from "../_shared/counting.ts";
import { checkTwoRanges, intervals, TWO_RANGES } from "./_fields.ts";

export default defineActor({
  title: "Two-motor scan",
  description: "Step two motors together along a line",
  schema: v.object({ ...TWO_RANGES, intervals: intervals(), ...COUNTING }),
  layout: { groups: { "First motor": ["motor1", "start1", "stop1"], "Second motor": ["motor2", "start2", "stop2"] } },
  validate: (args, { hardware }) => checkTwoRanges(args, hardware),
  timeEstimate: async (args, { hardware }) =>
    (args.intervals + 1) * stepSeconds(args.count_time, args.sleep_time) +
    Math.max(
      await travelSeconds(hardware, args.motor1, [args.start1, args.stop1]),
      await travelSeconds(hardware, args.motor2, [args.start2, args.stop2]),
    ),

  async run({ args, hardware, scans }) {
    await scans.a2scan({
      motors: [{ motor: args.motor1, start: args.start1, stop: args.stop1 }, {
        motor: args.motor2,
        start: args.start2,
        stop: args.stop2,
      }],
      intervals: args.intervals,
      ...await counting(args, hardware),
    });
  },
});

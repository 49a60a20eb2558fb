import { defineActor, device, v } from "gimlet";
import { counting, estimated, FLYING } from "../_shared/counting.ts";
import { checkTwoRanges, count, intervals, meshOf, tooManyPoints, TWO_RANGES } from "./_fields.ts";

const points = (args: { intervals1: number; intervals2: number }): number => args.intervals1 * (args.intervals2 + 1);

export default defineActor({
  title: "Fly mesh",
  description: "Map a rectangle: the first motor flies along each line, and the second steps from line to line",
  schema: v.object({
    ...TWO_RANGES,
    motor1: v.pipe(device("motor"), v.title("Motor")),
    intervals1: count("Intervals"),
    intervals2: intervals(),
    backnforth: v.optional(v.pipe(v.boolean(), v.title("Back and forth")), false),
    ...FLYING,
  }),
  layout: {
    groups: {
      "Fast motor": ["motor1", "start1", "stop1", "intervals1"],
      "Slow motor": ["motor2", "start2", "stop2", "intervals2"],
    },
  },
  presets: {
    "The whole sample": {
      ...{
        motor1: "samx",
        start1: -6,
        stop1: 6,
        intervals1: 120,
        motor2: "samy",
        start2: -6,
        stop2: 6,
        intervals2: 40,
      },
      ...{ count_time: 0.005, backnforth: true },
    },
  },
  validate: async (args, { hardware }) => ({
    ...args.start1 === args.stop1 ? { stop1: "The motor has to move." } : await checkTwoRanges(args, hardware),
    intervals2: tooManyPoints(points(args)),
  }),
  calculated: (args) => ({ points: points(args) }),
  timeEstimate: (args, context) => estimated(context, "flymesh", meshOf(args), args),

  async run({ args, hardware, scans }) {
    return await scans.flymesh({ ...meshOf(args), ...await counting(args, hardware) });
  },
});

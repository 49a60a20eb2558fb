import { defineActor, v } from "gimlet";
import { COUNTING, counting, estimated, stepSeconds } from "../_shared/counting.ts";
import { checkTwoRanges, intervals, meshOf, tooManyPoints, TWO_RANGES } from "./_fields.ts";

const AN_HOUR = 3600;

const points = (args: { intervals1: number; intervals2: number }): number =>
  (args.intervals1 + 1) * (args.intervals2 + 1);

export default defineActor({
  title: "Mesh",
  description: "Map a rectangle: the first motor steps along each line, and the second from line to line",
  schema: v.object({
    ...TWO_RANGES,
    intervals1: intervals(),
    intervals2: intervals(),
    backnforth: v.optional(v.pipe(v.boolean(), v.title("Back and forth")), false),
    ...COUNTING,
  }),
  layout: {
    groups: {
      "Fast motor": ["motor1", "start1", "stop1", "intervals1"],
      "Slow motor": ["motor2", "start2", "stop2", "intervals2"],
    },
  },
  presets: {
    "The whole sample": {
      ...{ motor1: "samx", start1: -6, stop1: 6, intervals1: 30, motor2: "samy", start2: -6, stop2: 6, intervals2: 30 },
      ...{ count_time: 0.005, backnforth: true },
    },
  },
  validate: async (args, { hardware }) => ({
    ...await checkTwoRanges(args, hardware),
    intervals2: tooManyPoints(points(args)),
  }),
  warnings: (args) =>
    points(args) * stepSeconds(args.count_time) > AN_HOUR ? { count_time: "This takes over an hour." } : {},
  calculated: (args) => ({ points: points(args) }),
  timeEstimate: (args, context) => estimated(context, "amesh", meshOf(args), args),

  async run({ args, hardware, scans }) {
    return await scans.amesh({ ...meshOf(args), ...await counting(args, hardware) });
  },
});

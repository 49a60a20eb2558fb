import { defineActor, device, v } from "gimlet";
import { counting, FLYING, travelSeconds } from "../_shared/counting.ts";
import { checkTwoRanges, count, intervals, TWO_RANGES } from "./_fields.ts";

/** About what the run-up and the turn add to a line. */
const TURN_SECONDS = 0.2;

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
  validate: (args, { hardware }) =>
    args.start1 === args.stop1 ? { stop1: "The motor has to move." } : checkTwoRanges(args, hardware),
  calculated: (args) => ({ points: args.intervals1 * (args.intervals2 + 1) }),
  async timeEstimate(args, { hardware }) {
    const returns = args.backnforth ? 0 : args.intervals2;
    return (args.intervals1 * args.count_time + TURN_SECONDS) * (args.intervals2 + 1) +
      await travelSeconds(hardware, args.motor1, [args.start1], returns * (args.stop1 - args.start1)) +
      await travelSeconds(hardware, args.motor2, [args.start2, args.stop2]);
  },

  async run({ args, hardware, scans }) {
    await scans.flymesh({
      fast: { motor: args.motor1, start: args.start1, stop: args.stop1, intervals: args.intervals1 },
      slow: { motor: args.motor2, start: args.start2, stop: args.stop2, intervals: args.intervals2 },
      backAndForth: args.backnforth,
      ...await counting(args, hardware),
    });
  },
});

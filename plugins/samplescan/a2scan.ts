import { defineActor, v } from "gimlet";
import { COUNTING, counting, estimated } from "../_shared/counting.ts";
import { checkTwoRanges, intervals, type Ranges, TWO_RANGES } from "./_fields.ts";

function lineOf({ motor1, start1, stop1, motor2, start2, stop2, intervals }: Ranges & { intervals: number }) {
  const motors = [{ motor: motor1, start: start1, stop: stop1 }, {
    motor: motor2,
    start: start2,
    stop: stop2,
  }] as const;
  return { motors, intervals };
}

export default defineActor({
  title: "Two-motor scan",
  description: "Step two motors together along a line",
  schema: v.object({ ...TWO_RANGES, intervals: intervals(), ...COUNTING }),
  layout: { groups: { "First motor": ["motor1", "start1", "stop1"], "Second motor": ["motor2", "start2", "stop2"] } },
  validate: (args, { hardware }) => checkTwoRanges(args, hardware),
  timeEstimate: (args, context) => estimated(context, "a2scan", lineOf(args), args),

  async run({ args, hardware, scans }) {
    return await scans.a2scan({ ...lineOf(args), ...await counting(args, hardware) });
  },
});

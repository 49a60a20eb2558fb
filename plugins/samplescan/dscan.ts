import { defineActor, v } from "gimlet";
import { COUNTING, counting, estimated } from "../_shared/counting.ts";
import { intervals, motor, position, rangeOf } from "./_fields.ts";

export default defineActor({
  title: "Relative scan",
  description: "Step one motor around where it is, and return there",
  schema: v.object({
    motor: motor(),
    start: position("From"),
    stop: position("To"),
    intervals: intervals(),
    ...COUNTING,
  }),
  layout: { groups: { Range: ["start", "stop", "intervals"] } },
  calculated: ({ start, stop, intervals }) => ({ step: intervals && (stop - start) / intervals }),
  timeEstimate: (args, context) => estimated(context, "dscan", rangeOf(args), args),

  // The limits are checked when the scan starts: the motor may be elsewhere by then.
  async run({ args, hardware, scans }) {
    return await scans.dscan({ ...rangeOf(args), ...await counting(args, hardware) });
  },
});

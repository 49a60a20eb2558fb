import { defineActor, v } from "gimlet";
import { COUNTING, counting, stepSeconds, travelSeconds } from "../_shared/counting.ts";
import { intervals, motor, position } from "./_fields.ts";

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
  timeEstimate: async ({ motor, start, stop, intervals, count_time, sleep_time }, { hardware }) =>
    (intervals + 1) * stepSeconds(count_time, sleep_time) +
    await travelSeconds(hardware, motor, [], Math.abs(start) + Math.abs(stop - start) + Math.abs(stop)),

  // The limits are checked when the scan starts: the motor may be elsewhere by then.
  async run({ args, hardware, scans }) {
    const { motor, start, stop, intervals } = args;
    await scans.dscan({ motor, start, stop, intervals, ...await counting(args, hardware) });
  },
});

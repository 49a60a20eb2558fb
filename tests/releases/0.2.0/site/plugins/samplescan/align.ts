import { defineActor, device, refuse, v } from "gimlet";
import { COUNTING, counting, stepSeconds, travelSeconds } from "../_shared/counting.ts";
import { count, motor, position } from "./_fields.ts";

const FACTS = { peak: "peak", centre: "centre", centre_of_mass: "centreOfMass", edge: "edge" } as const;

export default defineActor({
  title: "Align",
  description: "Scan one motor around where it is, and move it to the feature that a counter sees",
  schema: v.object({
    motor: motor(),
    start: v.optional(position("From"), -1),
    stop: v.optional(position("To"), 1),
    intervals: v.optional(count("Intervals"), 40),
    to: v.optional(v.pipe(v.picklist(["peak", "centre", "centre_of_mass", "edge"]), v.title("End at")), "centre"),
    counter: v.optional(v.pipe(device("counter"), v.title("Counter"), v.description("The first detector by default"))),
    ...COUNTING,
  }),
  layout: { groups: { Range: ["start", "stop", "intervals"] } },
  timeEstimate: async ({ motor, start, stop, intervals, count_time, sleep_time }, { hardware }) =>
    (intervals + 1) * stepSeconds(count_time, sleep_time) +
    await travelSeconds(hardware, motor, [], Math.abs(start) + Math.abs(stop - start) + Math.abs(stop)),

  async run({ args, hardware, scans }) {
    const { motor, start, stop, intervals, to } = args;
    const options = await counting(args, hardware);
    const counter = args.counter ?? options.detectors[0] ?? refuse("Choose a counter.");
    const scan = await scans.dscan({
      motor,
      start,
      stop,
      intervals,
      ...options,
      detectors: [counter, ...options.detectors],
    });
    const facts = await scan.analyse(counter);
    const target = facts[FACTS[to]] ??
      refuse(
        `${counter} shows no ${to.replaceAll("_", " ")} in this range, so ${motor} is where it was. Scan further.`,
      );
    await hardware.move({ [motor]: target });
    return { position: target, ...facts };
  },
});

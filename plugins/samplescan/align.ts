import { defineActor, device, refuse, v } from "gimlet";
import { COUNTING, counting, estimated } from "../_shared/counting.ts";
import { count, motor, position, rangeOf } from "./_fields.ts";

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
  timeEstimate: (args, context) => estimated(context, "dscan", rangeOf(args), args),

  async run({ args, hardware, scans }) {
    const { motor, to } = args;
    const options = await counting(args, hardware);
    const counter = args.counter ?? options.detectors[0] ?? refuse("Choose a counter.");
    const scan = await scans.dscan({ ...rangeOf(args), ...options, detectors: [counter, ...options.detectors] });
    const facts = await scan.analyse(counter);
    const target = facts[FACTS[to]] ??
      refuse(
        `${counter} shows no ${to.replaceAll("_", " ")} in this range, so ${motor} is where it was. Scan further.`,
      );
    await hardware.move({ [motor]: target });
    return { position: target, ...facts };
  },
});

import { defineActor, device, refuse, v } from "gimlet";
import { COUNTING, counting, estimated } from "../_shared/counting.ts";
import { count, motor, position, rangeOf } from "./_fields.ts";

const FACTS = { peak: "peak", centre: "centre", centre_of_mass: "centreOfMass", edge: "edge" } as const;
const FITS = { fitted_centre: "Gaussian", fitted_edge: "edge" } as const;
const TARGETS = ["peak", "centre", "centre_of_mass", "edge", "fitted_centre", "fitted_edge"] as const;

export default defineActor({
  title: "Align",
  description: "Scan one motor around where it is, and move it to the feature that a counter sees",
  schema: v.object({
    motor: motor(),
    start: v.optional(position("From"), -1),
    stop: v.optional(position("To"), 1),
    intervals: v.optional(count("Intervals"), 40),
    to: v.optional(v.pipe(v.picklist(TARGETS), v.title("End at")), "centre"),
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
    if (facts.lone) {
      refuse(
        `${counter} stands out at one point alone, ${facts.peak}, which may be a bad reading. So ${motor} is where it ` +
          "was. Take smaller steps around that point.",
      );
    }
    const isFitted = to === "fitted_centre" || to === "fitted_edge";
    const fit = isFitted ? await scan.fit(counter, FITS[to]) : undefined;
    const target = (isFitted ? fit?.centre : facts[FACTS[to]]) ??
      refuse(
        `${counter} shows no ${to.replaceAll("_", " ")} in this range, so ${motor} is where it was. Scan further.`,
      );
    await hardware.move({ [motor]: target });
    return { position: target, ...facts, ...fit && { fit } };
  },
});

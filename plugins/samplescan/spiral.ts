import { defineActor, type Path, v } from "gimlet";
import { COUNTING, counting, estimated, pastLimits, TRIGGERED } from "../_shared/counting.ts";
import { motor, position, tooManyPoints } from "./_fields.ts";

const length = (title: string) => v.pipe(v.number(), v.finite(), v.gtValue(0), v.title(title));

const Disc = v.object({
  motor1: motor(),
  centre1: position("Centre"),
  motor2: motor(),
  centre2: position("Centre"),
  diameter: length("Diameter"),
  step: v.pipe(length("Step"), v.description("Between the turns, and between the points")),
});

function pathOf({ motor1, centre1, motor2, centre2, diameter, step }: v.InferOutput<typeof Disc>): Path {
  const [x, y] = [{ motor: motor1, centre: centre1, diameter }, { motor: motor2, centre: centre2, diameter }];
  return { type: "spiral", x, y, step };
}

const pointsOf = ({ diameter, step }: { diameter: number; step: number }): number =>
  Math.floor(Math.PI * (diameter / 2 / step) ** 2) + 1;

export default defineActor({
  title: "Spiral",
  description: "Map a disc from its centre outwards, in steps or in flight",
  schema: v.object({
    ...Disc.entries,
    fly: v.optional(v.pipe(v.boolean(), v.title("Fly")), false),
    ...COUNTING,
    ...TRIGGERED,
  }),
  layout: {
    groups: { "First motor": ["motor1", "centre1"], "Second motor": ["motor2", "centre2"], Size: ["diameter", "step"] },
  },
  presets: {
    "The iron grain": {
      ...{ motor1: "samx", centre1: 0.25, motor2: "samy", centre2: 0, diameter: 2, step: 0.08 },
      ...{ fly: true, count_time: 0.01, trigger: "box" },
    },
  },
  async validate(args, { hardware }) {
    if (args.motor1 === args.motor2) return { motor2: "Choose two different motors." };
    const rim = async (motor: string, centre: number): Promise<string[]> =>
      Object.values(
        await pastLimits(hardware, motor, { low: centre - args.diameter / 2, high: centre + args.diameter / 2 }),
      );
    return {
      diameter: [...await rim(args.motor1, args.centre1), ...await rim(args.motor2, args.centre2)],
      step: tooManyPoints(pointsOf(args)),
      trigger: !args.fly && args.trigger && "A trigger box times a fly scan. Choose Fly, or no box.",
      sleep_time: args.fly && args.sleep_time ? "A fly scan does not wait before its counts." : undefined,
    };
  },
  calculated: (args) => ({ points: pointsOf(args) }),
  timeEstimate: (args, context) => estimated(context, args.fly ? "flypath" : "pathscan", { path: pathOf(args) }, args),

  async run({ args, hardware, scans }) {
    const options = { path: pathOf(args), ...await counting(args, hardware) };
    return await (args.fly ? scans.flypath(options) : scans.pathscan(options));
  },
});

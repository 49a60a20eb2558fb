import { defineActor, v } from "gimlet";
import { COUNTING, counting, estimated, pastLimits } from "../_shared/counting.ts";
import { motor } from "./_fields.ts";

export default defineActor({
  title: "List of positions",
  description: "Count at each of a list of positions of one motor",
  schema: v.object({
    motor: motor(),
    positions: v.pipe(v.array(v.pipe(v.number(), v.finite())), v.minLength(1), v.title("Positions")),
    ...COUNTING,
  }),
  async validate({ motor, positions }, { hardware }) {
    const ends = { low: positions.reduce((a, b) => Math.min(a, b)), high: positions.reduce((a, b) => Math.max(a, b)) };
    return { positions: [...new Set(Object.values(await pastLimits(hardware, motor, ends)))] };
  },
  timeEstimate: (args, context) =>
    estimated(context, "pointscan", { positions: { [args.motor]: args.positions } }, args),

  async run({ args, hardware, scans }) {
    return await scans.pointscan({ positions: { [args.motor]: args.positions }, ...await counting(args, hardware) });
  },
});

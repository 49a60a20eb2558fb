import { defineActor, device, unit, v } from "gimlet";

export default defineActor({
  title: "average",
  description: "Count a few times, and give the mean of each counter",
  // The form, the route's checks and the type of `args` all come from this.
  schema: v.object({
    points: v.optional(v.pipe(v.number(), v.integer(), v.minValue(1), v.title("Points")), 5),
    count_time: v.optional(v.pipe(v.number(), v.minValue(0), v.title("Count time"), unit("s")), 0.1),
    counters: v.optional(v.pipe(v.array(device("counter")), v.title("Counters")), []),
  }),
  timeEstimate: ({ points, count_time }) => points * count_time,

  // To move something, use `hardware.motor(name)` from the same context, or `scans.ascan`.
  async run({ args, scans }) {
    const scan = await scans.loopscan({ npoints: args.points, countTime: args.count_time, detectors: args.counters });
    const means: Record<string, number> = {};
    for (const counter of args.counters) {
      const values = await scan.data(counter);
      means[counter] = values.reduce((sum, value) => sum + value, 0) / values.length;
    }
    return means;
  },
});

import { defineActor, type Hardware, type Path, v } from "gimlet";
import { COUNTING, counting, estimated, TRIGGERED } from "../_shared/counting.ts";
import { findDiffractometer, INDICES, WHICH } from "./_diffractometer.ts";
import { intervals, position } from "./_fields.ts";

const Line = v.object({
  ...{ h1: position("Start"), h2: position("Stop") },
  ...{ k1: position("Start"), k2: position("Stop") },
  ...{ l1: position("Start"), l2: position("Stop") },
  intervals: intervals(),
  fly: v.optional(v.pipe(v.boolean(), v.title("Fly")), false),
});
type Line = v.InferOutput<typeof Line> & { diffractometer?: string };

/** In flight each interval is a bin, with a point in its middle. */
async function pathOf(line: Line, hardware: Hardware): Promise<Path> {
  const { intervals, fly } = line;
  const found = await findDiffractometer(hardware, line.diffractometer);
  const motors = INDICES.map((index) => {
    const [motor, start, stop] = [found[index].name, line[`${index}1`], line[`${index}2`]];
    const half = fly ? (stop - start) / intervals / 2 : 0;
    // The stop of a line of one point only gives the width of its bin.
    return { motor, start: start + half, stop: intervals === 1 ? stop + half : stop - half };
  });
  // Plots are drawn against the first motor.
  motors.sort((a, b) => Math.abs(b.stop - b.start) - Math.abs(a.stop - a.start));
  return { type: "line", motors, points: fly ? intervals : intervals + 1 };
}

export default defineActor({
  title: "Scan in reciprocal space",
  description: "Go along a line of h, k and l, in steps or in flight",
  schema: v.object({ ...Line.entries, ...COUNTING, ...TRIGGERED, ...WHICH }),
  layout: { groups: { h: ["h1", "h2"], k: ["k1", "k2"], l: ["l1", "l2"] } },
  validate: ({ fly, intervals, trigger, sleep_time, ...ends }) => ({
    fly: fly && INDICES.every((index) => ends[`${index}1`] === ends[`${index}2`]) && "To fly, h, k or l has to change.",
    intervals: fly && intervals === 0 && "A fly scan needs at least one interval.",
    trigger: !fly && trigger && "A trigger box times a fly scan. Choose Fly, or no box.",
    sleep_time: fly && sleep_time ? "A fly scan does not wait before its counts." : undefined,
  }),
  async timeEstimate(args, context) {
    // A motor may be offline now, and back when the scan's turn comes.
    const path = await pathOf(args, context.hardware).catch(() => undefined);
    return path && await estimated(context, args.fly ? "flypath" : "pathscan", { path }, args);
  },

  async run({ args, hardware, scans }) {
    const { h1, h2, k1, k2, l1, l2, intervals, count_time } = args;
    const title = args.title || ["hklscan", h1, h2, k1, k2, l1, l2, intervals, count_time].join(" ");
    const options = { path: await pathOf(args, hardware), ...await counting(args, hardware), title };
    return await (args.fly ? scans.flypath(options) : scans.pathscan(options));
  },
});

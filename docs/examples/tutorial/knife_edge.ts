import { defineActor, device, unit, v } from "gimlet";

export default defineActor({
  title: "Beam position",
  description: "Close a blade across the beam, and tell where it cuts the beam in half",
  schema: v.object({
    blade: device("motor"),
    count_time: v.optional(v.pipe(v.number(), v.minValue(0), unit("s")), 0.02),
  }),

  // These two put the blade back, even after an abort or a crash.
  before: ({ args, hardware }) => hardware.motor(args.blade).setPoint(),
  after: ({ args, hardware, saved }) => saved === undefined ? undefined : hardware.motor(args.blade).move(saved),

  async run({ args, scans }) {
    const range = { motor: args.blade, start: 0.8, stop: -0.8, intervals: 32 };
    const scan = await scans.ascan({ ...range, countTime: args.count_time, detectors: ["i0"] });
    const { edge } = await scan.analyse("i0");
    return { beam_at: edge };
  },
});

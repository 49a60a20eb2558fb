import { defineActor, unit, v } from "gimlet";

export default defineActor({
  metatype: "experiment",
  schema: v.object({
    motor: v.pipe(v.picklist(["samx", "samy"]), v.title("Motor")),
    length: v.pipe(v.number(), v.minValue(0), v.title("Length"), unit("mm")),
    step: v.optional(v.pipe(v.number(), v.gtValue(0), unit("mm")), 0.1),
  }),
  presets: { Coarse: { length: 2, step: 0.5 } },
  validate: ({ length, step }) => step > length ? { step: "Longer than the line" } : {},
  warnings: ({ length }) => length > 20 ? { length: "This leaves the piezo's range" } : {},
  calculated: ({ length, step }) => ({ points: Math.round(length / step) + 1 }),
  timeEstimate: ({ length, step }) => 0.1 * length / step,

  async run({ args, hardware, scans }) {
    const start = await hardware.motor(args.motor).setPoint();
    const scan = await scans.ascan({
      motor: args.motor,
      start,
      stop: start + args.length,
      intervals: Math.round(args.length / args.step),
      countTime: 0.1,
      detectors: ["diode1"],
    });
    return { highest: Math.max(...await scan.data("diode1")) };
  },
});

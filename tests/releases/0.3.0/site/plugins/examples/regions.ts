// A form that works on the regions selected on the sample image. Their corners are in nanometres.
import { defineActor, readOnly, type SelectedObject, unit, v } from "gimlet";

interface Step {
  step: number;
  dwell: number;
}

const stepsAlong = (from: number, to: number | null | undefined, { step }: Step): number =>
  ((to ?? from) - from) / 1000 / step;
const stepsOf = (
  { x, y, x2, y2 }: SelectedObject,
  args: Step,
): [number, number] => [stepsAlong(x, x2, args), stepsAlong(y, y2, args)];

export default defineActor({
  metatype: "XRF map",
  additionalMetadata: { definition: "XRF_2Dmap" },
  debug: true,
  schema: v.object({
    step: v.pipe(v.number(), v.gtValue(0), v.title("Step"), unit("µm")),
    dwell: v.optional(v.pipe(v.number(), v.minValue(0), v.title("Dwell"), unit("s")), 0.01),
    steps: v.optional(v.pipe(v.string(), v.title("Steps"), readOnly())),
  }),

  validate(args, { objects }) {
    const uneven = objects.flatMap((object) => stepsOf(object, args)).find((steps) =>
      !Number.isInteger(steps) || steps < 1
    );
    return { step: uneven !== undefined && `This gives ${uneven} steps, and must give a whole number.` };
  },
  warnings: (_args, { objects }) => ({
    schema: objects.some(({ x, x2 }) => (x2 ?? x) - x > 100_000) &&
      "A region is over 100 µm wide, so the steppers will be used.",
  }),
  calculated: (args, { objects }) => ({ steps: objects.map((object) => stepsOf(object, args).join(" × ")).join(", ") }),
  timeEstimate: (args, { objects }) =>
    objects.map((object) => stepsOf(object, args)).reduce((sum, [x, y]) => sum + x * y * args.dwell, 0),

  // Presets that are computed, and kept by the actor itself.
  presets: async ({ storage }) => ({ Fine: { step: 1 }, ...await storage.get<object>("region presets") }),
  async savePreset(name, data, { storage }) {
    await storage.set("region presets", { ...await storage.get<object>("region presets"), [`${name} (saved)`]: data });
  },

  async run({ args, objects, scans, progress, updateDataCollection }) {
    for (const [index, object] of objects.entries()) {
      const [columns, rows] = stepsOf(object, args);
      await updateDataCollection({
        steps_x: columns,
        steps_y: rows,
        dx_mm: args.step / 1000,
        exposuretime: args.dwell,
      });
      await scans.amesh({
        fast: { motor: "samx", start: object.x / 1e6, stop: object.x2! / 1e6, intervals: columns },
        slow: { motor: "samy", start: object.y / 1e6, stop: object.y2! / 1e6, intervals: rows },
        countTime: args.dwell,
        detectors: ["diode1"],
      });
      progress((index + 1) / objects.length, `Region ${index + 1} is done`);
    }
  },
});

import { defineActor, unit, v } from "gimlet";
import { COUNTING, counting, estimated, stepSeconds } from "../_shared/counting.ts";
import { formScaleOf, type Scale } from "../_shared/units.ts";
import { Motors, NO_REGION, type Region, regionsOf, stageProblem, stageScales } from "./_geometry.ts";

const MANY_POINTS = 100_000;

const step = (title: string) =>
  v.optional(v.pipe(v.number(), v.finite(), v.gtValue(0), v.title(title), unit("µm")), 200);

interface Steps {
  step_size_x: number;
  step_size_y: number;
}

function intervalsOf({ x, y }: Region, args: Steps): [number, number] {
  const along = ([low, high]: [number, number], size: number): number =>
    Math.max(1, Math.round((high - low) * 1000 / size));
  return [along(x, args.step_size_x), along(y, args.step_size_y)];
}

/** A whole number of steps spans the region, so they are seldom of the size that was asked for. In mm. */
function realSteps(region: Region, args: Steps): [number, number] {
  const [columns, rows] = intervalsOf(region, args);
  return [(region.x[1] - region.x[0]) / columns, (region.y[1] - region.y[0]) / rows];
}

function pointsOf(regions: Region[], args: Steps): number {
  return regions.map((region) => intervalsOf(region, args)).reduce((sum, [x, y]) => sum + (x + 1) * (y + 1), 0);
}

function meshOf(region: Region, args: Steps, motors: Motors, { x, y }: Record<"x" | "y", Scale>) {
  const [fast, slow] = intervalsOf(region, args);
  return {
    fast: { motor: motors.x, start: x.toDevice(region.x[0]), stop: x.toDevice(region.x[1]), intervals: fast },
    slow: { motor: motors.y, start: y.toDevice(region.y[0]), stop: y.toDevice(region.y[1]), intervals: slow },
    backAndForth: true,
  };
}

export default defineActor({
  title: "Region scan",
  description: "Map each selected region",
  metatype: "XRF map",
  additionalMetadata: { definition: "XRF_2Dmap" },
  schema: v.object({ step_size_x: step("Step in x"), step_size_y: step("Step in y"), ...COUNTING }),
  layout: { groups: { Steps: ["step_size_x", "step_size_y"] } },
  extras: v.object({ motors: Motors }),
  validate: async (_args, { objects, hardware, storage }) =>
    regionsOf(objects).length
      ? await stageProblem(hardware, await storage.get<Motors>("motors"), regionsOf(objects))
      : NO_REGION,
  warnings: (args, { objects }) =>
    pointsOf(regionsOf(objects), args) > MANY_POINTS ? { step_size_x: `This is over ${MANY_POINTS} points.` } : {},
  calculated: (args, { objects }) => ({
    grid: regionsOf(objects).map((region) => intervalsOf(region, args).map((intervals) => intervals + 1).join(" × "))
      .join(", "),
    real_step: regionsOf(objects).map((region) =>
      `${realSteps(region, args).map((mm) => Number((mm * 1000).toPrecision(4))).join(" × ")} µm`
    ).join(", "),
  }),
  async timeEstimate(args, context) {
    const [regions, motors] = [regionsOf(context.objects), await context.storage.get<Motors>("motors")];
    if (!motors) return pointsOf(regions, args) * stepSeconds(args.count_time, args.sleep_time);
    const scales = await stageScales(context.hardware, motors, formScaleOf);
    const each = regions.map((region) => estimated(context, "amesh", meshOf(region, args, motors, scales), args));
    return (await Promise.all(each)).reduce((sum, seconds) => sum! + seconds!, 0);
  },

  async run({ args, objects, extras: { motors }, hardware, scans, updateDataCollection }) {
    const regions = regionsOf(objects);
    const scales = await stageScales(hardware, motors);
    const [columns, rows] = intervalsOf(regions[0]!, args);
    const [dx_mm, dy_mm] = realSteps(regions[0]!, args);
    await updateDataCollection({
      ...{ steps_x: columns + 1, steps_y: rows + 1, dx_mm, dy_mm },
      ...{
        numberofimages: pointsOf(regions, args),
        exposuretime: args.count_time,
        orientation: "horizontal",
        snaked: true,
      },
    });
    for (const region of regions) {
      await scans.amesh({ ...meshOf(region, args, motors, scales), ...await counting(args, hardware) });
    }
  },
});

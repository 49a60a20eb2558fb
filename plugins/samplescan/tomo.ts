import { defineActor, device, unit, v } from "gimlet";
import { COUNTING, estimated, pastLimits, stepSeconds } from "../_shared/counting.ts";
import { formScaleOf, scaleOf, unitProblem } from "../_shared/units.ts";
import { count, position } from "./_fields.ts";

/** NXtomo's marks for the kinds of frame. */
const IMAGE_KEY = { projection: 0, flat: 1, dark: 2 };

const frames = (title: string) =>
  v.optional(v.pipe(v.number(), v.integer(), v.minValue(0), v.maxValue(10_000), v.title(title)), 5);

export default defineActor({
  title: "Tomography",
  description: "Dark frames, flat frames with the sample out of the beam, and projections, as one NXtomo scan",
  metatype: "Tomography",
  schema: v.object({
    projections: v.optional(count("Projections"), 180),
    darks: frames("Darks"),
    flats: frames("Flats"),
    count_time: COUNTING.count_time,
    motor: v.optional(v.pipe(device("motor"), v.title("Rotation")), "omega"),
    start: v.optional(v.pipe(position("First angle"), unit("deg")), 0),
    range: v.optional(v.pipe(position("Range"), v.description("Its end is left out"), unit("deg")), 180),
    camera: v.optional(v.pipe(device("camera"), v.title("Camera")), "cam1"),
    shutter: v.optional(v.pipe(device("shutter"), v.title("Shutter")), "shutter"),
    out_motor: v.optional(v.pipe(device("motor"), v.title("Motor")), "samx"),
    out_by: v.optional(v.pipe(position("Distance"), v.description("In the motor's unit")), 15),
    monitors: COUNTING.monitors,
    title: COUNTING.title,
    comments: COUNTING.comments,
  }),
  layout: { groups: { Frames: ["projections", "darks", "flats"], "Out of the beam": ["out_motor", "out_by"] } },
  async validate({ motor, start, range, projections, flats, out_motor, out_by }, { hardware }) {
    const problem = await unitProblem(hardware, motor, "deg");
    if (problem) return { motor: problem };
    const inBeam = flats ? await hardware.motor(out_motor).setPoint().catch(() => NaN) : NaN;
    return {
      ...await pastLimits(hardware, motor, { start, range: start + range * (1 - 1 / projections) }, "deg"),
      ...await pastLimits(hardware, out_motor, { out_by: inBeam + out_by }),
    };
  },
  async timeEstimate({ motor, start, range, projections, darks, flats, out_motor, out_by, count_time }, context) {
    const { toDevice } = await formScaleOf(context.hardware, motor, "deg");
    const turn = { motor, start: toDevice(start), stop: toDevice(start + range * (1 - 1 / projections)) };
    const outAndBack = { motor: out_motor, start: flats && out_by, stop: 0, intervals: 1, countTime: 0 };
    return (darks + flats) * stepSeconds(count_time) + (await context.estimate("dscan", outAndBack)).seconds +
      (await estimated(context, "ascan", { ...turn, intervals: projections - 1 }, { count_time }))!;
  },

  before: ({ args, hardware }) => hardware.motor(args.out_motor).setPoint(),
  async after({ args, hardware, saved: inBeam }) {
    const close = hardware.shutter(args.shutter).close();
    // The sample goes back even if the shutter has failed.
    await close.finally(() => inBeam === undefined ? undefined : hardware.motor(args.out_motor).move(inBeam));
  },

  async run({ args, hardware, scans }) {
    const { projections, darks, flats, camera, count_time: countTime, title, comments, monitors } = args;
    const [rotation, slide] = [hardware.motor(args.motor), hardware.motor(args.out_motor)];
    const shutter = hardware.shutter(args.shutter);
    const degrees = await scaleOf(hardware, args.motor, "deg");
    return await scans.custom({
      ...{ title: title || `tomo ${projections}`, comments, countTime, monitors, detectors: [camera] },
      npoints: darks + flats + projections,
      channels: { angle: { unit: "degree", axis: true }, image_key: { dtype: "int32" }, exposure: { unit: "s" } },
      definition: {
        name: "NXtomo",
        channels: { data: camera, rotation_angle: "angle", image_key: "image_key", count_time: "exposure" },
      },
    }, async (scan) => {
      async function take(frames: number, image_key: number): Promise<void> {
        const angle = degrees.fromDevice(await rotation.position());
        for (let frame = 0; frame < frames; frame++) await scan.count({ angle, image_key, exposure: countTime });
      }
      await Promise.all([rotation.move(degrees.toDevice(args.start)), shutter.close()]);
      await take(darks, IMAGE_KEY.dark);
      if (flats) await slide.moveBy(args.out_by);
      await shutter.open();
      await take(flats, IMAGE_KEY.flat);
      if (flats) await slide.moveBy(-args.out_by);
      for (let index = 0; index < projections; index++) {
        await rotation.move(degrees.toDevice(args.start + index * args.range / projections));
        await take(1, IMAGE_KEY.projection);
      }
    });
  },
});

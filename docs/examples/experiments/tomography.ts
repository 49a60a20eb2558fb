import { defineActor, device, v } from "gimlet";

const [PROJECTION, FLAT, DARK] = [0, 1, 2];

export default defineActor({
  schema: v.object({ camera: device("camera"), projections: v.pipe(v.number(), v.integer(), v.minValue(1)) }),

  // However the run ends, the shutter closes and the sample goes back into the beam.
  before: ({ hardware }) => hardware.motor("samx").setPoint(),
  async after({ hardware, saved: inBeam }) {
    await hardware.shutter("shutter").close();
    if (inBeam !== undefined) await hardware.motor("samx").move(inBeam);
  },

  async run({ args: { camera, projections }, hardware, scans }) {
    const [omega, samx, shutter] = [hardware.motor("omega"), hardware.motor("samx"), hardware.shutter("shutter")];
    await scans.custom({
      detectors: [camera],
      countTime: 0.01,
      channels: { angle: { unit: "degree", axis: true }, key: { dtype: "int32" } },
      definition: { name: "NXtomo", channels: { data: camera, rotation_angle: "angle", image_key: "key" } },
    }, async (scan) => {
      async function take(key: number, frames: number): Promise<void> {
        for (let frame = 0; frame < frames; frame++) await scan.count({ key, angle: await omega.position() });
      }
      await shutter.close();
      await take(DARK, 2);
      await Promise.all([samx.moveBy(15), shutter.open()]);
      await take(FLAT, 2);
      await samx.moveBy(-15);
      for (let index = 0; index < projections; index++) {
        await omega.move(180 * index / projections);
        await take(PROJECTION, 1);
      }
    });
  },
});

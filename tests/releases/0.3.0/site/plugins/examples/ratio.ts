import { defineActor, v } from "gimlet";

export default defineActor({
  schema: v.object({ points: v.pipe(v.number(), v.integer(), v.minValue(1)) }),

  async run({ args, hardware, scans }) {
    const channels = { x: { unit: "mm", axis: true }, ratio: {} };
    await scans.custom({ title: "Fluorescence over transmission", channels, npoints: args.points }, async (scan) => {
      for (let index = 0; index < args.points; index++) {
        const x = index * 0.05;
        await hardware.motor("samx").move(x);
        const [signal, monitor] = await Promise.all([
          hardware.detector("diode1").acquire(0.01),
          hardware.detector("diode2").acquire(0.01),
        ]);
        await scan.emit({ x, ratio: signal.value / monitor.value });
      }
    });
  },
});

import { defineActor, device, unit, v } from "gimlet";

export default defineActor({
  title: "Simple scan",
  tags: ["alignment"],
  schema: v.object({
    motor: v.pipe(device("motor"), v.title("Motor")),
    motor_start: v.pipe(v.number(), v.title("Start position")),
    motor_end: v.pipe(v.number(), v.title("End position")),
    npoints: v.pipe(v.number(), v.integer(), v.minValue(2), v.title("Points"), v.description("Both ends count")),
    time: v.pipe(v.number(), v.minValue(0.01), v.maxValue(5), v.title("Time per point"), unit("s")),
    detectors: v.pipe(v.array(device("detector")), v.minLength(1), v.title("Detectors")),
  }),
  layout: { order: ["detectors", "motor"], groups: { Range: ["motor_start", "motor_end", "npoints"] } },
  presets: { Quick: { npoints: 11, time: 0.01 } },

  async run({ args, scans, set }) {
    const { motor, motor_start: start, motor_end: stop, npoints, time: countTime, detectors } = args;
    console.log(`Scanning ${motor}`);
    const scan = await scans.ascan({ motor, start, stop, intervals: npoints - 1, countTime, detectors });
    set("scanid", scan.scanid);
  },
});

import { defineActor } from "gimlet";

export default defineActor({
  async run({ scans, hardware }) {
    const range = { motor: "samx", start: -1, stop: 1, intervals: 4 };
    const scan = await scans.ascan({ ...range, countTime: 0.05, detectors: ["cam1"] });
    const { data, signal, shapes } = await scan.result("patterns");
    const strongest = data[signal]!.reduce((best, value, index, all) => value > all[best]! ? index : best, 0);
    const point = Math.floor(strongest / shapes[signal]![1]!);
    await hardware.move({ samx: (await scan.data("samx"))[point]! });
  },
});

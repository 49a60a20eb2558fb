import { defineActor } from "gimlet";

export default defineActor({
  async run({ scans }) {
    const range = { motor: "samx", start: -1, stop: 1, intervals: 20 };
    const scan = await scans.ascan({ ...range, countTime: 0.01, detectors: ["i0", "it"] });
    const [x, i0, it] = await Promise.all(["samx", "i0", "it"].map((name) => scan.data(name)));
    const transmission = it!.map((counts, point) => counts / i0![point]!);
    await scan.addResult({ name: "transmission", signal: "transmission", axes: "x", data: { x: x!, transmission } });
  },
});

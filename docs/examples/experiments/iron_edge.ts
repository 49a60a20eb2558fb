import { defineActor } from "gimlet";

const EDGE = 7112;

/** In eV from the edge. The signal is weakest above it, so that is counted longest. */
const REGIONS = [
  { from: -100, to: -10, step: 10, seconds: 0.01 },
  { from: -10, to: 20, step: 1, seconds: 0.01 },
  { from: 20, to: 200, step: 10, seconds: 0.02 },
];

export default defineActor({
  async run({ scans }) {
    const points = REGIONS.flatMap(({ from, to, step, seconds }) =>
      Array.from({ length: (to - from) / step }, (_, index) => ({ energy: EDGE + from + index * step, seconds }))
    );
    const scan = await scans.pointscan({
      positions: { energy: points.map(({ energy }) => energy) },
      countTime: points.map(({ seconds }) => seconds),
      detectors: ["i0", "it", "mu"],
      plot: ["mu"],
    });
    return (await scan.analyse("mu")).edge;
  },
});

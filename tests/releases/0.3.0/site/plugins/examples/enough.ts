import { defineActor } from "gimlet";

export default defineActor({
  async run({ scans }) {
    let photons = 0;
    await scans.loopscan({
      ...{ npoints: 1000, countTime: 0.05, detectors: ["diode1"] },
      // 10,000 photons are known to 1%.
      reviewPoint: ({ values }) => (photons += values.diode1 * 0.05) >= 10_000 ? "last" : undefined,
    });
  },
});

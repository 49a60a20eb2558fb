import { defineActor } from "gimlet";

export default defineActor({
  async run({ scans }) {
    await scans.flymesh({
      fast: { motor: "samx", start: -3.5, stop: 5.5, intervals: 90 },
      slow: { motor: "samy", start: -2, stop: 2, intervals: 4 },
      backAndForth: true,
      countTime: 0.004,
      detectors: ["mca1", "fe_ka", "cu_ka", "zn_ka"],
      plot: ["fe_ka", "cu_ka", "zn_ka"],
    });
  },
});

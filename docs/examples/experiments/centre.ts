import { defineActor, refuse } from "gimlet";

export default defineActor({
  async run({ hardware, scans }) {
    const found: Record<string, number> = {};
    for (const motor of ["samx", "samy"]) {
      const range = { motor, start: -1.2, stop: 1.2, intervals: 24 };
      const scan = await scans.dscan({ ...range, countTime: 0.01, detectors: ["fe_ka"] });
      const { centre } = await scan.analyse("fe_ka");
      if (centre === null) refuse(`There is no grain along ${motor}.`);
      await hardware.motor(motor).move(centre);
      found[motor] = centre;
    }
    return found;
  },
});

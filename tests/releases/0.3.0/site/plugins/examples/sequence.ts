// A sequence of two scans, and then one scan with two entries whose channels run at their own pace.
import { defineActor } from "gimlet";

export default defineActor({
  async run({ scans }) {
    await scans.sequence({ title: "there and back" }, async (scans) => {
      const line = { motor: "samx", intervals: 2, countTime: 0.01, detectors: ["diode1"] };
      await scans.ascan({ ...line, start: 0, stop: 0.2 });
      await scans.ascan({ ...line, start: 0.2, stop: 0 });
    });

    const channels = {
      energy: { axis: true, unit: "keV" },
      absorption: {},
      temperature: { entry: 2, unit: "K" },
    };
    await scans.custom({ title: "edge", channels }, async (scan) => {
      for (const energy of [7.1, 7.11, 7.12]) await scan.emit({ energy, absorption: Math.atan(100 * (energy - 7.11)) });
      await scan.emit({ temperature: 293 });
      await scan.comment("The cryostat was off.");
    });
  },
});

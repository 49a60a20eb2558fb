import { defineActor } from "gimlet";

const FOILS = ["empty", "Al", "Cu"];

export default defineActor({
  async run({ hardware, scans }) {
    await scans.loopscan({
      npoints: FOILS.length,
      countTime: 0.01,
      detectors: ["i0", "foil", "wheel_angle"],
      beforePoint: ({ index }) => hardware.signal("foil").set(FOILS[index]!),
    });
    return await hardware.signal("foil").get();
  },
});

import { defineActor, refuse } from "gimlet";

export default defineActor({
  description: "Find where the top blade cuts the beam in half, and call that place 0",

  async run({ hardware, scans }) {
    const top = hardware.motor("top");
    const range = { motor: "top", start: -0.8, stop: 1, intervals: 18 };
    const { edge } = await (await scans.ascan({ ...range, countTime: 0.01, detectors: ["i0"] })).analyse("i0");
    await top.move(edge ?? refuse("The blade does not cross the beam."));
    await top.setPosition(0);
    await top.move(1);
    return await top.limits();
  },
});

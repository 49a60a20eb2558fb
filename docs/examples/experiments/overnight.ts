// Nothing here is about the beam. The rule under `suspend` in app.yml does that, for every actor.
import { defineActor, v } from "gimlet";

export default defineActor({
  schema: v.object({ points: v.pipe(v.number(), v.integer(), v.minValue(1)), seconds: v.number() }),

  after: ({ hardware }) => hardware.shutter("shutter").close(),

  async run({ args, hardware, scans }) {
    await hardware.shutter("shutter").open();
    await scans.loopscan({ npoints: args.points, countTime: args.seconds, detectors: ["i0", "ring"] });
  },
});

import { defineActor, v } from "gimlet";

export default defineActor({
  schema: v.object({ y: v.number(), aligns: v.optional(v.boolean(), true) }),
  retries: 1,

  async run({ args, actors, hardware, skip, dryRun }) {
    if (args.aligns) {
      await hardware.move({ samx: 0, samy: args.y });
      const { value: transmitted } = await hardware.detector("diode2").acquire(0.1);
      if (transmitted > 980_000 && !dryRun) skip(`The slot at ${args.y} is empty.`);
      await actors.run("align", { motor: "samx", counter: "fe_ka", intervals: 20, count_time: 0.01 });
    }
    await actors.run("loopscan", { npoints: 5, count_time: 0.01, beamline: { shutter: "shutter" } });
  },
});

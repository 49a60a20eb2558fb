// Holds the flux on the sample steady, with one blade of the slit.
import { defineActor, v } from "gimlet";

export default defineActor({
  metatype: null,
  schema: v.object({ gain: v.number(), rate: v.number() }),

  async run({ args, hardware, sleep }) {
    while (true) {
      // While a scan counts i0, this is that scan's next count.
      const { value } = await hardware.detector("i0").latest(0.05);
      const error = 1 - value / args.rate;
      await hardware.motor("top").moveBy(Math.max(-0.1, Math.min(0.1, args.gain * error)));
      await sleep(0.05);
    }
  },
});

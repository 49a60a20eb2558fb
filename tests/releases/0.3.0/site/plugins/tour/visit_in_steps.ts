import { defineActor, v } from "gimlet";

const Save = v.custom<(x: number) => Promise<string>>((value) => typeof value === "function");

export default defineActor({
  metatype: null,
  schema: v.object({ stops: v.pipe(v.number(), v.integer(), v.minValue(0)) }),
  extras: v.object({ save: v.optional(Save) }),

  async run({ args, extras, hardware, set }) {
    if (args.stops === 0) throw new Error("There is nowhere to go.");
    const saved = [];
    for (let stop = 1; stop <= args.stops; stop++) {
      await hardware.motor("samx").move(stop / 10);
      set("reached", stop);
      saved.push(await extras.save?.(stop / 10));
    }
    return saved.filter(Boolean);
  },
});

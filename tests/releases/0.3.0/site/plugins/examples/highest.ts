// An actor that finds where a counter was highest in a saved scan. Its component needs the `data` service.
import { defineActor, v } from "gimlet";

export default defineActor({
  schema: v.object({ file: v.string(), entry: v.string(), motor: v.string(), counter: v.string() }),

  async run({ args, files, signal }) {
    using root = await files.open(args.file, { signal });
    const measurement = await root.group(`${args.entry}/measurement`);
    const [positions, counts] = [await measurement.dataset(args.motor), await measurement.dataset(args.counter)];
    let best = { position: NaN, count: -Infinity };
    for await (const [position, count] of files.zip<[number, number]>(positions, counts)) {
      if (count > best.count) best = { position, count };
    }
    return { ...best, unit: positions.attrs.units };
  },
});

import { defineActor, v } from "gimlet";
import { COUNTING, counting } from "../_shared/counting.ts";

export default defineActor({
  title: "Count",
  description: "Count once, and show the values",
  metatype: null,
  schema: v.object({ ...COUNTING, save: v.optional(v.pipe(v.boolean(), v.title("Save")), false) }),
  timeEstimate: ({ count_time }) => count_time,

  async run({ args, hardware, scans }) {
    const scan = await scans.ct(await counting(args, hardware));
    const values: Record<string, number | string | undefined> = {};
    for (const { name, shape, axis } of scan.channels) {
      if (!axis && shape.length === 0) [values[name]] = await scan.data(name);
    }
    for (const name of scan.texts ?? []) [values[name]] = await scan.text(name);
    return values;
  },
});

// What a zeroing means for the items that wait.
import { messageOf } from "../base/errors.ts";
import { withInputs } from "../hardware/device.ts";
import type { Hardware } from "../hardware/hardware.ts";
import type { SampleStage } from "../hardware/sample-stage.ts";
import type { Queue } from "./queue.ts";

/** As a value, or as a key, as in `move`'s targets. */
function mentions(value: unknown, names: Set<string>): boolean {
  if (typeof value === "string") return names.has(value);
  if (typeof value !== "object" || value === null) return false;
  return Object.entries(value).some(([key, inner]) => names.has(key) || mentions(inner, names));
}

/** Points on the sample keep their places. Only a person knows what a typed position meant, so those get a warning. */
export function followZeroings(hardware: Hardware, stage: SampleStage, queue: Queue): void {
  queue.events.listen(({ type, item }) => {
    if (type === "started") item.objects = stage.current(item.objects);
  });
  hardware.zeroed.listen(({ motor }) => {
    const affected = [...hardware.devices.values()].filter((device) => withInputs([device]).includes(motor));
    const names = new Set(affected.map(({ name }) => name));
    const text = `${motor.name} was zeroed or reversed after this was queued, so its numbers mean other places now.`;
    queue.warn(text, ({ args }) => mentions(args, names)).catch((error) =>
      hardware.log.error("actor", `${motor.name} was zeroed. Check the waiting items: ${messageOf(error)}`)
    );
  });
}

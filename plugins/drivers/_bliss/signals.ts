import { type SignalDriver, v } from "gimlet";
import { DeviceError } from "gimlet/kit";
import type { BlissObject } from "./object.ts";

const Multiposition = v.object({
  position: v.nullable(v.string()),
  positions: v.array(v.object({ position: v.string() })),
  state: v.nullable(v.string()),
});

/** Named positions of one or more axes. */
export async function multiposition(object: BlissObject): Promise<SignalDriver> {
  const look = async (): Promise<{ value: string; state: string | null; labels: string[] }> => {
    const { position, positions, state } = await object.read(Multiposition, "multiposition");
    return { value: position ?? "unknown", state, labels: positions.map(({ position }) => position) };
  };
  const choices = (await look()).labels;
  return {
    choices,
    async read() {
      const { value, state, labels } = await look();
      // Gimlet then connects again, and so learns the new ones.
      if (labels.join("\n") !== choices.join("\n")) throw new DeviceError("Its positions have been changed in BLISS.");
      // Between its positions it can still be set, so that is no fault.
      if (state === "MOVING") return { value, alarm: "It is on its way." };
      if (!choices.includes(value)) return { value, alarm: "It is at none of its positions." };
      return { value, fault: state === "READY" ? undefined : `BLISS has it in the state ${state}.` };
    },
    async set(label, signal) {
      // The service's own `move` does not wait, and loses the error of one that fails.
      await object.callInSession("move", [label], { signal });
      const { value } = await look();
      if (value !== label) {
        throw new DeviceError(`It was stopped in BLISS, or missed: its position is ${value}, and not ${label}.`);
      }
    },
  };
}

/** One property of any object, such as a regulation loop's `setpoint`. */
export function property(object: BlissObject, name: string, settable: string | undefined): SignalDriver {
  return {
    async read() {
      const properties = await object.read(v.record(v.string(), v.unknown()));
      const lacking = [name, settable ?? name].find((key) => !Object.hasOwn(properties, key));
      if (lacking) {
        throw new DeviceError(
          `${object.name} has no ${lacking}. It has: ${Object.keys(properties).join(", ") || "none"}.`,
        );
      }
      const value = properties[name];
      if (value === null || Number.isNaN(value)) return { value: NaN, fault: `BLISS has no value for its ${name}.` };
      if (typeof value === "number" || typeof value === "string" || typeof value === "boolean") return value;
      throw new DeviceError(`The ${name} of ${object.name} is no number, text or truth value.`);
    },
    set: settable === undefined ? undefined : (value) => object.set(settable, value),
  };
}

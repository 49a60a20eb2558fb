import { type ShutterDriver, v } from "gimlet";
import { DeviceError, sleep } from "gimlet/kit";
import type { BlissObject } from "./object.ts";

const Shutter = v.object({ state: v.string(), status: v.nullish(v.string()) });
const PLAIN = ["OPEN", "CLOSED", "MOVING"] as const;
const POLL_SECONDS = 0.05;

export function shutter(object: BlissObject): ShutterDriver {
  /** Not every shutter's `open` and `close` wait, and one that is disabled ignores them without an error. */
  async function reach(wanted: string, signal: AbortSignal): Promise<void> {
    while (true) {
      const { state, status } = await object.read(Shutter, "shutter");
      if (state === wanted) return;
      if (["FAULT", "DISABLED"].includes(state)) {
        throw new DeviceError(`BLISS has it in the state ${state}. ${status ?? ""}`.trim());
      }
      await sleep(POLL_SECONDS, signal);
    }
  }

  async function open(signal: AbortSignal): Promise<void> {
    // This also shows that the session and the object are the ones that are meant.
    await object.read(Shutter, "shutter");
    await object.call("open", [], { signal });
    await reach("OPEN", signal);
  }

  async function close(signal: AbortSignal): Promise<void> {
    await object.interrupt("close", "It was told to close before it had opened.");
    await reach("CLOSED", signal);
  }

  return {
    async read() {
      const { state } = await object.read(Shutter, "shutter");
      return PLAIN.find((plain) => plain === state) ?? "FAULT";
    },
    set: (opening, signal) => opening ? object.interruptibly(signal, open) : close(signal),
  };
}

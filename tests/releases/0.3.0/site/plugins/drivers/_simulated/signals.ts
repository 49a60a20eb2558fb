import type { SignalDriver, SignalValue } from "gimlet";
import { Stage } from "./stage.ts";

const PUSH_EVERY_MS = 50;

/** A value that is whatever it was set to, at once or by a `ramp` of so much a second. `changed` hears of each. */
export function settable(
  { value, choices, ramp }: { value: SignalValue; choices?: string[]; ramp?: number },
  changed: (value: SignalValue) => void,
): SignalDriver {
  const stage = ramp && typeof value === "number" ? new Stage(value, ramp) : undefined;
  let listener: ((value: SignalValue) => void) | undefined;
  function become(next: SignalValue): void {
    changed(value = next);
    listener?.(next);
  }
  become(value);
  return {
    choices,
    read: () => stage?.positionAt() ?? value,
    set(target) {
      if (!stage) return become(target);
      const tell = (): void => become(stage.positionAt());
      const timer = setInterval(tell, PUSH_EVERY_MS);
      // Like a real controller, it takes the new setpoint and gets there in its own time.
      stage.move(Number(target)).then(() => (clearInterval(timer), tell()));
    },
    stop: stage && (() => stage.stop()),
    watch: (push) => (listener = push)(value),
    close: () => listener = undefined,
  };
}

import { DeviceError, Notifier } from "gimlet/kit";
import { numberIn, type Pv } from "./pv.ts";

/** Follows a number through its monitor, so that one can wait for it. */
export class Monitor {
  value = NaN;

  #changed = new Notifier();
  #heard = false;
  #lost?: Error;
  #end: () => void;

  private constructor(pv: Pv, onUpdate?: (value: number) => void) {
    this.#end = pv.watch((update) => {
      if (update instanceof Error) this.#lost = update;
      else {
        this.value = numberIn(update);
        this.#heard = true;
        onUpdate?.(this.value);
      }
      this.#changed.notify();
    });
  }

  /** Resolves once the present value has come. `onUpdate` is given each one, which a later look could miss. */
  static async start(pv: Pv, timeout: number, onUpdate?: (value: number) => void): Promise<Monitor> {
    const monitor = new Monitor(pv, onUpdate);
    if (await monitor.until(() => monitor.#heard, timeout)) return monitor;
    monitor[Symbol.dispose]();
    throw new DeviceError(`The IOC sends no updates of ${pv.name}.`);
  }

  /** Gives false if the time is up first. Throws if the PV is lost. */
  until(condition: (value: number) => boolean, seconds: number, signal?: AbortSignal): Promise<boolean> {
    const met = (): boolean => {
      if (this.#lost) throw this.#lost;
      return condition(this.value);
    };
    return this.#changed.waitFor(met, seconds, signal);
  }

  [Symbol.dispose](): void {
    this.#end();
  }
}

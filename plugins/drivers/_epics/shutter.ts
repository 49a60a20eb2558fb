import type { ShutterDriver } from "gimlet";
import { DeviceError, poll } from "gimlet/kit";
import type { PvSet } from "./client.ts";
import { INVALID, numberIn } from "./pv.ts";

export interface ShutterSettings {
  pv: string;
  set_pv?: string;
  open_pv?: string;
  close_pv?: string;
  open_value: number;
  closed_value: number;
  accept_invalid: boolean;
}

export async function connectShutter(pvs: PvSet, settings: ShutterSettings): Promise<ShutterDriver> {
  const { pv, open_value, closed_value, accept_invalid } = settings;
  const state = await pvs.open(pv, "shutters");
  const [demand, opener, closer] = await Promise.all(
    [settings.set_pv, settings.open_pv, settings.close_pv].map((name) => pvs.ifNamed(name, "shutters")),
  );
  let travelling = 0;

  /** Undefined while the state cannot be believed. */
  async function present(): Promise<number | undefined> {
    const sample = await state.read();
    return sample.severity < INVALID || accept_invalid ? numberIn(sample) : undefined;
  }

  return {
    async read() {
      pvs.requireConnected();
      const value = await present();
      if (value === undefined) return "FAULT";
      return value === open_value ? "OPEN" : value === closed_value ? "CLOSED" : travelling ? "MOVING" : "FAULT";
    },
    async set(open, signal) {
      const wanted = open ? open_value : closed_value;
      travelling++;
      try {
        await ((open ? opener : closer)?.write(1) ?? (demand ?? state).write(wanted));
        if (!await poll(async () => await present() !== undefined, pvs.timeout / 2, signal)) {
          throw new DeviceError(`It was told to ${open ? "open" : "close"}, but its state ${pv} has an INVALID alarm.`);
        }
        await poll(async () => await present() === wanted, Infinity, signal);
      } finally {
        travelling--;
      }
    },
  };
}

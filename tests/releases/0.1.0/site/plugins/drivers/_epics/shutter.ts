import type { ShutterDriver } from "gimlet";
import { sleep } from "../_common.ts";
import type { Client } from "./client.ts";

export interface ShutterSettings {
  pv: string;
  set_pv?: string;
  open_pv?: string;
  close_pv?: string;
  open_value: number;
  closed_value: number;
}

const POLL_SECONDS = 0.02;

export async function connectShutter(client: Client, settings: ShutterSettings): Promise<ShutterDriver> {
  const { pv, set_pv, open_pv, close_pv, open_value, closed_value } = settings;
  const { state, demand, opener, closer, close } = await client.open({
    state: pv,
    demand: set_pv,
    opener: open_pv,
    closer: close_pv,
  });
  let travelling = 0;
  return {
    close,
    async read() {
      const value = await state.number();
      return value === open_value ? "OPEN" : value === closed_value ? "CLOSED" : travelling ? "MOVING" : "FAULT";
    },
    async set(open, signal) {
      const [wanted, button] = open ? [open_value, opener] : [closed_value, closer];
      travelling++;
      try {
        await (button?.putNow(1) ?? (demand ?? state).putNow(wanted));
        while (await state.number() !== wanted) await sleep(POLL_SECONDS, signal);
      } finally {
        travelling--;
      }
    },
  };
}

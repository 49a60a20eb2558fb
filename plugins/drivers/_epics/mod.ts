/**
 * Clients for Channel Access and PV Access, as "gimlet/epics". Every name here is kept working in later releases.
 * @module
 */
import type { v } from "gimlet";
import { PV_ACCESS } from "../_pva/wire.ts";
import { CHANNEL_ACCESS } from "./ca/wire.ts";
import { Client, type ClientOptions } from "./client.ts";
import { type Pv as AnyPv, readNumber, readText } from "./pv.ts";
import { optionsOf } from "./schemas.ts";
import type { Wire } from "./wire.ts";

/** A process variable. Once it is lost it stays so: throw, and Gimlet calls the device's `connect` again. */
export interface Pv extends Pick<AnyPv, "name" | "read" | "put" | "write" | "watch" | "close"> {
  readNumber(): Promise<number>;
  readText(): Promise<string>;
}

export interface EpicsClient {
  /** An `urgent` PV has another connection, so that a stop does not wait behind a slow request. */
  open(name: string, options?: { urgent?: boolean }): Promise<Pv>;
  close(): Promise<void>;
}

/** The options of the built-in `epics` and `pva` drivers, for the `options` of your own. */
export const ChannelAccessOptions = optionsOf(CHANNEL_ACCESS);
export const PvAccessOptions = optionsOf(PV_ACCESS);

function clientOn(wire: Wire, options: ClientOptions): EpicsClient {
  const client = new Client(wire, options);
  return {
    async open(name, { urgent } = {}) {
      const pv = await client.open(name, urgent ? "stops" : "ordinary");
      return {
        name,
        read: () => pv.read(),
        readNumber: () => readNumber(pv),
        readText: () => readText(pv),
        put: (value, signal) => pv.put(value, signal),
        write: (value) => pv.write(value),
        watch: (listener) => pv.watch(listener),
        close: () => pv.close(),
      };
    },
    close: () => client.close(),
  };
}

export function channelAccess(options: v.InferOutput<typeof ChannelAccessOptions>): EpicsClient {
  return clientOn(CHANNEL_ACCESS, options);
}

export function pvAccess(options: v.InferOutput<typeof PvAccessOptions>): EpicsClient {
  return clientOn(PV_ACCESS, options);
}

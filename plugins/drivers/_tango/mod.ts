/**
 * A client for Tango, as "gimlet/tango". Every name here is kept working in later releases.
 * @module
 */
import type { v } from "gimlet";
import { Client } from "./client.ts";
import { Device } from "./device.ts";
import type { Item, State } from "./elements.ts";
import type { CallOptions } from "./server.ts";
import { Options } from "./settings.ts";

type Call = Pick<CallOptions, "seconds" | "urgent" | "signal">;

export interface TangoDevice {
  readonly name: string;
  /** The value of a scalar attribute. */
  get(attribute: string, options?: Call): Promise<Item>;
  /** The elements of a spectrum or an image, row after row. */
  getArray(attribute: string, options?: Call): Promise<ArrayLike<Item>>;
  write(attribute: string, value: unknown, options?: Call): Promise<void>;
  run(command: string, argument?: unknown, options?: Call): Promise<unknown>;
  state(options?: Call): Promise<State>;
}

export interface TangoClient {
  /** Takes a name such as `id00/motor/1`, an alias, or a whole `tango://` address. */
  open(device: string): Promise<TangoDevice>;
  close(): void;
}

/** The options of the built-in `tango` driver, for the `options` of your own. */
export const TangoOptions = Options;

export function tango(options: v.InferOutput<typeof TangoOptions>): TangoClient {
  const client = new Client(options);
  return {
    async open(name) {
      const device = await Device.open(client, name);
      return {
        name: device.name,
        get: (attribute, options) => device.get(attribute, options),
        getArray: async (attribute, options) => (await device.read(attribute, options)).items,
        write: (attribute, value, options) => device.write(attribute, value, options),
        run: (command, argument, options) => device.run(command, argument, options),
        state: (options) => device.state(options),
      };
    },
    close: () => client.close(),
  };
}

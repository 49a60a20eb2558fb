import type { ShutterDriver } from "gimlet";
import { DeviceError, messageOf } from "gimlet/kit";
import type { Device } from "./device.ts";
import { isRefusal } from "./giop.ts";
import { Orders, pacer, secondsSince } from "./orders.ts";
import type { CallOptions } from "./server.ts";
import { CLOSED_STATES, type ShutterSettings } from "./settings.ts";
import { checkSingle, plainValue, wireValue } from "./signal.ts";

type Position = Awaited<ReturnType<ShutterDriver["read"]>>;

/** The ESRF's names for safety shutters and valves, which alone are sure to be closed when they are disabled. */
const CLOSED_IF_DISABLED = /(^|[/_-])(bsh|rv)/;

const isDeclined = (error: unknown): boolean => isRefusal(error) && !isRefusal(error, "API_CommandTimedOut");

export function connectShutter(device: Device, settings: ShutterSettings): ShutterDriver {
  const { open_command = "Open", close_command = "Close", open_value, closed_value } = settings;
  const { closed_states = CLOSED_IF_DISABLED.test(device.id) ? [...CLOSED_STATES, "DISABLE"] : CLOSED_STATES } =
    settings;
  const attribute = settings.attribute ? device.attribute(settings.attribute) : undefined;
  const written = settings.open_command ? undefined : attribute;
  if (attribute) checkSingle(device, attribute);
  if (!written) { for (const name of [open_command, close_command]) device.command(name); }
  else if (!written.writable) {
    throw new DeviceError(`${device.name}/${written.name} cannot be written. Give open_command and close_command.`);
  }

  const send = (open: boolean, options: CallOptions): Promise<unknown> =>
    written
      ? device.write(written.name, wireValue(written, open ? open_value : closed_value), options)
      : device.run(open ? open_command : close_command, undefined, options);

  async function position(options?: CallOptions): Promise<Position> {
    if (!attribute) {
      const state = await device.state(options);
      if (settings.open_states.includes(state)) return "OPEN";
      return closed_states.includes(state) ? "CLOSED" : state === "MOVING" ? "MOVING" : "FAULT";
    }
    const { items: [item], quality } = await device.read(attribute.name, options);
    if (quality === "CHANGING") return "MOVING";
    const value = item === undefined ? undefined : plainValue(attribute, item);
    return value === open_value ? "OPEN" : value === closed_value ? "CLOSED" : "FAULT";
  }

  async function explain(): Promise<string> {
    const state = await device.state();
    const unsure = state === "DISABLE" && !attribute && !closed_states.includes(state);
    return await device.explain(state) + (unsure ? " If it is always closed then, list DISABLE in closed_states." : "");
  }

  // A shutter that is there already may refuse, and so may one that has no permission to open when it is told to close.
  const sendUnlessThere = (open: boolean, options: CallOptions): Promise<unknown> =>
    send(open, options).catch(async (error) => {
      if (!isDeclined(error) || await position(options) !== (open ? "OPEN" : "CLOSED")) throw error;
    });
  const orders = new Orders(device, (options) => sendUnlessThere(false, options));

  async function order(open: boolean, signal: AbortSignal): Promise<void> {
    const pause = pacer(signal);
    for (let wasMoving = true;; await pause()) {
      try {
        return await (open ? orders.start((options) => sendUnlessThere(true, options), signal) : orders.stop());
      } catch (error) {
        if (!isDeclined(error)) throw error;
        // One that is on its way takes no order until it has arrived, which may have been just now.
        const moving = await position({ urgent: !open }) === "MOVING";
        if (!moving && !wasMoving) {
          throw new DeviceError(`${messageOf(error)} ${await explain()}`);
        }
        wasMoving = moving;
      }
    }
  }

  let travelling = 0;
  return {
    async read() {
      const now = await position();
      return now === "FAULT" && travelling ? "MOVING" : now;
    },
    async set(open, signal) {
      travelling++;
      try {
        await order(open, signal);
        const pause = pacer(signal);
        // On its way, a safety shutter passes through states that are none of the others.
        for (let soundAt = performance.now();; await pause()) {
          const now = await position({ urgent: !open });
          if (now === (open ? "OPEN" : "CLOSED")) return;
          const forbidden = open && await device.state() === "DISABLE";
          if (now !== "FAULT" && !forbidden) soundAt = performance.now();
          else if (secondsSince(soundAt) > device.timeout) {
            throw new DeviceError(await explain());
          }
        }
      } finally {
        travelling--;
      }
    },
  };
}

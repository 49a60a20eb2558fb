// A device's commands, for `hardware.call`.
import type { MotorDriver } from "gimlet";
import { DeviceError, within } from "gimlet/kit";
import type { Device } from "./device.ts";
import type { CommandsSettings } from "./settings.ts";

type Commands = MotorDriver["commands"];

/** Only those that the operator lists: a command can move a motor past Gimlet's limits, or start a server anew. */
export function commandsOf(device: Device, { commands, command_timeout }: CommandsSettings): Commands {
  if (!commands) return;
  const table: NonNullable<Commands> = {};
  for (const name of commands) {
    device.command(name);
    table[name] = async (args, { signal }) => {
      if (args.length > 1) throw new DeviceError(`A Tango command takes one argument at most. Give ${name} a list.`);
      // Tango cannot call a command back, so an abort only ends the wait.
      const running = device.run(name, args[0], { seconds: command_timeout, large: true, signal });
      return await within(running, Infinity, "", signal);
    };
  }
  return table;
}

import { furtherChannel, type HardwareConfig } from "../base/config/hardware-config.ts";
import { Device, withInputs } from "./device.ts";
import type { MotorMemory } from "./motor-memory.ts";
import { Ramp } from "./ramp.ts";

function recall(device: Device, memory: MotorMemory): Device {
  const { calibration = device.calibration, arrival, usualVelocity, narrowed, ramp } = memory.of(device);
  if (device.type === "motor") Object.assign(device, { calibration, arrival, usualVelocity });
  if (device.type === "signal" && ramp) device.ramp = new Ramp(ramp.from, ramp.target);
  device.narrowed = narrowed;
  return device;
}

/** The devices of a config, linked to their inputs. Those of `before` are kept where they still fit. */
export function devicesOf(config: HardwareConfig, before: ReadonlyMap<string, Device>, memory: MotorMemory): Device[] {
  const all = new Map<string, Device>();
  for (const [controller, { devices, inputs }] of Object.entries(config.controllers)) {
    const siblings = Object.entries(devices).map(([name, keys]) => {
      const old = before.get(name);
      const fits = old?.controller === controller && old.type === keys.type && Boolean(old.inputs) === Boolean(inputs);
      return fits ? Object.assign(old, { config: keys }) : recall(new Device(name, keys, controller), memory);
    });
    for (const device of siblings) all.set(device.name, Object.assign(device, { siblings }));
  }
  for (const device of all.values()) {
    const { inputs } = config.controllers[device.controller]!;
    const roles = Object.entries(inputs ?? {}).map(([role, name]) => {
      const [source = name, key] = furtherChannel(config, name) ?? [];
      return { role, input: all.get(source)!, key };
    });
    device.inputs = inputs && new Map(roles.map(({ role, input }) => [role, input]));
    device.inputChannels = new Map(roles.flatMap(({ role, key }) => key === undefined ? [] : [[role, key]]));
    device.staffOnly = config.staff_only.includes(device.name);
    device.exempt = false;
  }
  for (const device of withInputs(config.stop_exempt.flatMap((name) => all.get(name) ?? []))) {
    device.exempt = device.type === "signal";
  }
  return [...all.values()];
}

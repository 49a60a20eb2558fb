// What an edit of hardware.yml means for the controllers and devices that are running.
import { isDeepStrictEqual as isSame } from "node:util";
import { type ControllerConfig, type HardwareConfig, splitKeys } from "../base/config/hardware-config.ts";

export interface ConfigChange {
  /** The controllers that are new or differ in any way. */
  edited: string[];
  /** Those of the running ones whose driver must be loaded anew. */
  restarted: string[];
  /** Devices. A changed one has other keys or rights, or its controller is restarted. */
  added: string[];
  changed: string[];
  removed: string[];
}

/** A driver can be given further devices as it runs, and never sees Gimlet's own keys. */
function needsRestart(before: ControllerConfig, now: ControllerConfig): boolean {
  if (before.inputs || !isSame({ ...before, devices: 0 }, { ...now, devices: 0 })) return !isSame(before, now);
  return Object.entries(before.devices).some(([name, device]) => {
    const next = now.devices[name];
    return !next || !isSame(splitKeys(device), splitKeys(next));
  });
}

function devicesOf({ controllers, staff_only, stop_exempt }: HardwareConfig) {
  return new Map(
    Object.entries(controllers).flatMap(([controller, { devices }]) =>
      Object.entries(devices).map(([name, config]) => [
        name,
        { controller, config, staffOnly: staff_only.includes(name), exempt: stop_exempt.includes(name) },
      ])
    ),
  );
}

export function configChange(before: HardwareConfig, now: HardwareConfig): ConfigChange {
  const edited = Object.keys(now.controllers).filter((name) =>
    !isSame(before.controllers[name], now.controllers[name])
  );
  const restarted = edited.filter((name) =>
    Object.hasOwn(before.controllers, name) && needsRestart(before.controllers[name]!, now.controllers[name]!)
  );
  const had = devicesOf(before);
  const has = devicesOf(now);
  const isChanged = (name: string): boolean =>
    !isSame(had.get(name), has.get(name)) || restarted.includes(had.get(name)!.controller);
  return {
    edited,
    restarted,
    added: [...has.keys()].filter((name) => !had.has(name)),
    changed: [...has.keys()].filter((name) => had.has(name) && isChanged(name)),
    removed: [...had.keys()].filter((name) => !has.has(name)),
  };
}

// Who is using a device, for the changes that must wait until nobody is.
import { Failure } from "../base/errors.ts";
import type { Device } from "./device.ts";
import type { Gate } from "./gate.ts";

function useOf(gate: Gate, device: Device): string | undefined {
  const shutter = gate.shutters.get(device);
  const [owner] = [device.owner, ...[...device.readers].map(({ owner }) => owner), ...shutter?.owners ?? []].filter(
    Boolean,
  );
  if (owner) return `${device.name} is in use by ${owner.label}.`;
  const isMoving = device.move || device.stopping || device.ramp || shutter?.settled === false;
  return isMoving ? `${device.name} is moving.` : undefined;
}

export function checkUnused(gate: Gate, devices: readonly Device[]): void {
  const uses = devices.flatMap((device) => useOf(gate, device) ?? []);
  if (uses.length) throw new Failure("conflict", `${uses.join(" ")} Nothing has been changed. Try again after that.`);
}

/** For devices that the asker has claimed, which a scan may be reading all the same. */
export function checkUnread(devices: readonly Device[]): void {
  for (const { name, readers } of devices) {
    for (const { owner } of readers) {
      throw new Failure("conflict", `${name} is in use by ${owner.label}. Wait for it to end.`);
    }
  }
}

// Single moves and counts, outside any scan.
import type { NumberArray } from "../model/dtype.ts";
import { Detectors } from "./detectors.ts";
import type { Device, Owner } from "./device.ts";
import type { Hardware } from "./hardware.ts";
import { Motors } from "./motors.ts";

export interface MoveOptions {
  owner: Owner;
  signal: AbortSignal;
  relative?: boolean;
  /** Called when the limits and owners have been checked, and the motors are about to move. */
  onAccepted?(): void;
}

export async function moveMotors(
  hardware: Hardware,
  positions: Record<string, number>,
  options: MoveOptions,
): Promise<void> {
  const { owner, signal, relative, onAccepted } = options;
  using motors = await Motors.open(hardware, Object.keys(positions).map((name) => hardware.get(name, ["motor"])));
  const targets = Object.values(positions).map((position, index) =>
    position + (relative ? motors.positions[index]! : 0)
  );
  motors.check(targets);
  hardware.claim(motors.devices, owner);
  onAccepted?.();
  await motors.move(targets, owner, signal);
}

export interface Reading {
  value: number;
  data: NumberArray;
  shape: number[];
  extras: Record<string, number | NumberArray>;
}

export async function countOnce(
  hardware: Hardware,
  device: Device,
  seconds: number,
  owner: Owner,
  signal: AbortSignal,
): Promise<Reading> {
  await using detectors = await Detectors.open(hardware, [device], owner);
  let values: NumberArray[] = [];
  await detectors.count(seconds, 1, signal, (count) => values = count.values as NumberArray[]);
  const [main, ...others] = detectors.channels.map(({ key, spec }, index) => ({
    key,
    shape: spec.shape,
    data: values[index]!,
  }));
  const extras = others.map(({ key, shape, data }) => [key, shape.length ? data : Number(data[0])]);
  return { value: Number(main!.data[0]), data: main!.data, shape: main!.shape, extras: Object.fromEntries(extras) };
}

// Single moves, stops and counts, outside any scan.
import { failuresOf } from "../base/async.ts";
import { VALUE_TYPES } from "../base/config/hardware-config.ts";
import { Failure, kindOf, messageOf, withContext } from "../base/errors.ts";
import type { NumberArray } from "../model/dtype.ts";
import { Detectors } from "./detectors.ts";
import { Device, type Owner, withInputs } from "./device.ts";
import { SignalValue } from "./driver-answers.ts";
import { driveShutter, halt } from "./driving.ts";
import { Hardware } from "./hardware.ts";
import { Movers } from "./movers.ts";
import { restoreVelocity, Velocities } from "./velocities.ts";

/** The owner of one action that is no part of a run. Stopping a device ends its move, and there is no more to it. */
export function passingOwner(
  { log }: Hardware,
  label: string,
  { staff, sessionid }: Pick<Owner, "staff" | "sessionid">,
): Owner {
  return { label, staff, sessionid, abort() {}, onUnsafe: (trouble) => log.error("hardware", trouble) };
}

export interface SingleMove {
  owner: Owner;
  signal: AbortSignal;
  relative?: boolean;
  /** That of the first motor, for this move alone. All then arrive together. */
  velocity?: number;
  /** Called when the limits and owners have been checked, and the devices are about to move. */
  onAccepted?(): void;
}

/** Moves motors and sets signals, all at once. Nothing moves if one target is not allowed. */
export async function moveDevices(
  hardware: Hardware,
  given: Record<string, SignalValue>,
  { owner, signal, relative, velocity, onAccepted }: SingleMove,
): Promise<void> {
  using movers = await Movers.open(hardware, Object.keys(given).map((name) => hardware.get(name, VALUE_TYPES)));
  const origins = relative ? await movers.setPoints() : undefined;
  const targets = Object.values(given).map((value, index) => origins ? origins[index]! + Number(value) : value);
  const [real] = await movers.check([targets], true);
  if (velocity) real!.forEach((_target, motor) => hardware.checkVelocity(motor));
  hardware.claim(movers.all, owner);
  onAccepted?.();
  const seconds = velocity ? Math.abs(Number(targets[0]) - movers.positions[0]!) / velocity : 0;
  const speeds = [...seconds ? real! : []]
    .map(([motor, target]) => [motor, Math.abs(Number(target) - Number(motor.value)) / seconds] as const);
  const velocities = new Velocities(hardware, movers.links, owner);
  try {
    await velocities.around(async () => {
      await velocities.set(new Map(speeds.filter(([, speed]) => speed > 0)));
      await movers.move(targets, { owner, signal, seconds });
    });
  } finally {
    // A signal is its owner's only while it is being set.
    hardware.release(owner, movers.all.filter(({ type, move }) => type === "signal" && !move));
  }
}

export async function homeMotor(hardware: Hardware, motor: Device, options: SingleMove): Promise<void> {
  using movers = await Movers.open(hardware, [motor]);
  if (!motor.can("home")) throw new Failure("invalid", `${motor.name} cannot be homed: its driver has no \`home\`.`);
  hardware.claim([motor], options.owner);
  options.onAccepted?.();
  await movers.moveReal(new Map([[motor, undefined]]), options);
}

export interface Recalibration {
  /** What the present place is to be called. */
  position?: number;
  offset?: number;
  sign?: 1 | -1;
}

/** Changes what a motor's positions are called. Nothing moves, and its limits stay at the same places. */
export async function recalibrate(hardware: Hardware, motor: Device, change: Recalibration, owner: Owner) {
  if (motor.inputs) {
    const real = withInputs([motor]).filter(({ inputs }) => !inputs).map(({ name }) => name).join(" or ");
    throw new Failure("invalid", `${motor.name} is calculated, and has no offset of its own. Set that of ${real}.`);
  }
  using movers = await Movers.open(hardware, [motor]);
  hardware.claim([motor], owner);
  if (motor.motorState === "MOVING") {
    throw new Failure("conflict", `${motor.name} is moving. Wait until it stands still.`);
  }
  const before = motor.value as number;
  const { position, sign = motor.calibration.sign, offset = motor.calibration.offset } = change;
  const calibration = { ...motor.calibration, sign, offset };
  const raw = motor.raw!.position;
  if (position !== undefined && motor.can("setPosition")) {
    const link = movers.links.of(motor);
    // Until the limits have followed, no target can be checked, so the motor counts as moving.
    motor.move = new AbortController();
    await link.call(motor, "driver.setPosition", { position: (position - offset) / sign })
      .then(() => link.refresh(motor)).finally(() => motor.move = undefined);
    calibration.limitShift += motor.raw!.position - raw;
  } else if (position !== undefined) calibration.offset = position - sign * raw;
  hardware.memory.keep(motor, { calibration, arrival: undefined });
  Object.assign(motor, { calibration, arrival: undefined });
  hardware.publish(motor);
  hardware.log.info("hardware", `${motor.name} now reads ${motor.value} where it read ${before}, for ${owner.label}.`);
}

/** Stops a device where it is, and whoever else is using it: a scan would only send it on. */
export async function stopDevice(hardware: Hardware, device: Device, by: string, own?: Owner): Promise<void> {
  const all = withInputs([device]);
  const reason = new Failure("aborted", `${device.name} was stopped by ${by}.`);
  for (const { move, owner } of all) {
    move?.abort(reason);
    if (owner !== own) owner?.abort(reason);
  }
  const failures = await failuresOf(
    all.filter(({ type, inputs }) => type === "motor" && !inputs).map(async (motor) => {
      using link = await hardware.link(motor, true);
      await halt(motor, link);
    }),
  );
  if (failures.length) throw new Failure(kindOf(failures[0]), failures.map(messageOf).join(" "));
}

export async function setShutter(
  hardware: Hardware,
  shutter: Device,
  open: boolean,
  by: { staff: boolean },
  signal?: AbortSignal,
): Promise<void> {
  hardware.checkRight([shutter], by);
  shutter.shutterOrder = open ? "open" : "close";
  await driveShutter(hardware, shutter, open, signal);
}

/** Stops the motors that were moving outside any item when the agent died, and sets velocities back. */
export async function recoverMotors(hardware: Hardware): Promise<string[]> {
  const failures = await failuresOf([...hardware.devices.values()].map(async (motor) => {
    const { sent, velocity } = hardware.memory.of(motor);
    if (motor.type !== "motor" || (!sent && velocity === undefined)) return;
    await stopDevice(hardware, motor, "the start after a crash")
      .catch((error) => Promise.reject(withContext("A motor could not be stopped", error)));
    hardware.memory.note(motor, { sent: undefined });
    await restoreVelocity(hardware, motor);
  }));
  return failures.map(messageOf);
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
  using detectors = await Detectors.open(hardware, [device], owner);
  const { counts: [count], failure } = await detectors.count(seconds, 1, signal);
  if (failure) throw failure;
  const [main, ...others] = detectors.channels.map(({ key, spec }, index) => ({
    key,
    shape: spec.shape,
    data: count!.values[index] as NumberArray,
  }));
  const extras = others.map(({ key, shape, data }) => [key, shape.length ? data : Number(data[0])]);
  return { value: Number(main!.data[0]), data: main!.data, shape: main!.shape, extras: Object.fromEntries(extras) };
}

// Single moves, openings and commands, outside any scan.
import { VALUE_TYPES } from "../base/config/hardware-config.ts";
import { Failure } from "../base/errors.ts";
import { between, isUnchanged } from "../model/renumbering.ts";
import { type Change, commandText } from "./changes.ts";
import { Device, type Owner, readBy, withInputs } from "./device.ts";
import { SignalValue } from "./driver-answers.ts";
import type { Gate, Passage } from "./gate.ts";
import { Movers } from "./movers.ts";
import { calibrationOf } from "./positions.ts";
import { Velocities } from "./velocities.ts";

/** What may take as long as an actor does. */
const A_WEEK = 7 * 86_400;

export type Action = Pick<Passage, "owner" | "signal" | "onAccepted">;

export interface SingleMove extends Action {
  relative?: boolean;
  /** That of the first motor, for this move alone. All then arrive together. */
  velocity?: number;
}

/** Runs checks that come before the gate's own, so that their refusals are recorded too. */
async function checking<T>(gate: Gate, changes: Change[], owner: Owner, checks: () => T | Promise<T>): Promise<T> {
  try {
    return await checks();
  } catch (error) {
    gate.changes.refuse(changes, owner, error);
    throw error;
  }
}

/** Moves motors and sets signals, all at once. Nothing moves if one target is not allowed. */
export async function moveDevices(gate: Gate, given: Record<string, SignalValue>, options: SingleMove): Promise<void> {
  const { hardware } = gate;
  const { owner, signal, relative, velocity, onAccepted } = options;
  using movers = await Movers.open(gate, Object.keys(given).map((name) => hardware.get(name, VALUE_TYPES)));
  const origins = relative ? await movers.setPoints() : undefined;
  const targets = Object.values(given).map((value, index) => origins ? origins[index]! + Number(value) : value);
  const changes = movers.devices.map((device, index): Change => (
    { device, kind: device.type === "motor" ? "move" : "set", to: targets[index] }
  ));
  const real = await checking(gate, changes, owner, async () => {
    const [real] = await movers.check([targets], { mayReturn: true });
    if (velocity) {
      real!.forEach((_target, motor) => hardware.checkVelocity(motor));
      await movers.checkPath(async function* () {
        yield [real!];
      });
    }
    signal.throwIfAborted();
    gate.checkOwner(movers.all, owner);
    gate.claim(movers.all, owner);
    return real!;
  });
  // A slow change of velocity is not waited for.
  if (velocity) onAccepted?.();
  const seconds = velocity ? Math.abs(Number(targets[0]) - movers.positions[0]!) / velocity : 0;
  const speeds = [...seconds ? real : []]
    .map(([motor, target]) => [motor, Math.abs(Number(target) - Number(motor.value)) / seconds] as const);
  const velocities = new Velocities(gate, movers.links, owner);
  try {
    await velocities.around(async () => {
      const moving = new Map(speeds.filter(([, speed]) => speed > 0));
      await checking(gate, changes, owner, () => velocities.set(moving, signal));
      await movers.move(targets, { owner, signal, seconds, velocity, onAccepted });
    });
  } finally {
    // A signal is its owner's only while it is being set.
    gate.release(owner, movers.all.filter(({ type, move }) => type === "signal" && !move));
  }
}

/** Where a move would leave the devices, and all that they are calculated from. It throws what that move would. */
export async function previewMove(gate: Gate, given: Record<string, SignalValue>): Promise<Record<string, unknown>> {
  using movers = await Movers.open(gate, Object.keys(given).map((name) => gate.hardware.get(name, VALUE_TYPES)));
  const real = await movers.check([Object.values(given)], { mayReturn: true });
  await movers.checkPath(async function* () {
    yield real;
  });
  return Object.fromEntries([...await movers.valuesAt(real[0]!)].map(([{ name }, value]) => [name, value]));
}

export async function homeMotor(gate: Gate, motor: Device, action: Action): Promise<void> {
  using movers = await Movers.open(gate, [motor]);
  if (!motor.can("home")) throw new Failure("invalid", `${motor.name} cannot be homed: its driver has no \`home\`.`);
  await movers.moveReal(new Map([[motor, undefined]]), action);
}

export interface Recalibration {
  /** What the present place is to be called. */
  position?: number;
  offset?: number;
  sign?: 1 | -1;
}

/** Changes what a motor's positions are called. Nothing moves, and its limits stay at the same places. */
export async function recalibrate(gate: Gate, motor: Device, change: Recalibration, action: Action): Promise<void> {
  const { memory, log } = gate.hardware;
  if (motor.inputs) {
    const real = withInputs([motor]).filter(({ inputs }) => !inputs).map(({ name }) => name).join(" or ");
    throw new Failure("invalid", `${motor.name} is calculated, and has no offset of its own. Set that of ${real}.`);
  }
  using movers = await Movers.open(gate, [motor]);
  if (motor.motorState === "MOVING" && (motor.owner ?? action.owner) === action.owner) {
    throw new Failure("conflict", `${motor.name} is moving. Wait until it stands still.`);
  }
  const read = motor.value as number;
  const { position, sign = motor.calibration.sign, offset = motor.calibration.offset } = change;
  const raw = motor.raw!.position;
  const zeroing = { device: motor, kind: "zero", to: position ?? sign * raw + offset } as const;
  // Until the limits have followed, no target can be checked, so the motor counts as moving.
  await gate.pass([zeroing], { owner: action.owner, signal: action.signal }, async () => {
    const calibration = { ...motor.calibration, sign, offset };
    if (position !== undefined && motor.can("setPosition")) {
      const link = movers.links.of(motor);
      await link.call(motor, "driver.setPosition", { position: (position - offset) / sign });
      await link.refresh(motor);
      calibration.limitShift += motor.raw!.position - raw;
      memory.note(motor, { calibration, arrival: undefined });
    } else {
      if (position !== undefined) calibration.offset = position - sign * raw;
      await memory.keep(motor, { calibration, arrival: undefined });
    }
    const before = calibrationOf(motor);
    Object.assign(motor, { calibration, arrival: undefined, commanded: undefined });
    if (!isUnchanged(between(before, calibrationOf(motor)))) gate.hardware.zeroed.emit({ motor, before });
  });
  await memory.flush();
  log.info("hardware", `${motor.name} now reads ${motor.value} where it read ${read}, for ${action.owner.label}.`);
}

/** With `waits`, an opening waits for the end of a suspension. Without, it is refused during one. */
export async function openShutter(gate: Gate, shutter: Device, { owner, signal }: Action, waits: boolean) {
  await checking(gate, [{ device: shutter, kind: "open", to: "OPEN" }], owner, () => {
    gate.checkOwner([shutter], owner);
    if (owner.keepsShut) throw new Failure("aborted", `After Stop, a clean-up does not open ${shutter.name}.`);
  });
  await gate.shutters.get(shutter)!.open(owner, signal, waits);
}

export interface CommandCall {
  command: string;
  args: unknown[];
  print(text: unknown): void;
  startedScan(key: unknown): void;
}

export async function runCommand(gate: Gate, device: Device, call: CommandCall, action: Action): Promise<unknown> {
  const { hardware } = gate;
  gate.checkRight([device], action.owner);
  using _reading = readBy(action.owner, [device]);
  using link = await hardware.link(device);
  if (!device.inputs) await link.connect(device);
  hardware.checkCommand(device, call.command);
  const change = { device, kind: "command", to: commandText(call.command, call.args) } as const;
  const options = { signal: action.signal, extraSeconds: device.config.move_timeout ?? A_WEEK };
  return await gate.pass([change], action, () => link.call(device, "driver.command", call, options));
}

// The site's devices for a dry run: their limits, positions and shapes, and no driver.
import * as v from "valibot";
import { Failure } from "../base/errors.ts";
import { elementCount, type NumberArray, toNumberArray } from "../model/dtype.ts";
import type { SandboxCall } from "../sandbox/sandbox.ts";
import {
  type ChannelSpec,
  type Counts,
  Description,
  type MotorReading,
  SignalValue,
} from "../hardware/driver-answers.ts";
import type { Device } from "../hardware/device.ts";
import { Hardware, type HardwareParts, type Snapshot } from "../hardware/hardware.ts";
import type { LastKnownState } from "../hardware/last-seen.ts";
import type { Link } from "../hardware/driver-link.ts";
import { StandInClock } from "./stand-in-clock.ts";
import { StandInLog, type Step } from "./stand-in-log.ts";

/** A dry run that has not ended by now is taken to be waiting for something that stand-ins never do. */
const MAX_STEPS = 100_000;

/** What a device is taken to be able to do, if no agent has said. */
const ASSUMED = ["setVelocity", "home", "follow", "arm"];

/** Every detector reads 1: an actor that divides by a reading, or seeks its centre, can go on with that. */
export function standInPoints({ dtype, shape }: Pick<ChannelSpec, "dtype" | "shape">, points: number): NumberArray {
  const one = toNumberArray(dtype, 1);
  const Numbers = one.constructor as Float64ArrayConstructor;
  return new Numbers(points * elementCount(shape)).fill(one[0] as number);
}

/** What hardware.yml alone says of a device, by the keys that the shipped drivers give these things. */
function configured({ config, type, limits: [low, high] }: Device): LastKnownState["properties"] {
  const number = (key: string): number | undefined => typeof config[key] === "number" ? config[key] : undefined;
  const sizes = type === "mca" ? ["channels"] : type === "camera" ? ["height", "width"] : [];
  return {
    position: number("position") ?? Math.min(high, Math.max(low, 0)),
    velocity: number("velocity"),
    value: v.is(SignalValue, config.value) ? config.value : undefined,
    choices: v.is(v.array(v.string()), config.choices) ? config.choices : undefined,
    dtype: "float64",
    shape: sizes.map((key) => Math.max(1, Math.floor(number(key) ?? 1))),
    extras: {},
  };
}

function applyKnownState(device: Device, known: LastKnownState["properties"]): void {
  const { position, controller_limits: theirs = [], velocity, acceleration, backlash, unit, state, choices, value } =
    known;
  device.offlineBecause = undefined;
  if (device.type === "shutter") device.shutterState = state === "OPEN" ? "OPEN" : "CLOSED";
  const data = { dtype: known.dtype, shape: known.shape, unit: unit ?? undefined };
  const { extras, dead_time: deadTime, can = [...ASSUMED, ...known.settable === false ? [] : ["set"]] } = known;
  const metadata = { stand_in: true };
  device.description = v.parse(Description, { data, extras, can, deadTime, metadata, choices: choices ?? undefined });
  if (device.type === "signal") {
    device.signal = { value: value ?? choices?.[0] ?? position ?? 0 };
    device.description.limits = [known.limits?.[0] ?? -Infinity, known.limits?.[1] ?? Infinity];
  }
  if (device.type !== "motor") return;
  const { offset = 0, limit_shift: limitShift = 0 } = known;
  const sign = (known.sign ?? 1) === (known.controller_sign ?? 1) ? 1 : -1;
  device.calibration = { offset, sign, limitShift };
  const ends = [theirs[0] ?? -Infinity, theirs[1] ?? Infinity].map((limit) => (limit - offset) / sign);
  device.raw = {
    position: device.toDriver(position ?? 0),
    moving: false,
    limits: [Math.min(...ends), Math.max(...ends)],
    velocity: velocity ?? undefined,
    acceleration: acceleration ?? undefined,
    backlash: backlash ?? undefined,
    interval: known.readback_interval,
  };
}

export class StandIns extends Hardware {
  readonly clock = new StandInClock();
  readonly record = new StandInLog();

  /** Where each motor that is on its way is at this moment. */
  #travelling = new Map<Device, () => number>();

  /** Calculations are pure, so they are the real ones. */
  constructor(parts: HardwareParts, private readonly known: ReadonlyMap<string, LastKnownState>) {
    super(parts, ({ inputs }) => inputs !== undefined);
    for (const device of this.devices.values()) {
      if (!device.inputs) applyKnownState(device, known.get(device.name)?.properties ?? configured(device));
    }
    for (const device of this.devices.values()) {
      const { narrowed_limits: ends, options = {}, set_options: set = [] } = known.get(device.name)?.properties ?? {};
      if (ends) device.narrowed = device.spanToConfig([ends[0] ?? -Infinity, ends[1] ?? Infinity]);
      if (device.inputs) this.useOptions(device.controller, Object.fromEntries(set.map((key) => [key, options[key]])));
      // Of a detector that has never been seen, the further channels are not known.
      for (const [role, key] of device.inputChannels) {
        const input = device.inputs!.get(role)!;
        if (!known.has(input.name)) input.description.extras[key] = { dtype: "float64", shape: [] };
      }
    }
  }

  override link(device: Device): Promise<Link> {
    return device.inputs ? super.link(device) : Promise.resolve(this.#asLink());
  }

  /** A target past a limit is noted, and the run goes on as if it were allowed. */
  override checkTarget(device: Device, target: SignalValue, mayReturn: boolean): void {
    // Of a signal that has never been seen, not even the type is known.
    if (device.signal && !device.inputs && !this.known.has(device.name) && !device.description.choices) {
      if (typeof target !== typeof device.value) device.signal.value = target;
    }
    if (typeof target !== "number" || (device.signal && !device.can("set"))) {
      super.checkTarget(device, target, mayReturn);
    } else this.record.check(device, target, this.clock.now, mayReturn);
  }

  override refuse(device: Device, target: SignalValue | undefined, { message }: Failure): void {
    if (typeof target !== "number") throw new Failure("invalid", message);
    this.record.violate(device, target, this.clock.now, message);
  }

  override checkVelocity(motor: Device): void {
    if (motor.type !== "motor" || this.known.get(motor.name)?.properties.can) super.checkVelocity(motor);
  }

  override checkCommand(): void {}

  override wait(seconds: number, signal: AbortSignal): Promise<void> {
    return this.clock.wait(seconds, signal);
  }

  override until(device: Device, _condition: unknown, seconds: number, signal: AbortSignal): Promise<void> {
    this.record.notes.add(`A wait for ${device.name} takes only the time for which its value must hold.`);
    return this.wait(seconds, signal);
  }

  override snapshot(): Promise<Snapshot> {
    return Promise.resolve({
      devices: [...this.devices.values()].filter(({ value }) => value !== undefined),
      late: [],
    });
  }

  /** Notes a step, and lets its time pass. */
  async spend(step: Step, signal?: AbortSignal): Promise<void> {
    // Closing a shutter is part of the clean-up, which must still work.
    if (this.record.totals.steps >= MAX_STEPS && step.type !== "shutter") {
      const guess = "It may be waiting for a reading that a stand-in never gives.";
      throw new Failure("failed", `A dry run ends after ${MAX_STEPS} moves, counts and sleeps. ${guess}`);
    }
    this.record.add(step);
    await this.clock.wait(step.seconds, signal);
  }

  noteVelocity({ name, raw }: Device): void {
    if (raw && !raw.velocity) this.record.notes.add(`${name} has no known velocity: its moves take no time.`);
  }

  noteAbilities({ name }: Device): void {
    if (!this.known.get(name)?.properties.can) this.record.notes.add(`No agent has seen whether ${name} can fly.`);
  }

  #asLink(): Link {
    return {
      timeout: 10,
      connect: () => Promise.resolve(),
      reconnectLater() {},
      pushes: () => false,
      [Symbol.dispose]() {},
      refresh: (device) => {
        this.record.used.add(device);
        if (this.#travelling.has(device)) device.raw!.position = this.#travelling.get(device)!();
        return Promise.resolve();
      },
      call: (device, method, params, options) => this.#call(device, method, params, options),
      acquire: (devices, seconds, _repeat, signal) => this.#count(devices, seconds, signal),
    };
  }

  async #call(device: Device, method: string, params: unknown, options: SandboxCall = {}): Promise<unknown> {
    const given = params as { target?: number; velocity: number; value: SignalValue; command: string };
    const at = this.clock.now;
    if (method === "driver.move") {
      if (given.target === undefined) {
        this.record.notes.add(`Homing ${device.name} is taken for a move to its dial's 0.`);
      }
      return await this.#move(device, given.target ?? 0, options.signal);
    }
    if (method === "driver.setVelocity") device.raw!.velocity = given.velocity;
    if (method === "driver.setValue") {
      device.signal = { value: given.value };
      await this.spend({
        type: "set",
        signal: device.name,
        value: given.value,
        unit: device.unit ?? null,
        at,
        seconds: 0,
      });
    }
    if (method === "driver.command") {
      this.record.notes.add("A device's commands are not run: they take no time, and give nothing.");
      await this.spend({ type: "command", device: device.name, command: given.command, at, seconds: 0 });
    }
    if (method !== "driver.set") return;
    const state = device.shutterState = (params as { open: boolean }).open ? "OPEN" : "CLOSED";
    await this.spend({ type: "shutter", shutter: device.name, state, at: this.clock.now, seconds: 0 });
  }

  async #move(motor: Device, to: number, signal?: AbortSignal): Promise<MotorReading> {
    const [at, from] = [this.clock.now, motor.raw!.position];
    const seconds = motor.travelSeconds(Math.abs(to - from));
    this.noteVelocity(motor);
    const position = (): number =>
      this.clock.now >= at + seconds ? to : from + (to - from) * (this.clock.now - at) / seconds;
    this.#travelling.set(motor, position);
    try {
      await this.spend({
        type: "move",
        motor: motor.name,
        from: motor.fromDriver(from),
        to: motor.fromDriver(to),
        unit: motor.unit ?? null,
        at,
        seconds,
      }, signal);
      return { ...motor.raw!, position: to };
    } finally {
      motor.raw!.position = position();
      this.#travelling.delete(motor);
    }
  }

  async #count(devices: Device[], seconds: number, signal: AbortSignal): Promise<Counts> {
    await this.spend(
      { type: "count", detectors: devices.map(({ name }) => name), at: this.clock.now, seconds },
      signal,
    );
    const values = devices.map(({ description: { data, extras } }) =>
      Object.fromEntries(Object.entries({ data, ...extras }).map(([key, spec]) => [key, standInPoints(spec, 1)]))
    );
    return { points: [{ at: 0, values }] };
  }
}

// The site's devices for a dry run: their limits, positions and shapes, and no driver.
import { Failure } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import type { Site } from "../base/config/site.ts";
import { elementCount, type NumberArray, toNumberArray } from "../model/dtype.ts";
import type { SandboxCall } from "../sandbox/sandbox.ts";
import type { ChannelSpec, Counts, MotorReading } from "../hardware/driver-answers.ts";
import type { Device } from "../hardware/device.ts";
import { Hardware } from "../hardware/hardware.ts";
import type { Sighting } from "../hardware/last-seen.ts";
import type { Link } from "../hardware/driver-link.ts";
import { StandInClock } from "./stand-in-clock.ts";
import { StandInLog, type Step } from "./stand-in-log.ts";

/** A dry run that has not ended by now is taken to be waiting for something that stand-ins never do. */
const MAX_STEPS = 100_000;

/** Every detector reads 1: an actor that divides by a reading, or seeks its centre, can go on with that. */
export function standInPoints({ dtype, shape }: Pick<ChannelSpec, "dtype" | "shape">, points: number): NumberArray {
  const one = toNumberArray(dtype, 1);
  const Numbers = one.constructor as Float64ArrayConstructor;
  return new Numbers(points * elementCount(shape)).fill(one[0] as number);
}

/** With an acceleration, a move speeds up and slows down, and a short one never reaches its velocity. */
export function travelSeconds({ velocity, acceleration }: MotorReading, distance: number): number {
  if (!velocity) return 0;
  if (!acceleration) return distance / velocity;
  const reaches = distance >= velocity ** 2 / acceleration;
  return reaches ? distance / velocity + velocity / acceleration : 2 * Math.sqrt(distance / acceleration);
}

/** What hardware.yml alone says of a device, by the keys that the shipped drivers give these things. */
function configured({ config, type, limits: [low, high] }: Device): Sighting["properties"] {
  const number = (key: string): number | undefined => typeof config[key] === "number" ? config[key] : undefined;
  const sizes = type === "mca" ? ["channels"] : type === "camera" ? ["height", "width"] : [];
  return {
    position: number("position") ?? Math.min(high, Math.max(low, 0)),
    velocity: number("velocity"),
    dtype: "float64",
    shape: sizes.map((key) => Math.max(1, Math.floor(number(key) ?? 1))),
    extras: {},
  };
}

function dress(device: Device, known: Sighting["properties"]): void {
  const { position, controller_limits: [low, high] = [], velocity, acceleration, unit, state } = known;
  device.offlineBecause = undefined;
  if (device.type === "shutter") device.shutterState = state === "OPEN" ? "OPEN" : "CLOSED";
  const data = { dtype: known.dtype, shape: known.shape, unit: unit ?? undefined };
  device.description = { data, extras: known.extras, metadata: {} };
  if (device.type !== "motor") return;
  device.reading = {
    position: position ?? 0,
    moving: false,
    limits: [low ?? -Infinity, high ?? Infinity],
    velocity: velocity ?? undefined,
    acceleration: acceleration ?? undefined,
  };
}

export class StandIns extends Hardware {
  readonly clock = new StandInClock();
  readonly record = new StandInLog();

  /** Where each motor that is on its way is at this moment. */
  #travelling = new Map<Device, () => number>();

  constructor(site: Site, log: Log, known: ReadonlyMap<string, Sighting>) {
    super(site, undefined, log);
    for (const device of this.devices.values()) dress(device, known.get(device.name)?.properties ?? configured(device));
  }

  override link(): Promise<Link> {
    return Promise.resolve(this.#asLink());
  }

  /** A target past a limit is noted when the move is made, and the run goes on as if it were allowed. */
  override checkTarget(): void {}

  override readMotors(): Promise<Device[]> {
    return Promise.resolve([...this.devices.values()].filter(({ type }) => type === "motor"));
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

  /** The reading from which a motor's travel is timed. */
  timingOf(motor: Device): MotorReading {
    if (!motor.reading!.velocity) this.record.notes.add(`${motor.name} has no known velocity: its moves take no time.`);
    return motor.reading!;
  }

  #asLink(): Link {
    return {
      patience: 10,
      connect: () => Promise.resolve(),
      reconnectLater() {},
      [Symbol.dispose]() {},
      refresh: (device) => {
        this.record.used.add(device);
        if (this.#travelling.has(device)) device.reading!.position = this.#travelling.get(device)!();
        return Promise.resolve();
      },
      call: (device, method, params, options) => this.#call(device, method, params, options),
      acquire: (devices, seconds, _repeat, signal) => this.#count(devices, seconds, signal),
    };
  }

  async #call(device: Device, method: string, params: unknown, options: SandboxCall = {}): Promise<unknown> {
    if (method === "driver.move") {
      return await this.#move(device, (params as { target: number }).target, options.signal);
    }
    if (method !== "driver.set") return;
    const state = device.shutterState = (params as { open: boolean }).open ? "OPEN" : "CLOSED";
    await this.spend({ type: "shutter", shutter: device.name, state, at: this.clock.now, seconds: 0 });
  }

  async #move(motor: Device, to: number, signal?: AbortSignal): Promise<MotorReading> {
    const [at, from] = [this.clock.now, motor.reading!.position];
    const seconds = travelSeconds(this.timingOf(motor), Math.abs(to - from));
    const position = (): number =>
      this.clock.now >= at + seconds ? to : from + (to - from) * (this.clock.now - at) / seconds;
    this.record.check(motor, to, at);
    this.#travelling.set(motor, position);
    try {
      await this.spend({ type: "move", motor: motor.name, from, to, unit: motor.unit ?? null, at, seconds }, signal);
      return motor.reading!;
    } finally {
      motor.reading!.position = position();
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

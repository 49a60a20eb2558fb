import { failuresOf } from "../base/async.ts";
import { Failure, messageOf, withContext } from "../base/errors.ts";
import { Device, nearlyEqual, type Owner } from "./device.ts";
import type { Link } from "./driver-link.ts";
import type { Gate } from "./gate.ts";
import type { Hardware } from "./hardware.ts";
import { Links } from "./links.ts";

/** A controller rounds a velocity to its steps. One that is further off has been held to a limit. */
export const VELOCITY_ACCURACY = 0.02;

/** Gives a motor back the velocity that it had, if it is owed one. */
export async function restoreVelocity(hardware: Hardware, motor: Device): Promise<void> {
  const { velocity } = hardware.memory.of(motor);
  if (velocity === undefined) return;
  try {
    using link = await hardware.link(motor, true);
    await link.call(motor, "driver.setVelocity", { velocity });
    hardware.memory.note(motor, { velocity: undefined });
    await link.refresh(motor);
  } catch (error) {
    throw withContext(`The velocity of ${motor.name} could not be set back to ${velocity}`, error);
  }
}

async function giveVelocity(motor: Device, link: Link, velocity: number): Promise<void> {
  await link.call(motor, "driver.setVelocity", { velocity });
  await link.refresh(motor);
  if (Math.abs(motor.raw!.velocity! - velocity) <= VELOCITY_ACCURACY * velocity) return;
  const asked = Number(velocity.toPrecision(6));
  throw new Failure(
    "invalid",
    `${motor.name} cannot move at ${asked} a second: its controller took ${motor.raw!.velocity}.`,
  );
}

/** Makes a velocity the usual one. If that fails, the motor gets back the one that it had. */
export async function keepVelocity(hardware: Hardware, motor: Device, link: Link, velocity: number): Promise<void> {
  const { memory } = hardware;
  await memory.keep(motor, { velocity: memory.of(motor).velocity ?? motor.raw!.velocity });
  try {
    await giveVelocity(motor, link, velocity);
    await memory.keep(motor, { usualVelocity: velocity, velocity: undefined });
  } catch (error) {
    await restoreVelocity(hardware, motor);
    throw error;
  }
}

/** Velocities for a while. The usual ones are stored first, so that they come back whatever happens. */
export class Velocities {
  #changed = new Map<Device, number>();

  constructor(private readonly gate: Gate, private readonly links: Links, private readonly owner: Owner) {}

  async set(velocities: ReadonlyMap<Device, number>, signal: AbortSignal): Promise<void> {
    const changes = [...velocities].filter(([motor, velocity]) => !nearlyEqual(this.#changed.get(motor), velocity))
      .map(([device, to]) => ({ device, kind: "velocity", to } as const));
    if (changes.length === 0) return;
    await this.gate.pass(changes, { owner: this.owner, signal }, async () => {
      const [failure] = await failuresOf(changes.map(({ device, to }) => this.#setOne(device, to, signal)));
      if (failure) throw failure;
    });
  }

  async #setOne(motor: Device, velocity: number, signal: AbortSignal): Promise<void> {
    const { memory } = this.gate.hardware;
    await memory.keep(motor, { velocity: memory.of(motor).velocity ?? motor.raw!.velocity });
    this.#changed.set(motor, velocity);
    signal.throwIfAborted();
    await giveVelocity(motor, this.links.of(motor), velocity);
  }

  /** Throws, after telling the owner, if one cannot be set back. */
  async restore(): Promise<void> {
    const motors = [...this.#changed.keys()];
    this.#changed.clear();
    const failures = await failuresOf(motors.map((motor) => restoreVelocity(this.gate.hardware, motor)));
    for (const failure of failures) this.owner.onUnsafe(messageOf(failure));
    if (failures.length) throw failures[0];
  }

  /** Runs `work`, and then restores. The failure of the work comes first, since the owner hears of the other. */
  async around(work: () => Promise<void>): Promise<void> {
    const failures = [...await failuresOf([work()]), ...await failuresOf([this.restore()])];
    if (failures.length) throw failures[0];
  }
}

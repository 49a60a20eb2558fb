// Moves, stops and shutters, inside a driver's Worker. A command that was given up must not take effect later.
import { endsWithin } from "../../base/async.ts";
import { messageOf } from "../../base/errors.ts";
import { isRecord } from "../../base/json.ts";
import { wallClock } from "../../base/time.ts";
import type {
  DetectorDriver,
  MotorDriver,
  ShutterDriver,
  SignalDriver,
  SignalValue,
  Trajectory,
} from "../api/devices.ts";

/** A device of whichever type. The agent asks each only for what its type has. */
export type AnyDevice = MotorDriver & DetectorDriver & ShutterDriver & SignalDriver;

/** For how long, and how often, a motor is looked at whose move was stopped and has not ended. */
const STRAGGLER = { ms: 60_000, everyMs: 25, awaitedMs: 1000 };

/** With the moment of the reading, from which a fly scan works out where the motor was. */
export async function readMotor(motor: MotorDriver): Promise<unknown> {
  const asked = wallClock();
  const reading = await motor.read();
  const within = (wallClock() - asked) / 2;
  return isRecord(reading) ? { ...reading, at: asked + within, within } : reading;
}

export function motionHandlers(
  device: (name: string) => AnyDevice,
): Record<string, (call: never, signal: AbortSignal) => unknown> {
  /** The last move of each motor, opening of each shutter and set of each signal, until it has ended. */
  const underWay = new Map<string, Promise<unknown>>();
  const lastSet = new Map<string, Promise<unknown>>();

  async function track(name: string, command: () => unknown): Promise<void> {
    const work = Promise.try(command);
    underWay.set(name, work);
    await work.finally(() => underWay.get(name) === work && underWay.delete(name));
  }

  /** A slow driver may send its move only after the stop. */
  async function stopStraggler(name: string, motor: MotorDriver, move: Promise<unknown>): Promise<void> {
    for (const due = performance.now() + STRAGGLER.ms; performance.now() < due;) {
      if (await endsWithin(STRAGGLER.everyMs, move) && !(await motor.read()).moving) return;
      if ((underWay.get(name) ?? move) !== move) return;
      if ((await motor.read()).moving && (underWay.get(name) ?? move) === move) await motor.stop();
      if (!underWay.has(name)) return;
    }
  }

  async function hold(signal: SignalDriver, aborted: AbortSignal): Promise<void> {
    if (signal.stop) return await signal.stop();
    const reading = await signal.read();
    await signal.set!(typeof reading === "object" ? reading.value : reading, aborted);
  }

  /** A slow driver may send its value only after the hold. */
  async function holdStraggler(name: string, set: Promise<unknown>): Promise<void> {
    await Promise.allSettled([set]);
    if (lastSet.get(name) === set) await hold(device(name), new AbortController().signal);
  }

  /** Gives a straggler a moment, so that the answer to a stop does not come just before the device sets off. */
  async function follow(name: string, straggler: Promise<void>): Promise<void> {
    straggler.catch((error) => console.warn(`${name}, after its stop: ${messageOf(error)}`));
    await endsWithin(STRAGGLER.awaitedMs, straggler);
  }

  return {
    async "driver.move"({ name, target }: { name: string; target?: number }, signal) {
      const motor = device(name);
      await track(name, () => target === undefined ? motor.home!(signal) : motor.move(target, signal));
      return await readMotor(motor);
    },
    async "driver.follow"({ name, ...trajectory }: { name: string } & Trajectory, signal) {
      const names = Object.keys(trajectory.positions);
      const following = Promise.try(() => device(name).follow!(trajectory, signal));
      await Promise.all(names.map((name) => track(name, () => following)));
      return await Promise.all(names.map((name) => readMotor(device(name))));
    },
    async "driver.stop"({ name }: { name: string }) {
      const motor = device(name);
      const move = underWay.get(name);
      await Promise.all([motor.stop(), move && follow(name, stopStraggler(name, motor, move))]);
    },
    async "driver.hold"({ name }: { name: string }, signal) {
      const set = underWay.get(name);
      await hold(device(name), signal);
      if (set) await follow(name, holdStraggler(name, set));
    },
    async "driver.set"({ name, open }: { name: string; open: boolean }, signal) {
      const shutter: ShutterDriver = device(name);
      if (open) return await track(name, () => shutter.set(true, signal));
      const opening = underWay.get(name);
      await shutter.set(false, signal);
      if (!opening) return;
      // An opening that was still on its way would undo the close.
      await Promise.allSettled([opening]);
      if (!underWay.has(name)) await device(name).set(false, signal);
    },
    async "driver.setValue"({ name, value }: { name: string; value: SignalValue }, signal) {
      const setting = track(name, () => (device(name) as SignalDriver).set!(value, signal));
      lastSet.set(name, underWay.get(name)!);
      await setting;
    },
    "driver.setVelocity": async ({ name, velocity }: { name: string; velocity: number }) =>
      void await device(name).setVelocity!(velocity),
    "driver.setPosition": async ({ name, position }: { name: string; position: number }) =>
      void await device(name).setPosition!(position),
  };
}

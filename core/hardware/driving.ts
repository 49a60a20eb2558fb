// What it takes to move, stop or set one real device. Whatever starts something here has passed the gate.
import * as v from "valibot";
import { abortable, sleep, startDeadline } from "../base/async.ts";
import { SignalKeys } from "../base/config/hardware-config.ts";
import { Failure, kindOf } from "../base/errors.ts";
import { parseAnswer } from "../sandbox/plugin-answers.ts";
import { Device, nearlyEqual } from "./device.ts";
import { MotorReading, SignalValue } from "./driver-answers.ts";
import type { Link } from "./driver-link.ts";
import type { Hardware } from "./hardware.ts";
import { Ramp } from "./ramp.ts";

const WATCH_MS = 100;
const UNKNOWN_MOVE_SECONDS = 3600;

/** How long a motor may take to come to rest beyond the time that it may take to answer. */
const BRAKING_SECONDS = 20;
const BRAKING_POLL_SECONDS = 0.02;

function timeoutOf({ config, reading }: Device, target: number | undefined): number {
  const known = reading?.velocity && target !== undefined;
  const expected = known ? Math.abs(target - reading.position) / reading.velocity! : undefined;
  return config.move_timeout ?? (expected === undefined ? UNKNOWN_MOVE_SECONDS : 3 * expected + 30);
}

/** Shows the position while a motor travels, and notices a controller that has gone silent. Gives the end of that. */
function watch(hardware: Hardware, motor: Device, link: Link, move: AbortController): () => void {
  let arrived = false;
  let cancel: () => void;
  function lookLater(): void {
    if (arrived) return;
    const look = (): unknown => link.refresh(motor).then(lookLater, (error) => arrived || move.abort(error));
    cancel = hardware.deadlines.start(WATCH_MS, look);
  }
  lookLater();
  return () => (arrived = true, cancel());
}

/** Without a target it seeks its home. `slowSeconds` is added to its time-out, for a move at a velocity of its own. */
export async function driveMotor(
  hardware: Hardware,
  motor: Device,
  link: Link,
  target: number | undefined,
  move: AbortController,
  slowSeconds = 0,
): Promise<void> {
  // A motor that cannot even be connected has been sent nowhere.
  await link.connect(motor);
  move.signal.throwIfAborted();
  motor.depart();
  const options = { signal: move.signal, extraSeconds: timeoutOf(motor, target) + slowSeconds, asItIs: true };
  const params = { target: target === undefined ? undefined : motor.toDriver(target) };
  const answer = link.call(motor, "driver.move", params, options);
  const endWatch = watch(hardware, motor, link, move);
  try {
    motor.arrive(parseAnswer(MotorReading, await answer, `The reading of ${motor.name} is not valid`));
  } finally {
    endWatch();
  }
  if (motor.fault) throw new Failure("unavailable", `${motor.name}: ${motor.fault}`);
}

/** Hands motors of one controller their positions at each of the `times`, in seconds from now. */
export async function driveTrajectory(
  hardware: Hardware,
  link: Link,
  times: readonly number[],
  courses: ReadonlyMap<Device, readonly number[]>,
  move: AbortController,
): Promise<void> {
  const motors = [...courses.keys()];
  await Promise.all(motors.map((motor) => link.connect(motor)));
  move.signal.throwIfAborted();
  for (const motor of motors) motor.depart();
  const positions = Object.fromEntries(
    [...courses].map(([motor, all]) => [motor.name, all.map(motor.toDriver, motor)]),
  );
  const options = {
    signal: move.signal,
    extraSeconds: times.at(-1)! + timeoutOf(motors[0]!, Number(motors[0]!.value)),
  };
  const answer = link.call(motors[0]!, "driver.follow", { times, positions }, { ...options, asItIs: true });
  const watches = motors.map((motor) => watch(hardware, motor, link, move));
  try {
    const readings = parseAnswer(v.array(MotorReading), await answer, "The readings after a trajectory are not valid");
    motors.forEach((motor, index) => motor.arrive(readings[index]!));
  } finally {
    for (const endWatch of watches) endWatch();
  }
  const faulty = motors.find(({ fault }) => fault);
  if (faulty) throw new Failure("unavailable", `${faulty.name}: ${faulty.fault}`);
}

/** Resolves when the motor has been seen at rest, and says whether it was still moving after the stop. */
async function halt(motor: Device, link: Link): Promise<boolean> {
  await link.call(motor, "driver.stop");
  const seconds = link.timeout + BRAKING_SECONDS;
  const due = performance.now() + seconds * 1000;
  let braked = false;
  for (await link.refresh(motor); motor.raw!.moving; await link.refresh(motor)) {
    braked = true;
    if (performance.now() > due) throw new Failure("unavailable", `${motor.name} is still moving after ${seconds} s.`);
    await sleep(BRAKING_POLL_SECONDS);
  }
  return braked;
}

async function hold(hardware: Hardware, signal: Device, link: Link): Promise<boolean> {
  await link.call(signal, "driver.hold");
  hardware.setRamp(signal, undefined);
  await link.refresh(signal);
  return false;
}

/** Stops a motor, or holds a signal that may be on its way. The next change of the device waits for that. */
export function stopAtRest(hardware: Hardware, device: Device): Promise<boolean> {
  const { type, ramp, setting, name } = device;
  if (type === "signal" && !ramp && !device.can("stop")) {
    const stuck = new Failure("unavailable", `${name} is being set, and its driver cannot stop that.`);
    return setting ? Promise.reject(stuck) : Promise.resolve(false);
  }
  // One that was lost while it stood still is left alone.
  if (type === "signal" && !ramp && !setting && device.offlineBecause) return Promise.resolve(false);
  const stop = async (): Promise<boolean> => {
    using link = await hardware.link(device, true);
    return await (type === "motor" ? halt(device, link) : hold(hardware, device, link));
  };
  const stopped = stop();
  const stopping = device.stopping = Promise.allSettled([device.stopping, stopped]);
  stopping.then(() => device.stopping === stopping && (device.stopping = undefined));
  return stopped;
}

/** Runs `work`, and fails it with the `message` if it takes longer than the device's `move_timeout`, or `seconds`. */
export async function inTime(
  device: Device,
  seconds: number,
  message: string,
  work: (late: AbortSignal, seconds: number) => Promise<void>,
): Promise<void> {
  const allowed = device.config.move_timeout ?? seconds;
  const late = new AbortController();
  const text = `${device.name} ${message} within ${allowed} s. Its move_timeout sets that.`;
  const cancel = startDeadline(allowed * 1000, () => late.abort(new Failure("unavailable", text)));
  await work(late.signal, allowed).finally(cancel);
}

/** Waits for a signal's `tolerance` and `settle`, where it has them. */
export async function settle(hardware: Hardware, device: Device, target: SignalValue, aborted: AbortSignal) {
  const { tolerance, settle = 0 } = v.parse(SignalKeys, device.config);
  if (tolerance === undefined && settle === 0) return;
  const isThere = (value: SignalValue): boolean =>
    tolerance === undefined || nearlyEqual(value, target) || Math.abs(Number(value) - Number(target)) <= tolerance;
  await inTime(
    device,
    UNKNOWN_MOVE_SECONDS + settle,
    `did not settle at ${target}`,
    (late) => hardware.until(device, isThere, settle, AbortSignal.any([aborted, late])),
  );
}

/** With `durably`, the ramp is on the disk before it begins, so that the next start after a crash knows of it. */
export async function setSignal(
  hardware: Hardware,
  device: Device,
  link: Link,
  value: SignalValue,
  { signal, durably }: { signal: AbortSignal; durably: boolean },
): Promise<void> {
  await link.connect(device);
  signal.throwIfAborted();
  device.arrival = undefined;
  device.setting = true;
  const { ramp: earlier } = device;
  if (typeof value === "number") {
    hardware.setRamp(device, new Ramp(Number(device.value), value, v.parse(SignalKeys, device.config).tolerance));
  }
  const extraSeconds = device.config.move_timeout ?? UNKNOWN_MOVE_SECONDS;
  const given = typeof value === "number" ? device.toDriver(value) : value;
  try {
    if (durably) await abortable(hardware.memory.flush(), signal);
    await link.call(device, "driver.setValue", { value: given }, { signal, extraSeconds });
  } catch (error) {
    // A value that was refused leaves the signal on its earlier way.
    if (kindOf(error) === "invalid") hardware.setRamp(device, earlier);
    throw error;
  } finally {
    device.setting = false;
  }
  await link.refresh(device);
}

/** Resolves when the shutter has been seen there. */
export async function driveShutter(hardware: Hardware, shutter: Device, open: boolean, overtaken: AbortSignal) {
  using link = await hardware.link(shutter, !open);
  await link.connect(shutter);
  await inTime(shutter, link.timeout, `did not ${open ? "open" : "close"}`, async (overdue, extraSeconds) => {
    const signal = AbortSignal.any([overdue, overtaken]);
    try {
      await link.call(shutter, "driver.set", { open }, { signal, extraSeconds });
    } catch (error) {
      if (!overtaken.aborted) link.reconnectLater(shutter);
      throw error;
    }
    const wanted = open ? "OPEN" : "CLOSED";
    for (await link.refresh(shutter); shutter.shutterState !== wanted; await link.refresh(shutter)) {
      await sleep(BRAKING_POLL_SECONDS, signal);
    }
  });
}

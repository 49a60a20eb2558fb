// What it takes to move, stop or set one real device.
import * as v from "valibot";
import { sleep, startDeadline, startTimer } from "../base/async.ts";
import { SignalKeys } from "../base/config/hardware-config.ts";
import { Failure } from "../base/errors.ts";
import { parseAnswer } from "../sandbox/plugin-answers.ts";
import { Device, nearlyEqual } from "./device.ts";
import { MotorReading, SignalValue } from "./driver-answers.ts";
import type { Link } from "./driver-link.ts";
import { Hardware } from "./hardware.ts";

const WATCH_MS = 100;
const UNKNOWN_MOVE_SECONDS = 3600;

/** How long a motor may take to come to rest beyond the time that it may take to answer. */
const BRAKING_SECONDS = 20;
const BRAKING_POLL_MS = 20;

function timeoutOf({ config, reading }: Device, target: number | undefined): number {
  const known = reading?.velocity && target !== undefined;
  const expected = known ? Math.abs(target - reading.position) / reading.velocity! : undefined;
  return config.move_timeout ?? (expected === undefined ? UNKNOWN_MOVE_SECONDS : 3 * expected + 30);
}

/** Shows the position while a motor travels, and notices a controller that has gone silent. Gives the end of that. */
function watch(motor: Device, link: Link, move: AbortController): () => void {
  let arrived = false;
  let cancel: () => void;
  function lookLater(): void {
    if (arrived) return;
    cancel = startTimer(WATCH_MS, () => link.refresh(motor).then(lookLater, (error) => arrived || move.abort(error)));
  }
  lookLater();
  return () => (arrived = true, cancel());
}

/** Without a target it seeks its home. `slowSeconds` is added to its time-out, for a move at a velocity of its own. */
export async function driveMotor(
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
  const endWatch = watch(motor, link, move);
  try {
    const options = { signal: move.signal, extraSeconds: timeoutOf(motor, target) + slowSeconds };
    const params = { target: target === undefined ? undefined : motor.toDriver(target) };
    const answer = await link.call(motor, "driver.move", params, options);
    motor.arrive(parseAnswer(MotorReading, answer, `The reading of ${motor.name} is not valid`));
  } finally {
    endWatch();
  }
  if (motor.fault) throw new Failure("unavailable", `${motor.name}: ${motor.fault}`);
}

/** Resolves when the motor has been seen at rest. */
export async function halt(motor: Device, link: Link): Promise<void> {
  await link.call(motor, "driver.stop");
  const seconds = link.patience + BRAKING_SECONDS;
  const due = performance.now() + seconds * 1000;
  for (await link.refresh(motor); motor.raw!.moving; await link.refresh(motor)) {
    // Whoever has sent it on since then answers for it.
    if (motor.move?.signal.aborted === false) return;
    if (performance.now() > due) throw new Failure("unavailable", `${motor.name} is still moving after ${seconds} s.`);
    await sleep(BRAKING_POLL_MS);
  }
}

/** Runs `work`, and fails it with the `complaint` if it takes longer than the device's `move_timeout`, or `seconds`. */
export async function inTime(
  device: Device,
  seconds: number,
  complaint: string,
  work: (late: AbortSignal, seconds: number) => Promise<void>,
): Promise<void> {
  const allowed = device.config.move_timeout ?? seconds;
  const late = new AbortController();
  const message = `${device.name} ${complaint} within ${allowed} s. Its move_timeout sets that.`;
  const cancel = startDeadline(allowed * 1000, () => late.abort(new Failure("unavailable", message)));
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

export async function setSignal(device: Device, link: Link, value: SignalValue, signal: AbortSignal): Promise<void> {
  device.arrival = undefined;
  const extraSeconds = device.config.move_timeout ?? UNKNOWN_MOVE_SECONDS;
  const given = typeof value === "number" ? device.toDriver(value) : value;
  await link.call(device, "driver.setValue", { value: given }, { signal, extraSeconds });
  await link.refresh(device);
}

/** Resolves when the shutter has been seen there. */
export async function driveShutter(
  hardware: Hardware,
  shutter: Device,
  open: boolean,
  signal?: AbortSignal,
): Promise<void> {
  using link = await hardware.link(shutter, !open);
  await link.connect(shutter);
  await inTime(shutter, link.patience, `did not ${open ? "open" : "close"}`, async (overdue, extraSeconds) => {
    const late = signal ? AbortSignal.any([overdue, signal]) : overdue;
    try {
      // A close that has overtaken this opening must stay the last word.
      if (open && shutter.shutterOrder !== "open") {
        throw new Failure("conflict", `${shutter.name} was told to close meanwhile.`);
      }
      await link.call(shutter, "driver.set", { open }, { signal: late, extraSeconds });
    } catch (error) {
      if (!signal?.aborted) link.reconnectLater(shutter);
      throw error;
    }
    const wanted = open ? "OPEN" : "CLOSED";
    for (await link.refresh(shutter); shutter.shutterState !== wanted; await link.refresh(shutter)) {
      if ((shutter.shutterOrder === "open") !== open) {
        throw new Failure("conflict", `${shutter.name} was told to ${open ? "close" : "open"} meanwhile.`);
      }
      await sleep(BRAKING_POLL_MS, late);
    }
  });
}

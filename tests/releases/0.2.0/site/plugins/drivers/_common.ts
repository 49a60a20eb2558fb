// What the drivers of networked devices share.
import { v } from "gimlet";

export const Positive = v.pipe(v.number(), v.finite(), v.gtValue(0));
export const Size = v.pipe(v.number(), v.integer(), v.minValue(1));

/** Something is wrong with a device. It has no stack, so that Gimlet does not point at a line of the driver. */
export function trouble(message: string): Error {
  return Object.assign(new Error(message), { stack: "" });
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Stops waiting after `seconds` or at an abort. The work itself goes on. */
export function within<T>(work: Promise<T>, seconds: number, complaint: string, signal?: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = seconds === Infinity ? undefined : setTimeout(() => fail(trouble(complaint)), seconds * 1000);
    const tidy = (): void => (clearTimeout(timer), signal?.removeEventListener("abort", abort));
    const fail = (error: unknown): void => (tidy(), reject(error));
    const abort = (): void => fail(signal!.reason);
    signal?.addEventListener("abort", abort);
    if (signal?.aborted) abort();
    work.then((value) => (tidy(), resolve(value)), fail);
  });
}

export async function sleep(seconds: number, signal?: AbortSignal): Promise<void> {
  if (seconds <= 0) return;
  const { promise, resolve } = Promise.withResolvers<void>();
  const timer = setTimeout(resolve, seconds * 1000);
  await within(promise, Infinity, "", signal).finally(() => clearTimeout(timer));
}

/** The runtime's timers fire up to this much late. */
const TIMER_SLACK_MS = 2;

/** For a count or a travel, where a timer's lateness is dead time at each point. It holds the thread for the last bit. */
export async function sleepExactly(seconds: number, signal?: AbortSignal): Promise<void> {
  if (seconds <= 0) return;
  const due = performance.now() + seconds * 1000;
  await sleep(Math.floor(seconds * 1000 - TIMER_SLACK_MS) / 1000, signal);
  // Others that start in this same turn must have noted their time first.
  await Promise.resolve();
  const left = due - performance.now();
  if (left > 0) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, left);
}

/** Gimlet reads a motor as soon as its move has ended. The look that ended the move can be that reading. */
export class LastLook<Seen> {
  #kept?: Seen;

  /** It is kept for this turn of the event loop, in which nothing else can have been heard of the motor. */
  keep(seen: Seen): void {
    this.#kept = seen;
    setImmediate(() => this.take());
  }

  take(): Seen | undefined {
    const kept = this.#kept;
    this.#kept = undefined;
    return kept;
  }
}

/** Lets tasks wait until something has changed. */
export class Bell {
  #next = Promise.withResolvers<void>();

  ring(): void {
    this.#next.resolve();
    this.#next = Promise.withResolvers();
  }

  /** Gives false if the time is up first. `condition` may throw. */
  async until(condition: () => boolean, seconds: number, signal?: AbortSignal): Promise<boolean> {
    let late = false;
    const timer = seconds === Infinity ? undefined : setTimeout(() => (late = true, this.ring()), seconds * 1000);
    try {
      while (!condition()) {
        if (late) return false;
        await within(this.#next.promise, Infinity, "", signal);
      }
      return true;
    } finally {
      clearTimeout(timer);
    }
  }
}

/** Work that several devices ask for at once, such as the trigger of a scaler's channels, is done once for all. */
export class Together<T> {
  #running = new Map<string, Promise<T>>();

  do(key: string, work: () => Promise<T>): Promise<T> {
    if (!this.#running.has(key)) {
      this.#running.set(key, work());
      // Only those who ask in the same turn share it: a later count must never get an earlier one's answer.
      queueMicrotask(() => this.#running.delete(key));
    }
    return this.#running.get(key)!;
  }
}

export async function connectTo(hostname: string, port: number, seconds: number): Promise<Deno.TcpConn> {
  const connecting = Deno.connect({ hostname, port });
  try {
    const connection = await within(connecting, seconds, `No answer within ${seconds} s.`);
    connection.setNoDelay(true);
    connection.setKeepAlive(true);
    return connection;
  } catch (error) {
    connecting.then((late) => late.close(), () => {});
    // Gimlet turns the runtime's refusal into the grant that is missing.
    if (error instanceof Deno.errors.NotCapable) throw trouble(error.message);
    throw trouble(`Cannot connect to ${hostname}:${port}: ${messageOf(error).replace(/ \(os error \d+\)$/, ".")}`);
  }
}

export async function writeAll(connection: Deno.Conn, bytes: Uint8Array): Promise<void> {
  for (let done = 0; done < bytes.length;) done += await connection.write(bytes.subarray(done));
}

export function concat(parts: Uint8Array[]): Uint8Array {
  const whole = new Uint8Array(parts.reduce((sum, { length }) => sum + length, 0));
  parts.reduce((at, part) => (whole.set(part, at), at + part.length), 0);
  return whole;
}

export const ARRAYS = {
  int8: Int8Array,
  uint8: Uint8Array,
  int16: Int16Array,
  uint16: Uint16Array,
  int32: Int32Array,
  uint32: Uint32Array,
  float32: Float32Array,
  float64: Float64Array,
};
export type WireType = keyof typeof ARRAYS;
export type Numbers = InstanceType<typeof ARRAYS[WireType]>;

/** Copies numbers off the wire. Every machine that Gimlet runs on is little-endian. */
export function numbersOf(bytes: Uint8Array, type: WireType, bigEndian: boolean): Numbers {
  const size = ARRAYS[type].BYTES_PER_ELEMENT;
  const copy = new Uint8Array(bytes);
  if (bigEndian && size > 1) {
    // The last byte of a number is at its first one's index with the low bits flipped.
    for (let index = 0; index < copy.length; index++) copy[index] = bytes[index ^ (size - 1)]!;
  }
  return new ARRAYS[type](copy.buffer);
}

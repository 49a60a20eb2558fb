// The lines of a fly scan, for detectors that one command starts together and that each fill a buffer.
import type { DetectorDriver } from "gimlet";
import { DeviceError } from "gimlet/kit";
import type { Numbers } from "./cdr.ts";
import { pacer, secondsSince } from "./orders.ts";
import { isCounting, type Starter } from "./starter.ts";

type Arm = Required<DetectorDriver>["arm"];
type Flight = Awaited<ReturnType<Arm>>;
export type Line = Parameters<Arm>[0];
export type Point = number | bigint | Numbers | Point[];

/** One detector's points of one line. */
export interface Buffer {
  /** Those that have come after the first `taken`. */
  take(taken: number): Point[] | Promise<Point[]>;
  /** Called just before the start. */
  clear?(): void;
  close?(): void;
}

export interface Flyer {
  starter: Starter;
  deadTime: number;
  /** A longer spectrum is cut to so many. */
  channels?: number;
  /** Called on one of the detectors that share the starter. */
  setUp(line: Line): Promise<void>;
  open(): Buffer | Promise<Buffer>;
}

/** Of a line's length. The device's clock is not ours. */
const CLOCK_SLACK = 0.05;

class SharedLine {
  /** Further detectors can join until it is under way. */
  open = true;
  readonly ready: Promise<void>;
  #buffers = new Set<Buffer>();
  #started?: Promise<void>;
  #startedAt = NaN;
  #stopped?: Promise<void>;

  constructor(private readonly flyer: Flyer, private readonly line: Line, signal: AbortSignal) {
    this.ready = flyer.starter.ready(signal).then(() => flyer.setUp(line));
  }

  async join(flyer: Flyer, signal: AbortSignal): Promise<Flight> {
    await this.ready;
    const buffer = await flyer.open();
    this.#buffers.add(buffer);
    signal.addEventListener("abort", () => this.#leave(buffer, false), { once: true });
    if (signal.aborted) this.#leave(buffer, false);
    signal.throwIfAborted();
    const blocks = this.#blocks(flyer, buffer, signal);
    if (this.line.trigger === "external") return await this.#start(signal).then(() => ({ blocks }));
    return { blocks, start: () => (this.open = false, this.#start(signal)) };
  }

  #start(signal: AbortSignal): Promise<void> {
    if (this.#started) return this.#started;
    for (const buffer of this.#buffers) buffer.clear?.();
    this.#startedAt = performance.now();
    return this.#started = this.flyer.starter.start(signal);
  }

  #leave(buffer: Buffer, complete: boolean): void {
    this.open = false;
    if (!this.#buffers.delete(buffer)) return;
    buffer.close?.();
    if (!complete && this.#started) this.#stopped ??= this.flyer.starter.abandon();
  }

  async *#blocks({ channels }: Flyer, buffer: Buffer, signal: AbortSignal): Flight["blocks"] {
    const { device } = this.flyer.starter;
    const { points, countTime, trigger } = this.line;
    const pause = pacer(signal);
    this.open = false;
    let taken = 0;
    try {
      while (!this.#started) await pause();
      await this.#started;
      // Not every device says that it is counting, and the first pulse may be long in coming.
      let aliveAt = trigger === "external" ? Infinity : performance.now();
      for (; taken < points; await pause()) {
        const counting = await isCounting(device);
        const block = await buffer.take(taken);
        const seconds = secondsSince(this.#startedAt);
        if (taken + block.length > 1 + (1 + CLOCK_SLACK) * seconds / countTime) {
          throw new DeviceError(
            `${device.name} has ${taken + block.length} points after ${seconds.toFixed(2)} s, which is too soon. ` +
              "Check its dead_time. If its start does not empty the buffer, give a filled_attribute.",
          );
        }
        if (counting || block.length) aliveAt = performance.now();
        else if (secondsSince(aliveAt) > countTime + device.timeout) {
          throw new DeviceError(
            `${device.name} ended after ${taken} of ${points} points. Something stopped it, or its dead_time is too short.`,
          );
        }
        taken += block.length;
        if (block.length) yield block.map((one) => channels && typeof one === "object" ? one.slice(0, channels) : one);
      }
    } finally {
      this.#leave(buffer, taken >= points);
    }
  }
}

/** The lines of one starter. The first detector to be armed sets the device up, and the others join it. */
export class Lines {
  #last?: SharedLine;

  async arm(flyer: Flyer, line: Line, signal: AbortSignal): Promise<Flight> {
    const shared = this.#last = this.#last?.open ? this.#last : new SharedLine(flyer, line, signal);
    try {
      return await shared.join(flyer, signal);
    } catch (error) {
      shared.open = false;
      throw error;
    }
  }
}

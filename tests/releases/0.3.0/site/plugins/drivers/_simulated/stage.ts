import type { MotorDriver, MotorReading } from "gimlet";
import { sleepExactly } from "gimlet/kit";

/** Waits, unless the time is too short to matter. It ends early, and quietly, when `signal` aborts. */
export function pause(seconds: number, signal: AbortSignal): Promise<void> | undefined {
  if (seconds < 0.0005 || signal.aborted) return undefined;
  return sleepExactly(seconds, signal).catch((error) => signal.aborted ? undefined : Promise.reject(error));
}

/** A stage that travels at a steady speed. Like a real one, it goes on until it arrives or is told to stop. */
export class Stage implements MotorDriver {
  follow?: MotorDriver["follow"];

  /** The latest travel. It is kept after its end, for detectors that have yet to deliver what they saw during it. */
  #travel: { began: number; times: readonly number[]; places: readonly number[] };
  #moving?: AbortController;

  /** It is where it should have been `lag` seconds before, and its position is updated every `readback` seconds. */
  constructor(position: number, private velocity: number, private readonly lag = 0, private readonly readback = 0) {
    this.#travel = { began: 0, times: [0], places: [position] };
  }

  /** Where it is now, or was at a time of `performance.now()`. */
  positionAt(time?: number): number {
    const { began, times, places } = this.#travel;
    const seconds = time === undefined && !this.#moving ? Infinity : ((time ?? performance.now()) - began) / 1000;
    if (seconds >= times.at(-1)!) return places.at(-1)!;
    if (seconds <= 0) return places[0]!;
    let before = 0;
    for (let after = times.length - 1; after - before > 1;) {
      const middle = (before + after) >> 1;
      if (times[middle]! <= seconds) before = middle;
      else after = middle;
    }
    const share = (seconds - times[before]!) / (times[before + 1]! - times[before]!);
    return places[before]! + share * (places[before + 1]! - places[before]!);
  }

  /** When its present move passes a place, if it does. */
  timeAt(position: number): number | undefined {
    const { began, times, places: [from, to] } = this.#travel;
    const share = (position - from!) / (to! - from!);
    return times.length === 2 && share >= 0 && share <= 1 ? began + 1000 * share * times[1]! : undefined;
  }

  read(): MotorReading {
    const moving = this.#moving !== undefined;
    const updated = moving && this.readback
      ? Math.floor(performance.now() / 1000 / this.readback) * 1000 * this.readback
      : undefined;
    return { position: this.positionAt(updated), moving, velocity: this.velocity, interval: this.readback };
  }

  move(target: number): Promise<void> {
    const from = this.positionAt();
    return this.travel([0, Math.abs(target - from) / this.velocity], [from, target], performance.now());
  }

  async travel(times: readonly number[], places: readonly number[], began: number): Promise<void> {
    this.stop();
    const seconds = times.at(-1)! && times.at(-1)! + this.lag;
    const moving = new AbortController();
    this.#travel = { began: began + 1000 * this.lag, times, places };
    this.#moving = seconds ? moving : undefined;
    await pause(seconds, moving.signal);
    if (this.#moving === moving) this.#moving = undefined;
  }

  stop(): void {
    this.#travel = { began: 0, times: [0], places: [this.positionAt()] };
    this.#moving?.abort();
    this.#moving = undefined;
  }

  setVelocity(velocity: number): void {
    this.velocity = velocity;
  }

  home(): Promise<void> {
    return this.move(0);
  }
}

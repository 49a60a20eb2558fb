import type { MotorDriver, MotorReading } from "gimlet";
import { sleepExactly } from "gimlet/kit";

/** Waits, unless the time is too short to matter. It ends early, and quietly, when `signal` aborts. */
export function pause(seconds: number, signal: AbortSignal): Promise<void> | undefined {
  if (seconds < 0.0005 || signal.aborted) return undefined;
  return sleepExactly(seconds, signal).catch((error) => signal.aborted ? undefined : Promise.reject(error));
}

/** A stage that travels at a steady speed. Like a real one, it goes on until it arrives or is told to stop. */
export class Stage implements MotorDriver {
  /** The latest travel. It is kept after its end, for detectors that have yet to deliver what they saw during it. */
  #travel = { from: 0, began: 0, seconds: 0 };
  #moving?: AbortController;

  constructor(private target: number, private velocity: number) {}

  /** Where it is now, or was at a time of `performance.now()`. */
  positionAt(time?: number): number {
    const { from, began, seconds } = this.#travel;
    if (!seconds || (time === undefined && !this.#moving)) return this.target;
    const share = ((time ?? performance.now()) - began) / 1000 / seconds;
    return share >= 1 ? this.target : from + (this.target - from) * Math.max(0, share);
  }

  read(): MotorReading {
    return { position: this.positionAt(), moving: this.#moving !== undefined, velocity: this.velocity };
  }

  async move(target: number): Promise<void> {
    this.stop();
    const seconds = Math.abs(target - this.target) / this.velocity;
    const moving = new AbortController();
    this.#travel = { from: this.target, began: performance.now(), seconds };
    [this.target, this.#moving] = [target, seconds ? moving : undefined];
    await pause(seconds, moving.signal);
    if (this.#moving === moving) this.#moving = undefined;
  }

  stop(): void {
    this.target = this.positionAt();
    this.#travel.seconds = 0;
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

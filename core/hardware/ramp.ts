/** A signal that has come this share of the way or nearer may have arrived, and read a little off. */
const NEAR = 0.01;

/** How long a signal may come no nearer before its ramp counts as over: near the target, and far from it. */
const QUIET_MS = { near: 3000, far: 600_000 };

/** It is shown as moving for so long after it last came nearer. */
const SHOWN_MS = 5000;

/** Follows a number that has been set. Most controllers take a setpoint at once, and get there in their own time. */
export class Ramp {
  #nearest?: number;
  #progressAt = performance.now();
  #progressed = false;

  constructor(readonly from: number, readonly target: number, private readonly tolerance = 0) {}

  get moving(): boolean {
    return this.#progressed && performance.now() - this.#progressAt < SHOWN_MS;
  }

  /** Takes a reading, and says whether the ramp is over. */
  isOverAt(value: number): boolean {
    const left = (this.target - value) * Math.sign(this.target - this.from);
    if (!(left > this.tolerance)) return true;
    if (left < (this.#nearest ?? Infinity)) {
      this.#progressed = this.#nearest !== undefined && value !== this.from;
      this.#nearest = left;
      this.#progressAt = performance.now();
    }
    const near = left <= NEAR * Math.abs(this.target - this.from);
    return performance.now() - this.#progressAt > QUIET_MS[near ? "near" : "far"];
  }
}

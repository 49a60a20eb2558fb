import type { MotorDriver, MotorReading } from "gimlet";

/** Waits, unless the time is too short for a timer to keep. It ends early, and quietly, when `signal` aborts. */
export function pause(seconds: number, signal: AbortSignal): Promise<void> | undefined {
  if (seconds < 0.0005 || signal.aborted) return undefined;
  return new Promise((resolve) => {
    const end = (): void => (clearTimeout(timer), signal.removeEventListener("abort", end), resolve());
    const timer = setTimeout(end, seconds * 1000);
    signal.addEventListener("abort", end);
  });
}

/** A stage that travels at a steady speed. Like a real one, it goes on until it arrives or is told to stop. */
export class Stage implements MotorDriver {
  #travel?: { from: number; began: number; seconds: number; stopped: AbortController };

  constructor(private target: number, private readonly velocity: number) {}

  get position(): number {
    if (!this.#travel) return this.target;
    const { from, began, seconds } = this.#travel;
    return from + (this.target - from) * Math.min(1, (performance.now() - began) / 1000 / seconds);
  }

  read(): MotorReading {
    return { position: this.position, moving: this.#travel !== undefined, velocity: this.velocity };
  }

  async move(target: number): Promise<void> {
    this.stop();
    const seconds = Math.abs(target - this.target) / this.velocity;
    const travel = { from: this.target, began: performance.now(), seconds, stopped: new AbortController() };
    [this.target, this.#travel] = [target, seconds ? travel : undefined];
    await pause(seconds, travel.stopped.signal);
    if (this.#travel === travel) this.#travel = undefined;
  }

  stop(): void {
    this.target = this.position;
    this.#travel?.stopped.abort();
    this.#travel = undefined;
  }
}

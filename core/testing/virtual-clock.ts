// A clock that skips to the next timer whenever the process has nothing else to wait for.
import FakeTimers from "@sinonjs/fake-timers";

const { setTimeout: realTimeout, setImmediate: realImmediate } = globalThis;
const realNow = performance.now.bind(performance);

/** Most reads and writes have ended by then. After that the clock looks only once in a millisecond. */
const SPIN_MS = 5;

/** Whether a file, a socket or a real timer is being waited for. Deno has no public call for this. */
function hasRealWork(): boolean {
  return Reflect.get(Deno, Reflect.get(Deno, "internal")).core.eventLoopHasMoreWork();
}

/** It takes the place of the process's timers, `Date` and `performance.now` until it is disposed of. */
export class VirtualClock implements Disposable {
  #clock = FakeTimers.install({
    toFake: ["setTimeout", "clearTimeout", "setInterval", "clearInterval", "Date", "performance"],
    now: Date.now(),
    shouldClearNativeTimers: true,
  });
  #wait = Atomics.wait;
  #loading = 0;
  #runs = 0;
  #isRunning = false;

  constructor() {
    // `sleepExactly` blocks for its last milliseconds.
    Atomics.wait = (_array, _index, _value, ms = 0) => (this.#clock.tick(ms), "timed-out");
  }

  [Symbol.dispose](): void {
    Atomics.wait = this.#wait;
    this.#clock.uninstall();
  }

  /** Holds the clock for work that the runtime does not count as pending, such as an import. */
  hold<T>(work: Promise<T>): Promise<T> {
    this.#loading++;
    return work.finally(() => this.#loading--);
  }

  /** Time passes only while something is awaited through this. */
  during<T>(work: Promise<T>): Promise<T> {
    this.#runs++;
    // Two loops would each take the other for real work.
    if (!this.#isRunning) this.#run();
    return work.finally(() => this.#runs--);
  }

  async #run(): Promise<void> {
    this.#isRunning = true;
    for (let busySince = realNow(); this.#runs > 0;) {
      await new Promise((resolve) => realImmediate(resolve));
      if (this.#runs === 0) break;
      if (!this.#loading && !hasRealWork() && this.#clock.countTimers() > 0) {
        this.#clock.next();
        busySince = realNow();
      } else if (realNow() - busySince > SPIN_MS) {
        // Work that lasts, such as an open socket, leaves the clock at the real pace.
        await new Promise((resolve) => realTimeout(resolve, 1));
        if (!this.#loading) this.#clock.tick(1);
      }
    }
    this.#isRunning = false;
  }
}

import { Notifier } from "../../base/async.ts";

const FIRST_PAUSE_MS = 250;
const LONGEST_PAUSE_MS = 30_000;

/** Work in the background that is done when it is asked for, and again and again while it fails. */
export class RetriedTask {
  #asked = false;
  #working = false;
  #changed = new Notifier();
  #stopping = new AbortController();

  /** `work` says whether it needs no further try, and reports its own error. */
  constructor(private readonly work: (signal: AbortSignal) => Promise<boolean>) {}

  start(): void {
    this.ask();
    this.#run(this.#stopping.signal).catch(() => {});
  }

  ask(): void {
    this.#asked = true;
    this.#changed.notify();
  }

  /** Resolves when all that was asked for has been tried. */
  tried(): Promise<void> {
    return this.#changed.until(() => !this.#asked && !this.#working);
  }

  stop(): void {
    this.#stopping.abort();
  }

  async #run(signal: AbortSignal): Promise<never> {
    for (let pause = 0;;) {
      if (!this.#asked) await this.#changed.next(signal, pause / 1000 || Infinity);
      signal.throwIfAborted();
      [this.#asked, this.#working] = [false, true];
      const done = await this.work(signal).catch((error) => {
        // The agent's handler of bugs logs it.
        if (!signal.aborted) reportError(error);
        return false;
      });
      pause = done ? 0 : Math.min(2 * pause || FIRST_PAUSE_MS, LONGEST_PAUSE_MS);
      this.#working = false;
      this.#changed.notify();
    }
  }
}

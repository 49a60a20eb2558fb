import { setImmediate } from "node:timers/promises";
import { abortable } from "../base/async.ts";

/** An actor that polls without a pause never falls quiet, and the time must pass for it all the same. */
const MAX_CATCH_UPS = 20;

/** The time of a dry run. It jumps to the end of the shortest wait, so waits that overlap are counted once. */
export class StandInClock {
  /** Seconds since the start. */
  now = 0;
  /**
   * Each tells a running actor the time. Its answer comes after whatever else the actor was asking for at that moment, such as the
   * second move of a `Promise.all`.
   */
  readonly followers = new Set<(now: number) => unknown>();

  /** How many requests the actor has made. Time stands still while this grows. */
  requests = 0;

  #waits = new Set<{ until: number; wake(): void }>();
  #running = false;

  async wait(seconds: number, signal?: AbortSignal): Promise<void> {
    const { promise, resolve } = Promise.withResolvers<void>();
    const wait = { until: this.now + seconds, wake: resolve };
    this.#waits.add(wait);
    if (!this.#running) this.#run();
    await abortable(promise, signal).finally(() => this.#waits.delete(wait));
  }

  async #run(): Promise<void> {
    this.#running = true;
    while (this.#waits.size) {
      await this.#catchUp();
      const until = Math.min(...[...this.#waits].map(({ until }) => until));
      if (until === Infinity) break;
      this.now = until;
      this.#tell();
      for (const wait of this.#waits) if (wait.until === until && this.#waits.delete(wait)) wait.wake();
    }
    this.#running = false;
  }

  /** Lets our answers go out, and the requests that follow from them come in. */
  async #catchUp(): Promise<void> {
    for (let [round, seen] = [0, -1]; seen !== this.requests && round < MAX_CATCH_UPS; round++) {
      seen = this.requests;
      await setImmediate();
      await this.#tell();
    }
  }

  #tell(): Promise<unknown> {
    return Promise.allSettled([...this.followers].map((tell) => Promise.try(tell, this.now)));
  }
}

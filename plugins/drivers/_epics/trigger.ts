// The PV that starts a count, and what ends one.
import { DeviceError, messageOf, poll } from "gimlet/kit";
import type { PvSet } from "./client.ts";
import { type Pv, readNumber } from "./pv.ts";

export class Trigger {
  /** `ends` are each given their value: the first urgently, and the last behind whatever is on its way. */
  constructor(
    readonly pv: Pv,
    private readonly ends: [Pv, number][],
    private readonly busy: Pv,
    private readonly timeout: number,
  ) {}

  /** Most are busy while they read 1, and end when they are given 0. An mca record has fields of its own for both. */
  static async open(pvs: PvSet, pv: Pv, stopName?: string): Promise<Trigger> {
    const record = /^(.*?)(?:\.ERST|\.STRT|EraseStart)$/.exec(pv.name)?.[1];
    const busy = record === undefined ? undefined : await pvs.optional(`${record}.ACQG`, pv);
    const stop = stopName ?? (busy && `${record}.STOP`);
    const [urgent, ordinary] = await Promise.all([pvs.open(stop ?? pv.name, "aborts"), stop ? pvs.open(stop) : pv]);
    return new Trigger(pv, [[urgent, stop ? 1 : 0], [ordinary, stop ? 1 : 0]], busy ?? pv, pvs.timeout);
  }

  async isBusy(): Promise<boolean> {
    return await readNumber(this.busy) !== 0;
  }

  async end(): Promise<void> {
    await Promise.all(this.ends.map(([pv, value]) => pv.write(value)));
  }

  /** Ends a count that is going on, perhaps one of ours from before a crash. Its end would pass for that of the next. */
  async makeIdle(signal: AbortSignal): Promise<void> {
    // A plain record keeps the 1 that it was last given, and is idle once it has been given 0.
    if (!await this.isBusy()) return;
    await this.end();
    if (await poll(async () => !await this.isBusy(), this.timeout, signal)) return;
    throw new DeviceError(`${this.pv.name} is in another count, and did not end it within ${this.timeout} s.`);
  }

  /** Puts 1 and waits until that completes. An abort cancels the put, and ends the count. */
  async pull(signal: AbortSignal): Promise<void> {
    signal.throwIfAborted();
    try {
      await this.pv.put(1, signal);
    } catch (error) {
      // The caller has stopped listening, so a failure goes to the log.
      if (signal.aborted) {
        await this.end().catch((failure) => console.warn(`A count could not be ended. ${messageOf(failure)}`));
      }
      throw error;
    }
  }
}

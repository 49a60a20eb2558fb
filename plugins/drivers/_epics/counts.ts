// Counts that several devices share, as the channels of a scaler or the plugins of a camera do.
import { DeviceError, sleepExactly, within } from "gimlet/kit";
import { type Pv, readNumber, rounded } from "./pv.ts";
import type { Trigger } from "./trigger.ts";

/** How one device starts a count. */
export interface Starter {
  /** Devices with the same key share their counts. */
  key: string;
  countTime?: Pv;
  /** Of the devices that share a count only one starts it: one that leads, or else the first. */
  leads?: boolean;
  /** Makes the hardware ready for a count. */
  ready?(signal: AbortSignal): Promise<void>;
  /** Resolves when the count is over. `timed` says whether the hardware was given the count time. */
  count(seconds: number, timed: boolean, signal: AbortSignal): Promise<void>;
  /** Throws unless the hardware has taken the count time. By default `countTime` is read back. */
  verify?(seconds: number, signal: AbortSignal): Promise<void>;
}

/** One device's part in a count. It is called before the count, and gives the function that reads after it. */
export type Part<T> = () => Promise<() => Promise<T>>;

interface Count {
  members: { starter: Starter; part: Part<unknown> }[];
  results: Promise<PromiseSettledResult<unknown>[]>;
}

/** Hardware rounds a time to its clock. No time at all stands for the shortest that there is. */
export function isSameTime(taken: number, seconds: number): boolean {
  return seconds === 0 || Math.abs(taken - seconds) <= Math.max(0.01 * seconds, 5e-5);
}

export function wrongTime(pv: Pv, taken: number, seconds: number): Error {
  return new DeviceError(`${pv.name} is ${rounded(taken)} s, and not the ${rounded(seconds)} s that it was given.`);
}

/** The presets of the scaler and mca records, for which 0 stands for no end. */
const PRESET = /\.(TP|PRTM|PLTM)$/;

/** Counts by a trigger PV if there is one, and else by waiting. */
export function plainStarter(key: string, countTime?: Pv, trigger?: Trigger, acceptsShort = false): Starter {
  return {
    key,
    countTime,
    ready: trigger && ((signal) => trigger.makeIdle(signal)),
    async count(seconds, timed, signal) {
      if (!trigger) return await sleepExactly(seconds, signal);
      const start = performance.now();
      await trigger.pull(signal);
      // A put completes as a success when another client ends the count.
      const took = (performance.now() - start) / 1000;
      if (!timed || acceptsShort || took > 0.98 * seconds - 0.005) return;
      throw new DeviceError(
        `The count of ${trigger.pv.name} ended after ${took.toFixed(3)} s of ${seconds} s. Another client may have ` +
          "stopped it. If it ends on a preset of its own, set accept_short.",
      );
    },
  };
}

export class Counts {
  #starters = new Set<Starter>();
  /** The count that devices can still join, and the end of the last one, by key. */
  #gathering = new Map<string, Count>();
  #last = new Map<string, Promise<unknown>>();

  /** Gives the function that takes it out again. */
  add(starter: Starter): () => void {
    this.#starters.add(starter);
    return () => {
      this.#starters.delete(starter);
      if (![...this.#starters].some(({ key }) => key === starter.key)) this.#last.delete(starter.key);
    };
  }

  /** Devices that ask in the same turn share a count. A later one waits until they have read, since it would zero. */
  async join<T>(starter: Starter, seconds: number, signal: AbortSignal, part: Part<T>): Promise<T> {
    const slot = `${starter.key} ${seconds}`;
    let count = this.#gathering.get(slot);
    if (!count) {
      const members: Count["members"] = [];
      const earlier = this.#last.get(starter.key) ?? Promise.resolve();
      const results = within(earlier, Infinity, "", signal).then(() => this.#run(members, seconds, signal));
      // Its failure goes to its members.
      this.#last.set(starter.key, Promise.allSettled([earlier, results]).then(() => {}));
      count = { members, results };
      this.#gathering.set(slot, count);
      queueMicrotask(() => this.#gathering.delete(slot));
    }
    const index = count.members.push({ starter, part }) - 1;
    const result = (await count.results)[index]!;
    if (result.status === "rejected") throw result.reason;
    return result.value as T;
  }

  async #run(members: Count["members"], seconds: number, signal: AbortSignal): Count["results"] {
    const leader = (members.find(({ starter }) => starter.leads) ?? members[0]!).starter;
    const timers = this.#timers(members.map(({ starter }) => starter));
    const endless = timers.find(({ countTime }) => seconds === 0 && PRESET.test(countTime!.name));
    if (endless) {
      throw new DeviceError(`${endless.countTime!.name} takes 0 s for a count without end. Give a count time.`);
    }
    await leader.ready?.(signal);
    await Promise.all(timers.map(async ({ countTime, verify }) => {
      await countTime!.put(seconds, signal);
      if (verify) return await verify(seconds, signal);
      const taken = await readNumber(countTime!);
      if (!isSameTime(taken, seconds)) throw wrongTime(countTime!, taken, seconds);
    }));
    // Each device fails by itself, so that the error has the right name.
    const reads = await Promise.allSettled(members.map(({ part }) => part()));
    if (reads.some(({ status }) => status === "fulfilled")) await leader.count(seconds, timers.length > 0, signal);
    return await Promise.allSettled(
      reads.map((read) => read.status === "fulfilled" ? read.value() : Promise.reject(read.reason)),
    );
  }

  /** One starter for each count time PV. Devices that name none use that of the others with their trigger. */
  #timers(starters: Starter[]): Starter[] {
    const own = starters.filter(({ countTime }) => countTime);
    const timed = own.length ? own : [...this.#starters].filter(({ key, countTime }) => {
      return countTime && key === starters[0]!.key;
    });
    return [...new Map(timed.map((starter) => [starter.countTime!.name, starter])).values()];
  }
}

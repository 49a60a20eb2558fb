// Lines of a fly scan for detectors that are no areaDetector: counts on a schedule, or a multichannel scaler's sweep.
import type { DetectorDriver } from "gimlet";
import { DeviceError, Notifier, sleep } from "gimlet/kit";
import { cast, type NumberArray } from "./arrays.ts";
import type { PvSet } from "./client.ts";
import { isSameTime, wrongTime } from "./counts.ts";
import { readNumber } from "./pv.ts";
import { Trigger } from "./trigger.ts";

type Arm = NonNullable<DetectorDriver["arm"]>;
type Line = Parameters<Arm>[0];

const LOOK_SECONDS = 0.05;
const FIELDS = ["ERST", "NUSE", "NMAX", "DWEL", "PRTM", "CHAS"] as const;

/** What the devices of one piece of hardware do together in one line. The first that is armed makes it. */
export class Sweeps {
  #open = new Map<string, unknown>();

  /** It is open to further devices until `close` is called, or its line is given up. */
  join<T>(key: string, signal: AbortSignal, make: (close: () => void) => T): T {
    if (this.#open.has(key)) return this.#open.get(key) as T;
    const close = (): void => void (this.#open.get(key) === made && this.#open.delete(key));
    const made = make(close);
    this.#open.set(key, made);
    signal.addEventListener("abort", close, { once: true });
    return made;
  }
}

type Acquire = (seconds: number, signal: AbortSignal) => Promise<NumberArray>;

/** Ordinary counts, each started when its bin begins. Devices with one `key` are asked in one turn, and so share them. */
export function scheduledCounts(sweeps: Sweeps, key: string, acquire: Acquire): Arm {
  return ({ points, countTime, liveTime, trigger }, signal) => {
    if (trigger === "external") {
      throw new DeviceError("Gimlet starts each of its counts, so no trigger box can time it.");
    }
    const waiting: { data: NumberArray; time: number[] }[] = [];
    const sweep = sweeps.join(key, signal, (close) => {
      const members: { acquire: Acquire; waiting: typeof waiting }[] = [];
      const changed = new Notifier();
      let running: Promise<void> | undefined;
      async function run(): Promise<void> {
        close();
        const began = performance.now() / 1000;
        for (let point = 0; point < points; point++) {
          await sleep(Math.max(0, began + point * countTime - performance.now() / 1000), signal);
          const time = [point ? performance.now() / 1000 : began];
          const values = await Promise.all(members.map(({ acquire }) => acquire(liveTime, signal)));
          members.forEach(({ waiting }, index) => waiting.push({ data: values[index]!, time }));
          changed.notify();
        }
      }
      const failure: { error?: unknown } = {};
      const start = (): void =>
        void (running ??= run().catch((error) => void (failure.error = error, changed.notify())));
      return { members, changed, failure, start };
    });
    sweep.members.push({ acquire, waiting });
    async function* blocks(): AsyncIterable<typeof waiting[number]> {
      for (let point = 0; point < points; point++) {
        await sweep.changed.until(() => waiting.length > 0 || "error" in sweep.failure, signal);
        if (waiting.length === 0) throw sweep.failure.error;
        yield waiting.shift()!;
      }
    }
    return { start: sweep.start, blocks: blocks() };
  };
}

/** One input of a multichannel scaler: an mca record in which each channel is one point. `mcs` runs their card. */
export async function connectScaler(
  pvs: PvSet,
  sweeps: Sweeps,
  { pv, mcs }: { pv: string; mcs: string },
): Promise<DetectorDriver> {
  const [card, own] = await Promise.all([
    pvs.all(`${mcs}.`, FIELDS),
    pvs.all(`${pv}.`, ["VAL", "NUSE", "NORD", "READ"]),
  ]);
  const trigger = await Trigger.open(pvs, card.ERST);

  async function setUp({ points, countTime, trigger: timing }: Line, signal: AbortSignal): Promise<void> {
    const most = await readNumber(card.NMAX);
    if (points > most) throw new DeviceError(`${mcs} has ${most} channels, so a line cannot have ${points} points.`);
    await trigger.makeIdle(signal);
    const settings = { NUSE: points, CHAS: timing === "external" ? 1 : 0, PRTM: 0, DWEL: countTime };
    for (const [field, value] of Object.entries(settings)) {
      await card[field as keyof typeof settings].put(value, signal);
    }
    const dwell = await readNumber(card.DWEL);
    if (!isSameTime(dwell, countTime)) throw wrongTime(card.DWEL, dwell, countTime);
  }

  async function arm(line: Line, signal: AbortSignal) {
    const { points, countTime } = line;
    const sweep = sweeps.join(mcs, signal, (close) => {
      const started = Promise.withResolvers<void>();
      let [asked, ended] = [false, false];
      signal.addEventListener("abort", () => ended || trigger.end().catch(() => {}), { once: true });
      async function start(): Promise<void> {
        close();
        if (!asked && (asked = true)) card.ERST.write(1).then(started.resolve, started.reject);
        await started.promise;
      }
      const isOver = async (): Promise<boolean> => ended ||= !await trigger.isBusy();
      return { ready: setUp(line, signal), started: started.promise, start, isOver };
    });
    await sweep.ready;
    await own.NUSE.put(points, signal);
    async function* blocks(): AsyncIterable<NumberArray> {
      await sweep.started;
      for (let told = 0, over = false; told < points;) {
        await sleep(Math.min(LOOK_SECONDS, points * countTime), signal);
        if (over) throw new DeviceError(`${pv} ended with ${told} of ${points} channels. Someone may have stopped it.`);
        over = await sweep.isOver();
        // A put would complete only with the sweep.
        await (over ? own.READ.put(1, signal) : own.READ.write(1));
        // The channel that is being counted may be among those that are read.
        const filled = Math.min(points, await readNumber(own.NORD)) - (over ? 0 : 1);
        const { value } = await own.VAL.read();
        if (filled <= told || value.length < filled) continue;
        yield cast((value as NumberArray).subarray(told, filled), "float64");
        told = filled;
      }
    }
    return { start: sweep.start, blocks: blocks() };
  }

  return {
    metadata: { pv },
    check: async () => void (pvs.requireConnected(), await own.NORD.check()),
    recover: () => trigger.end(),
    async acquire(seconds, signal) {
      if (seconds === 0) throw new DeviceError(`${mcs} cannot count for 0 s. Give a count time.`);
      const { start, blocks } = await arm({
        points: 1,
        countTime: seconds,
        liveTime: seconds,
        deadTime: 0,
        trigger: "internal",
      }, signal);
      await start();
      return (await Array.fromAsync(blocks))[0];
    },
    async arm(line, signal) {
      const { start, blocks } = await arm(line, signal);
      if (line.trigger !== "external") return { start, blocks };
      await start();
      return { blocks };
    },
  };
}

// Counts and the lines of fly scans, inside a driver's Worker.
import { sleep, within } from "../../base/async.ts";
import { Failure, withContext } from "../../base/errors.ts";
import { Exposures } from "../../base/exposures.ts";
import { isRecord } from "../../base/json.ts";
import { wallClock } from "../../base/time.ts";
import { bytesOf } from "../../model/dtype.ts";
import type { DetectorDriver, Flight, FlightLine, ScanPlan, Trigger } from "../api/devices.ts";
import { Loader } from "./loader.ts";

interface AcquireCall {
  names: string[];
  seconds: number;
  /** Counts up to so many times, as long as that is quick. It saves a fast scan most of its round trips. */
  repeat: number;
  /** How long one detector may take beyond the count time. */
  timeout: number;
  /** Whether the agent wants to hear when only the readout is left. */
  overlaps: boolean;
}

/** What the detectors of one count share. */
interface Shared {
  signal: AbortSignal;
  /** The triggers that are counting already. */
  started: Map<Trigger, Promise<void>>;
  exposures: Exposures<string>;
}

interface Armed {
  flight: Promise<Flight>;
  disarming: AbortController;
  blocks?: AsyncIterator<unknown>;
}

const REPEAT_FOR_MS = 10;
const REPEAT_UP_TO_BYTES = 1 << 20;

function detached(channels: Record<string, unknown>): Record<string, unknown> {
  return Object.values(channels).some((item) => typeof item === "object") ? structuredClone(channels) : { ...channels };
}

const byChannel = (value: unknown): Record<string, unknown> => isRecord(value) ? value : { data: value };

export function detectorHandlers(
  device: (name: string) => DetectorDriver,
  loader: Loader,
): Record<string, (call: never, signal: AbortSignal, progress: () => void) => unknown> {
  const preparing = new Map<string, { detector: DetectorDriver; done: Promise<unknown> }>();
  const armed = new Map<string, Armed>();

  /** One count of one detector. */
  async function count(name: string, call: AcquireCall, { signal, started, exposures }: Shared) {
    const detector = device(name);
    const { trigger } = detector;
    if (trigger && !started.has(trigger)) {
      const names = call.names.filter((other) => device(other).trigger === trigger);
      started.set(trigger, Promise.try(() => trigger.count(call.seconds, signal, names)));
    }
    const read = (): unknown => detector.acquire(call.seconds, signal, () => exposures.exposed(name));
    const answer = trigger ? started.get(trigger)!.then(read) : read();
    const timeout = call.timeout + (detector.patience ?? 0);
    const late = `No answer within ${timeout} s of the count time.`;
    const value = answer instanceof Promise ? await within(answer, call.seconds + timeout, late) : answer;
    exposures.answered(name);
    return byChannel(value);
  }

  async function acquire(call: AcquireCall, aborted: AbortSignal, progress: () => void): Promise<unknown> {
    // When one detector fails or hangs, all are told to stop counting.
    const givenUp = new AbortController();
    const { signal } = givenUp;
    aborted.addEventListener("abort", () => givenUp.abort(aborted.reason));
    const points: { at: number; values: Record<string, unknown>[] }[] = [];
    const start = performance.now();
    let bytes = 0;
    let failed = "";
    try {
      do {
        // A driver may reuse its arrays for the next count.
        const last = points.at(-1);
        if (last) last.values = last.values.map(detached);
        const at = performance.now() - start;
        const exposures = new Exposures(call.names, call.overlaps ? progress : undefined);
        const shared: Shared = { signal, started: new Map(), exposures };
        const values = await Promise.all(
          call.names.map((name) =>
            count(name, call, shared).catch((error) => (failed ||= name, Promise.reject(error)))
          ),
        );
        points.push({ at, values });
        for (const { data } of values) if (ArrayBuffer.isView(data)) bytes += bytesOf(data).length;
      } while (points.length < call.repeat && bytes < REPEAT_UP_TO_BYTES && performance.now() - start < REPEAT_FOR_MS);
      return { points };
    } catch (error) {
      givenUp.abort(error);
      return { points, failure: { device: failed, message: withContext(failed, loader.explain(error)).message } };
    }
  }

  /** An arming that is still on its way is waited for, so that nothing is armed afterwards. */
  async function disarm(name: string): Promise<void> {
    const line = armed.get(name);
    armed.delete(name);
    line?.disarming.abort(new Failure("aborted", "The line was given up."));
    await Promise.allSettled([line?.flight]);
  }

  return {
    "driver.acquire": acquire,
    "driver.prepare"({ name, scan }: { name: string; scan: ScanPlan }, signal) {
      const detector = device(name);
      const done = Promise.try(() => detector.prepare?.(scan, signal));
      preparing.set(name, { detector, done });
      return done;
    },
    async "driver.finish"({ name }: { name: string }) {
      const { detector = device(name), done } = preparing.get(name) ?? {};
      preparing.delete(name);
      // The agent has heard how these ended, or has given them up.
      await Promise.allSettled([done, disarm(name)]);
      await detector.finish?.();
    },
    async "driver.arm"({ name, line }: { name: string; line: FlightLine }) {
      const disarming = new AbortController();
      const flight = Promise.try(() => device(name).arm!(line, disarming.signal));
      armed.set(name, { flight, disarming });
      const { start, byPosition } = await flight as Flight & { byPosition?: boolean };
      return { timesItself: typeof start === "function", byPosition: byPosition === true };
    },
    /** Waits until `at` here, which spares the start the delay of a message. Returns when it did start. */
    async "driver.start"({ name, at }: { name: string; at: number }, signal) {
      const flight = await armed.get(name)!.flight;
      if (at - wallClock() >= 1) await sleep((at - wallClock()) / 1000, signal);
      const asked = wallClock();
      await flight.start!();
      const within = (wallClock() - asked) / 2;
      return { at: asked + within, within };
    },
    async "driver.nextBlock"({ name }: { name: string }) {
      const line = armed.get(name)!;
      line.blocks ??= (await line.flight).blocks[Symbol.asyncIterator]();
      const { done, value } = await line.blocks.next();
      if (done && armed.get(name) === line) armed.delete(name);
      return done ? null : byChannel(value);
    },
    "driver.disarm": ({ name }: { name: string }) => disarm(name),
    "driver.recover": async ({ name }: { name: string }) => void await device(name).recover?.(),
    "driver.lastFrame": ({ name }: { name: string }) => device(name).lastFrame?.(),
  };
}

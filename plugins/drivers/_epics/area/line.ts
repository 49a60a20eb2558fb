// One line of a fly scan: the frames as they come, or their number as they are written.
import { DeviceError, Notifier, sleep } from "gimlet/kit";
import { MAX_MESSAGE_BYTES, type NumberArray } from "../arrays.ts";
import type { Pv, Sample } from "../pv.ts";
import type { Hdf5Plugin } from "./hdf5.ts";

const LOOK_SECONDS = 0.05;

/** The camera's run through a line. It may fail while nobody is waiting for it, so its end is kept to be looked at. */
export class Run {
  ended = false;
  readonly changed = new Notifier();

  #failure?: { reason: unknown };

  start(taking: Promise<void>): void {
    taking.catch((reason) => this.#failure ??= { reason }).finally(() => {
      this.ended = true;
      this.changed.notify();
    });
  }

  fail(reason: unknown): void {
    this.#failure ??= { reason };
    this.changed.notify();
  }

  throwIfFailed(): void {
    if (this.#failure) throw this.#failure.reason;
  }
}

export interface Line {
  points: number;
  run: Run;
  timeout: number;
  signal: AbortSignal;
}

/** Call it before the camera starts, with its count of frames. Those after one that was lost are never told of. */
export async function savedBlocks(
  file: Hdf5Plugin,
  taken: number,
  line: Line,
): Promise<AsyncIterable<{ frames: number }>> {
  const { points, run, signal } = line;
  const first = await file.before();
  return (async function* () {
    let told = 0;
    while (!run.ended) {
      await sleep(LOOK_SECONDS, signal);
      // The last is held back until it is known that all went well.
      const written = Math.min((await file.writtenInOrder(taken - first) ?? first) - first, points - 1);
      if (written > told) yield { frames: written - told };
      told = Math.max(told, written);
    }
    run.throwIfFailed();
    await file.reach(first + points, signal);
    yield { frames: points - told };
  })();
}

/** Call it before the camera starts. A monitor may skip updates, so the frames are counted, and their numbers checked. */
export async function sentBlocks(
  image: Pv,
  pointOf: (sample: Sample) => NumberArray,
  { points, run, timeout, signal }: Line,
): Promise<AsyncIterable<NumberArray>> {
  const waiting: Sample[] = [];
  let last: Sample | undefined;
  let received = 0;
  const lost = (): Error =>
    new DeviceError(
      `Frames of ${image.name} were lost: ${received} of ${points} came. Count longer, or save them with hdf5.`,
    );
  const end = image.watch((update) => {
    if (update instanceof Error) return run.fail(update);
    const skipped = received > 0 && update.id !== undefined && update.id > last!.id! + 1;
    const behind = waiting.length * (update.value as NumberArray).byteLength > MAX_MESSAGE_BYTES;
    if (skipped || behind) return run.fail(lost());
    if (last && update.id !== undefined && update.id === last.id && update.time !== last.time) {
      return run.fail(new DeviceError(`${image.name} has sent its frame ${update.id} again, and no new one.`));
    }
    // The first update is the old frame, and one with the same stamp only tells of an alarm.
    if (last && (update.time !== last.time || update.id !== last.id)) {
      waiting.push(update);
      received++;
    }
    last = update;
    run.changed.notify();
  });
  signal.addEventListener("abort", end, { once: true });
  const until = (condition: () => boolean, seconds: number): Promise<boolean> =>
    run.changed.waitFor(
      () => {
        run.throwIfFailed();
        return condition();
      },
      seconds,
      signal,
    );
  if (!await until(() => last !== undefined, timeout)) {
    throw new DeviceError(`The IOC sends no updates of ${image.name}.`);
  }

  return (async function* () {
    for (let told = 0; told < points; told++) {
      await until(() => waiting.length > 0 || run.ended, Infinity);
      if (!await until(() => waiting.length > 0, timeout)) throw lost();
      if (told === points - 1) await until(() => run.ended, Infinity);
      yield pointOf(waiting.shift()!);
    }
  })();
}

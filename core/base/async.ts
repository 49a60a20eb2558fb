import { Failure } from "./errors.ts";

/** The longest delay that a timer can hold; a longer one would fire at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export function startTimer(ms: number, action: () => void): () => void {
  const timer = setTimeout(action, Math.min(ms, LONGEST_TIMER_MS));
  return () => clearTimeout(timer);
}

/** A timer that is this late shows that the process itself was stopped or starved. */
export const OWN_PAUSE_MS = 500;

/**
 * A timer for giving up on someone else. While this process is paused it cannot hear their answer, so the time passes
 * in halves: however long a pause is, some time is left after it.
 */
export function startDeadline(ms: number, action: () => void): () => void {
  let cancel: () => void;
  function wait(left: number): void {
    const slice = Math.min(left > OWN_PAUSE_MS ? left / 2 : left, LONGEST_TIMER_MS);
    const due = performance.now() + slice;
    cancel = startTimer(slice, () => {
      const rest = Math.max(left - slice, performance.now() - due > OWN_PAUSE_MS ? OWN_PAUSE_MS : 0);
      if (rest > 0) wait(rest);
      else action();
    });
  }
  wait(ms);
  return () => cancel();
}

/** Most calls are answered well within this. */
const YOUNG_MS = 50;

/** `startDeadline` for a stream of quick calls, where a timer for each would cost a tenth of their time. */
export class Deadlines {
  /** Each starts the timer of a call that has none yet. */
  #young = new Set<() => void>();
  #cancelLook?: () => void;

  start(ms: number, action: () => void): () => void {
    if (ms < 2 * YOUNG_MS) return startDeadline(ms, action);
    const since = performance.now();
    let cancel = (): void => void this.#young.delete(arm);
    const arm = (): void => void (cancel = startDeadline(ms - Math.min(performance.now() - since, YOUNG_MS), action));
    this.#young.add(arm);
    this.#cancelLook ??= startTimer(YOUNG_MS, () => {
      for (const arm of this.#young) arm();
      this.rest();
    });
    return () => cancel();
  }

  /** For an owner that has given all its calls up. */
  rest(): void {
    this.#cancelLook?.();
    this.#cancelLook = undefined;
    this.#young.clear();
  }
}

/** Resolves after `seconds`, or rejects with the signal's reason. */
export function sleep(seconds: number, signal?: AbortSignal): Promise<void> {
  const { promise, resolve } = Promise.withResolvers<void>();
  const cancel = startTimer(Math.round(seconds * 1000), resolve);
  return abortable(promise, signal).finally(cancel);
}

/** Stops waiting when the signal aborts. The work itself goes on. */
export function abortable<T>(work: Promise<T>, signal?: AbortSignal): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    if (signal.aborted) abort();
    else signal.addEventListener("abort", abort, { once: true });
    work.then(resolve, reject).finally(() => signal.removeEventListener("abort", abort));
  });
}

/** Stops waiting after `seconds`, with an error that has this `message`, or at an abort. The work itself goes on. */
export function within<T>(work: Promise<T>, seconds: number, message: string, signal?: AbortSignal): Promise<T> {
  if (seconds === Infinity) return abortable(work, signal);
  return new Promise((resolve, reject) => {
    const cancel = startDeadline(seconds * 1000, () => reject(new Failure("unavailable", message)));
    abortable(work, signal).then((value) => (cancel(), resolve(value)), (error) => (cancel(), reject(error)));
  });
}

/** Asks until the answer is true, at first after 1 ms and then every 50 ms. It gives false after `seconds`. */
export async function poll(ask: () => Promise<boolean>, seconds: number, signal?: AbortSignal): Promise<boolean> {
  const deadline = performance.now() + seconds * 1000;
  for (let pause = 0.001;; pause = Math.min(2 * pause, 0.05)) {
    const late = performance.now() > deadline;
    if (await ask()) return true;
    if (late) return false;
    await sleep(pause, signal);
  }
}

/**
 * Calls `attempt` until it succeeds, with pauses that grow from 25 ms to 2 s. After `seconds` it throws the last error.
 * `onError` hears of each earlier one, and throws to give up.
 */
export async function retry<T>(
  attempt: () => T | Promise<T>,
  seconds: number,
  signal?: AbortSignal,
  onError?: (error: unknown) => void | Promise<void>,
): Promise<T> {
  const deadline = performance.now() + seconds * 1000;
  for (let pause = 0.025;; pause = Math.min(2 * pause, 2)) {
    try {
      return await attempt();
    } catch (error) {
      signal?.throwIfAborted();
      if (performance.now() >= deadline) throw error;
      await onError?.(error);
    }
    await sleep(Math.min(pause, (deadline - performance.now()) / 1000), signal);
  }
}

/** Whether `work` has ended, well or badly, within `ms`. Whoever started it still hears of its failure. */
export function endsWithin(ms: number, work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const cancel = startDeadline(ms, () => resolve(false));
    Promise.allSettled([work]).then(() => (cancel(), resolve(true)));
  });
}

/** Waits for all, also after one has failed, and gives the failures. */
export async function failuresOf(works: Iterable<unknown>): Promise<unknown[]> {
  return (await Promise.allSettled(works)).flatMap((result) => result.status === "rejected" ? [result.reason] : []);
}

/** `Promise.all` over `items`, where the first failure aborts the others. */
export async function together<T, R>(
  signal: AbortSignal,
  items: readonly T[],
  work: (item: T, signal: AbortSignal) => Promise<R>,
): Promise<R[]> {
  if (items.length === 1) return [await work(items[0]!, signal)];
  const failed = new AbortController();
  try {
    return await abortable(Promise.all(items.map((item) => work(item, failed.signal))), signal);
  } catch (error) {
    failed.abort(error);
    throw error;
  }
}

/** `Promise.all` over `items`, with no more than `lanes` under way at once. */
export async function mapInLanes<T, R>(items: readonly T[], lanes: number, map: (item: T) => Promise<R>): Promise<R[]> {
  const results: R[] = [];
  const remaining = items.entries();
  await Promise.all(Array.from({ length: lanes }, async () => {
    for (const [index, item] of remaining) results[index] = await map(item);
  }));
  return results;
}

/** Lets any number of tasks wait for "something changed", and then look for themselves. */
export class Notifier {
  #waiting = new Set<() => void>();

  notify(): void {
    for (const wake of [...this.#waiting]) wake();
  }

  /** Resolves at the next `notify`, or after `seconds`. */
  next(signal?: AbortSignal, seconds = Infinity): Promise<void> {
    const { promise, resolve } = Promise.withResolvers<void>();
    const cancel = seconds === Infinity ? undefined : startTimer(Math.ceil(seconds * 1000), resolve);
    this.#waiting.add(resolve);
    return abortable(promise, signal).finally(() => {
      cancel?.();
      this.#waiting.delete(resolve);
    });
  }

  async until(condition: () => boolean, signal?: AbortSignal): Promise<void> {
    while (!condition()) await this.next(signal);
  }

  /** The same with a timeout. It gives false if the time is up first. */
  async waitFor(condition: () => boolean, seconds: number, signal?: AbortSignal): Promise<boolean> {
    let late = false;
    const cancel = seconds === Infinity ? undefined : startTimer(seconds * 1000, () => (late = true, this.notify()));
    try {
      while (!condition()) {
        if (late) return false;
        await this.next(signal);
      }
      return true;
    } finally {
      cancel?.();
    }
  }
}

/** Runs tasks one after the other, in the order of asking. */
export class Turns {
  #last: Promise<unknown> = Promise.resolve();

  take<T>(task: () => T | Promise<T>): Promise<T> {
    const result = this.#last.then(task);
    this.#last = result.catch(() => {});
    return result;
  }
}

/** Listeners of one kind of event. */
export class Topic<Event> {
  #listeners = new Set<(event: Event) => void>();

  /** Returns the function that ends the subscription. */
  listen(listener: (event: Event) => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  emit(event: Event): void {
    for (const listener of this.#listeners) listener(event);
  }
}

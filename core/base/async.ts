import { Failure } from "./errors.ts";

/** The longest delay that a timer can hold; a longer one would fire at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export function startTimer(ms: number, action: () => void): () => void {
  const timer = setTimeout(action, Math.min(ms, LONGEST_TIMER_MS));
  return () => clearTimeout(timer);
}

/** Resolves after `ms`, or rejects with the signal's reason. */
export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  const { promise, resolve } = Promise.withResolvers<void>();
  const cancel = startTimer(ms, resolve);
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

/** Stops waiting after `ms`, with an `unavailable` failure. */
export function within<T>(ms: number, work: Promise<T>, complaint: string): Promise<T> {
  return new Promise((resolve, reject) => {
    const cancel = startTimer(ms, () => reject(new Failure("unavailable", complaint)));
    work.then(resolve, reject).finally(cancel);
  });
}

/** Lets any number of tasks wait for "something changed", and then look for themselves. */
export class Notifier {
  #waiting = new Set<() => void>();

  notify(): void {
    for (const wake of [...this.#waiting]) wake();
  }

  /** Resolves at the next `notify`, or after `ms`. */
  next(signal?: AbortSignal, ms?: number): Promise<void> {
    const { promise, resolve } = Promise.withResolvers<void>();
    const cancel = ms === undefined ? undefined : startTimer(ms, resolve);
    this.#waiting.add(resolve);
    return abortable(promise, signal).finally(() => {
      cancel?.();
      this.#waiting.delete(resolve);
    });
  }

  async until(condition: () => boolean, signal?: AbortSignal): Promise<void> {
    while (!condition()) await this.next(signal);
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

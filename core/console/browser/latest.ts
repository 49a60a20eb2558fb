import { batch, signal } from "@preact/signals";
import { useEffect, useMemo } from "preact/hooks";
import { messageOf } from "../../base/errors.ts";

/** An answer that can be asked for again. One question is out at a time, so an old answer never replaces a newer one. */
export class Latest<T> {
  #value = signal<T | undefined>(undefined);
  #error = signal<string | undefined>(undefined);
  #loading?: Promise<void>;
  #stale = false;

  constructor(public load: () => Promise<T>) {}

  get value(): T | undefined {
    return this.#value.value;
  }

  get error(): string | undefined {
    return this.#error.value;
  }

  /** Resolves when the value is no older than this call. */
  refresh = (): Promise<void> => {
    this.#stale = true;
    return this.#loading ??= this.#catchUp();
  };

  async #catchUp(): Promise<void> {
    while (this.#stale) {
      this.#stale = false;
      await this.load().then(
        (value) => batch(() => (this.#value.value = value, this.#error.value = undefined)),
        (error) => this.#error.value = messageOf(error),
      );
    }
    this.#loading = undefined;
  }
}

/** Loads for as long as a component lives. A new `subject` starts empty; at new `causes` the old value stays meanwhile. */
export function useLatest<T>(load: () => Promise<T>, subject: unknown, causes: unknown[] = []): Latest<T> {
  const latest = useMemo(() => new Latest(load), [subject]);
  latest.load = load;
  useEffect(() => void latest.refresh(), [latest, ...causes]);
  return latest;
}

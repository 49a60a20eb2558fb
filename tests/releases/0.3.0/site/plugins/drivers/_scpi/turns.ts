/** Runs one piece of work at a time, in the order of asking, except that urgent work goes ahead of what waits. */
export class Turns {
  #urgent: (() => void)[] = [];
  #ordinary: (() => void)[] = [];
  #taken = false;

  async take<T>(work: () => Promise<T>, urgent = false): Promise<T> {
    if (this.#taken) await new Promise<void>((resolve) => (urgent ? this.#urgent : this.#ordinary).push(resolve));
    this.#taken = true;
    try {
      return await work();
    } finally {
      const next = this.#urgent.shift() ?? this.#ordinary.shift();
      this.#taken = next !== undefined;
      next?.();
    }
  }
}

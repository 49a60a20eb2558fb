import { Notifier } from "../../base/async.ts";

/** The scans of one file that have yet to be written, by their tickets. Entries must be made in this order. */
export class Line {
  #tickets = new Set<string>();
  #moved = new Notifier();

  constructor(private readonly signal: AbortSignal) {}

  join(ticket: string): void {
    this.#tickets.add(ticket);
  }

  leave(ticket: string): void {
    if (this.#tickets.delete(ticket)) this.#moved.notify();
  }

  /** Resolves when no earlier scan is in the line. One that has left it waits for nobody. */
  turn(ticket: string): Promise<void> {
    const isFree = (): boolean => !this.#tickets.has(ticket) || [...this.#tickets].every((other) => other >= ticket);
    return this.#moved.until(isFree, this.signal);
  }

  shorterThan(length: number): Promise<void> {
    return this.#moved.until(() => this.#tickets.size < length, this.signal);
  }
}

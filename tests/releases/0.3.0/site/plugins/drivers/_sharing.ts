// Answers that several calls share, which saves a request to the device.

/** Gimlet reads a motor as soon as its move has ended. The look that ended the move can be that reading. */
export class LastLook<Seen> {
  #kept?: Seen;

  /** It is kept for this turn of the event loop, in which nothing else can have been heard of the motor. */
  keep(seen: Seen): void {
    this.#kept = seen;
    setImmediate(() => this.take());
  }

  take(): Seen | undefined {
    const kept = this.#kept;
    this.#kept = undefined;
    return kept;
  }
}

/** Work that several devices ask for at once, such as the trigger of a scaler's channels, is done once for all. */
export class Together<T> {
  #running = new Map<string, Promise<T>>();

  do(key: string, work: () => Promise<T>): Promise<T> {
    if (!this.#running.has(key)) {
      this.#running.set(key, work());
      // Only those who ask in the same turn share it: a later count must never get an earlier one's answer.
      queueMicrotask(() => this.#running.delete(key));
    }
    return this.#running.get(key)!;
  }
}

import { startTimer } from "../async.ts";
import { Failure } from "../errors.ts";
import type { Commit, Statement } from "./committer.ts";

/** Records that nobody waits for share the sync of whatever follows within this time. */
const GATHER_MS = 20;
const RETRY_MS = 1000;

/** Bounds the memory while the disk takes nothing. The oldest records are given up beyond it. */
const MAX_UNSTORED = 100_000;

interface Write {
  statements: Statement[];
  /** It is tried until the disk takes it. */
  persistent: boolean;
  resolve(ids: number[]): void;
  reject(error: Failure): void;
}

/** The changes on their way into the database. They arrive in the order of asking, also after a failure. */
export class WriteQueue {
  /** Why records are waiting, while the last commit has failed. */
  error?: string;
  #waiting: Write[] = [];
  #committing?: Promise<void>;
  #urgent = false;
  #cancelTimer?: () => void;
  #closed = false;

  constructor(
    private readonly path: string,
    private readonly commit: Commit,
    private readonly onError: (message: string) => void,
  ) {}

  get idle(): boolean {
    return !this.#committing && this.#waiting.length === 0;
  }

  add(statements: Statement[], persistent: boolean): Promise<number[]> {
    return new Promise((resolve, reject) => {
      if (this.#closed) return reject(this.#failure("it is closed"));
      if (this.#waiting.push({ statements, persistent, resolve, reject }) > MAX_UNSTORED) {
        this.#waiting.shift()!.reject(this.#failure("too many changes are waiting"));
      }
      this.#urgent ||= !persistent;
      this.#schedule(this.error ? RETRY_MS : GATHER_MS);
    });
  }

  /** Tries once more to store what is waiting. */
  async close(): Promise<void> {
    if (!this.idle) await Promise.allSettled([this.add([], false)]);
    this.#closed = true;
    this.#cancelTimer?.();
    await this.#committing;
  }

  #schedule(ms: number): void {
    if (this.#committing || this.#closed || this.#waiting.length === 0) return;
    if (this.#urgent) this.#start();
    else this.#cancelTimer ??= startTimer(ms, () => this.#start());
  }

  #start(): void {
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
    this.#urgent = false;
    this.#committing = this.#write(this.#waiting.splice(0)).then(() => {
      this.#committing = undefined;
      this.#schedule(this.error ? RETRY_MS : GATHER_MS);
    });
  }

  async #write(writes: Write[]): Promise<void> {
    const outcomes = await this.commit(writes.map(({ statements }) => statements));
    const again: Write[] = [];
    for (const [index, write] of writes.entries()) {
      const outcome = outcomes[index]!;
      if ("ids" in outcome) write.resolve(outcome.ids);
      else if (write.persistent && outcome.mayPass) again.push(write);
      else write.reject(this.#failure(outcome.error));
    }
    this.#waiting = [...again, ...this.#waiting];
    const error = again.length ? this.#failure((outcomes[0] as { error: string }).error).message : undefined;
    if (error && !this.error) this.onError(`${error} Its records are kept in memory, and are stored when it can be.`);
    this.error = error;
  }

  #failure(reason: string): Failure {
    return new Failure("unavailable", `${this.path} cannot be written: ${reason}.`);
  }
}

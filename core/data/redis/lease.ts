import { sleep } from "../../base/async.ts";
import { Failure } from "../../base/errors.ts";
import type { WorkBoard } from "./work-board.ts";

/** We count the lease as over this much before Redis does, which leaves room for clocks that run unevenly. */
const MARGIN = 0.1;

/** The right to write one file. It runs out on our own clock too, so a writer that is cut off or paused stops by itself. */
export class Lease {
  #lost = new AbortController();
  #validUntil: number;

  private constructor(
    private readonly board: WorkBoard,
    readonly path: string,
    readonly token: string,
    /** The last holder never gave it back, and may still have the file open. */
    readonly usurped: boolean,
    asked: number,
  ) {
    this.#validUntil = asked + board.leaseMs * (1 - MARGIN);
    this.#keep().catch(() => {});
  }

  static async take(board: WorkBoard, path: string): Promise<Lease | undefined> {
    const [token, asked] = [`${board.writer} ${crypto.randomUUID()}`, performance.now()];
    const granted = await board.lease(path, token);
    return granted && new Lease(board, path, token, granted.usurped, asked);
  }

  /** Aborts when the lease is lost or ended. */
  get signal(): AbortSignal {
    return this.#lost.signal;
  }

  /** Throws unless the file may be written at this moment. */
  check(): void {
    if (performance.now() > this.#validUntil) this.lose();
    this.signal.throwIfAborted();
  }

  lose(): void {
    this.#lost.abort(
      new Failure("aborted", `The lease on ${this.path} has run out, and another writer may take over.`),
    );
  }

  async #keep(): Promise<void> {
    while (true) {
      await sleep(this.board.leaseMs / 1000 / 8, this.signal);
      this.check();
      const asked = performance.now();
      this.board.renew(this.path, this.token).then((held) => {
        if (held) this.#validUntil = Math.max(this.#validUntil, asked + this.board.leaseMs * (1 - MARGIN));
        else this.lose();
      }, () => {});
    }
  }
}

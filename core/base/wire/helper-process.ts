import { startTimer } from "../async.ts";
import { Failure } from "../errors.ts";
import type { ChildRole } from "../self.ts";
import { ChildProcess } from "./child-process.ts";
import { type CallOptions, Peer } from "./peer.ts";

export interface HelperOptions {
  role: ChildRole;
  /** The process is ended after so long without a call, to give its memory back. */
  idleMs: number;
  /** It stays all the same while it has less memory than this, which it tells when it is asked for `memory`. */
  staysBelowBytes?: number;
  onNote?(method: string, params: unknown): void;
}

/** The process ended, or was stopped, with the call in hand. */
export class HelperEnded extends Failure {}

/** A process of our own that starts at the first call, and again at the next call after it has died. */
export class HelperProcess {
  #running?: { child: ChildProcess; peer: Peer };
  #calls = 0;
  #cancelIdle?: () => void;
  #closed = false;

  constructor(private readonly options: HelperOptions) {}

  get pid(): number | undefined {
    return this.#running?.child.pid;
  }

  async call<T>(method: string, params?: unknown, options?: CallOptions): Promise<T> {
    if (this.#closed) throw new Failure("unavailable", "Gimlet is shutting down.");
    const { peer } = this.#running ??= this.#start();
    this.#cancelIdle?.();
    this.#calls++;
    try {
      return await peer.call<T>(method, params, options);
    } finally {
      if (--this.#calls === 0 && !this.#closed) {
        this.#cancelIdle = startTimer(this.options.idleMs, () => this.#rest());
      }
    }
  }

  /** Tells a running process something. One that starts later is told by its first call. */
  notify(method: string, params?: unknown): void {
    this.#running?.peer.notify(method, params);
  }

  /** Kills the process, which fails the calls in flight. The next call starts another. */
  async stop(reason: string): Promise<void> {
    const running = this.#running;
    this.#running = undefined;
    running?.child.kill(reason);
    running?.peer.close(this.#ended(reason));
    await running?.child.ended;
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#cancelIdle?.();
    await this.stop("Gimlet is shutting down.");
  }

  async #rest(): Promise<void> {
    const [running, { staysBelowBytes }] = [this.#running, this.options];
    const bytes = staysBelowBytes && await running?.peer.call<number>("memory").catch(() => undefined);
    if (bytes && bytes < staysBelowBytes) return;
    if (this.#calls === 0 && this.#running === running) await this.stop("It was idle.");
  }

  #ended(reason: string): Failure {
    return new HelperEnded("unavailable", `The ${this.options.role} process ended. ${reason}`);
  }

  #start(): { child: ChildProcess; peer: Peer } {
    const child = new ChildProcess(this.options.role);
    const peer = new Peer({ send: (frame) => child.send(frame), onCall: () => {}, onNote: this.options.onNote });
    child.onFrame = (frame) => peer.receive(frame);
    child.ended.then((reason) => {
      if (this.#running?.child === child) this.#running = undefined;
      peer.close(this.#ended(reason));
    });
    return { child, peer };
  }
}

import { ChildProcess } from "../base/wire/child-process.ts";
import { encode } from "../base/wire/codec.ts";
import { isStartedFrame, RENEW_SIGNAL } from "./control.ts";
import type { ResolvedGrants } from "./grants.ts";

/** Bounds whatever the runtime leaks from one Worker to the next. */
const WORKERS_PER_PROCESS = 100;

/** Where a sandbox's plugin runs. That is a process of its own, except in tests. */
export interface WorkerHost {
  /** That of its grants. */
  readonly key: string;
  /** Resolves, with the reason in words, once it is gone. */
  readonly ended: Promise<string>;
  readonly reusable: boolean;
  /** Whether a plugin that computes without a pause can be noticed and ended. */
  readonly isWatched: boolean;
  /** Receives the present Worker's frames. */
  onFrame?: (frame: Uint8Array) => void;
  onEnd?: (reason: string) => void;
  started(): Promise<boolean>;
  send(frame: Uint8Array): void;
  renew(): void;
  kill(reason: string): void;
}

/** A sandbox's process. It holds one Worker at a time, each with the same grants. */
export class SandboxProcess implements WorkerHost {
  readonly key: string;
  readonly isWatched = true;
  onFrame?: (frame: Uint8Array) => void;
  onEnd?: (reason: string) => void;

  #child: ChildProcess;
  #workers = 1;
  #start = Promise.withResolvers<boolean>();
  /** What is sent to a Worker before it has the pipes. */
  #held?: Uint8Array[] = [];
  #ended = false;

  constructor(grants: ResolvedGrants) {
    this.key = grants.key;
    this.#child = new ChildProcess("sandbox", grants.process);
    this.#child.onFrame = (frame) => {
      if (!this.#held) return this.onFrame?.(frame);
      if (!isStartedFrame(frame)) return;
      for (const held of this.#held) this.#child.send(held);
      this.#held = undefined;
      this.#start.resolve(true);
    };
    this.#child.ended.then((reason) => {
      this.#ended = true;
      this.#start.resolve(false);
      this.onEnd?.(reason);
    });
    this.#child.send(encode(grants.setup));
  }

  get ended(): Promise<string> {
    return this.#child.ended;
  }

  kill(reason: string): void {
    this.#child.kill(reason);
  }

  /** Resolves when the present Worker has been started, or to false if the process has ended instead. */
  async started(): Promise<boolean> {
    return await this.#start.promise && !this.#ended;
  }

  /** Only Linux lets the supervisor see that a Worker's thread has ended. */
  get reusable(): boolean {
    return Deno.build.os === "linux" && !this.#ended && !this.#held && this.#workers < WORKERS_PER_PROCESS;
  }

  send(frame: Uint8Array): void {
    if (this.#held) this.#held.push(frame);
    else this.#child.send(frame);
  }

  /** Replaces the Worker, which has been told to leave, with a fresh one. */
  renew(): void {
    this.#workers++;
    [this.#held, this.#start] = [[], Promise.withResolvers()];
    this.#child.signal(RENEW_SIGNAL);
  }
}

import * as v from "valibot";
import { Failure, withFrames } from "../base/errors.ts";
import { Fault, Peer } from "../base/wire/peer.ts";
import { labelOf } from "./code-folder.ts";
import type { ResolvedGrants } from "./grants.ts";
import { explainRefusal } from "./refusals.ts";
import type { WorkerHost } from "./sandbox-process.ts";

const WATCH_MS = 250;

/** Starting a process on a loaded machine is not the plugin's time. */
const START_ALLOWANCE_MS = 20_000;

export interface SandboxCall {
  signal?: AbortSignal;
  /** The limit that bounds the call. The default is `call_seconds`. */
  limit?: "call_seconds" | "run_seconds" | "cleanup_seconds";
  /** Time that the call may rightly take on top of that, such as a count time. */
  extraSeconds?: number;
  /** Ends the sandbox if the call is late. Set it where no other call would be cut short by that. */
  fatal?: boolean;
  onProgress?(): void;
}

/** One Worker, from the moment that it is given to a plugin. Everything that it sends is checked before use. */
export class Sandbox {
  /** Receives what the plugin prints. */
  onOutput: (text: string) => void = () => {};

  #peer: Peer;
  #ending = new AbortController();
  #watch?: ReturnType<typeof setInterval>;
  #silentMs = 0;
  #ready: Promise<unknown>;

  constructor(
    private readonly process: WorkerHost,
    readonly grants: ResolvedGrants,
    private readonly giveBack: () => void,
  ) {
    this.#peer = new Peer({
      send: (frame) => process.send(frame),
      onCall: (method) => Promise.reject(new Failure("missing", `There is no method ${method}.`)),
      onNote: (method, params) => this.#onNote(method, params),
    });
    process.onFrame = (frame) => this.#peer.receive(frame);
    process.onEnd = (reason) => this.#end(this.#stopped(reason));
    const { siteRoot, codeFolders, limits, configLabel } = grants.spec;
    const folders = codeFolders.map((path) => ({ path, label: labelOf(siteRoot, path) }));
    const importable = grants.guardsImports ? grants.read : undefined;
    const deadline = { ms: START_ALLOWANCE_MS, error: () => this.kill("It did not start.") };
    this.#silentMs = -START_ALLOWANCE_MS;
    this.#ready = this.#peer.call("begin", { siteRoot, folders, importable }, { deadline }).then(() =>
      this.#silentMs = 0
    );
    // Each call awaits it, and so reports its failure.
    this.#ready.catch(() => {});
    if (!process.isWatched) return;
    // Ticks are counted, not time, so that a pause of the agent is not held against the plugin.
    this.#watch = setInterval(() => {
      this.#peer.notify("ping");
      if ((this.#silentMs += WATCH_MS) <= limits.busy_seconds * 1000 + WATCH_MS) return;
      this.kill(
        `It computed for ${limits.busy_seconds} s without a pause. Look for an endless loop, ` +
          `or raise limits.busy_seconds in ${configLabel}.`,
      );
    }, WATCH_MS);
  }

  /** Aborts when the Worker has ended, for whatever reason. */
  get ended(): AbortSignal {
    return this.#ending.signal;
  }

  async call(method: string, params: unknown, options: SandboxCall = {}): Promise<unknown> {
    const { limits, configLabel } = this.grants.spec;
    const { limit = "call_seconds", extraSeconds = 0, signal, fatal, onProgress } = options;
    const seconds = limits[limit] + extraSeconds;
    const error = (): Failure => {
      const late = `No answer within ${Number(seconds.toFixed(1))} s (limits.${limit} in ${configLabel}).`;
      return fatal ? this.kill(late) : new Failure("unavailable", late);
    };
    const deadline = { ms: seconds * 1000, error };
    try {
      await this.#ready;
      return await this.#peer.call(method, params, { signal, deadline, onProgress });
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      const message = explainRefusal(error.message, this.grants);
      throw message === error.message
        ? error
        : withFrames(new Failure(error.kind, message, error.messages), error.frames);
    }
  }

  notify(method: string, params?: unknown): void {
    this.#peer.notify(method, params);
  }

  /** Ends the Worker, and lets its process serve another. */
  release(): void {
    if (this.ended.aborted) return;
    this.#peer.notify("leave");
    this.#end(new Failure("aborted", "The plugin has ended."));
    this.giveBack();
  }

  /** Ends the whole process, which is the only way to stop a plugin that does not listen. */
  kill(reason: string, frames?: string[]): Failure {
    const failure = withFrames(this.#stopped(reason), frames);
    if (!this.ended.aborted) this.process.kill(reason);
    this.#end(failure);
    return failure;
  }

  #stopped(reason: string): Failure {
    return new Failure("failed", `The plugin was stopped. ${reason}`);
  }

  #end(failure: Failure): void {
    if (this.ended.aborted) return;
    clearInterval(this.#watch);
    this.process.onFrame = this.process.onEnd = undefined;
    this.#peer.close(failure);
    this.#ending.abort(failure);
  }

  #onNote(method: string, params: unknown): void {
    if (method === "beat") this.#silentMs = Math.min(0, this.#silentMs);
    else if (method === "fatal") {
      const { message, frames } = v.parse(Fault, params);
      this.kill(message.slice(0, 5000), frames);
    } else if (typeof params !== "string") throw new Error(`The note ${method} is malformed.`);
    else if (method === "output") this.onOutput(params);
  }
}

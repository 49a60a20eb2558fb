// Runs plugins in the caller's own thread, through the real runtime and protocol. Nothing confines them.
import { AsyncLocalStorage } from "node:async_hooks";
import { format } from "node:util";
import { agentPeer } from "../plugin/runtime/agent-peer.ts";
import { Loader } from "../plugin/runtime/loader.ts";
import { CONSOLE_LEVELS } from "../plugin/runtime/output.ts";
import { type PluginSpec, type ResolvedGrants, resolveGrants } from "../sandbox/grants.ts";
import { SandboxPool } from "../sandbox/pool.ts";
import type { WorkerHost } from "../sandbox/sandbox-process.ts";

type Print = (text: string) => void;

/** Sends what a plugin prints to its own output. There is one console, so there is one of these. */
const PRINTING = new AsyncLocalStorage<Print | undefined>();
for (const level of CONSOLE_LEVELS) {
  let plain = console[level];
  Object.defineProperty(console, level, {
    get(): typeof plain {
      const print = PRINTING.getStore();
      return print ? (...parts: unknown[]) => print(`${format(...parts)}\n`) : plain;
    },
    set: (replacement) => plain = replacement,
  });
}

/** Loads a plugin's module. */
export type Import = (url: string) => Promise<{ default?: unknown }>;

class InProcessHost implements WorkerHost {
  onFrame?: (frame: Uint8Array) => void;
  onEnd?: (reason: string) => void;
  readonly reusable = false;
  readonly isWatched = false;
  readonly ended: Promise<string>;
  #ending = Promise.withResolvers<string>();
  #hasEnded = false;
  #receive: (frame: Uint8Array) => void;

  constructor(readonly key: string, load: Import) {
    this.ended = this.#ending.promise;
    // A plugin's file is evaluated anew for each sandbox, as in a Worker. Its helpers are not.
    const query = `?${crypto.randomUUID()}`;
    const loader = new Loader((url) => load(url + query));
    const toAgent = (frame: Uint8Array): void => this.#later(undefined, () => this.onFrame?.(frame));
    const { peer } = agentPeer(loader, toAgent, () => {});
    this.#receive = (frame) => this.#later((text) => peer.notify("output", text), () => peer.receive(frame));
  }

  started(): Promise<boolean> {
    return Promise.resolve(!this.#hasEnded);
  }

  send(frame: Uint8Array): void {
    this.#receive(frame);
  }

  renew(): void {}

  /** Its code cannot be stopped, but it is heard and answered no more. */
  kill(reason: string): void {
    this.#hasEnded = true;
    this.#ending.resolve(reason);
    this.onEnd?.(reason);
  }

  #later(print: Print | undefined, deliver: () => void): void {
    setImmediate(() => this.#hasEnded || PRINTING.run(print, deliver));
  }
}

export class InProcessPool extends SandboxPool {
  constructor(private readonly load: Import = (url) => import(url)) {
    super(false);
  }

  override grantsOf(spec: PluginSpec): Promise<ResolvedGrants> {
    return resolveGrants(spec, this.kernel);
  }

  protected override start({ key }: ResolvedGrants): WorkerHost {
    return new InProcessHost(key, this.load);
  }
}

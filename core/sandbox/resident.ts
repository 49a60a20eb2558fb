import { startTimer, Turns } from "../base/async.ts";
import type { PluginSpec } from "./grants.ts";
import type { Need, SandboxPool } from "./pool.ts";
import type { Sandbox } from "./sandbox.ts";
import type { SourceIndex, Sources } from "./sources.ts";

/** What every kind of plugin needs in order to run. */
export interface Sandboxes {
  pool: SandboxPool;
  sources: SourceIndex;
}

/** The use of a loaded plugin. Its Worker lives at least until `release`. */
export interface Lease<State> {
  sandbox: Sandbox;
  state: State;
  release(): void;
  /** Another lease on the same Worker, for work that outlasts this one. */
  extend(): Lease<State>;
}

/** The code and settings that a call must see. */
export interface Wanted {
  spec: PluginSpec;
  files: string[];
  /** Anything else whose change calls for a fresh Worker, such as the text of its config. */
  variant?: string;
}

export interface ResidentOptions<State> extends Need {
  /** How long the Worker stays without a call. */
  idleMs(state: State): number;
  /** Set where two versions must not run side by side: new code then waits until the old is not in use. */
  exclusive?: boolean;
  /** It loses nothing by being loaded again, so it makes way early. */
  stateless?: boolean;
  onOutput(text: string): void;
}

interface Generation<State> {
  sandbox: Sandbox;
  state: State;
  key: string;
  loaded: Sources;
  users: number;
  cancelIdle?: () => void;
}

/** A plugin that stays loaded while its sources are unchanged. Work in flight ends on the version it began with. */
export class Resident<State> {
  #current?: Generation<State>;
  #loading = new Turns();

  constructor(private readonly sandboxes: Sandboxes, private readonly options: ResidentOptions<State>) {}

  /** `load` prepares a fresh Worker. If it fails the Worker is dropped, and the next call starts anew. */
  lease(wanted: Wanted, load: (sandbox: Sandbox) => Promise<State>): Promise<Lease<State>> {
    return this.#loading.take(async () => this.#leaseOf(await this.#upToDate(wanted, load)));
  }

  /** The version that is loaded, with no look at the disk and no wait for a turn. It is for making things safe. */
  leaseAsLoaded(): Lease<State> | undefined {
    this.#dropIfLockedOut();
    return this.#current?.sandbox.ended.aborted === false ? this.#leaseOf(this.#current) : undefined;
  }

  async use<T>(
    wanted: Wanted,
    load: (sandbox: Sandbox) => Promise<State>,
    work: (lease: Lease<State>) => T | Promise<T>,
  ): Promise<T> {
    const lease = await this.lease(wanted, load);
    try {
      return await work(lease);
    } finally {
      lease.release();
    }
  }

  /** Lets the Worker go as soon as it is not in use. */
  retire(): void {
    const generation = this.#current;
    this.#current = undefined;
    generation?.cancelIdle?.();
    if (generation?.users === 0) generation.sandbox.release();
  }

  /** The kernel never lets a running process back into a folder that was mounted again. Only a new one gets there. */
  #dropIfLockedOut(): void {
    const generation = this.#current;
    const path = generation?.sandbox.grants.lostPath?.();
    if (!generation || path === undefined) return;
    this.retire();
    // Its successor cannot wait for the leases to end, since it may have a shutter to close.
    if (this.options.exclusive) generation.sandbox.kill(`${path} was mounted again or replaced, so it starts anew.`);
  }

  #leaseOf(generation: Generation<State>): Lease<State> {
    generation.cancelIdle?.();
    generation.users++;
    let released = false;
    const release = (): void => {
      if (released) return;
      released = true;
      if (--generation.users === 0) this.#rest(generation);
    };
    return { sandbox: generation.sandbox, state: generation.state, release, extend: () => this.#leaseOf(generation) };
  }

  #rest(generation: Generation<State>): void {
    if (generation !== this.#current) return generation.sandbox.release();
    const idleMs = this.options.idleMs(generation.state);
    if (!Number.isFinite(idleMs) || generation.sandbox.ended.aborted) return;
    const idler = { stateless: this.options.stateless ?? false, retire: () => this.retire() };
    const cancels = [startTimer(idleMs, idler.retire), this.sandboxes.pool.noteIdle(idler)];
    generation.cancelIdle = () => cancels.forEach((cancel) => cancel());
  }

  async #upToDate(wanted: Wanted, load: (sandbox: Sandbox) => Promise<State>): Promise<Generation<State>> {
    const { spec, files, variant } = wanted;
    this.#dropIfLockedOut();
    const busy = this.#current;
    if (this.options.exclusive && busy?.users && !busy.sandbox.ended.aborted) return busy;

    const grants = await this.sandboxes.pool.grantsOf(spec);
    const sources = this.sandboxes.sources.of(files, spec.codeFolders);
    const key = JSON.stringify([grants.key, spec.limits, variant]);
    const current = this.#current;
    const unchanged = [...sources].every(([path, hash]) => (current?.loaded.get(path) ?? hash) === hash);
    if (current?.key === key && unchanged && !current.sandbox.ended.aborted) {
      for (const [path, hash] of sources) current.loaded.set(path, hash);
      return current;
    }

    this.retire();
    const sandbox = await this.sandboxes.pool.open(grants, this.options);
    sandbox.onOutput = this.options.onOutput;
    try {
      const generation: Generation<State> = { sandbox, state: await load(sandbox), key, loaded: sources, users: 0 };
      sandbox.ended.addEventListener("abort", () => generation.cancelIdle?.());
      return this.#current = generation;
    } catch (error) {
      sandbox.release();
      throw error;
    }
  }
}

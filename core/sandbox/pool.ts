import { startTimer } from "../base/async.ts";
import { Failure } from "../base/errors.ts";
import { type PluginSpec, type ResolvedGrants, resolveGrants } from "./grants.ts";
import { findKernel, type Kernel } from "./kernel.ts";
import { MountWatch } from "./mount-watch.ts";
import { Sandbox } from "./sandbox.ts";
import { SandboxProcess, type WorkerHost } from "./sandbox-process.ts";

/** One for an actor's run, and one for its form or for the next run. */
const MAX_SPARES = 2;
const MAX_SANDBOXES = 100;

/** Of the idle plugins that lose nothing by being loaded again, such as forms, this many stay. */
const MAX_IDLE_STATELESS = 2;

/** A new spare is started a little later, so that it does not compete with the plugin that took the last. */
const REFILL_AFTER_MS = 30;

export interface Need {
  /** A driver, the policy or a clean-up. It gets a sandbox however many there are. */
  essential?: boolean;
  /** Another Worker with the same grants will soon be wanted. */
  repeats?: boolean;
}

/** A plugin that is loaded and not in use. */
export interface Idler {
  stateless: boolean;
  retire(): void;
}

/** Hands out fresh Workers, and keeps a few processes warm with one waiting in each. */
export class SandboxPool {
  readonly kernel: Kernel = findKernel();
  #mounts = new MountWatch();
  #all = new Set<WorkerHost>();
  #inUse = 0;
  /** The one that has waited longest comes first, in both. */
  #spares: WorkerHost[] = [];
  #idlers = new Set<Idler>();
  #cancelRefill?: () => void;
  /** The keys of the grants that were last said to repeat. Any other process ends with its plugin. */
  #repeating: string[] = [];
  #closed = false;

  /** A run that ends after one actor has no use for a spare beyond those that come back. */
  constructor(private readonly keepWarm: boolean) {}

  grantsOf(spec: PluginSpec): Promise<ResolvedGrants> {
    return resolveGrants(spec, this.kernel, this.#mounts);
  }

  async open(grants: ResolvedGrants, { essential, repeats }: Need = {}): Promise<Sandbox> {
    for (const idler of this.#idlers) if (this.#inUse >= MAX_SANDBOXES) idler.retire();
    if (this.#inUse >= MAX_SANDBOXES && !essential) {
      throw new Failure("too_often", `${MAX_SANDBOXES} plugins are running, which is the limit. Wait for one to end.`);
    }
    const process = await this.#takeSpare(grants) ?? this.#spawn(grants);
    if (repeats) this.expect(grants);
    const sandbox = new Sandbox(process, grants, () => this.#recycle(process));
    this.#inUse++;
    sandbox.ended.addEventListener("abort", () => this.#inUse--);
    return sandbox;
  }

  /** Has a Worker with these grants ready soon. */
  expect(grants: ResolvedGrants): void {
    this.#repeating = [...this.#repeating.filter((key) => key !== grants.key), grants.key].slice(-MAX_SPARES);
    this.#cancelRefill?.();
    if (this.keepWarm && !this.#closed) this.#cancelRefill = startTimer(REFILL_AFTER_MS, () => this.#warmUp(grants));
  }

  /** Notes a plugin that can make way for others. Returns the function that takes the note back. */
  noteIdle(idler: Idler): () => void {
    this.#idlers.add(idler);
    const stateless = [...this.#idlers].filter(({ stateless }) => stateless);
    for (const oldest of stateless.slice(0, -MAX_IDLE_STATELESS)) oldest.retire();
    return () => this.#idlers.delete(idler);
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#cancelRefill?.();
    this.#mounts.close();
    await Promise.all([...this.#all].map((process) => (process.kill("Gimlet is shutting down."), process.ended)));
  }

  protected start(grants: ResolvedGrants): WorkerHost {
    return new SandboxProcess(grants);
  }

  #warmUp(grants: ResolvedGrants): void {
    if (this.#closed || this.#spares.some(({ key }) => key === grants.key)) return;
    try {
      this.#keep(this.#spawn(grants));
    } catch { /* Whoever next needs a sandbox meets the same error, and reports it. */ }
  }

  async #takeSpare(grants: ResolvedGrants): Promise<WorkerHost | undefined> {
    for (let spare; (spare = this.#spares.find(({ key }) => key === grants.key));) {
      this.#spares.splice(this.#spares.indexOf(spare), 1);
      // Its last plugin may have refused to end.
      if (await spare.started()) return spare;
    }
  }

  #spawn(grants: ResolvedGrants): WorkerHost {
    if (this.#closed) throw new Failure("unavailable", "Gimlet is shutting down.");
    const process = this.start(grants);
    this.#all.add(process);
    process.ended.then(() => {
      this.#all.delete(process);
      this.#spares = this.#spares.filter((spare) => spare !== process);
    });
    return process;
  }

  #recycle(process: WorkerHost): void {
    if (this.#closed || !process.reusable || !this.#repeating.includes(process.key)) {
      return process.kill("It is not needed.");
    }
    process.renew();
    this.#keep(process);
  }

  #keep(process: WorkerHost): void {
    if (this.#spares.push(process) > MAX_SPARES) this.#spares.shift()!.kill("It is not needed.");
  }
}

import { startTimer } from "../base/async.ts";
import { Failure } from "../base/errors.ts";
import type { ResolvedGrants } from "./grants.ts";
import { Sandbox } from "./sandbox.ts";
import { SandboxProcess } from "./sandbox-process.ts";

const MAX_SPARES = 3;
const MAX_SANDBOXES = 100;

/** After this quiet time one spare is kept, and the others give their memory back. */
const TRIM_AFTER_MS = 5000;

/** A new spare is started a little later, so that it does not compete with the plugin that took the last. */
const REFILL_AFTER_MS = 30;

/** Hands out fresh Workers, and keeps a few processes warm with one waiting in each. */
export class SandboxPool {
  #all = new Set<SandboxProcess>();
  #spares: SandboxProcess[] = [];
  #cancelRefill?: () => void;
  #cancelTrim?: () => void;
  #closed = false;

  /** A run that ends after one actor has no use for a spare beyond those that come back. */
  constructor(private readonly keepWarm: boolean) {}

  async open(grants: ResolvedGrants): Promise<Sandbox> {
    const process = await this.#takeSpare(grants) ?? this.#spawn(grants);
    this.#cancelRefill?.();
    if (this.keepWarm && !grants.processFlags) {
      this.#cancelRefill = startTimer(REFILL_AFTER_MS, () => this.warmUp(grants));
    }
    return new Sandbox(process, grants, () => this.#recycle(process, grants));
  }

  /** Makes sure that a spare is waiting. */
  warmUp(grants: ResolvedGrants): void {
    if (this.#closed || grants.processFlags || this.#spares.length > 0 || this.#all.size >= MAX_SANDBOXES) return;
    this.#spares.push(this.#spawn(grants));
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#cancelRefill?.();
    this.#cancelTrim?.();
    await Promise.all([...this.#all].map(({ child }) => (child.kill("Gimlet is shutting down."), child.ended)));
  }

  async #takeSpare(grants: ResolvedGrants): Promise<SandboxProcess | undefined> {
    if (grants.processFlags) return undefined;
    const index = this.#spares.findIndex((spare) => spare.key === grants.key);
    if (index >= 0) return this.#spares.splice(index, 1)[0];
    const other = this.#spares.shift();
    if (other?.reusable && await other.startWorker(grants)) return other;
    other?.child.kill("It is not needed.");
  }

  #spawn(grants: ResolvedGrants): SandboxProcess {
    if (this.#closed) throw new Failure("unavailable", "Gimlet is shutting down.");
    if (this.#all.size >= MAX_SANDBOXES) {
      throw new Failure("too_often", `${MAX_SANDBOXES} plugins are running, which is the limit. Wait for one to end.`);
    }
    const process = new SandboxProcess(grants);
    this.#all.add(process);
    process.child.ended.then(() => {
      this.#all.delete(process);
      this.#spares = this.#spares.filter((spare) => spare !== process);
    });
    return process;
  }

  async #recycle(process: SandboxProcess, grants: ResolvedGrants): Promise<void> {
    const wanted = !this.#closed && process.reusable && this.#spares.length < MAX_SPARES;
    if (!wanted || !await process.startWorker(grants) || this.#closed) {
      return process.child.kill("It is not needed.");
    }
    this.#spares.push(process);
    this.#cancelTrim?.();
    this.#cancelTrim = startTimer(TRIM_AFTER_MS, () => {
      for (const spare of this.#spares.splice(0, this.#spares.length - 1)) spare.child.kill("It is not needed.");
    });
  }
}

import { failuresOf } from "../base/async.ts";
import { messageOf } from "../base/errors.ts";
import { replaceFileAsync, whenPresent } from "../base/files.ts";
import { join, relative } from "../base/path.ts";
import type { Site } from "../base/config/site.ts";
import { Log } from "../base/log.ts";
import type { Gate } from "../hardware/gate.ts";
import { placeOf } from "../sandbox/code-folder.ts";
import type { PluginSpec } from "../sandbox/grants.ts";
import type { SandboxPool } from "../sandbox/pool.ts";
import type { Sandbox } from "../sandbox/sandbox.ts";
import type { Store } from "../base/store/store.ts";
import { deserialize, serialize } from "../base/wire/codec.ts";
import { stopDevice } from "../hardware/stopping.ts";
import type { Owner } from "../hardware/device.ts";
import type { HostFor } from "./caller.ts";
import type { Item } from "./item.ts";
import { Run } from "./run.ts";

/** An `after` step that is owed. Its paths are relative, so that the site may have moved. */
interface Step {
  /** The actor's file, within the snapshot. */
  file: string;
  confinement: Pick<PluginSpec, "permissions" | "limits" | "configLabel">;
  args: Record<string, unknown>;
  /** The parameter within `args`. It is empty for the actor's own step. */
  path: (string | number)[];
  saved?: unknown;
}

/** Leaves the hardware safe after a run, however it ended, and after a crash of the agent. */
export class Cleanup {
  /** For each running item with steps: those, and a sandbox that has its code loaded. So its clean-up waits for nothing. */
  #ready = new Map<string, { steps: Map<number, Step>; sandbox: Sandbox; file: string }>();
  #removals = new Set<Promise<unknown>>();

  constructor(
    private readonly site: Site,
    private readonly store: Store,
    private readonly pool: SandboxPool,
    private readonly gate: Gate,
    private readonly hostFor: HostFor,
    private readonly log: Log,
  ) {}

  /** Stores an `after` step with a copy of its code, so that a later edit of the plugin cannot break it. */
  async record({ item, code }: Run, path: Step["path"]): Promise<number> {
    const inSnapshot = (file: string): string => {
      const { path, builtIn } = placeOf(this.site.root, file);
      return join(builtIn ? "_builtin" : "", relative("plugins", path));
    };
    if (!this.#ready.has(item.uid)) {
      const sandbox = await this.pool.open(await this.pool.grantsOf(code.spec), { essential: true });
      this.#ready.set(item.uid, { steps: new Map(), sandbox, file: code.file });
      await sandbox.call("actor.load", { file: code.file }, { fatal: true });
      for (const [source, hash] of code.sources) {
        if (hash) await replaceFileAsync(join(this.#snapshot(item), inSnapshot(source)), Deno.readFileSync(source));
      }
    }
    const { permissions, limits, configLabel } = code.spec;
    const step: Step = {
      file: inSnapshot(code.file),
      confinement: { permissions, limits, configLabel },
      args: item.args,
      path,
    };
    const id = await this.store.write("INSERT INTO steps (uid, body) VALUES (?, ?)", item.uid, serialize(step));
    this.#ready.get(item.uid)?.steps.set(id, step);
    return id;
  }

  /** Stores what a `before` step returned. */
  async attach({ item }: Run, id: number, saved: unknown): Promise<void> {
    const step = this.#ready.get(item.uid)?.steps.get(id);
    if (!step) return;
    step.saved = saved;
    await this.store.write("UPDATE steps SET body = ? WHERE id = ?", serialize(step), id);
  }

  /** Whether its clean-up is likely to move something: the actor has its own, or a step has noted what to go back to. */
  mayMove({ uid }: Item): boolean {
    return this.#ready.get(uid)?.steps.values().some(({ path, saved }) => !path.length || saved !== undefined) ?? false;
  }

  /** Stops the motors that the item moved, or with `all` false those that may still be moving. Returns what failed. */
  async stopMotors(item: Item, all = true, owner?: Owner): Promise<string[]> {
    const motors = item.motors.flatMap((name) => this.gate.hardware.devices.get(name) ?? [])
      .filter((motor) => all || motor.unaccountedFor);
    const { user, sessionid } = item.origin;
    const stopper = { by: "the end of its actor", user, sessionid, own: owner };
    const failures = await failuresOf(motors.map((motor) =>
      // A motor that was lost while it stood still is no danger, and so no reason to hold the queue.
      stopDevice(this.gate, motor, stopper).catch((error) => motor.knownAtRest || Promise.reject(error))
    ));
    return failures.map((failure) => `A motor could not be stopped: ${messageOf(failure)}`);
  }

  /** Runs the item's `after` steps, last first. One that fails does not keep the others from running. */
  async runSteps(item: Item, run?: Run): Promise<string[]> {
    const failures: string[] = [];
    const ready = this.#ready.get(item.uid);
    this.#ready.delete(item.uid);
    const live = run !== undefined;
    let struckOff: Promise<unknown> | undefined;
    const steps = live ? [...ready?.steps ?? []].reverse() : this.#storedSteps(item);
    let sandbox = ready?.sandbox;
    // The Stop that has aborted the item leaves its clean-up to run, and a further one does not.
    const { stops: since, stoppedBy } = this.gate;
    const keepsShut = run ? run.owner.since < since : stoppedBy !== undefined;
    for (const [id, { file, confinement, args, path, saved }] of steps) {
      const spec = { ...confinement, siteRoot: this.site.root, codeFolders: [this.#snapshot(item)] };
      run ??= new Run(item, { file, spec, sources: new Map() }, since, { save() {}, tell() {}, abort() {} });
      Object.assign(run.owner, { since, keepsShut });
      try {
        if (!sandbox || sandbox.ended.aborted) {
          sandbox = await this.pool.open(await this.pool.grantsOf(spec), { essential: true });
        }
        sandbox.onOutput = run.print.bind(run);
        // Its only signal is its own sandbox's end: no abort reaches a clean-up.
        const host = this.hostFor({
          plugin: item.component,
          spec,
          origin: item.origin,
          since,
          signal: sandbox.ended,
          run,
          requireControl() {},
        });
        const source = sandbox === ready?.sandbox ? ready.file : join(this.#snapshot(item), file);
        await sandbox.call("actor.after", { file: source, host, args, path, saved }, {
          limit: "cleanup_seconds",
          fatal: true,
        });
      } catch (error) {
        failures.push(`The \`after\` step of ${path.join(".") || item.name} failed: ${messageOf(error)}`);
      }
      struckOff = this.store.run("DELETE FROM steps WHERE id = ?", id);
    }
    sandbox?.release();
    if (run && !live) this.gate.release(run.owner);
    if (sandbox) this.#removeSnapshot(item, struckOff);
    return failures;
  }

  /** Resolves when the copies of the code are gone that no step needs any more. */
  async tidied(): Promise<void> {
    await Promise.all(this.#removals);
  }

  /** Until its steps are struck off, the next start would run them again, and would need their code. */
  async #removeSnapshot(item: Item, struckOff: Promise<unknown> | undefined): Promise<void> {
    await struckOff;
    const removal = whenPresent(Deno.remove(this.#snapshot(item), { recursive: true }))
      .catch((error) =>
        this.log.error("app", `The copy of a clean-up's code could not be removed: ${messageOf(error)}`)
      );
    this.#removals.add(removal);
    await removal;
    this.#removals.delete(removal);
  }

  #snapshot({ component, uid }: Item): string {
    return join(this.site.state, "snapshots", component, uid);
  }

  #storedSteps({ uid }: Item): [number, Step][] {
    return this.store.all<{ id: number; body: string }>(
      "SELECT id, body FROM steps WHERE uid = ? ORDER BY id DESC",
      uid,
    )
      .map(({ id, body }) => [id, deserialize(body)]);
  }
}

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
import { Run, RunTree } from "./run.ts";

/** An `after` step that is owed. Its paths are relative, so that the site may have moved. */
interface Step {
  /** The actor's file, within the snapshot. */
  file: string;
  confinement: Pick<PluginSpec, "permissions" | "limits" | "configLabel">;
  args: Record<string, unknown>;
  /** The parameter within `args`. It is empty for the actor's own step. */
  path: (string | number)[];
  saved?: unknown;
  /** Its actor, and the folder of its snapshot. In 0.2.0's steps those are the item's own, and its uid. */
  actor?: { component: string; name: string; snapshot: string };
}

/** A run's steps, and a sandbox that has its code loaded. So its clean-up waits for nothing. */
interface Ready {
  steps: Map<number, Step>;
  sandbox: Sandbox;
  snapshot: string;
}

/** Leaves the hardware safe after a run, however it ended, and after a crash of the agent. */
export class Cleanup {
  #ready = new Map<Run, Ready>();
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
  async record(run: Run, path: Step["path"]): Promise<number> {
    const { item: { component, name, args }, code, tree } = run;
    const inSnapshot = (file: string): string => {
      const { path, builtIn } = placeOf(this.site.root, file);
      return join(builtIn ? "_builtin" : "", relative("plugins", path));
    };
    const actor = { component, name, snapshot: this.#ready.get(run)?.snapshot ?? crypto.randomUUID() };
    if (!this.#ready.has(run)) {
      const sandbox = await this.pool.open(await this.pool.grantsOf(code.spec), { essential: true });
      this.#ready.set(run, { steps: new Map(), sandbox, snapshot: actor.snapshot });
      await sandbox.call("actor.load", { file: code.file }, { fatal: true });
      for (const [source, hash] of code.sources) {
        if (hash) await replaceFileAsync(join(this.#folderOf(actor), inSnapshot(source)), Deno.readFileSync(source));
      }
    }
    const { permissions, limits, configLabel } = code.spec;
    const step: Step = {
      file: inSnapshot(code.file),
      confinement: { permissions, limits, configLabel },
      args,
      path,
      actor,
    };
    const id = await this.store.write("INSERT INTO steps (uid, body) VALUES (?, ?)", tree.item.uid, serialize(step));
    this.#ready.get(run)?.steps.set(id, step);
    return id;
  }

  /** Stores what a `before` step returned. */
  async attach(run: Run, id: number, saved: unknown): Promise<void> {
    const step = this.#ready.get(run)?.steps.get(id);
    if (!step) return;
    step.saved = saved;
    await this.store.write("UPDATE steps SET body = ? WHERE id = ?", serialize(step), id);
  }

  /** Whether its clean-up is likely to move something: an actor has its own, or a step has noted what to go back to. */
  mayMove(item: Item): boolean {
    return this.#ready.entries().filter(([{ tree }]) => tree.item === item)
      .some(([, { steps }]) => steps.values().some(({ path, saved }) => !path.length || saved !== undefined));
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

  /** Runs a run's `after` steps, last first. One that fails does not keep the others from running. */
  async runSteps(run: Run): Promise<string[]> {
    const ready = this.#ready.get(run);
    if (!ready) return [];
    this.#ready.delete(run);
    const { owner, item: { component } } = run;
    // The Stop that has aborted the item leaves its clean-ups to run, and a further one does not.
    if (!owner.keepsShut && owner.since < this.gate.stops) {
      Object.assign(owner, { since: this.gate.stops, keepsShut: true });
    }
    const folder = this.#folderOf({ component, snapshot: ready.snapshot });
    return await this.#carryOut(run, [...ready.steps].reverse(), folder, ready.sandbox);
  }

  /** The same for the steps that an item and its children were owed when the agent died. */
  async recover(item: Item): Promise<string[]> {
    const rows = this.store.all<{ id: number; body: string }>(
      "SELECT id, body FROM steps WHERE uid = ? ORDER BY id DESC",
      item.uid,
    );
    const steps = rows.map(({ id, body }): [number, Step] => [id, deserialize(body)]);
    const tree = new RunTree(item, this.gate.stops, { save() {}, tell() {}, abort() {} });
    tree.owner.keepsShut = this.gate.stoppedBy !== undefined;
    const failures: string[] = [];
    for (const [snapshot, own] of Map.groupBy(steps, ([, { actor }]) => actor?.snapshot ?? item.uid)) {
      const { file, confinement, actor: { component, name } = item } = own[0]![1];
      const folder = this.#folderOf({ component, snapshot });
      const code = { file, spec: this.#specOf(confinement, folder), sources: new Map() };
      failures.push(...await this.#carryOut(new Run(tree, { ...item, component, name }, code), own, folder));
    }
    this.gate.release(tree.owner);
    return failures;
  }

  async #carryOut(run: Run, steps: [number, Step][], folder: string, loaded?: Sandbox): Promise<string[]> {
    const { item: { component: plugin, name, origin }, tree, owner } = run;
    const failures: string[] = [];
    let sandbox = loaded;
    let struckOff: Promise<unknown> | undefined;
    run.isCleaningUp = true;
    tree.under.cleanUps++;
    for (const [id, { file, confinement, args, path, saved }] of steps) {
      const spec = this.#specOf(confinement, folder);
      try {
        if (!sandbox || sandbox.ended.aborted) {
          sandbox = await this.pool.open(await this.pool.grantsOf(spec), { essential: true });
        }
        sandbox.onOutput = (text) => tree.print(text);
        // Its only signal is its own sandbox's end: no abort reaches a clean-up.
        const caller = { plugin, spec, origin, since: owner.since, signal: sandbox.ended, run, requireControl() {} };
        const call = { file: sandbox === loaded ? run.code.file : join(folder, file), args, path, saved };
        await sandbox.call("actor.after", { ...call, host: this.hostFor(caller) }, {
          limit: "cleanup_seconds",
          fatal: true,
        });
      } catch (error) {
        failures.push(`The \`after\` step of ${path.join(".") || name} failed: ${messageOf(error)}`);
      }
      struckOff = this.store.run("DELETE FROM steps WHERE id = ?", id);
    }
    tree.under.cleanUps--;
    sandbox?.release();
    this.#removeSnapshot(folder, struckOff);
    return failures;
  }

  /** Resolves when the copies of the code are gone that no step needs any more. */
  async tidied(): Promise<void> {
    await Promise.all(this.#removals);
  }

  /** Until its steps are struck off, the next start would run them again, and would need their code. */
  async #removeSnapshot(folder: string, struckOff: Promise<unknown> | undefined): Promise<void> {
    await struckOff;
    const removal = whenPresent(Deno.remove(folder, { recursive: true }))
      .catch((error) =>
        this.log.error("app", `The copy of a clean-up's code could not be removed: ${messageOf(error)}`)
      );
    this.#removals.add(removal);
    await removal;
    this.#removals.delete(removal);
  }

  #folderOf({ component, snapshot }: { component: string; snapshot: string }): string {
    return join(this.site.state, "snapshots", component, snapshot);
  }

  #specOf(confinement: Step["confinement"], folder: string): PluginSpec {
    return { ...confinement, siteRoot: this.site.root, codeFolders: [folder] };
  }
}

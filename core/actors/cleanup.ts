import { messageOf } from "../base/errors.ts";
import { makeFolder, replaceFile, unlessAbsent } from "../base/files.ts";
import { dirname, join, relative } from "../base/path.ts";
import type { Site } from "../base/config/site.ts";
import type { Hardware } from "../hardware/hardware.ts";
import { stopMotor } from "../hardware/motors.ts";
import type { PluginSpec } from "../sandbox/grants.ts";
import type { SandboxPool } from "../sandbox/pool.ts";
import type { Sandbox } from "../sandbox/sandbox.ts";
import type { Store } from "../base/store/store.ts";
import { decodeText, encodeText } from "../base/wire/codec.ts";
import type { HostFor } from "./caller.ts";
import type { Item } from "./item.ts";
import { Run } from "./run.ts";

/** An `after` step that is owed. Its paths are relative, so that the site may have moved. */
interface Step {
  /** The actor's file, below plugins/. */
  file: string;
  confinement: Pick<PluginSpec, "permissions" | "limits" | "configLabel">;
  args: Record<string, unknown>;
  /** The parameter within `args`. */
  path: (string | number)[];
  saved?: unknown;
}

/** Leaves the hardware safe after a run, however it ended, and after a crash of the agent. */
export class Cleanup {
  constructor(
    private readonly site: Site,
    private readonly store: Store,
    private readonly pool: SandboxPool,
    private readonly hardware: Hardware,
    private readonly hostFor: HostFor,
  ) {}

  /** Stores an `after` step with a copy of its code, so that a later edit of the plugin cannot break it. */
  record({ item, code }: Run, path: Step["path"]): number {
    const inPlugins = (file: string): string => relative(join(this.site.root, "plugins"), file);
    if (this.#steps(item).length === 0) {
      for (const [source, hash] of code.sources) {
        if (!hash) continue;
        const copy = join(this.#snapshot(item), inPlugins(source));
        makeFolder(dirname(copy));
        replaceFile(copy, Deno.readFileSync(source));
      }
    }
    const { permissions, limits, configLabel } = code.spec;
    const step: Step = {
      file: inPlugins(code.file),
      confinement: { permissions, limits, configLabel },
      args: item.args,
      path,
    };
    return this.store.run("INSERT INTO steps (uid, body) VALUES (?, ?)", item.uid, encodeText(step)).id;
  }

  /** Stores what a `before` step returned. */
  attach({ item }: Run, id: number, saved: unknown): void {
    const step = this.#steps(item).find(([other]) => other === id)?.[1];
    if (step) this.store.run("UPDATE steps SET body = ? WHERE id = ?", encodeText({ ...step, saved }), id);
  }

  /** Stops the motors that the item moved, where they are. Returns what could not be done. */
  async stopMotors(item: Item): Promise<string[]> {
    const motors = item.motors.flatMap((name) => this.hardware.devices.get(name) ?? []);
    const stops = await Promise.allSettled(
      motors.map((motor) => stopMotor(this.hardware, motor, "the end of its actor")),
    );
    // A motor that was lost while it stood still is no danger, and so no reason to hold the queue.
    return stops.flatMap((stop, index) =>
      stop.status === "rejected" && !motors[index]!.knownAtRest
        ? `A motor could not be stopped: ${messageOf(stop.reason)}`
        : []
    );
  }

  /** Runs the item's `after` steps, last first. One that fails does not keep the others from running. */
  async runSteps(item: Item, run?: Run): Promise<string[]> {
    const failures: string[] = [];
    const steps = this.#steps(item);
    let sandbox: Sandbox | undefined;
    for (const [id, { file, confinement, args, path, saved }] of steps) {
      const spec = { ...confinement, siteRoot: this.site.root, codeFolders: [this.#snapshot(item)] };
      run ??= new Run(item, { file, spec, sources: new Map() }, { save() {}, tell() {} });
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
          signal: sandbox.ended,
          run,
          requireControl() {},
        });
        const call = { file: join(this.#snapshot(item), file), host, args, path, saved };
        await sandbox.call("actor.after", call, { limit: "cleanup_seconds", fatal: true });
      } catch (error) {
        failures.push(`The \`after\` step of ${path.join(".")} failed: ${messageOf(error)}`);
      }
      this.store.run("DELETE FROM steps WHERE id = ?", id);
    }
    sandbox?.release();
    if (run) this.hardware.release(run.owner);
    if (steps.length) unlessAbsent(() => Deno.removeSync(this.#snapshot(item), { recursive: true }));
    return failures;
  }

  #snapshot({ component, uid }: Item): string {
    return join(this.site.state, "snapshots", component, uid);
  }

  #steps({ uid }: Item): [number, Step][] {
    return this.store.all<{ id: number; body: string }>(
      "SELECT id, body FROM steps WHERE uid = ? ORDER BY id DESC",
      uid,
    )
      .map(({ id, body }) => [id, decodeText(body)]);
  }
}

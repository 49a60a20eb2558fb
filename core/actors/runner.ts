import { endsWithin, startTimer } from "../base/async.ts";
import { Failure, framesOf } from "../base/errors.ts";
import { join } from "../base/path.ts";
import { formatBytes } from "../base/text.ts";
import { unixNow } from "../base/time.ts";
import type { Site } from "../base/config/site.ts";
import type { Gate } from "../hardware/gate.ts";
import type { DataCollections } from "../people/records/data-collections.ts";
import type { Sandboxes } from "../sandbox/resident.ts";
import { serialize } from "../base/wire/codec.ts";
import { recoverDevices } from "../hardware/stopping.ts";
import type { Saving } from "../data/policy/saving.ts";
import { runBuiltIn } from "./built-ins.ts";
import type { HostFor } from "./caller.ts";
import type { Cleanup } from "./cleanup.ts";
import { formCall } from "./forms.ts";
import { BUILT_IN, type Item } from "./item.ts";
import type { ItemStore } from "./item-store.ts";
import type { PluginFolders } from "./plugin-folders.ts";
import type { Outcome, Queue } from "./queue.ts";
import { Run } from "./run.ts";

/** How long an aborted actor has for its own `finally` blocks. */
const GRACE_MS = 1000;

/** How long the clean-up waits for what the actor left under way. */
const WINDING_DOWN_MS = 1000;

export const MAX_RESULT_BYTES = 8_000_000;

export interface RunnerParts {
  site: Site;
  folders: PluginFolders;
  sandboxes: Sandboxes;
  gate: Gate;
  items: ItemStore;
  queue: Queue;
  cleanup: Cleanup;
  collections: DataCollections;
  saving: Saving;
  hostFor: HostFor;
}

/** Carries an item out: the actor in a fresh Worker, then the clean-up, then the wait for its files. */
export class Runner {
  constructor(private readonly parts: RunnerParts) {}

  async execute(item: Item, aborted: AbortSignal): Promise<Outcome> {
    const { cleanup, gate, collections, saving } = this.parts;
    if (item.component === BUILT_IN) return await runBuiltIn(item, saving, aborted).then(() => ({}));
    const run = this.#prepare(item);
    const outcome: Outcome = {};
    const withdraw = (): void => gate.shutters.forEach((shutter) => shutter.withdraw(run.owner));
    aborted.addEventListener("abort", withdraw);
    await this.#runActor(run, aborted).catch((error) => {
      outcome.failure = { error: aborted.aborted ? aborted.reason : error };
      if (!aborted.aborted) item.stack = framesOf(error);
      withdraw();
    });

    // A scan that is closing may be waiting for a disk or for a detector, and the shutter must not.
    const ending = Promise.allSettled(run.pending);
    const failures = await cleanup.stopMotors(item, outcome.failure !== undefined, run.owner);
    await endsWithin(WINDING_DOWN_MS, ending);
    failures.push(...await cleanup.runSteps(item, run));
    // The actor has heard how each ended, or was gone by then. What they have left unsafe is in the run's failures.
    await ending;
    gate.release(run.owner);
    run.held.dispose();
    outcome.cleanupFailure = [...failures, ...run.failures].join(" ") || undefined;
    await this.#awaitFiles(run, outcome, aborted);
    const status = !outcome.failure ? "Successful" : aborted.aborted ? "Aborted" : "Failed";
    if (item.datacollectionid) collections.end(item.datacollectionid, status);
    return outcome;
  }

  /** Marks the items that were running when the agent died, and leaves their hardware safe. None is run again. */
  async recover(): Promise<void> {
    const { items, cleanup, collections, queue, gate } = this.parts;
    // It stops at once, and sets velocities back before an `after` step moves anything.
    gate.changes.recover();
    const failures = await recoverDevices(gate);
    if (failures.length) queue.hold(failures.join(" "));
    for (const item of items.withStatus("running")) {
      const failures = [...await cleanup.stopMotors(item), ...await cleanup.runSteps(item)];
      const error = ["Gimlet stopped while this item was running.", ...failures].join(" ");
      items.note(Object.assign(item, { status: "interrupted", suspended: null, ended: unixNow(), error }));
      if (item.datacollectionid) collections.end(item.datacollectionid, "Failed");
      if (failures.length) queue.hold(failures.join(" "), item);
    }
  }

  #sessionFile(): string | undefined {
    const { root, app } = this.parts.site;
    return app.controls_session && join(root, "plugins", "_shared", app.controls_session);
  }

  #prepare(item: Item): Run {
    const { folders, sandboxes, items, queue, gate } = this.parts;
    if (item.needsLauncher && !Object.values(item.extras).some(hasFunction)) {
      throw new Failure(
        "failed",
        "It was given functions by its component, and those ended with the last run of Gimlet. Submit it again.",
      );
    }
    const { path: file, folder: { spec } } = folders.actor(item.component, item.name);
    const sources = sandboxes.sources.of([file, this.#sessionFile() ?? file], spec.codeFolders);
    return new Run(item, { file, spec, sources }, gate.stops, {
      save: () => items.note(item),
      abort: (reason) => queue.abortFor(reason, item.uid),
      tell: (type) => queue.events.emit({ type, item }),
    });
  }

  async #runActor(run: Run, aborted: AbortSignal): Promise<void> {
    const { sandboxes, gate: { hardware }, hostFor } = this.parts;
    const { item, code: { file, spec } } = run;
    const sandbox = await sandboxes.pool.open(await sandboxes.pool.grantsOf(spec), { repeats: true });
    sandbox.onOutput = (text) => run.print(text);
    const over = new AbortController();
    const signal = AbortSignal.any([aborted, sandbox.ended, over.signal]);
    let cancelGrace: (() => void) | undefined;
    const askToStop = (): void => {
      sandbox.notify("abort", aborted.reason.message);
      cancelGrace = startTimer(GRACE_MS, () => sandbox.kill(aborted.reason.message));
    };
    aborted.addEventListener("abort", askToStop);
    try {
      aborted.throwIfAborted();
      const { component: plugin, origin } = item;
      const host = hostFor({ plugin, spec, origin, since: run.owner.since, signal, run, requireControl() {} });
      const call = { ...formCall(file, spec, hardware, host, item.objects), args: item.given, extras: item.extras };
      const result = await sandbox.call("actor.run", { ...call, session: this.#sessionFile() }, {
        limit: "run_seconds",
        fatal: true,
      });
      aborted.throwIfAborted();
      if (run.pending.size) {
        throw new Failure(
          "failed",
          "The actor returned while a move or a scan was under way. Put `await` before each.",
        );
      }
      if (serialize(result).length > MAX_RESULT_BYTES) {
        throw new Failure(
          "failed",
          `The actor's result is over ${formatBytes(MAX_RESULT_BYTES)}. Put large data in a custom scan.`,
        );
      }
      item.result = result;
    } catch (error) {
      over.abort(error);
      throw error;
    } finally {
      aborted.removeEventListener("abort", askToStop);
      cancelGrace?.();
      sandbox.release();
    }
  }

  /** An item is finished only when its scans are in their files. One that has failed does not wait for a disk. */
  async #awaitFiles(run: Run, outcome: Outcome, aborted: AbortSignal): Promise<void> {
    for (const job of run.jobs) {
      while (!job.ended && (job.state === "writing" || (!outcome.failure && !aborted.aborted))) {
        if (job.error && run.item.message !== job.error) run.report(run.item.progress ?? 1, job.error);
        // An abort only ends the wait: the loop then looks again.
        await Promise.allSettled([job.changed.next(aborted.aborted ? undefined : aborted)]);
      }
      if (job.state === "saved") continue;
      const error = new Failure(
        "unavailable",
        `The scan is not in ${job.filename}, and is kept in the journal. ${job.error}`,
      );
      outcome.failure ??= {
        error: job.ended ? error : new Failure("aborted", `${aborted.reason.message} ${error.message}`),
      };
    }
    if (run.jobs.some(({ warnings }) => warnings.includes(run.item.message!))) run.item.message = null;
  }
}

export function hasFunction(value: unknown): boolean {
  if (typeof value === "function") return true;
  return typeof value === "object" && value !== null && !ArrayBuffer.isView(value) &&
    Object.values(value).some(hasFunction);
}

import * as v from "valibot";
import { endsWithin, startTimer } from "../base/async.ts";
import { Failure, type FailureKind, framesOf, kindOf, messageOf, withContext } from "../base/errors.ts";
import { join } from "../base/path.ts";
import { formatBytes } from "../base/text.ts";
import { unixNow } from "../base/time.ts";
import type { Site } from "../base/config/site.ts";
import type { Gate } from "../hardware/gate.ts";
import type { DataCollections } from "../people/records/data-collections.ts";
import { narrowedTo } from "../sandbox/narrow-grants.ts";
import { parseAnswer } from "../sandbox/plugin-answers.ts";
import type { Suspension } from "../scan/suspension.ts";
import type { Sandboxes } from "../sandbox/resident.ts";
import { serialize } from "../base/wire/codec.ts";
import { recoverDevices } from "../hardware/stopping.ts";
import type { Saving } from "../data/policy/saving.ts";
import { runBuiltIn } from "./built-ins.ts";
import type { HostFor } from "./caller.ts";
import type { Cleanup } from "./cleanup.ts";
import { formCall } from "./forms.ts";
import { BUILT_IN, type Item, placeOf } from "./item.ts";
import type { ItemStore } from "./item-store.ts";
import type { PluginFolders } from "./plugin-folders.ts";
import { endOf, type Outcome } from "./outcome.ts";
import type { Queue } from "./queue.ts";
import { type Code, Run, RunTree } from "./run.ts";

/** How long an aborted actor has for its own `finally` blocks. */
const GRACE_MS = 1000;

/** How long the clean-up waits for what the actor left under way. */
const WINDING_DOWN_MS = 1000;

export const MAX_RESULT_BYTES = 8_000_000;

const Ending = v.object({ result: v.optional(v.unknown()), skipped: v.optional(v.string()) });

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
  suspension: Suspension;
  hostFor: HostFor;
}

/** After these a person must look: another try could undo what someone has just done, such as closing a shutter. */
const NOT_RETRIED: FailureKind[] = ["aborted", "conflict", "denied"];

/** Carries an item out: the actor in a fresh Worker, then the clean-up, then the wait for its files. */
export class Runner {
  constructor(private readonly parts: RunnerParts) {}

  async execute(item: Item, aborted: AbortSignal): Promise<Outcome> {
    const { gate, items, queue, saving } = this.parts;
    if (item.component === BUILT_IN) return await runBuiltIn(item, saving, aborted).then(() => ({}));
    if (item.needsLauncher && !Object.values(item.extras).some(hasFunction)) {
      throw new Failure(
        "failed",
        "It was given functions by its component, and those ended with the last run of Gimlet. Submit it again.",
      );
    }
    // The actor does not wait for this. A policy that fails is heard of at its first scan.
    if (!item.task) saving.view(item.origin).then((view) => item.place = placeOf(view), () => {});
    const tree = new RunTree(item, gate.stops, {
      save: () => items.note(item),
      abort: (reason) => queue.abortFor(reason, item.uid),
      tell: (type) => queue.events.emit({ type, item }),
    });
    aborted.addEventListener("abort", () => this.#withdraw(tree));
    const outcome = await this.#tryRepeatedly(tree, item, aborted);
    gate.release(tree.owner);
    outcome.cleanupFailure = [...tree.failures].join(" ") || undefined;
    await this.#awaitFiles(tree, outcome, aborted);
    this.#endCollection(item, outcome, aborted);
    return outcome;
  }

  /** Runs an actor for another, with that one's devices. It throws if the actor fails. */
  async call(caller: Run, component: string, name: string, args: Item["args"], aborted: AbortSignal) {
    aborted.throwIfAborted();
    const { tree } = caller;
    const child = tree.addChild(caller.item, component, name, args);
    const outcome = await this.#tryRepeatedly(tree, child, aborted, caller);
    const { result, scans } = child;
    this.#endCollection(child, outcome, aborted);
    tree.endChild(child, endOf(child, outcome));
    aborted.throwIfAborted();
    if (outcome.failure) throw withContext(`${name} failed`, outcome.failure.error);
    return { result: result ?? null, scans: scans.map(({ scanid }) => scanid), skipped: outcome.skipped ?? null };
  }

  /** Marks the items that were running when the agent died, and leaves their hardware safe. None is run again. */
  async recover(): Promise<void> {
    const { items, cleanup, collections, queue, gate } = this.parts;
    // It stops at once, and sets velocities back before an `after` step moves anything.
    gate.changes.recover();
    const failures = await recoverDevices(gate);
    if (failures.length) queue.hold(failures.join(" "));
    for (const item of items.withStatus("running")) {
      const failures = [...await cleanup.stopMotors(item), ...await cleanup.recover(item)];
      for (const one of [item, ...item.children?.filter(({ status }) => status === "running") ?? []]) {
        Object.assign(one, { status: "interrupted", suspended: null, question: undefined, ended: unixNow() });
        if (one.datacollectionid) collections.end(one.datacollectionid, "Failed");
      }
      items.note(
        Object.assign(item, { error: ["Gimlet stopped while this item was running.", ...failures].join(" ") }),
      );
      if (failures.length) queue.hold(failures.join(" "), item);
    }
  }

  #sessionFile(): string | undefined {
    const { root, app } = this.parts.site;
    return app.controls_session && join(root, "plugins", "_shared", app.controls_session);
  }

  #withdraw({ owner }: RunTree): void {
    this.parts.gate.shutters.forEach((shutter) => shutter.withdraw(owner));
  }

  #endCollection({ datacollectionid }: Item, { failure, skipped }: Outcome, aborted: AbortSignal): void {
    const status = failure && !aborted.aborted ? "Failed" : failure || skipped !== undefined ? "Aborted" : "Successful";
    if (datacollectionid) this.parts.collections.end(datacollectionid, status);
  }

  #codeOf({ component, name }: Item, caller?: Run): Code {
    const { path: file, folder } = this.parts.folders.actor(component, name);
    const spec = caller && caller.item.component !== component
      ? narrowedTo(folder.spec, caller.code.spec)
      : caller?.code.spec ?? folder.spec;
    const sources = this.parts.sandboxes.sources.of([file, this.#sessionFile() ?? file], spec.codeFolders);
    return { file, spec, sources };
  }

  async #tryRepeatedly(tree: RunTree, item: Item, aborted: AbortSignal, caller?: Run): Promise<Outcome> {
    try {
      for (let tries = 1;; tries++) {
        const run = new Run(tree, item, this.#codeOf(item, caller), caller);
        const outcome = await this.#tryOnce(run, aborted);
        const allowed = 1 + (item.retries ?? run.retries);
        const { error } = outcome.failure ?? {};
        if (!error || tries >= allowed || tree.failures.size || NOT_RETRIED.includes(kindOf(error))) return outcome;
        tree.print(`[Try ${tries} of ${allowed} of ${item.name} failed: ${messageOf(error)}]\n`);
        await this.parts.suspension.pass(aborted);
        aborted.throwIfAborted();
        Object.assign(item, { stack: undefined, progress: null, message: null });
      }
    } catch (error) {
      return { failure: { error } };
    }
  }

  async #tryOnce(run: Run, aborted: AbortSignal): Promise<Outcome> {
    const { cleanup, gate } = this.parts;
    const { tree, item, caller, owner } = run;
    const cleanedUp = Promise.withResolvers<void>();
    caller?.callees.add(cleanedUp.promise);
    const neededByCaller = caller ? [...gate.shutters.values()].filter(({ owners }) => owners.has(owner)) : [];
    const outcome = await this.#runActor(run, aborted).catch((error): Outcome => {
      if (!aborted.aborted) item.stack = framesOf(error);
      if (!caller) this.#withdraw(tree);
      return { failure: { error: aborted.aborted ? aborted.reason : error } };
    });

    // A scan that is closing may be waiting for a disk or for a detector, and the shutter must not.
    const ending = Promise.allSettled(run.pending);
    await Promise.all(run.callees);
    // A child's moves have been aborted with it, and the item's other motors may be its caller's.
    const failures = caller ? [] : await cleanup.stopMotors(item, outcome.failure !== undefined, owner);
    await endsWithin(WINDING_DOWN_MS, ending);
    failures.push(...await cleanup.runSteps(run));
    // A caller whose shutter this actor has closed must not go on measuring in the dark.
    if (!aborted.aborted) neededByCaller.forEach(({ owners }) => owners.add(owner));
    for (const failure of failures) tree.failures.add(failure);
    // Nor may it catch the error, and go on with hardware that is not safe.
    if (caller && failures.length) owner.abort(new Failure("failed", `The clean-up of ${item.name} has failed.`));
    cleanedUp.resolve();
    caller?.callees.delete(cleanedUp.promise);
    // The actor has heard how each ended, or was gone by then. What they have left unsafe is in the tree's failures.
    await ending;
    return outcome;
  }

  async #runActor(run: Run, aborted: AbortSignal): Promise<Outcome> {
    const { sandboxes, gate: { hardware }, hostFor } = this.parts;
    const { item, code: { file, spec } } = run;
    const sandbox = await sandboxes.pool.open(await sandboxes.pool.grantsOf(spec), { repeats: true });
    sandbox.onOutput = (text) => run.tree.print(text);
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
      const answer = await sandbox.call("actor.run", { ...call, session: this.#sessionFile() }, {
        ...{ limit: "run_seconds", extraSeconds: item.task ? Infinity : 0 },
        fatal: true,
      });
      const { result, skipped } = parseAnswer(Ending, answer, "The actor has ended in a way that is not valid");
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
      return { skipped };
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
  async #awaitFiles({ jobs, item, hooks }: RunTree, outcome: Outcome, aborted: AbortSignal): Promise<void> {
    for (const job of jobs) {
      while (!job.ended && (job.state === "writing" || (!outcome.failure && !aborted.aborted))) {
        if (job.error && item.message !== job.error) {
          Object.assign(item, { progress: item.progress ?? 1, message: job.error });
          hooks.tell("progress");
        }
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
    if (jobs.some(({ warnings }) => warnings.includes(item.message!))) item.message = null;
  }
}

export function hasFunction(value: unknown): boolean {
  if (typeof value === "function") return true;
  return typeof value === "object" && value !== null && !ArrayBuffer.isView(value) &&
    Object.values(value).some(hasFunction);
}

// Runs a sheet's items one after the other on stand-ins, which start where the devices are now.
import * as v from "valibot";
import { type BuiltIn, builtIn } from "../actors/built-ins.ts";
import { BUILT_IN } from "../actors/item.ts";
import type { Agent } from "../agent/agent.ts";
import { type DryAgent, startDryAgent } from "../agent/dry-agent.ts";
import { stopAgent } from "../agent/lifecycle.ts";
import { startTimer } from "../base/async.ts";
import { Failure } from "../base/errors.ts";
import { Log } from "../base/log.ts";
import { deviceView } from "../hardware/device-view.ts";
import { LastKnownState, readLastSeen } from "../hardware/last-seen.ts";
import type { Origin } from "../people/access/origin.ts";
import { prepareSubmission } from "../submissions/submission.ts";
import type { Entry } from "./plan.ts";

/** Real seconds. On stand-ins an actor takes no time but that of its own code. */
const ROW_SECONDS = 30;
/** Once a row has been given up the sheet is refused, and the others are only tried for their own problems. */
const FURTHER_ROW_SECONDS = 3;
const SHEET_SECONDS = 300;

const REMEDY = "It may be waiting for data that a stand-in never gives. Let the actor return if `dryRun` is set, " +
  "or write no in the column dry_run.";

function knownDevices({ site, hardware }: Agent): Map<string, LastKnownState> {
  const views = [...hardware.devices.values()].map((device) => deviceView(device)).filter(({ online }) => online);
  const all = [...readLastSeen(site.state), ...views.map((view) => v.parse(LastKnownState, view))];
  return new Map(all.filter(({ id, type }) => hardware.devices.get(id)?.type === type).map((seen) => [seen.id, seen]));
}

export class Rehearsal implements AsyncDisposable {
  #closing = new AsyncDisposableStack();
  #dry: DryAgent;
  #origin: Origin;
  #deadline = performance.now() + SHEET_SECONDS * 1000;
  #endless = new Set<string>();
  #notes: string[] = [];

  constructor(real: Agent, origin: Origin) {
    const state = Deno.makeTempDirSync({ prefix: "gimlet-dry-run-" });
    this.#closing.defer(() => Deno.remove(state, { recursive: true }));
    this.#dry = startDryAgent(real.site, state, knownDevices(real), real.store, new Log());
    this.#closing.defer(() => stopAgent(this.#dry.agent, false));
    // The stand-in agent has no records, so it knows no beamline session.
    this.#origin = { ...origin, sessionid: null, visible: undefined };
  }

  /** Where its times and checks fall short. */
  get notes(): string[] {
    return [...this.#notes, ...this.#dry.standIns.record.notes];
  }

  /** Gives the seconds that the item would take, or throws why it would fail. It gives nothing if it cannot tell. */
  async run({ row, component, name, values }: Entry, signal: AbortSignal): Promise<number | undefined> {
    const { agent, standIns: { clock, record } } = this.#dry;
    const origin = this.#origin;
    if (component === BUILT_IN) {
      const { estimate, args } = builtIn(name as BuiltIn, values, origin);
      // An actor may read the saving. Whether the change is allowed is for the real saving to say.
      if ("name" in args) await Promise.allSettled([agent.saving.command(name, args, origin)]);
      return estimate!;
    }
    if (performance.now() > this.#deadline) {
      this.#notes[0] ??=
        `The dry run has taken its ${SHEET_SECONDS} s. From row ${row} on, only the arguments are checked.`;
      return undefined;
    }
    const actor = `${component}/${name}`;
    if (this.#endless.has(actor)) throw new Failure("invalid", `The dry run of ${name} did not end in an earlier row.`);
    const start = clock.now;
    record.restart();
    const prepared = await prepareSubmission(
      agent,
      { origin, since: 0, requireControl() {} },
      { component, name },
      values,
    );
    agent.queue.setRunning(true);
    const { uid } = await agent.launcher.add(prepared, 0);
    const allowed = this.#endless.size ? FURTHER_ROW_SECONDS : ROW_SECONDS;
    const late = new Failure("invalid", `Its dry run had not ended after ${allowed} s. ${REMEDY}`);
    const cancel = startTimer(allowed * 1000, () => (this.#endless.add(actor), agent.queue.abortFor(late, uid)));
    const { error, skipped } = await agent.queue.ended(uid, signal).finally(cancel);
    if (this.#endless.has(actor)) throw late;
    if (skipped) record.notes.add(`Row ${row}, on the stand-ins: ${error}`);
    const seconds = clock.now - start;
    const problems = record.violations.slice(0, 3).map(({ message }) => message);
    if (error && !skipped) problems.push(`It would fail: ${error}`);
    const { run_seconds } = agent.folders.get(component).spec.limits;
    if (seconds > run_seconds) problems.push(`It would be ended after ${run_seconds} s (limits.run_seconds).`);
    if (problems.length) throw new Failure("invalid", problems.join(" "));
    return record.isEndless ? undefined : seconds;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#closing.disposeAsync();
  }
}

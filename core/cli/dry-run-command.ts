import * as v from "valibot";
import { newSecret } from "../people/access/clients.ts";
import type { ItemView } from "../actors/item.ts";
import { PluginFolders } from "../actors/plugin-folders.ts";
import { type DryAgent, startDryAgent } from "../agent/dry-agent.ts";
import { stopAgent } from "../agent/lifecycle.ts";
import { within } from "../base/async.ts";
import { kindOf, messageOf } from "../base/errors.ts";
import { toJson } from "../base/json.ts";
import { Log } from "../base/log.ts";
import { printable } from "../base/text.ts";
import type { Site } from "../base/config/site.ts";
import { LastKnownState, readLastSeen } from "../hardware/last-seen.ts";
import { buildApp } from "../http/app.ts";
import { SiteLock } from "../base/store/site-lock.ts";
import { storeToRead } from "../base/store/store.ts";
import { say } from "./command.ts";
import { Connection, toRunning } from "./agent-connection.ts";
import { describeDryRun, type DryRunReport } from "../dry-run/dry-run-report.ts";

const AGENT_ANSWER_SECONDS = 10;

const Rows = v.object({ rows: v.array(v.object({ ...LastKnownState.entries, online: v.boolean() })) });

type Known = LastKnownState & { source: "agent" | "stored" };
type RunActor = (agent: Connection) => Promise<ItemView>;

/** The site's lock is not tried, since that would make state/, and could turn away an agent that is starting. */
async function askAgent(site: Site): Promise<LastKnownState[]> {
  try {
    const address = SiteLock.holder(site.state);
    if (!address?.url) return [];
    const asking = toRunning(site, address).call("GET", "/hardware");
    return v.parse(Rows, await within(asking, AGENT_ANSWER_SECONDS, "")).rows.filter(({ online }) => online);
  } catch {
    // An agent that was killed leaves its address behind. The report says what was used in its place.
    return [];
  }
}

async function findKnown(site: Site): Promise<Map<string, Known>> {
  const configured = Object.values(site.hardware.controllers).flatMap(({ devices }) => Object.entries(devices));
  const types = new Map(configured.map(([name, { type }]) => [name, type]));
  const all: Known[] = [
    ...readLastSeen(site.state).map((seen) => ({ ...seen, source: "stored" as const })),
    ...(await askAgent(site)).map((seen) => ({ ...seen, source: "agent" as const })),
  ];
  return new Map(all.filter(({ id, type }) => types.get(id) === type).map((known) => [known.id, known]));
}

/** A form that refuses for a limit alone is asked again without the limits, so that the run shows every violation. */
async function rehearse({ agent, form }: DryAgent, run: RunActor): Promise<ItemView> {
  const [app, token] = [buildApp(agent), newSecret()];
  agent.clients.acceptAsOperator(token);
  const send = (path: string, init: RequestInit) => app.request(path, init, { address: "local" });
  await using connection = new Connection(send, token, new AsyncDisposableStack());
  try {
    return await run(connection);
  } catch (refusal) {
    if (kindOf(refusal) !== "invalid") throw refusal;
    form.blind = true;
    const item = await run(connection).catch(() => Promise.reject(refusal));
    return { ...item, status: "failed", error: [messageOf(refusal), item.error ?? []].flat().join(" ") };
  }
}

function reportOf(site: Site, { standIns }: DryAgent, known: Map<string, Known>, item: ItemView): DryRunReport {
  const { steps, violations, totals, notes, used } = standIns.record;
  const { permissions: { net, write }, limits } = new PluginFolders(site).get(item.component).spec;
  const seconds = standIns.clock.now;
  if (seconds > limits.run_seconds) notes.add(`It would be ended after ${limits.run_seconds} s (limits.run_seconds).`);
  const devices = [...used].map(({ name }) => [name, {
    source: known.get(name)?.source ?? "config",
    time: known.get(name)?.time ?? null,
  }]);
  const { name, component, status, args, result, error, stdout } = item;
  return {
    ...{ dry_run: true, ok: (status === "finished" || item.skipped) && totals.violations === 0 },
    ...{ name, component, status, args, result, error, stdout, estimate: seconds, steps, violations, totals },
    ...{ devices: Object.fromEntries(devices), withheld: { net, write }, notes: [...notes] },
  } as DryRunReport;
}

/** Runs an actor against stand-ins, prints what it would do, and gives the exit status. */
export async function dryRun(site: Site, run: RunActor, json: boolean): Promise<number> {
  const known = await findKnown(site);
  await using closing = new AsyncDisposableStack();
  const state = Deno.makeTempDirSync({ prefix: "gimlet-dry-run-" });
  closing.defer(() => Deno.removeSync(state, { recursive: true }));
  const stored = closing.adopt(storeToRead(site.state), (store) => store?.close());
  const dry = startDryAgent(site, state, known, stored, new Log());
  closing.defer(() => stopAgent(dry.agent, false));
  const report = reportOf(site, dry, known, await rehearse(dry, run));
  say(json ? toJson(report, 2) : printable(describeDryRun(report), "\n"));
  return report.ok ? 0 : 1;
}

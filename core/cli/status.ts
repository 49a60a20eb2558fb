// `gimlet status` and `gimlet stop`, which the shell has too.
import type * as v from "valibot";
import type { ItemView } from "../actors/item.ts";
import { inspectSite } from "../base/config/site.ts";
import { Failure } from "../base/errors.ts";
import { SiteLock } from "../base/store/site-lock.ts";
import { printable, table } from "../base/text.ts";
import type { DeviceView } from "../hardware/device-view.ts";
import type { ClientView, QueueView } from "../http/answers.ts";
import { type Connection, toRunning } from "./agent-connection.ts";
import { type Invocation, say } from "./command.ts";
import { siteOptions } from "./open-site.ts";
import { questionText } from "./question.ts";

export type Queue = v.InferOutput<typeof QueueView>;
export type Client = v.InferOutput<typeof ClientView>;

export function runningIn({ current, beside }: Queue): ItemView[] {
  return current ? [current, ...beside] : beside;
}

export function queueState({ held, running, stack }: Queue): string {
  const state = held ? `held: ${held}` : running ? "started" : "paused";
  return `${stack.length} waiting, ${state}`;
}

export function itemState(item: ItemView): string {
  const { name, user, progress, suspended } = item;
  const parts = [name + (user && ` for ${user}`), progress !== null && `${Math.floor(progress * 100)}%`];
  return [...parts, suspended && "suspended"].filter(Boolean).join(", ");
}

export async function statusText(agent: Connection): Promise<string> {
  const [health, queue, clients, devices, saving] = await Promise.all([
    agent.call<{ version: string; reasons: string[] }>("GET", "/health"),
    agent.call<Queue>("GET", "/queue"),
    agent.call<{ rows: Client[] }>("GET", "/session"),
    agent.call<{ rows: DeviceView[] }>("GET", "/hardware"),
    // A broken policy must not hide the rest.
    agent.call<{ filename: string }>("GET", "/saving").then(({ filename }) => filename, ({ message }) => message),
  ]);
  const running = runningIn(queue);
  const those = (wanted: (device: DeviceView) => boolean): string =>
    devices.rows.filter(wanted).map(({ id }) => id).join(", ");
  const rows = [
    ["Agent", `Gimlet ${health.version}`],
    ...health.reasons.map((reason) => ["Attention", reason]),
    ["Baton", clients.rows.find(({ operator }) => operator)?.data.fullname ?? "free"],
    ["Suspended", queue.suspended ?? ""],
    ...running.length ? running.map((item) => ["Running", itemState(item)]) : [["Running", "nothing"]],
    ...running.filter(({ question }) => question).map((item) => ["Question", questionText(item)]),
    ["Queue", queueState(queue)],
    ["Moving", those(({ properties }) => String(properties.state) === "MOVING")],
    ["Open", those(({ properties }) => properties.state === "OPEN")],
    ["Offline", those(({ online }) => !online)],
    ["Next file", saving],
  ];
  return table(rows.filter(([, text]) => text).map((row) => row.map((cell) => printable(cell))));
}

export async function stopText(agent: Connection): Promise<string> {
  return printable((await agent.call<{ message: string }>("POST", "/stop")).message);
}

/** It starts no agent, waits for none, and goes on past mistakes in the config. */
function runningAgent(invocation: Invocation): Connection {
  const { site } = inspectSite(siteOptions(invocation));
  const lock = SiteLock.tryTake(site.state);
  lock?.release();
  if (lock) throw new Failure("unavailable", "No agent is running on this site. `gimlet serve` starts one.");
  const address = SiteLock.holder(site.state);
  if (address?.token) return toRunning(site, address);
  if (!address) throw SiteLock.refusal(site.state);
  throw new Failure(
    "unavailable",
    `Process ${address.pid} has this site, and does not listen yet. Try again. ` +
      `To end it, press Ctrl-C there, or run \`kill -INT ${address.pid}\`.`,
  );
}

export async function status(invocation: Invocation): Promise<void> {
  say(await statusText(runningAgent(invocation)));
}

export async function stop(invocation: Invocation): Promise<void> {
  say(await stopText(runningAgent(invocation)));
}

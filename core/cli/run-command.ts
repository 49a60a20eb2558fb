import type { ItemView } from "../actors/item.ts";
import type { JsonSchema } from "../base/coerce.ts";
import { Failure } from "../base/errors.ts";
import { isRecord, toJson } from "../base/json.ts";
import { printable, quote, suggest } from "../base/text.ts";
import { readTypedPairs } from "../base/typing.ts";
import { complain, type Invocation, say } from "./command.ts";
import { connect, type Connection } from "./agent-connection.ts";
import { follow } from "./follow.ts";
import { type Display, runDisplay } from "./run-display.ts";
import { openSite, siteOptions } from "./open-site.ts";

export interface Listed {
  component: string;
  actor: string;
  schema: string;
  url: string | null;
}

export function pairsOf(words: string[]): [string, string][] {
  return words.map((word) => {
    const at = word.indexOf("=");
    if (at < 1) throw new Failure("invalid", `Write each argument as key=value, with no space. ${quote(word)} is not.`);
    return [word.slice(0, at), word.slice(at + 1)];
  });
}

async function findActor(agent: Connection, name: string): Promise<Listed> {
  const { rows } = await agent.call<{ rows: Listed[] }>("GET", "/actors?load=false");
  const fullName = ({ component, actor }: Listed): string => `${component}/${actor}`;
  const found = rows.filter((row) => row.actor === name || fullName(row) === name);
  if (found.length > 1) throw new Failure("invalid", `Name one of ${found.map(fullName).join(" and ")}.`);
  if (found[0]?.url) return found[0];
  if (found[0]) {
    throw new Failure("invalid", `${fullName(found[0])} is launched by its component, and has no route of its own.`);
  }
  const known = rows.map((row) => name.includes("/") ? fullName(row) : row.actor);
  throw new Failure("missing", `There is no actor ${quote(name)}. ${suggest(name, known)}`);
}

/** An actor's route, and its form as JSON Schema. */
export interface ActorForm {
  url: string;
  form: JsonSchema;
}

export async function formOf(agent: Connection, name: string): Promise<ActorForm> {
  const { schema, url } = await findActor(agent, name);
  const { definitions, exception } = await agent.call<{ definitions?: Record<string, JsonSchema>; exception?: string }>(
    "GET",
    `/schema/${schema}`,
  );
  if (!definitions) throw new Failure("broken", exception!);
  return { url: url!, form: definitions[schema]! };
}

/** Submits arguments as they were typed, and returns the item's uid. */
export async function submit(agent: Connection, { url, form }: ActorForm, pairs: [string, string][]): Promise<string> {
  const fields = {
    subsampleid: { type: "array", items: { type: "integer" } },
    objects: { type: "array" },
    depends_on: { type: "array", items: { type: "string" } },
    ...form.properties,
  };
  const args = { enqueue: false, ...readTypedPairs({ ...form, properties: fields }, pairs, true) };
  return (await agent.call<{ uid: string }>("POST", url, args)).uid;
}

/** Runs an actor, and returns its item when that has ended. Ctrl-C aborts it. */
export async function runActor(
  agent: Connection,
  name: string,
  pairs: [string, string][],
  display: Display,
): Promise<ItemView> {
  const actor = await formOf(agent, name);
  await agent.takeBaton();
  await using follower = runDisplay(agent, display);
  return await follow(agent, () => submit(agent, actor, pairs), follower);
}

/** The summary of a scan adds nothing to the line that names its file. */
export function hasResultToShow({ result }: ItemView): boolean {
  return result !== null && !(isRecord(result) && "scanid" in result && "channels" in result);
}

/** Why an item has not finished. */
export function endingOf({ name, status, skipped, error, stack }: ItemView): string {
  if (skipped) return printable(`${name} was skipped: ${error!.replace(/^Skipped\. ?/, "")}`);
  // The message itself has the first frame.
  const frames = stack.length > 1 ? stack.map((frame) => `  at ${frame}`) : [];
  return printable(
    [`${name} ${status === "failed" ? "failed" : `was ${status}`}: ${error}`, ...frames].join("\n"),
    "\n",
  );
}

/** An actor that skips has done as it meant to. */
export function wentWell({ status, skipped, started }: ItemView): boolean {
  return status === "finished" || (skipped && started !== null);
}

/** An item that has failed does not wait for its disk, so its scans may still be in the journal alone. */
export async function whereabouts(
  agent: Connection,
  { scanid, filename, entry }: ItemView["scans"][number],
): Promise<string> {
  if (!filename) return "The scan was not saved.";
  const { writer } = await agent.call<{ writer: { state: string } | null }>("GET", `/scans/${scanid}`);
  return `Scan ${entry} is ${writer?.state === "saved" ? "in" : "kept in the journal, and is not yet in"} ${filename}`;
}

export async function run(invocation: Invocation): Promise<number> {
  const { words: [name, ...words], flags: { json } } = invocation;
  const pairs = pairsOf(words);
  const site = await openSite(siteOptions(invocation));
  const runOn = (agent: Connection): Promise<ItemView> =>
    runActor(agent, name!, pairs, { output: !json, bar: "terminal" });
  if (invocation.flags["dry-run"]) {
    return await (await import("./dry-run-command.ts")).dryRun(site, runOn, Boolean(json));
  }
  await using agent = await connect(site, invocation.flags["data-root"] !== undefined);
  if (invocation.flags["clear-hold"] && (await agent.call<{ held: string | null }>("GET", "/queue")).held) {
    await agent.takeBaton();
    await agent.call("PUT", "/queue", { state: false });
  }
  const item = await runOn(agent);
  if (json) say(toJson(item, 2));
  else {
    for (const scan of item.scans) say(printable(await whereabouts(agent, scan)));
    if (hasResultToShow(item)) say(printable(toJson(item.result, 2), "\n"));
  }
  if (item.error) complain(endingOf(item));
  return wentWell(item) ? 0 : 1;
}

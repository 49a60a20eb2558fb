import type { ItemView } from "../actors/item.ts";
import type { JsonSchema } from "../base/coerce.ts";
import { Failure } from "../base/errors.ts";
import { toJson } from "../base/json.ts";
import { printable, quote, suggest } from "../base/text.ts";
import { readTypedPairs } from "../base/typing.ts";
import { complain, type Invocation, say } from "./command.ts";
import { connect, type Connection } from "./agent-connection.ts";
import { type Display, follow } from "./follow.ts";
import { openSite, siteOptions } from "./open-site.ts";

interface Listed {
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
export async function formOf(agent: Connection, name: string): Promise<{ url: string; form: JsonSchema }> {
  const { schema, url } = await findActor(agent, name);
  const { definitions, exception } = await agent.call<{ definitions?: Record<string, JsonSchema>; exception?: string }>(
    "GET",
    `/schema/${schema}`,
  );
  if (!definitions) throw new Failure("broken", exception!);
  return { url: url!, form: definitions[schema]! };
}

/** Runs an actor with arguments as they were typed, and returns its item when that has ended. */
export async function runActor(
  agent: Connection,
  name: string,
  pairs: [string, string][],
  display: Display,
): Promise<ItemView> {
  const { url, form } = await formOf(agent, name);
  const fields = {
    subsampleid: { type: "array", items: { type: "integer" } },
    objects: { type: "array" },
    depends_on: { type: "array", items: { type: "string" } },
    ...form.properties,
  };
  await agent.takeBaton();
  const args = { enqueue: false, ...readTypedPairs({ ...form, properties: fields }, pairs, true) };
  return await follow(agent, async () => (await agent.call<{ uid: string }>("POST", url, args)).uid, display);
}

/** An item that has failed does not wait for its disk, so its scans may still be in the journal alone. */
async function whereabouts(agent: Connection, { scanid, filename, entry }: ItemView["scans"][number]): Promise<string> {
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
    if (item.result !== null) say(printable(toJson(item.result, 2), "\n"));
  }
  if (item.error) {
    complain(
      printable(`${item.name} ${item.status === "failed" ? "failed" : `was ${item.status}`}: ${item.error}`, "\n"),
    );
    // The message itself has the first.
    if (item.stack.length > 1) complain(printable(item.stack.map((frame) => `  at ${frame}`).join("\n"), "\n"));
  }
  return item.status === "finished" ? 0 : 1;
}

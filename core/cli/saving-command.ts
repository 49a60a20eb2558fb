import type { JsonSchema } from "../base/coerce.ts";
import { Failure } from "../base/errors.ts";
import { toJson } from "../base/json.ts";
import { printable, quote, suggest, table } from "../base/text.ts";
import { readTypedPairs } from "../base/typing.ts";
import type { SavingView } from "../data/policy/saving.ts";
import { type Invocation, say } from "./command.ts";
import { connect, type Connection } from "./agent-connection.ts";
import { pairsOf } from "./run-command.ts";
import { openSite, siteOptions } from "./open-site.ts";

const STARTERS = ["proposal", "sample", "collection", "dataset"];

function report(view: SavingView): string {
  const { values, properties, exists, filename, root_path, policy, creation_date, last_accessed } = view;
  const rows = Object.entries({ ...values, ...properties, creation_date, last_accessed }).map((
    [key, value],
  ) => [`.${key}`, "=", printable(toJson(value))]);
  const paths = Object.entries({ filename, root_path })
    .map(([key, path]) => [exists[key as "filename"] ? "exists" : "does not exist", key, printable(path)]);
  return [`The ${policy} policy`, table(rows, "  "), table(paths, "  ")].join("\n\n");
}

/** A typed value takes the type of the one that it replaces. `null` returns a key to its default. */
async function set(agent: Connection, words: string[]): Promise<SavingView> {
  const { values } = await agent.call<SavingView>("GET", "/saving");
  const typed = (type: string): JsonSchema => ({ anyOf: [{ type: "null" }, { type }] });
  const known = Object.entries(values).map((
    [key, value],
  ) => [key, key === "writer" ? {} : typed(Array.isArray(value) ? "array" : typeof value)]);
  const properties = { ...Object.fromEntries(known), writer: { type: "string" } };
  return await agent.call(
    "PATCH",
    "/saving",
    readTypedPairs({ properties, additionalProperties: typed("string") }, pairsOf(words)),
  );
}

/** Does an action, or with none only looks. Returns what to print. */
export async function savingText(
  agent: Connection,
  [action, ...words]: string[],
  { json, description }: Invocation["flags"] = {},
): Promise<string> {
  const actions = [...STARTERS, "end-proposal", "set"];
  if (action !== undefined && !actions.includes(action)) {
    const own = "A policy's own command is called with POST /api/saving/commands/NAME.";
    throw new Failure("invalid", `There is no action ${quote(action)}. ${suggest(action, actions)} ${own}`);
  }
  if (action !== "set" && words.length > 1) throw new Failure("invalid", "Give one name, in quotes if it has spaces.");
  await using _baton = action === undefined ? undefined : await agent.holdBaton();
  const view: SavingView = await (
    action === undefined
      ? agent.call("GET", "/saving")
      : action === "set"
      ? set(agent, words)
      : action === "end-proposal"
      ? agent.call("DELETE", "/saving/proposal")
      : agent.call("POST", `/saving/${action}`, { name: words[0], description })
  );
  if (json) return toJson(view, 2);
  if (action === undefined || action === "set") return report(view);
  const what = action.replace("end-", "") as "proposal";
  return printable(
    `${what[0]!.toUpperCase()}${what.slice(1)} set to '${view[what]}'\nData path: ${view.root_path}`,
    "\n",
  );
}

export async function saving(invocation: Invocation): Promise<void> {
  const { words, flags } = invocation;
  await using agent = await connect(await openSite(siteOptions(invocation)), flags["data-root"] !== undefined);
  say(await savingText(agent, words, flags));
}

// Any actor as a command. Bare words fill its form's fields in their order, and `key=value` names any field.
import type { JsonSchema } from "../../base/coerce.ts";
import { Failure } from "../../base/errors.ts";
import { isRecord, toJson } from "../../base/json.ts";
import { printable, quote } from "../../base/text.ts";
import { ENVELOPE } from "../../http/form-view.ts";
import { formHelp } from "../actor-help.ts";
import { formatNumber } from "../files/plot-axes.ts";
import { follow } from "../follow.ts";
import {
  endingOf,
  formOf,
  hasResultToShow,
  type Listed,
  pairsOf,
  submit,
  wentWell,
  whereabouts,
} from "../run-command.ts";
import { ItemFollower } from "./item-view.ts";
import { printableTable, type Shell, type Verb } from "./verb.ts";

const MESH = "motor1 start1 stop1 intervals1 motor2 start2 stop2 intervals2 count_time detectors";

/** SPEC's order of arguments, where that is not the form's. */
const ORDERS = new Map([["amesh", MESH], ["flymesh", MESH], ["timescan", "count_time detectors"]]);

const PAIR = /^[A-Za-z_][\w.]*=/;

function fieldsOf({ properties = {} }: JsonSchema): string[] {
  return Object.keys(properties).filter((name) => !Object.hasOwn(ENVELOPE, name));
}

/** The fields that bare words fill. A list takes all that are left, and a group or a table takes none. */
function orderOf(form: JsonSchema, given: string | undefined): string[] {
  const fields = fieldsOf(form);
  // A site's actor of the same name may have other fields.
  const order = given?.split(" ").every((name) => fields.includes(name)) ? given.split(" ") : fields;
  const end = order.findIndex((name) => ["array", "object"].includes(String(form.properties![name]!.type)));
  return end < 0 ? order : order.slice(0, end + Number(form.properties![order[end]!]!.type === "array"));
}

function fieldAt(form: JsonSchema, order: string[], index: number): string | undefined {
  return order[index] ?? (form.properties?.[order.at(-1)!]?.type === "array" ? order.at(-1) : undefined);
}

function usageOf(form: JsonSchema, order: string[]): string {
  return order.map((name) => {
    const word = name.toUpperCase() + (form.properties![name]!.type === "array" ? "…" : "");
    return form.required?.includes(name) ? word : `[${word}]`;
  }).concat("[key=value…]").join(" ");
}

function resultText(result: unknown): string {
  const cell = (value: unknown): string =>
    typeof value === "number" ? formatNumber(value, 7) : typeof value === "string" ? value : toJson(value);
  const entries = Object.entries(isRecord(result) ? result : {});
  // One group, such as a diffractometer's angles, needs no heading.
  const rows = entries.filter(([, value]) => isRecord(value)).length === 1
    ? entries.flatMap((entry) => isRecord(entry[1]) ? Object.entries(entry[1]) : [entry])
    : entries;
  const isFlat = rows.length === new Map(rows).size && rows.every(([, value]) => typeof value !== "object" || !value);
  if (rows.length && isFlat) return printableTable(rows.map(([key, value]) => [key, cell(value)]));
  return printable(typeof result === "object" ? toJson(result, 2) : cell(result), "\n");
}

async function runActor(shell: Shell, name: string, words: string[], given?: string): Promise<string | void> {
  const { agent, terminal } = shell;
  const actor = await formOf(agent, name);
  const order = orderOf(actor.form, given);
  const placed = words.filter((word) => !PAIR.test(word)).map((word, index): [string, string] => {
    const field = fieldAt(actor.form, order, index);
    if (field) return [field, word];
    throw new Failure(
      "invalid",
      `${quote(word)} is one word too many. Write it as: ${name} ${usageOf(actor.form, order)}`,
    );
  });
  const pairs = [...placed, ...pairsOf(words.filter((word) => PAIR.test(word)))];
  await using _baton = await agent.holdBaton();
  const item = await follow(agent, () => submit(agent, actor, pairs), new ItemFollower(shell));
  for (const scan of item.scans) if (scan.filename) terminal.print(printable(await whereabouts(agent, scan)));
  if (hasResultToShow(item)) terminal.print(resultText(item.result));
  if (!wentWell(item)) throw new Failure("failed", endingOf(item));
  if (item.error) return endingOf(item);
}

function choicesOf(field: JsonSchema | undefined): string[] {
  return ((field?.items ?? field)?.enum ?? (field?.type === "boolean" ? ["yes", "no"] : [])).map(String);
}

/** The last word ends in `=` while a value is being typed. */
async function completeActor(shell: Shell, name: string, words: string[], given?: string): Promise<string[]> {
  const { form } = await formOf(shell.agent, name);
  const [, key] = /^([\w.]+)=$/.exec(words.at(-1) ?? "") ?? [];
  if (key) return choicesOf(key.split(".").reduce((group, step) => group?.properties?.[step]!, form));
  const order = orderOf(form, given);
  const bare = words.filter((word) => !PAIR.test(word)).length;
  const next = bare === words.length ? fieldAt(form, order, bare) : undefined;
  const used = [...order.slice(0, bare), ...words.map((word) => word.split("=")[0])];
  const keys = fieldsOf(form).filter((field) => !used.includes(field)).flatMap((field) => {
    const inner = form.properties![field]!.properties;
    return inner ? Object.keys(inner).map((step) => `${field}.${step}=`) : `${field}=`;
  });
  const choices = choicesOf(form.properties?.[next!]);
  return choices.length && form.required?.includes(next!) ? choices : [...choices, ...keys];
}

export function actorVerb(actor: string, order = ORDERS.get(actor.split("/").at(-1)!)): Verb {
  return {
    usage: "",
    summary: "",
    words: [0, Infinity],
    complete: (shell, words) => completeActor(shell, actor, words, order),
    run: (shell, words) => runActor(shell, actor, words, order),
  };
}

export async function helpOnActor({ agent }: Shell, name: string): Promise<string> {
  const { form } = await formOf(agent, name);
  const order = orderOf(form, ORDERS.get(name.split("/").at(-1)!));
  return `${printable(`${name} ${usageOf(form, order)}`)}\n\n${formHelp(form)}`;
}

/** Each under its own name, or with its component's where two have the same. */
export async function actorNames({ agent }: Shell): Promise<string[]> {
  const rows = (await agent.call<{ rows: Listed[] }>("GET", "/actors?load=false")).rows;
  return rows.filter(({ url }) => url).map(({ component, actor }) =>
    rows.filter((row) => row.actor === actor).length > 1 ? `${component}/${actor}` : actor
  );
}

/** Actors under SPEC's names. */
export const ACTOR_VERBS: Record<string, Verb> = {
  save: {
    ...actorVerb("setups/save", "name devices"),
    ...{ usage: "NAME [DEVICE…]", summary: "Keep a set-up", words: [1, Infinity] },
  },
  restore: {
    ...actorVerb("setups/restore", "name"),
    ...{ usage: "NAME", summary: "Go back to a set-up", words: [1, Infinity] },
    complete: async ({ agent }, words) =>
      words.length
        ? []
        : (await agent.call<{ rows: { name: string }[] }>("GET", "/setups")).rows.map(({ name }) => name),
  },
  wh: { ...actorVerb("samplescan/angles"), summary: "Show h, k, l, the angles and the wavelength", words: [0, 0] },
  ca: {
    ...actorVerb("samplescan/angles", "h k l"),
    ...{ usage: "H K L", summary: "Calculate the angles of a place in reciprocal space", words: [3, Infinity] },
  },
};

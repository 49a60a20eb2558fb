// From a sheet's rows to the items that they stand for, with their cells read as each actor's form asks.
import * as v from "valibot";
import { BUILT_INS } from "../actors/built-ins.ts";
import { BUILT_IN, Retries } from "../actors/item.ts";
import { Envelope } from "../actors/launcher.ts";
import type { Agent } from "../agent/agent.ts";
import type { JsonSchema } from "../base/coerce.ts";
import { Failure, invalidFields } from "../base/errors.ts";
import { jsonSchemaOf } from "../base/json-schema.ts";
import { quote, suggest } from "../base/text.ts";
import { pairsIn, readTypedPairs } from "../base/typing.ts";
import { parseOrRefuse } from "../base/validation.ts";
import type { Origin } from "../people/access/origin.ts";
import { indexActors } from "../submissions/actor-index.ts";
import { keyOf, type Problems, type Row } from "./sheet.ts";

/** One item to be. */
export interface Entry {
  row: number;
  uid: string;
  component: string;
  name: string;
  values: Record<string, unknown>;
  dependsOn?: string[];
  retries?: number;
  /** False for a row that goes without its dry run. */
  dry_run?: boolean;
  /** The column in which a field of the form was given, or is missed. */
  columnOf(field: string): string;
}

interface Form {
  component: string;
  name: string;
  schema: JsonSchema;
}

/** Columns that say how a row is run. Where its actor has a field of that name, the column is that field's. */
const Settings = v.object({ retries: v.optional(Retries), dry_run: v.optional(v.boolean()) });

const LEVELS = ["proposal", "sample", "dataset"] as const;

/** Makes the function that finds an actor's form by the name in a cell. */
async function formFinder(agent: Agent, origin: Origin): Promise<(typed: string) => Promise<Form>> {
  const actors = (await indexActors(agent)).map(({ component, actor }) => ({ component, name: actor }));
  const known = new Map<string, Promise<Form>>();
  async function find(typed: string): Promise<Form> {
    const key = typed.toLowerCase();
    const found = actors.filter(({ component, name }) =>
      [name, `${component}/${name}`].some((n) => n.toLowerCase() === key)
    );
    if (found.length > 1) {
      throw new Failure(
        "invalid",
        `Name one of ${found.map(({ component, name }) => `${component}/${name}`).join(" and ")}.`,
      );
    }
    const [actor] = found;
    if (actor) {
      const { schema } = await agent.forms.describe(agent.folders.actor(actor.component, actor.name), origin);
      return { ...actor, schema };
    }
    const name = key === "wait" ? "sleep" : key;
    if (name === "pause") return { component: BUILT_IN, name, schema: {} };
    if (name === "sleep") {
      const time = { ...jsonSchemaOf(BUILT_INS.sleep.entries.time), unit: "s" };
      return { component: BUILT_IN, name, schema: { properties: { time } } };
    }
    const names = [...actors.map(({ name }) => name), "wait", "pause"];
    throw new Failure("missing", `There is no actor ${quote(typed)}. ${suggest(typed, names)}`);
  }
  return (typed) => known.get(typed) ?? known.set(typed, find(typed)).get(typed)!;
}

/** Where other cells have a decimal comma, a point before three digits may mark thousands. */
function hasDecimalCommas(rows: Row[]): boolean {
  const texts = rows.flatMap((row) => [row.arguments ?? "", ...row.values.map(([, text]) => text)]);
  return texts.some((text) => /(^|=)\s*[-+\u2212]?\d+,\d+($|[\s;])/.test(text));
}

function argumentsOf(
  row: Row,
  { schema }: Form,
  commas: boolean,
  columns: Map<string, string>,
): Record<string, unknown> {
  const fields = Object.keys(schema.properties ?? {});
  const fieldFor = (typed: string): string =>
    fields.includes(typed) ? typed : fields.find((field) => keyOf(field) === keyOf(typed)) ?? typed;
  const listed = (row.arguments ? pairsIn(row.arguments) : []).map(([key, text]): [string, string] => {
    columns.set(fieldFor(key), `arguments (${key})`);
    return [fieldFor(key), text.replace(/^"(.*)"$|^'(.*)'$/s, "$1$2")];
  });
  const comments = (row.comments ?? []).flatMap(([heading, text]): Row["values"] => {
    if (!fields.includes(fieldFor(heading))) return [];
    // A sentence is one comment, whatever commas it has.
    return [[heading, schema.properties![fieldFor(heading)]!.type === "array" ? JSON.stringify([text]) : text]];
  });
  const cells = [...row.values, ...comments];
  for (const [heading] of cells) columns.set(fieldFor(heading), heading);
  const pairs = [...cells.map(([heading, text]): [string, string] => [fieldFor(heading), text]), ...listed];
  // An actor that mounts a sample has an argument of the same name as the sheet's column.
  if (row.sample && schema.required?.includes("sample") && !columns.has("sample")) pairs.push(["sample", row.sample]);

  const values = readTypedPairs(schema, pairs, true);
  const doubts = pairs.flatMap(([key, text]) => {
    if (Object.hasOwn(Envelope.entries, key)) return [[key, ["A sheet cannot set this. Remove it."]]];
    if (!commas || typeof values[key] === "string" || !/^[-+]?[1-9]\d{0,2}\.\d{3}$/.test(text)) return [];
    const choices = `Type ${text.replace(".", "")} or ${Number(text)}${text.endsWith("0") ? "" : "0"}.`;
    return [[key, [`${quote(text)} can be read in two ways, since other cells have decimal commas. ${choices}`]]];
  });
  if (doubts.length) throw invalidFields("The arguments are not valid", Object.fromEntries(doubts));
  return values;
}

function takeSettings({ values }: Row, { schema }: Form): v.InferOutput<typeof Settings> {
  const isSetting = (key: string): boolean =>
    key in Settings.entries && !Object.keys(schema.properties ?? {}).map(keyOf).includes(key);
  const own = values.filter(([heading]) => isSetting(keyOf(heading)));
  for (const cell of own) values.splice(values.indexOf(cell), 1);
  const typed = own.length
    ? readTypedPairs(jsonSchemaOf(Settings), own.map(([key, text]) => [keyOf(key), text]), true)
    : {};
  return parseOrRefuse(Settings, typed, "The row is not valid");
}

/** `earlier` has the uid of each row so far. */
function dependenciesIn(cell: string, earlier: Map<number, string>): string[] {
  return cell.split(/[\s,;]+/).filter(Boolean).map((word) => {
    const uid = word.toLowerCase() === "above" ? [...earlier.values()].at(-1) : earlier.get(Number(word));
    if (uid) return uid;
    const remedy = 'Give the numbers of rows higher up, as the spreadsheet counts them, or "above".';
    throw new Failure("invalid", `${quote(word)} is not an earlier row with an actor. ${remedy}`);
  });
}

/** A proposal, sample or dataset is changed where its cell differs from the one above. An empty cell changes nothing. */
function changesAt(row: Row, standing: Partial<Row>): Entry[] {
  return LEVELS.flatMap((level, depth) => {
    const name = row[level]?.normalize("NFC");
    if (name === undefined || name === standing[level]) return [];
    standing[level] = name;
    for (const below of LEVELS.slice(depth + 1)) standing[below] = undefined;
    const uid = crypto.randomUUID();
    return [{ row: row.row, uid, component: BUILT_IN, name: level, values: { name }, columnOf: () => level }];
  });
}

/** A row that cannot be read gives its problems, and no entry. */
export async function planOf(agent: Agent, origin: Origin, rows: Row[], problems: Problems): Promise<Entry[]> {
  const findForm = await formFinder(agent, origin);
  const commas = hasDecimalCommas(rows);
  const entries: Entry[] = [];
  const standing: Partial<Row> = {};
  const earlier = new Map<number, string>();
  for (const row of rows) {
    const columns = new Map<string, string>();
    const columnOf = (field: string): string => columns.get(field) ?? columns.get(field.split(".").at(-1)!) ?? field;
    const attempt = <T>(column: string, read: () => T | Promise<T>): Promise<T | void> =>
      Promise.try(read).catch((error) => problems.addRefusal(row.row, column, error, columnOf));
    if (!row.actor) {
      problems.add(row.row, "actor", "It is empty. Name an actor, or start the row with # to make it a comment.");
      continue;
    }
    entries.push(...changesAt(row, standing));
    const form = await attempt("actor", () => findForm(row.actor!));
    const settings = form && await attempt("retries", () => takeSettings(row, form));
    const values = form &&
      await attempt("arguments", () => argumentsOf({ ...standing, ...row }, form, commas, columns));
    const dependsOn = row.depends_on && await attempt("depends_on", () => dependenciesIn(row.depends_on!, earlier));
    const uid = crypto.randomUUID();
    earlier.set(row.row, uid);
    if (!form || !values) continue;
    const { component, name } = form;
    entries.push({
      row: row.row,
      uid,
      component,
      name,
      values,
      ...settings,
      dependsOn: dependsOn && dependsOn.length ? dependsOn : undefined,
      columnOf,
    });
  }
  return entries;
}

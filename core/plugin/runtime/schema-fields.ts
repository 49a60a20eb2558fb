// Walks an actor's schema beside its data, to find what valibot itself knows nothing of.
import * as v from "valibot";
import { type Problem, type SchemaShape, unwrap } from "../../base/validation.ts";
import { isRecord } from "../../base/json.ts";
import type { FieldMarks } from "../../base/json-schema.ts";
import { quote, suggest } from "../../base/text.ts";
import type { Steps } from "../api/parameters.ts";

export interface KnownDevice {
  name: string;
  type: string;
  granted: boolean;
  scannable?: boolean;
}

/** The choices of `device` that stand for several types. */
const KINDS = new Map([
  ["detector", ["counter", "mca", "camera"]],
  ["readable", ["group", "counter", "mca", "camera", "signal", "motor"]],
  ["axis", ["motor", "signal"]],
  ["settable", ["motor", "signal"]],
]);

const NOUNS = new Map([["readable", "detector"], ["axis", "motor"], ["settable", "motor or signal"]]);

interface Field {
  path: Problem["path"];
  schema: SchemaShape;
  value: unknown;
}

/** Every field that has a value, parents first, in the order of the schema. */
function* fieldsOf(schema: SchemaShape, value: unknown, path: Problem["path"] = []): Generator<Field> {
  if (value === undefined || value === null) return;
  yield { path, schema, value };
  const { entries, item } = unwrap(schema);
  if (entries && isRecord(value)) {
    for (const [key, entry] of Object.entries(entries)) yield* fieldsOf(entry, value[key], [...path, key]);
  } else if (item && Array.isArray(value)) {
    for (const [index, element] of value.entries()) yield* fieldsOf(item, element, [...path, index]);
  }
}

function marksOf(schema: SchemaShape): FieldMarks {
  const piped = (schema.pipe ?? []) as (SchemaShape & { metadata?: FieldMarks })[];
  const inner = [...schema.wrapped ? [schema.wrapped] : [], ...piped.slice(0, 1)].map(marksOf);
  return Object.assign({}, ...inner, ...piped.map((action) => action.metadata));
}

function stepsOf(schema: SchemaShape & { steps?: Steps }): Steps | undefined {
  return schema.steps ?? (schema.wrapped && stepsOf(schema.wrapped));
}

export function parameterSteps(schema: unknown, args: unknown): (Field & { steps: Steps })[] {
  return [...fieldsOf(schema as SchemaShape, args)].flatMap((field) => {
    const steps = stepsOf(field.schema);
    return steps ? [{ ...field, steps }] : [];
  });
}

/** The tables whose keys are motors and signals. */
export function deviceTables(schema: unknown, data: unknown): (Field & { value: Record<string, unknown> })[] {
  return [...fieldsOf(schema as SchemaShape, data)].flatMap(({ path, schema, value }) => {
    const table = unwrap(schema);
    const isTable = table.type === "record" && marksOf(table.key as unknown as SchemaShape).device === "settable";
    return isTable && isRecord(value) ? [{ path, schema: table, value }] : [];
  });
}

export function devicesOfType(devices: KnownDevice[], type: string): KnownDevice[] {
  const types = KINDS.get(type) ?? [type];
  // A form lists the likeliest types first. The kinds of detector count as one, and keep the config's order.
  const rankOf = (device: KnownDevice): number =>
    types.indexOf(type !== device.type && KINDS.get("detector")!.includes(device.type) ? "counter" : device.type);
  return devices.filter((device) => types.includes(device.type)).sort((a, b) => rankOf(a) - rankOf(b))
    .filter((device) => type !== "axis" || device.type === "motor" || device.scannable);
}

export function choicesOf(devices: KnownDevice[], type: string): string[] {
  return devicesOfType(devices, type).filter(({ granted }) => granted).map(({ name }) => name);
}

export function deviceProblems(
  schema: unknown,
  data: unknown,
  { devices, configLabel, hint }: { devices: KnownDevice[]; configLabel: string; hint: string },
): Problem[] {
  return [...fieldsOf(schema as SchemaShape, data)].flatMap(({ path, schema, value }) => {
    const type = typeof value === "string" ? marksOf(schema).device : undefined;
    if (type === undefined) return [];
    const found = devicesOfType(devices, type).find(({ name }) => name === value);
    if (found?.granted) return [];
    const choices = choicesOf(devices, type);
    const message = found
      ? `No grant to use ${found.name}. Add it to permissions.hardware in ${configLabel}.`
      : `There is no ${NOUNS.get(type) ?? type} ${quote(String(value))}. ${suggest(String(value), choices)}${hint}`;
    return [{ path, message }];
  });
}

/** Keys that a plain `v.object` would drop in silence. A misspelt optional argument must not go unnoticed. */
export function unknownKeys(schema: unknown, data: unknown): Problem[] {
  return [...fieldsOf(schema as SchemaShape, data)].flatMap(({ path, schema, value }) => {
    const { type, entries = {} } = unwrap(schema);
    if (type !== "object" || !isRecord(value)) return [];
    return Object.keys(value).filter((key) => !Object.hasOwn(entries, key)).slice(0, 100).map((key) => ({
      path: [...path, key],
      message: `Unknown key ${quote(key)}. ${suggest(key, Object.keys(entries))}`,
    }));
  });
}

/** The data with each default written in, so that a later edit of a default cannot change what runs. */
export function withDefaults(schema: SchemaShape, given: unknown): unknown {
  const value = given === undefined || (given === null && schema.type.startsWith("null"))
    ? v.getDefault(schema as never) ?? given
    : given;
  const { entries, item } = unwrap(schema);
  if (item && Array.isArray(value)) return value.map((element) => withDefaults(item, element));
  if (!entries || !isRecord(value)) return value;
  const filled = Object.entries(entries).map((
    [key, entry],
  ) => [key, withDefaults(entry, Object.hasOwn(value, key) ? value[key] : undefined)]);
  return { ...value, ...Object.fromEntries(filled.filter(([, inner]) => inner !== undefined)) };
}

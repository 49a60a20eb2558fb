// Walks an actor's schema beside its data, to find what valibot itself knows nothing of.
import { type Problem, type SchemaShape, unwrap } from "../../base/validation.ts";
import { isRecord } from "../../base/json.ts";
import type { FieldMarks } from "../../base/json-schema.ts";
import { quote, suggest } from "../../base/text.ts";
import type { Steps } from "../api/parameters.ts";

export interface KnownDevice {
  name: string;
  type: string;
  granted: boolean;
}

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

export function devicesOfType(devices: KnownDevice[], type: string): KnownDevice[] {
  const types = type === "detector" ? ["counter", "mca", "camera"] : [type];
  return devices.filter((device) => types.includes(device.type));
}

export function deviceProblems(schema: unknown, data: unknown, devices: KnownDevice[], configLabel: string): Problem[] {
  return [...fieldsOf(schema as SchemaShape, data)].flatMap(({ path, schema, value }) => {
    const type = typeof value === "string" ? marksOf(schema).device : undefined;
    if (type === undefined) return [];
    const candidates = devicesOfType(devices, type);
    const found = candidates.find(({ name }) => name === value);
    if (found?.granted) return [];
    const choices = candidates.filter(({ granted }) => granted).map(({ name }) => name);
    const message = found
      ? `No grant to use ${found.name}. Add it to permissions.hardware in ${configLabel}.`
      : `There is no ${type} ${quote(String(value))}. ${suggest(String(value), choices)}`;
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

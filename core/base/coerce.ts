// Command lines, query strings and paths hold only text. This reads it as the types that a schema asks for.
import { isRecord } from "./json.ts";

export interface JsonSchema {
  [keyword: string]: unknown;
  type?: string | string[];
  properties?: Record<string, JsonSchema>;
  additionalProperties?: JsonSchema | boolean;
  required?: string[];
  items?: JsonSchema;
  anyOf?: JsonSchema[];
  enum?: unknown[];
}

const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;
const TRUTHS = new Map([["true", true], ["yes", true], ["on", true], ["1", true]])
  .set("false", false).set("no", false).set("off", false).set("0", false);

export function alternatives(schema: JsonSchema): JsonSchema[] {
  return schema.anyOf?.flatMap(alternatives) ?? [schema];
}

function tryJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function readAs(schema: JsonSchema, text: string): unknown {
  const word = text.trim();
  if (schema.enum) return schema.enum.find((choice) => String(choice) === word);
  switch ([schema.type].flat()[0]) {
    case "number":
    case "integer":
      return NUMBER.test(word) ? Number(word) : undefined;
    case "boolean":
      return TRUTHS.get(word.toLowerCase());
    case "null":
      return word === "null" ? null : undefined;
    case "array": {
      const json = tryJson(word);
      if (Array.isArray(json)) return json;
      const items = word.replace(/^\[(.*)\]$/s, "$1").split(",").map((item) => item.trim()).filter(Boolean);
      return items.map((item) => coerceText(schema.items, item));
    }
    case "string":
      return text;
    default:
      return tryJson(word);
  }
}

/** Text that fits none of the schema's types stays text, and the schema's check then names the problem. */
export function coerceText(schema: JsonSchema | undefined, text: string): unknown {
  const readings = alternatives(schema ?? { type: "string" }).map((option) => readAs(option, text));
  const reading = readings.findIndex((value) => value !== undefined);
  return reading < 0 ? text : readings[reading];
}

/** Builds an object from key and text pairs. A repeated key extends a list, and with `nested` a dot opens a group. */
export function coercePairs(
  schema: JsonSchema | undefined,
  pairs: Iterable<[string, string]>,
  nested = false,
  read: (field: JsonSchema | undefined, text: string, key: string, parent?: JsonSchema) => unknown = coerceText,
): Record<string, unknown> {
  const result: Record<string, unknown> = Object.create(null);
  for (const [key, text] of pairs) {
    const path = nested ? key.split(".") : [key];
    let [target, field] = [result, schema];
    let parent: JsonSchema | undefined;
    for (const [depth, step] of path.entries()) {
      parent = alternatives(field ?? {})[0];
      const open = isRecord(parent?.additionalProperties) ? parent.additionalProperties as JsonSchema : undefined;
      field = Object.hasOwn(parent?.properties ?? {}, step) ? parent!.properties![step] : open;
      if (depth === path.length - 1) break;
      target = (target[step] = isRecord(target[step]) ? target[step] : Object.create(null)) as typeof target;
    }
    const [before, value] = [target[path.at(-1)!], read(field, text, key, parent)];
    target[path.at(-1)!] = Array.isArray(before) && Array.isArray(value) ? [...before, ...value] : value;
  }
  return { ...result };
}

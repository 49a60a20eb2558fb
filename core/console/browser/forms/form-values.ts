// Between what a form holds, which is what was typed, and the arguments that an actor takes.
import type { JsonSchema } from "../../../base/coerce.ts";
import { Failure, type FieldMessages, messageOf } from "../../../base/errors.ts";
import { isRecord } from "../../../base/json.ts";
import { readTyped } from "../../../base/typing.ts";
import type { Values } from "../wire.ts";

export type Kind = "group" | "rows" | "pairs" | "choice" | "choices" | "check" | "text" | "number" | "list" | "json";

export function kindOf({ type, enum: choices, items, properties, additionalProperties }: JsonSchema): Kind {
  if (choices) return "choice";
  if (type === "object" && properties) return "group";
  if (type === "object" && isRecord(additionalProperties)) return "pairs";
  if (type === "boolean") return "check";
  if (type === "string") return "text";
  if (type === "number" || type === "integer") return "number";
  if (type !== "array" || !items) return "json";
  const inner = kindOf(items);
  if (inner === "choice") return "choices";
  return inner === "group" ? "rows" : inner === "number" || inner === "text" ? "list" : "json";
}

/** A value as one would type it, if that reads back as the same value, and else as JSON. */
function textOf(schema: JsonSchema, value: unknown): string {
  const json = JSON.stringify(value);
  const text = Array.isArray(value)
    ? value.join(", ")
    : isRecord(value)
    ? Object.entries(value).map(([key, inner]) => `${key}=${inner}`).join(" ")
    : String(value);
  try {
    return text.trim() && JSON.stringify(readTyped(schema, text)) === json ? text : json;
  } catch {
    return json;
  }
}

/** What a field holds for a value, or else for its default. */
export function draftOf(schema: JsonSchema, given?: unknown): unknown {
  const value = given ?? schema.default;
  const kind = kindOf(schema);
  if (kind === "group") {
    const inner = isRecord(value) ? value : {};
    return Object.fromEntries(
      Object.entries(schema.properties!).map(([key, field]) => [key, draftOf(field, inner[key])]),
    );
  }
  // An empty field stands for the default, so an empty list needs to be spelt out only where that is something else.
  const blank = kind === "list" && String(value) === "" && String(schema.default) === "";
  if (value === undefined || value === null || blank) return undefined;
  if (kind === "check" || kind === "choices") return value;
  if (kind === "rows") return Array.isArray(value) ? value.map((row) => draftOf(schema.items!, row)) : undefined;
  return typeof value === "string" && kind !== "json" ? value : textOf(schema, value);
}

/** The drafts of a list of groups. A browser may have kept the whole list as JSON. */
export function rowsOf(schema: JsonSchema, draft: unknown): unknown[] | undefined {
  const rows = typeof draft === "string" ? draftOf(schema, readTyped(schema, draft)) : draft;
  return Array.isArray(rows) ? rows : undefined;
}

/** The arguments that a draft stands for. A field that cannot be read is left out, and is among the `problems`. */
export function readDraft(form: JsonSchema, whole: unknown): { values: Values; problems: FieldMessages } {
  const problems: FieldMessages = {};

  function group(schema: JsonSchema, draft: unknown, required: boolean, path: string[]): Values | undefined {
    const inner = isRecord(draft) ? draft : {};
    const entries = Object.entries(schema.properties!)
      .map(([key, field]) => [key, read(field, inner[key], !!schema.required?.includes(key), [...path, key])] as const)
      .filter(([, value]) => value !== undefined);
    // An optional group is left out until something in it is filled in.
    const filled = entries.some(([key]) => inner[key] !== undefined && inner[key] !== "");
    return required || filled ? Object.fromEntries(entries) : undefined;
  }

  function read(schema: JsonSchema, draft: unknown, required: boolean, path: string[]): unknown {
    const kind = kindOf(schema);
    const none = required ? [] : undefined;
    if (schema.readOnly) return undefined;
    if (kind === "group") return group(schema, draft, required, path);
    if (kind === "rows") {
      return rowsOf(schema, draft)?.map((row, index) => read(schema.items!, row, true, [...path, `${index}`])) ?? none;
    }
    if (kind === "check") return typeof draft === "boolean" ? draft : required ? false : undefined;
    if (kind === "choices") return Array.isArray(draft) ? draft.filter((x) => schema.items!.enum!.includes(x)) : none;
    if (typeof draft !== "string" || (kind === "text" ? draft : draft.trim()) === "") return undefined;
    try {
      return readTyped(schema, draft);
    } catch (error) {
      const inner = error instanceof Failure && error.messages && Object.entries(error.messages);
      problems[path.join(".")] = inner ? inner.map(([key, texts]) => `${key}: ${texts.join(" ")}`) : [messageOf(error)];
    }
  }

  return { values: group(form, whole, true, [])!, problems };
}

/** A draft that was kept for another version of the form, with the defaults of the fields that are new. */
export function completed(schema: JsonSchema, draft: Values): Values {
  return { ...draftOf(schema) as Values, ...draft };
}

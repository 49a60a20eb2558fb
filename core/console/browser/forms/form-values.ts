// Between what a form holds, which is what was typed, and the arguments that an actor takes.
import { coerceText, type JsonSchema } from "../../../base/coerce.ts";
import { isRecord } from "../../../base/json.ts";
import type { Values } from "../wire.ts";

export type Kind = "group" | "choice" | "choices" | "check" | "text" | "number" | "list" | "json";

export function kindOf({ type, enum: choices, items, properties }: JsonSchema): Kind {
  if (choices) return "choice";
  if (type === "object" && properties) return "group";
  if (type === "boolean") return "check";
  if (type === "string") return "text";
  if (type === "number" || type === "integer") return "number";
  if (type !== "array" || !items) return "json";
  return items.enum ? "choices" : kindOf(items) === "number" || kindOf(items) === "text" ? "list" : "json";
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
  // A comma inside an item would split it.
  const plain = kind === "list" && Array.isArray(value) && value.every((item) => /^[^\s,[]([^,]*[^\s,])?$/.test(item));
  if (plain && value.length) return value.join(", ");
  const typed = typeof value === "string" && (kind !== "json" || coerceText(schema, value) === value);
  return typed ? value : JSON.stringify(value);
}

/** Undefined for a field that is empty. Text that does not fit stays text, and the agent says what is wrong with it. */
export function valueOf(schema: JsonSchema, draft: unknown, required = true): unknown {
  const kind = kindOf(schema);
  if (schema.readOnly) return undefined;
  if (kind === "group") {
    const inner = isRecord(draft) ? draft : {};
    const entries = Object.entries(schema.properties!)
      .map(([key, field]) => [key, valueOf(field, inner[key], schema.required?.includes(key) ?? false)] as const)
      .filter(([, value]) => value !== undefined);
    // An optional group is left out until something in it is filled in.
    return required || entries.some(([key]) => inner[key] !== undefined && inner[key] !== "")
      ? Object.fromEntries(entries)
      : undefined;
  }
  if (kind === "check") return typeof draft === "boolean" ? draft : required ? false : undefined;
  if (kind === "choices") {
    return Array.isArray(draft)
      ? draft.filter((item) => schema.items!.enum!.includes(item))
      : required
      ? []
      : undefined;
  }
  if (typeof draft !== "string" || (kind === "text" ? draft : draft.trim()) === "") return undefined;
  return coerceText(schema, draft);
}

/** A draft that was kept for another version of the form, with the defaults of the fields that are new. */
export function completed(schema: JsonSchema, draft: Values): Values {
  return { ...draftOf(schema) as Values, ...draft };
}

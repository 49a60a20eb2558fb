import type * as v from "valibot";
import { type FieldMessages, invalidFields } from "./errors.ts";
import { isRecord } from "./json.ts";
import { quote, suggest } from "./text.ts";
import { safeParse } from "valibot";

/** One thing that is wrong with some data, in words for the person who typed it. */
export interface Problem {
  path: (string | number)[];
  message: string;
  /** Set where a required key is absent, which a half-filled form may ignore. */
  absent?: boolean;
}

/** The parts of valibot's schemas that we walk through. */
export interface SchemaShape {
  type: string;
  entries?: Record<string, SchemaShape>;
  wrapped?: SchemaShape;
  item?: SchemaShape;
  value?: SchemaShape;
  options?: unknown[];
  key?: string;
  pipe?: unknown[];
}

/** The schema inside any `optional` or `nullable`. */
export function unwrap(schema: SchemaShape): SchemaShape {
  return schema.wrapped ? unwrap(schema.wrapped) : schema;
}

/** The option of a variant that `data` has chosen. Any other schema is itself. */
function chosen(schema: SchemaShape, data: unknown): SchemaShape {
  const { type, key = "", options = [] } = schema;
  const fits = ({ entries }: SchemaShape): boolean =>
    entries?.[key] !== undefined && safeParse(entries[key] as never, Object(data)[key]).success;
  return type === "variant" ? (options as SchemaShape[]).find(fits) ?? schema : schema;
}

function schemaAt(schema: SchemaShape | undefined, path: Problem["path"], data: unknown): SchemaShape | undefined {
  if (!schema) return undefined;
  const inner = chosen(unwrap(schema), data);
  if (path.length === 0) return inner;
  return schemaAt(inner.entries?.[path[0]!] ?? inner.item ?? inner.value, path.slice(1), Object(data)[path[0]!]);
}

function unknownKey(key: string, known: string[]): string {
  return `Unknown key ${quote(key)}. ${known.length ? suggest(key, known) : "No key is expected here."}`;
}

const TYPE_NAMES: Record<string, string> = {
  Object: "keys with values",
  Array: "a list",
  string: "text",
  number: "a number",
  boolean: "true or false",
};

function explain(issue: v.BaseIssue<unknown>, schema: SchemaShape): Problem[] {
  const path = (issue.path ?? []).map(({ key }) => key as string | number);
  const [last, data] = [issue.path?.at(-1), issue.path?.[0].input];
  if (issue.kind === "schema" && last?.origin === "key" && last.type === "object" && issue.type.endsWith("object")) {
    if (issue.expected !== "never") return [{ path, message: "This is required.", absent: true }];
    // valibot names only the first unknown key of an object.
    const known = Object.keys(schemaAt(schema, path.slice(0, -1), data)?.entries ?? {});
    const keys = known.length && isRecord(last.input) ? Object.keys(last.input) : [String(last.key)];
    return keys.filter((key) => !known.includes(key)).slice(0, 100)
      .map((key) => ({ path: [...path.slice(0, -1), key], message: unknownKey(key, known) }));
  }
  const received = issue.received.length > 80 ? `${issue.received.slice(0, 80)}…` : issue.received;
  if (!issue.message.startsWith("Invalid ")) return [{ path, message: issue.message }];
  const options = schemaAt(schema, path, data)?.options;
  if (issue.type === "picklist" && options) {
    return [{ path, message: `${received} is not a choice. ${suggest(String(issue.input), options.map(String))}` }];
  }
  const wanted = issue.kind === "schema" ? TYPE_NAMES[issue.expected ?? ""] : undefined;
  if (wanted) return [{ path, message: `Expected ${wanted}, but got ${TYPE_NAMES[received] ?? received}.` }];
  return [{ path, message: `${issue.message.replace(issue.received, received)}.` }];
}

export function problemsOf(issues: readonly v.BaseIssue<unknown>[], schema: unknown): Problem[] {
  return issues.slice(0, 200).flatMap((issue) => explain(issue, schema as SchemaShape));
}

/** Groups problems by dotted field name. One that concerns the whole goes under "schema". */
export function byField(problems: Problem[]): FieldMessages {
  const groups = Map.groupBy(problems, ({ path }) => path.join(".") || "schema");
  return Object.fromEntries([...groups].map(([field, group]) => [field, group.map(({ message }) => message)]));
}

/** Parses `data`, or throws an `invalid` failure that starts with `subject` and names every field at fault. */
export function parseOrRefuse<S extends v.GenericSchema>(schema: S, data: unknown, subject: string): v.InferOutput<S> {
  const result = safeParse(schema, data);
  if (result.success) return result.output;
  throw invalidFields(subject, byField(problemsOf(result.issues, schema)));
}

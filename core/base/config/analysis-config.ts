// The `analysis` section of app.yml: the only place that names workflows and their inputs.
import * as v from "valibot";
import { isRecord } from "../json.ts";
import { recordOf } from "../record.ts";
import { suggest } from "../text.ts";
import { list, PlainName, Positive, section, Text } from "./config-fields.ts";

const PLACEHOLDER = /\{([A-Za-z][\w.:-]*)\}/g;
const PLACEHOLDERS = ["filename", "number", "entry", "output", "positions.MOTOR"];

const isPlaceholder = (name: string): boolean => PLACEHOLDERS.includes(name) || /^positions\../.test(name);

/** Replaces each `{name}` in one pass, so braces in a sample's name stay. One that stands alone keeps its type. */
export function filledIn(value: unknown, valueOf: (name: string) => unknown): unknown {
  if (Array.isArray(value)) return value.map((one) => filledIn(one, valueOf));
  if (isRecord(value)) {
    return Object.fromEntries(Object.entries(value).map(([key, one]) => [key, filledIn(one, valueOf)]));
  }
  if (typeof value !== "string") return value;
  const [first] = value.matchAll(PLACEHOLDER);
  return first?.[0] === value ? valueOf(first[1]!) : value.replace(PLACEHOLDER, (_all, name) => String(valueOf(name)));
}

const Input = v.pipe(
  v.unknown(),
  v.rawCheck(({ dataset: { value }, addIssue }) => {
    // YAML reads a placeholder without quotes as a map.
    const [key, inner] = isRecord(value) ? Object.entries(value)[0] ?? [] : [];
    if (key && inner === null && isPlaceholder(key)) addIssue({ message: `Put quotes around it: "{${key}}".` });
    filledIn(value, (name) => {
      if (!isPlaceholder(name)) {
        addIssue({ message: `There is no placeholder {${name}}. ${suggest(name, PLACEHOLDERS)}` });
      }
    });
  }),
);

const count = (usual: number) => v.optional(v.pipe(v.number(), v.integer(), v.minValue(1), v.maxValue(1000)), usual);

const WorkflowConfig = v.strictObject({
  file: Text,
  start: v.optional(v.picklist(["request", "scan_start", "scan_end"]), "request"),
  only: section({ detectors: list(Text), types: list(Text) }),
  executor: v.optional(v.picklist(["local", "celery"]), "local"),
  timeout_seconds: v.optional(v.pipe(Positive, v.maxValue(7 * 86_400)), 3600),
  nxdata: v.optional(v.pipe(
    v.string(),
    v.startsWith("/", 'Write a path such as "/{entry}/fit/results".'),
    v.check(
      (path) => v.is(Input, path),
      `Its placeholders can be ${PLACEHOLDERS.join(", ")}.`,
    ),
  )),
  /** By the id of a node, and then by the name of its input. */
  inputs: v.nullish(recordOf(v.string(), recordOf(v.string(), Input)), {}),
});
export type WorkflowConfig = v.InferOutput<typeof WorkflowConfig>;

const CeleryConfig = v.strictObject({
  broker_url: Text,
  result_backend: Text,
  queue: v.optional(Text, "celery"),
  parallel: count(20),
});
export type CeleryConfig = v.InferOutput<typeof CeleryConfig>;

export const AnalysisConfig = section({
  local: section({
    python: v.optional(Text, "python3"),
    parallel: count(2),
    nice: v.optional(v.pipe(v.number(), v.integer(), v.minValue(0), v.maxValue(19)), 10),
  }),
  celery: v.nullish(CeleryConfig),
  backlog: count(100),
  workflows: v.nullish(recordOf(PlainName, WorkflowConfig), {}),
});
export type AnalysisConfig = v.InferOutput<typeof AnalysisConfig>;

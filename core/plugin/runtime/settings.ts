import * as v from "valibot";
import { type Problem, problemsOf, type SchemaShape } from "../../base/validation.ts";
import { unknownKeys } from "./schema-fields.ts";

/** Checks a plugin's own part of a config file. Its problems are placed under `under`, where `ours` are keys too. */
export function checkSettings(
  schema: v.GenericSchema | undefined,
  data: unknown,
  under: Problem["path"] = [],
  ours: string[] = [],
): { value: unknown; problems: Problem[] } {
  const checked = schema ?? v.object({});
  const result = v.safeParse(checked, data);
  // A misspelt key of Gimlet's own reaches the plugin, and is suggested from here.
  const entries = { ...(checked as SchemaShape).entries, ...Object.fromEntries(ours.map((key) => [key, v.unknown()])) };
  const widened = { ...checked, entries };
  const problems = [...problemsOf(result.issues ?? [], widened), ...unknownKeys(widened, data)];
  return {
    value: result.output,
    problems: problems.map(({ path, message }) => ({ path: [...under, ...path], message })),
  };
}

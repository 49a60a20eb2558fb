import * as v from "valibot";
import { type Problem, problemsOf } from "../../base/issues.ts";
import { unknownKeys } from "./fields.ts";

/** Checks a plugin's own part of a config file. Its problems are placed under `under`. */
export function checkSettings(
  schema: v.GenericSchema | undefined,
  data: unknown,
  under: Problem["path"] = [],
): { value: unknown; problems: Problem[] } {
  const checked = schema ?? v.object({});
  const result = v.safeParse(checked, data);
  const problems = [...problemsOf(result.issues ?? [], checked), ...unknownKeys(checked, data)];
  return {
    value: result.output,
    problems: problems.map(({ path, message }) => ({ path: [...under, ...path], message })),
  };
}

import { isRecord } from "../../base/json.ts";
import { quote, suggest } from "../../base/text.ts";

export type PluginKind = "actor" | "calculation" | "component" | "driver" | "policy" | "session";

export const KIND = Symbol.for("gimlet.kind");

export type Awaitable<T> = T | Promise<T>;

/** The keys that an object may have. Each is a function that it needs, one that it may have, or any other value. */
export type Keys<T> = Record<keyof T, "required" | "function" | "value">;

/** Throws unless each of the required keys is a function. */
export function checkFunctions(subject: string, given: unknown, keys: Record<string, string>): void {
  if (!isRecord(given)) throw new Error(`${subject} must be an object.`);
  for (const [key, kind] of Object.entries(keys)) {
    if (kind === "value" || typeof given[key] === "function") continue;
    if (kind === "required" || given[key] !== undefined) {
      throw new Error(`${subject} needs \`${key}\` to be a function.`);
    }
  }
}

/** A beamline PC checks no types, and a misspelt guard or clean-up step must not just be left out. */
export function checkKeys(subject: string, given: unknown, keys: Record<string, string>): void {
  const stranger = Object.keys(isRecord(given) ? given : {}).find((key) => !Object.hasOwn(keys, key));
  if (stranger !== undefined) {
    throw new Error(`${subject} has the unknown key ${quote(stranger)}. ${suggest(stranger, Object.keys(keys))}`);
  }
  checkFunctions(subject, given, keys);
}

/** Checks a definition and marks it, so that the loader can tell a file that exports the wrong thing what to export. */
export function branded<T extends object>(kind: PluginKind, definition: T, keys: Record<string, string>): T {
  checkKeys(`The ${kind}`, definition, keys);
  return Object.assign(definition, { [KIND]: kind });
}

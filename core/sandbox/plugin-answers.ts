import type * as v from "valibot";
import { Failure, messageOf } from "../base/errors.ts";
import { parseOrRefuse } from "../base/validation.ts";
import type { Log } from "../base/log.ts";
import { array, number, object, string, union } from "valibot";

/** What a plugin found wrong with its part of a config file. */
export const Problems = array(object({ path: array(union([string(), number()])), message: string() }));

/** Checks what a plugin answered. A wrong answer is the plugin's fault, and not its caller's. */
export function parseAnswer<S extends v.GenericSchema>(schema: S, answer: unknown, subject: string): v.InferOutput<S> {
  try {
    return parseOrRefuse(schema, answer, subject);
  } catch (error) {
    throw new Failure("failed", messageOf(error));
  }
}

const MAX_LOGGED_LINES_PER_SECOND = 50;

/** Sends what a loaded plugin prints to the log, without letting it crowd out everything else. */
export function outputTo(log: Log, type: string, name: string): (text: string) => void {
  let [windowStart, lines] = [0, 0];
  return (text) => {
    if (performance.now() - windowStart > 1000) [windowStart, lines] = [performance.now(), 0];
    if (++lines <= MAX_LOGGED_LINES_PER_SECOND) log.info(type, `${name}: ${text.slice(0, 2000).trimEnd()}`);
  };
}

import * as v from "valibot";
import { Turns } from "../../base/async.ts";
import { Failure } from "../../base/errors.ts";
import { parseOrRefuse } from "../../base/validation.ts";
import { isAbsolute, resolve } from "../../base/path.ts";
import type { Outcome, Query } from "./hdf5-reader.ts";
import type { Rows } from "./queries.ts";
import { HelperProcess } from "../../base/wire/helper-process.ts";
import type { ReaderCall } from "./reader-process.ts";

const IDLE_MS = 10_000;
const DEADLINE_MS = 60_000;

/** Each round admits the files that one more level of links leads to. HDF5 follows no more than 16. */
const MAX_ROUNDS = 20;

const name = v.pipe(v.string(), v.maxLength(4096), v.excludes("\0", "This has a null character."));
const whole = (least: number) => v.pipe(v.number(), v.safeInteger(), v.minValue(least));
const place = {
  file: v.pipe(name, v.check(isAbsolute, "Give the file's whole path."), v.transform((path) => resolve(path))),
  path: v.pipe(name, v.regex(/^(\/|(\/[^/]+){1,64})$/, "Give a path such as /1.1/title, of at most 64 names.")),
};
const Span = v.strictObject({ start: whole(0), count: whole(0), step: whole(1) });
const Request = v.variant("op", [
  v.strictObject({ op: v.literal("look"), ...place, names: v.optional(v.boolean()), attrs: v.optional(v.boolean()) }),
  v.strictObject({ op: v.literal("read"), ...place, spans: v.pipe(v.array(Span), v.maxLength(32)) }),
]);
const Range = v.object({ start: whole(0), stop: v.union([whole(0), v.literal(Infinity)]) });

/** Reads HDF5 files for the agent, in a process that is there only while it is needed. */
export class FileReader {
  #process = new HelperProcess({ role: "reader", idleMs: IDLE_MS });
  /** One call at a time: the deadline then measures one read, and memory holds one slice. */
  #turns = new Turns();

  constructor(private readonly deadlineMs = DEADLINE_MS) {}

  /** Rows [start, stop) of a dataset of numbers, or as many of them as exist and fit in one slice. */
  async rows(file: string, path: string, start: number, stop: number): Promise<Rows> {
    const range = parseOrRefuse(Range, { start, stop }, "These rows cannot be read");
    const inner = `/${path.split("/").filter(Boolean).join("/")}`;
    const outcome = await this.#call({ query: { op: "rows", file: resolve(file), path: inner, ...range } });
    return (outcome as { answer: Rows }).answer;
  }

  /**
   * Answers a plugin's reader. `admit` is asked before any file is opened, and refuses by throwing. It gets the
   * path that the plugin named, and then the real path of each other file, which need not exist.
   */
  async request(params: unknown, admit: (file: string) => Promise<void>): Promise<unknown> {
    const query: Query = parseOrRefuse(Request, params, "The file cannot be read");
    const admitted: string[] = [];
    let wanted = [query.file];
    for (let round = 0; round < MAX_ROUNDS; round++) {
      for (const file of wanted) {
        await admit(file);
        admitted.push(file);
      }
      const outcome = await this.#call({ query, admitted });
      if ("answer" in outcome) return outcome.answer;
      wanted = outcome.unadmitted;
    }
    throw new Failure("too_large", `The links in ${query.file} lead through too many files. Open the last directly.`);
  }

  close(): Promise<void> {
    return this.#process.close();
  }

  #call(call: ReaderCall): Promise<Outcome> {
    const error = (): Failure => {
      // After this failure has been given to the caller, and before the next call's turn.
      queueMicrotask(() => this.#process.stop("A read took too long."));
      const cause = `Reading ${call.query.file} took more than ${this.deadlineMs / 1000} s`;
      return new Failure("unavailable", `${cause}. Check that its disk answers, and that the file is not damaged.`);
    };
    return this.#turns.take(() => this.#process.call("query", call, { deadline: { ms: this.deadlineMs, error } }));
  }
}

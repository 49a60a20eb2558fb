// Metadata that people set for all the scans that follow, each beamline session its own.
import * as v from "valibot";
import { Failure } from "../base/errors.ts";
import { toJson } from "../base/json.ts";
import type { KeyValues, Store } from "../base/store/store.ts";
import { quote } from "../base/text.ts";
import { merged } from "../plugin/clients/scan-metadata.ts";

const MAX_CHARACTERS = 100_000;

/** A category, any groups, and a field, which may be followed by one of its attributes. */
const PATH = /^[A-Za-z]\w*(\/[A-Za-z]\w*){0,8}\/([A-Za-z]\w*|([A-Za-z]\w*)?@[A-Za-z]\w*)$/;

const Plain = v.union([v.pipe(v.number(), v.finite()), v.string(), v.boolean()]);
export const StandingValue = v.union([...Plain.options, v.array(Plain)], "Give a number, a text or a list of them.");

type Values = Record<string, v.InferOutput<typeof StandingValue>>;
type Tree = Record<string, unknown>;

export class StandingMetadata {
  #sessions: KeyValues<Values>;

  constructor(private readonly store: Store) {
    this.#sessions = store.keyValues("scan_metadata");
  }

  /** By their paths in the entry. */
  get(sessionid: number | null): Values {
    return this.#sessions.get(String(sessionid)) ?? {};
  }

  /** Null removes a value. */
  async set(sessionid: number | null, change: Record<string, Values[string] | null>): Promise<Values> {
    const wrong = Object.keys(change).find((path) => !PATH.test(path));
    if (wrong !== undefined) {
      const examples = "sample/chemical_formula or instrument/cam1/distance@units";
      throw new Failure("invalid", `${quote(wrong)} is no place in a scan's entry. Write one such as ${examples}.`);
    }
    const pairs = Object.entries({ ...this.get(sessionid), ...change }).filter(([, value]) => value !== null);
    const values = Object.fromEntries(pairs) as Values;
    if (toJson(values).length > MAX_CHARACTERS) {
      throw new Failure("too_large", `The metadata may hold ${MAX_CHARACTERS} characters at most. Remove some.`);
    }
    for (const path of Object.keys(values)) {
      const above = path.split("/").map((_, depth, steps) => steps.slice(0, depth).join("/"))
        .find((group) => Object.hasOwn(values, group));
      if (above) throw new Failure("invalid", `${above} cannot be both a value and the group of ${path}. Remove one.`);
    }
    await this.store.transaction(() => this.#sessions.set(String(sessionid), values));
    return values;
  }

  /** The same as a tree for each category. */
  categories(sessionid: number | null): Record<string, Tree> {
    return Object.entries(this.get(sessionid))
      .map(([path, value]) => path.split("/").reduceRight<unknown>((inner, name) => ({ [name]: inner }), value) as Tree)
      .reduce(merged, {}) as Record<string, Tree>;
  }
}

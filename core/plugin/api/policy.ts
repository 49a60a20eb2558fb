import type * as v from "valibot";
import { type Awaitable, branded, type Keys } from "./definition.ts";

export interface PolicyContext<Values> {
  values: Values;
  /** What the policy keeps for itself. Users cannot set it. */
  state: Record<string, unknown>;
  site: { beamline: string; session: string; dataRoot: string; userName: string };
  /** The time on the wall in the site's time zone. `month` is 1 to 12. */
  now: { year: number; month: number; day: number; hour: number; minute: number; second: number };
  /** The names in a folder below the data roots. There are none in a folder that does not exist. */
  list(folder: string): Promise<string[]>;
  /** Whether a folder is that of a closed dataset, even one that has been moved away since. It takes no more scans. */
  isClosed(folder: string): Promise<boolean>;
}

/** What a command or `locate` wants stored. A key that is set to undefined returns to its default. */
export interface PolicyChange<Values> {
  values?: Partial<Values>;
  state?: Record<string, unknown>;
}

export interface Location {
  /** The folder of the dataset. When it changes, the dataset before is closed. */
  rootPath: string;
  filename: string;
  /** The start of the name of a detector's own files. `{img_acq_device}` stands for the detector. */
  imagesPath: string;
  /** The folder of the scan's results. By default it is `processed`, beside the scan's file. */
  resultsPath?: string;
  /** "nexus" by default. */
  writer?: "nexus" | "null" | "external";
  /** Files that link to each scan, by level. */
  masterFiles?: Record<string, string>;
  proposal?: string;
  collection?: string;
  dataset?: string;
  /** The catalogue's fields. Those that start with `Sample` also reach each scan's entry. */
  metadata?: Record<string, string>;
  /** What closing the dataset does: nothing (the default), write a manifest, or also register it. */
  onClose?: "nothing" | "manifest" | "register";
}

export interface PolicyDefinition<Values = Record<string, unknown>> {
  /** Recorded with each scan as its `data_policy`. */
  name: string;
  /** The values that users can set, each with a default. They survive restarts. */
  values: v.GenericSchema<unknown, Values>;
  /** Read-only values. */
  properties?: Record<string, (context: PolicyContext<Values>) => Awaitable<unknown>>;
  /** `proposal`, `end_proposal`, `sample`, `collection` and `dataset` have routes and methods of their own. */
  commands?: Record<
    string,
    (args: Record<string, unknown>, context: PolicyContext<Values>) => Awaitable<PolicyChange<Values>>
  >;
  /** Where the next scan goes. It is also asked before the scan has a name or a number. */
  locate(
    context: PolicyContext<Values>,
    scan: { name?: string; number?: number },
  ): Awaitable<Location & PolicyChange<Values>>;
}

const KEYS: Keys<PolicyDefinition> = {
  locate: "required",
  name: "value",
  values: "value",
  properties: "value",
  commands: "value",
};

/**
 * Defines a data policy. Export it as the default of a file in policies/.
 *
 * ```ts
 * import { definePolicy, strictString, v } from "gimlet";
 *
 * export default definePolicy({
 *   name: "teams",
 *   values: v.object({ team: v.optional(strictString("name"), "staff") }),
 *   locate({ site, values }, { number }) {
 *     const rootPath = `${site.dataRoot}/${values.team}`;
 *     return { rootPath, filename: `${rootPath}/scans.h5`, imagesPath: `${rootPath}/${number}_{img_acq_device}_` };
 *   },
 * });
 * ```
 */
export function definePolicy<Values extends object>(definition: PolicyDefinition<Values>): PolicyDefinition<Values> {
  return branded("policy", definition, KEYS);
}

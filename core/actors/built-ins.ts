// The items that need no actor: a wait, a pause, and the changes of the saving.
import * as v from "valibot";
import { sleep } from "../base/async.ts";
import { parseOrRefuse } from "../base/validation.ts";
import type { Saving, SavingView } from "../data/policy/saving.ts";
import type { Origin } from "../people/access/origin.ts";
import { BUILT_IN, type Item, type Submission } from "./item.ts";

const name = v.nullish(v.union([v.string(), v.number()]));
const description = v.optional(v.string());

/** The arguments of each. */
export const BUILT_INS = {
  sleep: v.strictObject({ time: v.pipe(v.number(), v.minValue(0), v.maxValue(7 * 86_400)) }),
  pause: v.strictObject({}),
  proposal: v.strictObject({ name }),
  sample: v.strictObject({ name, description }),
  collection: v.strictObject({ name, sample: v.optional(v.string()), description }),
  dataset: v.strictObject({ name, description }),
};
export type BuiltIn = keyof typeof BUILT_INS;

const DEPTHS: Record<string, number> = { proposal: 0, sample: 1, collection: 1, dataset: 2 };

/** How far down the folders a change of the saving is. It ends the changes at its depth and below. */
export function depthOfChange({ component, name }: Pick<Item, "component" | "name">): number | undefined {
  return component === BUILT_IN ? DEPTHS[name] : undefined;
}

export function builtIn(name: BuiltIn, given: unknown, origin: Origin, dependsOn?: string[]): Submission {
  const schema: v.GenericSchema<unknown, Item["args"]> = BUILT_INS[name];
  const args = parseOrRefuse(schema, given, `The arguments of ${name} are not valid`);
  const estimate = Number(args.time ?? 0);
  return { component: BUILT_IN, name, mode: "append", origin, given: args, args, estimate, dependsOn };
}

/** A pause is left to the queue itself. */
export async function runBuiltIn(item: Item, saving: Saving, signal: AbortSignal): Promise<void> {
  if (item.name === "sleep") return await sleep(Number(item.args.time), signal);
  await saving.command(item.name, item.args, item.origin);
}

/** Points the saving at the item's beamline session and sample, where it is not there already. */
export async function followRecords(saving: Saving, { origin, sample }: Submission): Promise<void> {
  const proposal = origin.session?.proposal;
  if (proposal && (await saving.view(origin)).proposal !== proposal) {
    await saving.command("proposal", { name: proposal }, origin);
  }
  if (sample && (await saving.view(origin)).sample !== sample.name) {
    await saving.command("sample", { name: sample.name }, origin);
  }
}

/** A point or a region belongs to one sample, and the saving may be at another. */
export function sampleWarning({ sample }: Submission, saved: Pick<SavingView, "sample">): string | undefined {
  if (!sample || saved.sample === null || saved.sample === sample.name.normalize("NFC").trim()) return undefined;
  return `It is on the sample ${sample.name}, but its scans are saved under ${saved.sample}.`;
}

import * as v from "valibot";
import { Destination, Saves } from "../actors/item.ts";
import { recordOf } from "../base/record.ts";

export const BatchReport = v.object({
  queued: v.boolean(),
  estimate: v.pipe(v.number(), v.description("Seconds, for all of the sheet")),
  items: v.array(v.object({
    row: v.number(),
    uid: v.nullable(v.string()),
    component: v.string(),
    name: v.string(),
    args: recordOf(v.string(), v.unknown()),
    estimate: v.number(),
    saving: v.nullable(Destination),
    saves: Saves,
  })),
  notes: v.pipe(v.array(v.string()), v.description("The forms' warnings, and where the dry run falls short")),
});
export type BatchReport = v.InferOutput<typeof BatchReport>;

/** How far the check of a sheet is. `done` and `total` count items. */
export const BatchProgress = v.object({ user: v.string(), row: v.number(), done: v.number(), total: v.number() });
export type BatchProgress = v.InferOutput<typeof BatchProgress>;

import * as v from "valibot";
import { type Item, type ItemView, type Prospect, viewFor } from "../actors/item.ts";
import { timeLeft } from "../actors/time-left.ts";
import type { Agent } from "../agent/agent.ts";
import { isLarge } from "../base/json-pieces.ts";
import { eachInSlices } from "../base/slices.ts";
import type { Origin } from "../people/access/origin.ts";
import { maySee } from "../people/records/scope.ts";
import type { QueueView } from "./answers.ts";

const count = (description: string) =>
  v.optional(v.pipe(v.number(), v.integer(), v.minValue(0), v.description(description)));

/** Which of the waiting items an answer has. */
export const Window = v.object({
  offset: count("The position of the first waiting item to give"),
  limit: count("How many waiting items to give. Without it, all"),
});
export type Window = v.InferOutput<typeof Window>;

/** A list shows the end of each item's output, and leaves its result to the item's own route. */
const LISTED_OUTPUT_CHARACTERS = 20_000;
const LISTED_RESULT_CHARACTERS = 2000;

function isListed(result: unknown): boolean {
  if (result === null) return true;
  if (isLarge(result)) return false;
  const text = JSON.stringify(result, (_key, value) => typeof value === "bigint" ? 0 : value) ?? "";
  return text.length <= LISTED_RESULT_CHARACTERS;
}

export function listed(item: Item, origin: Origin, prospect?: Prospect): ItemView {
  const view = viewFor(item, origin, prospect);
  const small = isListed(view.result);
  // Daiquiri's client looks for the sample among the arguments.
  const args = view.sample !== null ? { sampleid: view.sampleid, sample: view.sample, ...view.args } : view.args;
  return { ...view, args, stdout: view.stdout.slice(-LISTED_OUTPUT_CHARACTERS), result: small ? view.result : null };
}

/** Makes the function that shows the queue to someone. */
export function queueViewer(
  { queue, suspension, forecast }: Agent,
): (origin: Origin, window: Window) => Promise<v.InferOutput<typeof QueueView>> {
  const secondsLeft = timeLeft(queue);
  // The waiting items' rows are made in slices. The order and the state are then taken in one step, so they agree.
  return async (origin, { offset = 0, limit = Infinity }) => {
    const wasPending = forecast.pending;
    const rowOf = (item: Item): ItemView => listed(item, origin, forecast.of(item));
    const page = (): Item[] => queue.waiting.slice(offset, offset + limit);
    const rows = new Map<Item, ItemView>();
    await eachInSlices(page(), (item) => rows.set(item, rowOf(item)));
    const { running, active, waiting } = queue;
    const held = queue.heldFor(origin);
    const current = queue.current ? rowOf(queue.current) : null;
    const stack = page().map((item) => rows.get(item) ?? rowOf(item));
    const times = queue.line.map(secondsLeft);
    const last = waiting.findLast((item) => maySee(origin, item.origin) && forecast.of(item)?.saving);
    return {
      ...{ running, held, ready: !current && !held, pause_on_fail: queue.pauseOnFail },
      ...{ current, stack, all: current ? [current, ...stack] : stack, waiting: waiting.length, offset },
      suspended: suspension.reason,
      forecast_pending: wasPending || forecast.pending,
      editing: waiting.filter((item) => queue.edits.has(item)).map(({ uid }) => uid),
      last_sample: last ? forecast.of(last)!.saving!.sample : null,
      beside: active.filter((item) => item !== queue.current && !item.task).map((item) => listed(item, origin)),
      tasks: active.filter(({ task }) => task).map((item) => listed(item, origin)),
      estimate: times.reduce<number>((sum, seconds) => sum + (seconds ?? 0), 0),
      unestimated: times.filter((seconds) => seconds === null).length,
    };
  };
}

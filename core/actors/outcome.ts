import { kindOf, messageOf } from "../base/errors.ts";
import { unixNow } from "../base/time.ts";
import type { Item } from "./item.ts";

/** How a run went. Clean-up that failed holds the queue. */
export interface Outcome {
  failure?: { error: unknown };
  cleanupFailure?: string;
  /** Why it was not to be done. */
  skipped?: string;
}

/** What the outcome makes of its item. */
export function endOf({ progress }: Item, outcome: Outcome): Partial<Item> {
  const { failure, cleanupFailure } = outcome;
  const errors = [failure && messageOf(failure.error), cleanupFailure].filter(Boolean);
  const ended = { ended: unixNow(), suspended: null, question: undefined };
  if (outcome.skipped !== undefined && errors.length === 0) {
    return { ...ended, status: "aborted", skipped: true, error: `Skipped. ${outcome.skipped}`.trim() };
  }
  const status = failure && kindOf(failure.error) === "aborted" ? "aborted" : errors.length ? "failed" : "finished";
  return { ...ended, status, progress: status === "finished" ? 1 : progress, error: errors.join(" ") || null };
}

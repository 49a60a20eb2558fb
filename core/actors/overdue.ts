import { sleep } from "../base/async.ts";
import { duration } from "../base/text.ts";
import type { Item } from "./item.ts";
import type { Queue } from "./queue.ts";

const LOOK_SECONDS = 5;

const allowedFor = (estimate: number): number => 2 * estimate + 60;

/** Marks an item that runs far beyond its estimate. The time in which it waits for the beam or a person is left out. */
export function watchOverdue(queue: Queue): void {
  async function watch(item: Item, estimate: number, ended: AbortSignal): Promise<void> {
    for (let worked = 0; worked <= allowedFor(estimate); worked += item.suspended || item.question ? 0 : LOOK_SECONDS) {
      await sleep(LOOK_SECONDS, ended);
    }
    item.overdue = `It has run for over ${duration(allowedFor(estimate))}, and its estimate was ${duration(estimate)}.`;
    queue.events.emit({ type: "overdue", item });
  }
  const watches = new Map<Item, AbortController>();
  queue.events.listen(({ type, item }) => {
    if (type === "started" && item.estimate !== null) {
      const { signal } = watches.set(item, new AbortController()).get(item)!;
      watch(item, item.estimate, signal).catch((error) => signal.aborted || Promise.reject(error));
    } else if (type === "ended") {
      watches.get(item)?.abort();
      watches.delete(item);
    }
  });
}

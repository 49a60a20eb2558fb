import { BUILT_IN, type Item } from "./item.ts";
import type { Queue } from "./queue.ts";

/** `since` is absent while it waits. It is not by the wall clock, which may be set while an item runs. */
interface Worked {
  ms: number;
  since?: number;
}

const msOf = ({ ms, since }: Worked, now: number): number => ms + now - (since ?? now);

/** Makes the function that gives an item's seconds to go, or null if nothing tells. Waits for beam or people do not count. */
export function timeLeft(queue: Pick<Queue, "events" | "active">): (item: Item) => number | null {
  const clocks = new WeakMap<Item, Worked>();
  function settle(): void {
    const now = performance.now();
    for (const item of queue.active) {
      const waits = item.component !== BUILT_IN && (item.suspended || item.question);
      clocks.set(item, { ms: msOf(clocks.get(item) ?? { ms: 0 }, now), since: waits ? undefined : now });
    }
  }
  settle();
  queue.events.listen(settle);
  return (item) => {
    const { estimate, progress } = item;
    const worked = msOf(clocks.get(item) ?? { ms: 0 }, performance.now()) / 1000;
    // Once a tenth is done, the pace so far says more than the estimate.
    if (progress !== null && progress >= 0.1) return worked / progress - worked;
    return estimate === null ? null : Math.max(0, estimate - worked);
  };
}

// An item from its start to its end. Both are stored before anything follows from them.
import { messageOf } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import type { Store } from "../base/store/store.ts";
import { unixNow } from "../base/time.ts";
import { BUILT_IN, type Item } from "./item.ts";
import type { ItemStore } from "./item-store.ts";
import { endOf, type Outcome } from "./outcome.ts";

export type Execute = (item: Item, signal: AbortSignal) => Promise<Outcome>;

/** What it needs of the queue. */
interface Hooks {
  execute: Execute;
  pause(): void;
  hold(reason: string, by?: Item): void;
  onStart(item: Item): void;
  onEnd(item: Item): void;
}

export class ActiveItems {
  #controllers = new Map<Item, AbortController>();

  constructor(
    private readonly items: ItemStore,
    private readonly store: Store,
    private readonly log: Log,
    private readonly queue: Hooks,
  ) {}

  get all(): Item[] {
    return [...this.#controllers.keys()];
  }

  abort(item: Item, reason: Error): void {
    this.#controllers.get(item)!.abort(reason);
  }

  async start(item: Item): Promise<void> {
    const controller = new AbortController();
    this.#controllers.set(item, controller);
    Object.assign(item, { status: "running", started: unixNow() });
    let outcome: Outcome;
    try {
      const isPause = item.component === BUILT_IN && item.name === "pause";
      if (isPause) this.queue.pause();
      this.items.note(item);
      this.queue.onStart(item);
      // After a crash an item that is not stored as running would run again.
      await this.store.flush();
      outcome = await (isPause ? {} : this.queue.execute(item, controller.signal));
    } catch (error) {
      outcome = { failure: { error } };
    }
    await this.#end(item, outcome);
  }

  skip(item: Item, skipped: string): void {
    this.items.note(Object.assign(item, endOf(item, { skipped })));
    this.store.tryFlush().then(() => this.queue.onEnd(item));
  }

  /** The item shows as running until its end is stored, so that whoever sees it ended also finds it in the history. */
  async #end(item: Item, outcome: Outcome): Promise<void> {
    const { queue } = this;
    const end = endOf(item, outcome);
    if (end.status === "failed") {
      this.log.write("ERROR", "actor", `${item.component}/${item.name} failed: ${end.error}`, item.origin);
    }
    if (outcome.cleanupFailure) queue.hold(outcome.cleanupFailure, item);
    const scans = item.scans.length;
    this.items.note({ ...item, ...end });
    await this.store.flush().catch((error) => queue.hold(`The end of an item is not yet stored. ${messageOf(error)}`));
    Object.assign(item, end);
    // Another publisher's scan may have been found meanwhile.
    if (item.scans.length > scans) this.items.note(item);
    this.#controllers.delete(item);
    queue.onEnd(item);
  }
}

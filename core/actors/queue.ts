import { Notifier, sleep, Topic } from "../base/async.ts";
import { Failure, kindOf, messageOf } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import { quote } from "../base/text.ts";
import { unixNow } from "../base/time.ts";
import type { KeyValues } from "../base/store/store.ts";
import { Suspension } from "../scan/suspension.ts";
import { BUILT_IN, hasEnded, type Item, type Submission } from "./item.ts";
import type { ItemStore } from "./item-store.ts";

export const MAX_WAITING = 10_000;
const MAX_BESIDE = 32;

export type QueueNews =
  | { type: "added" | "started" | "progress" | "output" | "ended" | "removed"; item: Item }
  | { type: "changed"; item?: undefined };

/** How a run went. Clean-up that failed holds the queue. */
export interface Outcome {
  failure?: { error: unknown };
  cleanupFailure?: string;
}

export type Execute = (item: Item, signal: AbortSignal) => Promise<Outcome>;

/** Runs items one after the other. Each change is stored before it is answered. */
export class Queue {
  readonly news = new Topic<QueueNews>();
  readonly waiting: Item[];
  /** False while it is paused. */
  running = false;
  /** Why nothing runs until a person has looked. */
  held: string | null = null;

  /** The item whose clean-up holds it. The reason may quote that item's own words. */
  heldBy?: Item;
  #active = new Map<Item, AbortController>();
  #changed = new Notifier();
  #execute?: Execute;
  #closed = false;

  constructor(
    private readonly items: ItemStore,
    private readonly settings: KeyValues<boolean>,
    private readonly suspension: Suspension,
    private readonly log: Log,
  ) {
    this.waiting = items.withStatus("queued").sort((a, b) => a.order - b.order);
    // Nothing starts by itself after a restart, however urgent it was.
    for (const item of this.waiting) item.mode = "append";
    this.news.listen(() => this.#changed.notify());
    suspension.changes.listen(() => this.#followSuspension());
  }

  get active(): Item[] {
    return [...this.#active.keys()];
  }

  /** The running item that is not beside the queue. */
  get current(): Item | undefined {
    return this.active.find(({ mode }) => mode !== "beside");
  }

  get pauseOnFail(): boolean {
    return this.settings.get("pause_on_fail") ?? true;
  }

  set pauseOnFail(value: boolean) {
    this.settings.set("pause_on_fail", value);
    this.news.emit({ type: "changed" });
  }

  /** Lets items run. Until now they have only been collected, while the last run was being cleared up. */
  open(execute: Execute): void {
    this.#execute = execute;
    this.#advance();
  }

  /** Starts or pauses. Either says that a person has seen why the queue was held. */
  setRunning(running: boolean): void {
    [this.running, this.held] = [running, null];
    this.news.emit({ type: "changed" });
    this.#advance();
  }

  hold(reason: string, by?: Item): void {
    this.heldBy = by;
    [this.running, this.held] = [false, reason];
    this.log.write("ERROR", "actor", `The queue is held. ${reason}`, by?.origin);
    this.news.emit({ type: "changed" });
  }

  add(submission: Submission): Item {
    const { mode } = submission;
    this.#checkRoom(mode);
    const urgent = this.waiting.findLastIndex((item) => item.mode === "next" || item.mode === "beside") + 1;
    const position = mode === "append" ? this.waiting.length : urgent;
    const item: Item = {
      ...{ objects: [], sample: null, extras: {}, needsLauncher: false, ...submission },
      ...{ uid: crypto.randomUUID(), status: "queued", order: 0, created: unixNow(), started: null, ended: null },
      ...{ progress: null, message: null, result: null, error: null, stdout: "", values: {} },
      ...{ scans: [], motors: [], datacollectionid: null },
    };
    this.#place(item, position);
    this.news.emit({ type: "added", item });
    // Whoever added it can still attach its listeners.
    queueMicrotask(() => this.#advance());
    return item;
  }

  find(uid: string): Item {
    const item = [...this.active, ...this.waiting].find((item) => item.uid === uid) ?? this.items.get(uid);
    if (!item) throw new Failure("missing", `There is no queue item ${quote(uid)}.`);
    return item;
  }

  move(uid: string, position: number): void {
    this.#place(this.#waitingItem(uid), position);
    this.news.emit({ type: "changed" });
  }

  /** Takes one waiting item away, or all of them. */
  remove(uid?: string): void {
    const items = uid === undefined ? [...this.waiting] : [this.#waitingItem(uid)];
    this.items.remove(items);
    this.waiting.splice(this.waiting.indexOf(items[0]!), items.length);
    for (const item of items) {
      Object.assign(item, { status: "aborted", error: "It was removed from the queue.", ended: unixNow() });
      this.news.emit({ type: "removed", item });
    }
  }

  /** Aborts one running item, or all. Whoever aborts expects stillness, so the next item does not start. */
  abort(by: string, uid?: string): Item[] {
    return this.abortFor(new Failure("aborted", `Aborted by ${by}.`), uid);
  }

  abortFor(reason: Error, uid?: string): Item[] {
    const items = this.active.filter((item) => uid === undefined || item.uid === uid);
    if (items.includes(this.current!) && this.waiting.length) this.pause();
    for (const item of items) this.#active.get(item)!.abort(reason);
    if (items.length || uid === undefined) this.suspension.keepClosed();
    return items;
  }

  /** Pauses, and takes their urgency from the items that would run all the same. */
  pause(): void {
    this.running = false;
    for (const item of this.waiting) item.mode = "append";
    this.news.emit({ type: "changed" });
  }

  /** Resolves with the item once it has ended or been removed. */
  async ended(uid: string, signal?: AbortSignal): Promise<Item> {
    const item = this.find(uid);
    await this.#changed.until(() => hasEnded(item) || (this.#closed && item.status === "queued"), signal);
    return item;
  }

  /** Aborts what is running, and waits for its clean-up. What is waiting stays stored. */
  async close(): Promise<void> {
    this.#closed = true;
    this.abort("the agent's shutdown");
    this.#changed.notify();
    await this.#changed.until(() => this.#active.size === 0);
  }

  #checkRoom(mode: Item["mode"]): void {
    if (this.#closed) throw new Failure("unavailable", "Gimlet is shutting down.");
    if (this.held && (mode === "next" || mode === "beside")) {
      throw new Failure(
        "conflict",
        `The queue is held. ${this.held} Check the hardware, then start or pause the queue.`,
      );
    }
    if (this.waiting.length >= MAX_WAITING) {
      throw new Failure("conflict", `The queue is full, at ${MAX_WAITING} items.`);
    }
    if (
      mode === "beside" && [...this.active, ...this.waiting].filter((item) => item.mode === mode).length >= MAX_BESIDE
    ) {
      throw new Failure("too_often", `${MAX_BESIDE} actors are running beside the queue, which is the limit.`);
    }
  }

  #waitingItem(uid: string): Item {
    const item = this.find(uid);
    if (item.status === "queued") return item;
    throw new Failure("conflict", `That item is ${item.status}, and only one that is waiting can be moved or removed.`);
  }

  #place(item: Item, position: number): void {
    const others = this.waiting.filter((other) => other !== item);
    const at = Math.min(position, others.length);
    const [before, after] = [others[at - 1]?.order, others[at]?.order];
    const order = before === undefined ? (after ?? 1) - 1 : after === undefined ? before + 1 : (before + after) / 2;
    const placed = others.toSpliced(at, 0, item);
    // Halving runs out of digits in the end.
    const crowded = order === before || order === after;
    const orders = new Map(crowded ? placed.map((other, index) => [other, index]) : [[item, order]]);
    this.items.save(...[...orders].map(([other, order]) => ({ ...other, order })));
    for (const [other, order] of orders) other.order = order;
    this.waiting.splice(0, Infinity, ...placed);
  }

  #followSuspension(): void {
    for (const item of this.active) item.suspended = this.suspension.reason;
    this.news.emit({ type: "changed" });
    this.#advance();
  }

  #advance(): void {
    if (!this.#execute || this.#closed || this.held || this.suspension.reason) return;
    const beside = this.waiting.filter(({ mode }) => mode === "beside");
    const inLine = this.waiting.find(({ mode }) => mode === "next" || (this.running && mode !== "beside"));
    for (const item of inLine && !this.current ? [...beside, inLine] : beside) this.#run(item, this.#execute);
  }

  async #run(item: Item, execute: Execute): Promise<void> {
    const controller = new AbortController();
    this.waiting.splice(this.waiting.indexOf(item), 1);
    this.#active.set(item, controller);
    Object.assign(item, { status: "running", started: unixNow() });
    let outcome: Outcome;
    try {
      this.items.save(item);
      this.news.emit({ type: "started", item });
      outcome =
        await (item.component === BUILT_IN ? this.#builtIn(item, controller.signal) : execute(item, controller.signal));
    } catch (error) {
      outcome = { failure: { error } };
    }
    this.#end(item, outcome);
    this.#advance();
  }

  async #builtIn({ name, args }: Item, signal: AbortSignal): Promise<Outcome> {
    if (name === "pause") this.running = false;
    else await sleep(Number(args.time) * 1000, signal);
    return {};
  }

  #end(item: Item, { failure, cleanupFailure }: Outcome): void {
    const errors = [failure && messageOf(failure.error), cleanupFailure].filter(Boolean);
    const aborted = failure && kindOf(failure.error) === "aborted";
    item.status = aborted ? "aborted" : errors.length ? "failed" : "finished";
    [item.ended, item.error] = [unixNow(), errors.join(" ") || null];
    item.suspended = null;
    if (item.status === "finished") item.progress = 1;
    if (item.status === "failed") {
      this.log.write("ERROR", "actor", `${item.component}/${item.name} failed: ${item.error}`, item.origin);
    }
    if (item.status !== "finished" && item.mode !== "beside" && this.pauseOnFail && this.waiting.length) {
      this.running = false;
    }
    if (cleanupFailure) this.hold(cleanupFailure, item);
    try {
      this.items.save(item);
    } catch (error) {
      this.hold(`The end of an item could not be stored: ${messageOf(error)}.`);
    }
    this.#active.delete(item);
    this.news.emit({ type: "ended", item });
  }
}

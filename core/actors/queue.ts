import { Notifier, Topic, Turns } from "../base/async.ts";
import { Failure, kindOf, messageOf } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import { mapInSlices } from "../base/slices.ts";
import { quote } from "../base/text.ts";
import { unixNow } from "../base/time.ts";
import type { KeyValues, Store } from "../base/store/store.ts";
import type { Gate } from "../hardware/gate.ts";
import type { Scope } from "../people/records/scope.ts";
import { Suspension } from "../scan/suspension.ts";
import { obstacleTo } from "./dependencies.ts";
import { Hold } from "./hold.ts";
import { BUILT_IN, dependenciesOf, hasEnded, isUrgent, type Item, itemOf, type Submission } from "./item.ts";
import type { ItemStore } from "./item-store.ts";
import { WaitingLine } from "./waiting-line.ts";

export const MAX_WAITING = 10_000;
const MAX_BESIDE = 32;

export type QueueEvent =
  | { type: "added" | "started" | "progress" | "output" | "ended" | "removed"; item: Item }
  | { type: "changed" | "foreseen"; item?: undefined };

/** How a run went. Clean-up that failed holds the queue. */
export interface Outcome {
  failure?: { error: unknown };
  cleanupFailure?: string;
}

export type Execute = (item: Item, signal: AbortSignal) => Promise<Outcome>;

/** Runs items one after the other. Each change is stored before it is answered. */
export class Queue {
  readonly events = new Topic<QueueEvent>();
  readonly waiting: Item[];
  /** False while it is paused. */
  running = false;

  #settings: KeyValues<boolean>;
  #hold: Hold;
  #line: WaitingLine;
  #active = new Map<Item, AbortController>();
  #changed = new Notifier();
  #execute?: Execute;
  #closed = false;
  #turns = new Turns();
  #changing = false;
  /** Counts the pauses, which also reach an item that is still being stored. */
  #pauses = 0;

  constructor(
    private readonly items: ItemStore,
    private readonly store: Store,
    private readonly gate: Pick<Gate, "endStop">,
    private readonly suspension: Suspension,
    private readonly log: Log,
  ) {
    this.#settings = store.keyValues("queue");
    this.#hold = new Hold(store);
    this.#line = new WaitingLine(items, () => this.current);
    this.waiting = this.#line.items;
    // Nothing starts by itself after a restart, however urgent it was.
    for (const item of this.waiting) item.mode = "append";
    this.events.listen(() => this.#changed.notify());
    suspension.changes.listen(() => this.#followSuspension());
  }

  get held(): string | null {
    return this.#hold.reason;
  }

  get active(): Item[] {
    return [...this.#active.keys()];
  }

  /** The running item that is not beside the queue. */
  get current(): Item | undefined {
    return this.active.find(({ mode }) => mode !== "beside");
  }

  /** That item, and those that wait. */
  get line(): Item[] {
    const { current } = this;
    return [...current ? [current] : [], ...this.waiting];
  }

  get closed(): boolean {
    return this.#closed;
  }

  get pauseOnFail(): boolean {
    return this.#settings.get("pause_on_fail") ?? true;
  }

  set pauseOnFail(value: boolean) {
    this.#settings.set("pause_on_fail", value);
    this.events.emit({ type: "changed" });
  }

  /** Lets items run. Until now they have only been collected, while the last run was being cleared up. */
  open(execute: Execute): void {
    this.#execute = execute;
    this.#advance();
  }

  /** Starts or pauses. Either says that a person has seen why the queue was held. A start also ends a Stop. */
  setRunning(running: boolean): void {
    this.running = running;
    if (running) this.gate.endStop();
    this.#hold.clear();
    this.events.emit({ type: "changed" });
    this.#advance();
  }

  hold(reason: string, by?: Item): void {
    this.running = false;
    this.#hold.add(reason, by);
    this.log.write("ERROR", "actor", `The queue is held. ${reason}`, by?.origin);
    this.events.emit({ type: "changed" });
  }

  /** Why it is held, in words that this person may read. */
  heldFor(scope: Scope): string | null {
    return this.#hold.reasonFor(scope);
  }

  /** `onAdded` is called before the item can start. */
  add(submission: Submission, onAdded?: (item: Item) => void): Promise<Item> {
    const pauses = this.#pauses;
    return this.#change(async () => {
      if (this.held && isUrgent(submission)) {
        const reason = this.heldFor(submission.origin);
        const remedy = "Check the hardware, then start or pause the queue, or give `gimlet run` --clear-hold.";
        throw new Failure("conflict", `The queue is held. ${reason} ${remedy}`);
      }
      this.#checkRoom(submission.mode, 1);
      const item = itemOf(submission);
      await this.#line.place([item], this.#line.positionFor(item));
      if (this.#pauses !== pauses) item.mode = "append";
      this.events.emit({ type: "added", item });
      onAdded?.(item);
      return item;
    });
  }

  /** Appends all of them, or none. */
  addAll(submissions: Submission[], onAdded: (item: Item, index: number) => void): Promise<void> {
    return this.#change(async () => {
      this.#checkRoom("append", submissions.length);
      const items = await mapInSlices(submissions, (submission) => itemOf({ ...submission, mode: "append" }));
      await this.#line.place(items, this.waiting.length);
      this.events.emit({ type: "changed" });
      items.forEach(onAdded);
    });
  }

  /** An item that was removed is not kept. */
  lookUp(uid: string): Item | undefined {
    const isIt = (item: Item): boolean => item.uid === uid;
    return this.active.find(isIt) ?? this.waiting.find(isIt) ?? this.items.get(uid);
  }

  find(uid: string): Item {
    const item = this.lookUp(uid);
    if (!item) throw new Failure("missing", `There is no queue item ${quote(uid)}.`);
    return item;
  }

  move(uid: string, position: number): Promise<void> {
    return this.#change(async () => {
      await this.#line.place([this.waitingItem(uid)], position);
      this.events.emit({ type: "changed" });
    });
  }

  /** The item keeps its uid and its place. `onEdited` is called before it can start. */
  edit(uid: string, change: Partial<Submission>, onEdited?: (item: Item) => void): Promise<Item> {
    return this.#change(async () => {
      const item = this.waitingItem(uid);
      await this.#line.change(item, change);
      this.events.emit({ type: "changed" });
      onEdited?.(item);
      return item;
    });
  }

  /** Takes one waiting item away, or all of them. */
  remove(uid?: string): Promise<void> {
    return this.#change(async () => {
      const items = uid === undefined ? [...this.waiting] : [this.waitingItem(uid)];
      await this.items.remove(items);
      this.waiting.splice(this.waiting.indexOf(items[0]!), items.length);
      await mapInSlices(items, (item) => {
        Object.assign(item, { status: "aborted", error: "It was removed from the queue.", ended: unixNow() });
        this.events.emit({ type: "removed", item });
      });
    });
  }

  /** Aborts one running item, or all. Whoever aborts expects stillness, so the next item does not start. */
  abort(by: string, uid?: string): Item[] {
    return this.abortFor(new Failure("aborted", `Aborted by ${by}.`), uid);
  }

  abortFor(reason: Error, uid?: string): Item[] {
    const items = this.active.filter((item) => uid === undefined || item.uid === uid);
    if (items.includes(this.current!) && this.waiting.length) this.pause();
    for (const item of items) this.#active.get(item)!.abort(reason);
    if (items.includes(this.current!) || uid === undefined) this.suspension.keepClosed();
    return items;
  }

  /** Pauses, and takes their urgency from the items that would run all the same. */
  pause(): void {
    this.running = false;
    this.#pauses++;
    for (const item of this.waiting) item.mode = "append";
    this.events.emit({ type: "changed" });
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

  /** No item leaves the line while a change of it is being stored. */
  #change<T>(change: () => Promise<T>): Promise<T> {
    return this.#turns.take(() => {
      this.#changing = true;
      return change().finally(() => {
        this.#changing = false;
        this.#advance();
      });
    });
  }

  #checkRoom(mode: Item["mode"], count: number): void {
    if (this.#closed) throw new Failure("unavailable", "Gimlet is shutting down.");
    if (this.waiting.length + count > MAX_WAITING) {
      throw new Failure("conflict", `The queue is full, at ${MAX_WAITING} items.`);
    }
    if (
      mode === "beside" && [...this.active, ...this.waiting].filter((item) => item.mode === mode).length >= MAX_BESIDE
    ) {
      throw new Failure("too_often", `${MAX_BESIDE} actors are running beside the queue, which is the limit.`);
    }
  }

  waitingItem(uid: string): Item {
    const item = this.find(uid);
    if (item.status === "queued") return item;
    throw new Failure(
      "conflict",
      `That item is ${item.status}, and only one that is waiting can be changed or removed.`,
    );
  }

  #followSuspension(): void {
    for (const item of this.active) item.suspended = this.suspension.reason;
    this.events.emit({ type: "changed" });
    this.#advance();
  }

  /** An item is skipped only when its turn comes, so that until then a person can mend what it depends on. */
  #advance(): void {
    while (this.#execute && !this.#closed && !this.#changing && !this.held && !this.suspension.reason) {
      const find = (uid: string): Item | undefined => this.lookUp(uid);
      const item = this.#due(find);
      if (!item) return;
      const obstacle = obstacleTo(item, find);
      this.waiting.splice(this.waiting.indexOf(item), 1);
      if (obstacle) this.#skip(item, obstacle);
      else this.#run(item, this.#execute);
    }
  }

  /** The item whose turn it is. One in the line that waits for an item beside the queue is not overtaken. */
  #due(find: (uid: string) => Item | undefined): Item | undefined {
    const isFree = (item: Item): boolean =>
      dependenciesOf(item).map(find).every((needed) => !needed || hasEnded(needed));
    const beside = this.waiting.find((item) => item.mode === "beside" && isFree(item));
    if (beside || this.current) return beside;
    const first = this.waiting.find((item) =>
      this.running ? item.mode !== "beside" : item.mode === "next" && isFree(item)
    );
    return first && isFree(first) ? first : undefined;
  }

  async #run(item: Item, execute: Execute): Promise<void> {
    const controller = new AbortController();
    this.#active.set(item, controller);
    Object.assign(item, { status: "running", started: unixNow() });
    let outcome: Outcome;
    try {
      const isPause = item.component === BUILT_IN && item.name === "pause";
      if (isPause) this.running = false;
      this.items.note(item);
      this.events.emit({ type: "started", item });
      // After a crash an item that is not stored as running would run again.
      await this.store.flush();
      outcome = await (isPause ? {} : execute(item, controller.signal));
    } catch (error) {
      outcome = { failure: { error } };
    }
    await this.#end(item, outcome);
    this.#advance();
  }

  #skip(item: Item, obstacle: string): void {
    Object.assign(item, { skipped: true, status: "aborted", ended: unixNow(), error: `Skipped. ${obstacle}` });
    this.items.note(item);
    this.store.tryFlush().then(() => this.events.emit({ type: "ended", item }));
  }

  /** The item shows as running until its end is stored, so that whoever sees it ended also finds it in the history. */
  async #end(item: Item, { failure, cleanupFailure }: Outcome): Promise<void> {
    const errors = [failure && messageOf(failure.error), cleanupFailure].filter(Boolean);
    const aborted = failure && kindOf(failure.error) === "aborted";
    const status = aborted ? "aborted" : errors.length ? "failed" : "finished";
    const progress = status === "finished" ? 1 : item.progress;
    const end = { status, progress, ended: unixNow(), error: errors.join(" ") || null, suspended: null } as const;
    if (status === "failed") {
      this.log.write("ERROR", "actor", `${item.component}/${item.name} failed: ${end.error}`, item.origin);
    }
    if (cleanupFailure) this.hold(cleanupFailure, item);
    const scans = item.scans.length;
    this.items.note({ ...item, ...end });
    await this.store.flush().catch((error) => this.hold(`The end of an item is not yet stored. ${messageOf(error)}`));
    Object.assign(item, end);
    // Another publisher's scan may have been found meanwhile.
    if (item.scans.length > scans) this.items.note(item);
    if (status !== "finished" && item.mode !== "beside" && this.pauseOnFail && this.waiting.length) {
      this.running = false;
    }
    this.#active.delete(item);
    this.events.emit({ type: "ended", item });
  }
}

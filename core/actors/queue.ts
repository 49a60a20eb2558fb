import { Notifier, Topic, Turns } from "../base/async.ts";
import { Failure } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import { mapInSlices } from "../base/slices.ts";
import { quote } from "../base/text.ts";
import { unixNow } from "../base/time.ts";
import type { KeyValues, Store } from "../base/store/store.ts";
import type { JournalKeeper } from "../data/book/journal-keeper.ts";
import type { Gate } from "../hardware/gate.ts";
import type { Scope } from "../people/records/scope.ts";
import { Suspension } from "../scan/suspension.ts";
import { ActiveItems, type Execute } from "./active-items.ts";
import { obstacleTo } from "./dependencies.ts";
import { Hold } from "./hold.ts";
import { hasEnded, isUrgent, type Item, type ItemEvent, itemOf, type Submission } from "./item.ts";
import type { ItemStore } from "./item-store.ts";
import { dueItem, overtakingItem } from "./next-item.ts";
import { OpenEdits } from "./open-edits.ts";
import { type Arrangement, WaitingLine } from "./waiting-line.ts";

export const MAX_WAITING = 10_000;
const MAX_BESIDE = 32;

export type QueueEvent =
  | { type: "added" | "started" | "ended" | "removed" | ItemEvent; item: Item }
  | { type: "changed" | "foreseen"; item?: undefined };

/** Runs items one after the other. Each change is stored before it is answered. */
export class Queue {
  readonly events = new Topic<QueueEvent>();
  readonly waiting: Item[];
  readonly edits = new OpenEdits(() => (this.events.emit({ type: "changed" }), this.#advance()));
  /** False while it is paused. */
  running = false;

  #settings: KeyValues<boolean>;
  #hold: Hold;
  #line: WaitingLine;
  #active: ActiveItems;
  #changed = new Notifier();
  #execute?: Execute;
  #closed = false;
  #turns = new Turns();
  #changing = false;
  /** Counts the pauses, which also reach an item that is still being stored. */
  #pauses = 0;

  constructor(
    private readonly items: ItemStore,
    store: Store,
    private readonly gate: Gate,
    private readonly suspension: Suspension,
    private readonly keeper: JournalKeeper,
    private readonly log: Log,
  ) {
    this.#settings = store.keyValues("queue");
    this.#hold = new Hold(store);
    this.#active = new ActiveItems(items, store, log, {
      execute: (item, signal) => this.#execute!(item, signal),
      pause: () => this.running = false,
      hold: (reason, item) => this.hold(reason, item),
      onStart: (item) => this.events.emit({ type: "started", item }),
      onEnd: (item) => (this.#afterEnd(item), this.events.emit({ type: "ended", item }), this.#advance()),
    });
    this.#line = new WaitingLine(items, () => this.current);
    this.waiting = this.#line.items;
    // Nothing starts by itself after a restart, however urgent it was.
    for (const item of this.waiting) item.mode = "append";
    this.events.listen(({ type }) => (this.#changed.notify(), type === "asked" && this.#advance()));
    suspension.changes.listen(() => this.#followSuspension());
  }

  get held(): string | null {
    return this.#hold.reason;
  }

  get active(): Item[] {
    return this.#active.all;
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

  /** Whether an item could start now. */
  get isOpen(): boolean {
    return this.#execute !== undefined && !this.#closed && !this.held && !this.suspension.reason;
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

  /** Starts a task's run, which never waits in the line. The queue must be open. */
  startAtOnce(submission: Submission): Item {
    const item = itemOf(submission);
    this.#active.start(item);
    return item;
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

  /** An item that its owner has removed is not kept. */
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

  /** No item starts while `plan` works the new order out. `onAdded` is called before one can. */
  rearrange(plan: () => Promise<Arrangement>, onAdded?: () => void): Promise<void> {
    return this.#change(async () => {
      const arrangement = await plan();
      this.#checkRoom("append", arrangement.line.length - this.waiting.length);
      await this.#line.arrange(arrangement, true);
      this.events.emit({ type: "changed" });
      onAdded?.();
    });
  }

  /** The item keeps its uid and its place. `onEdited` is called before it can start. */
  edit(uid: string, change: Partial<Submission>, onEdited?: (item: Item) => void): Promise<Item> {
    return this.#change(async () => {
      const item = this.waitingItem(uid);
      await this.#line.change(item, { ...change, warning: undefined });
      this.events.emit({ type: "changed" });
      onEdited?.(item);
      return item;
    });
  }

  /** Adds a warning to the waiting items that it concerns. An edit takes it away. */
  warn(text: string, concerns: (item: Item) => boolean): Promise<void> {
    return this.#change(async () => {
      const due = await mapInSlices(this.waiting, (item) => concerns(item) && !item.warning?.includes(text));
      const items = this.waiting.filter((_item, index) => due[index]);
      if (items.length === 0) return;
      for (const item of items) item.warning = item.warning ? `${item.warning} ${text}` : text;
      this.events.emit({ type: "changed" });
      await this.items.save(items);
    });
  }

  /** Takes away the run of waiting items that `choose` gives. Those that another has queued stay in the history. */
  remove(by: string, choose: () => Item[]): Promise<void> {
    return this.#change(async () => {
      const items = choose();
      const end = { status: "aborted", error: `It was removed from the queue by ${by}.`, ended: unixNow() } as const;
      const { own = [], others = [] } = Object.groupBy(items, ({ origin }) => origin.user === by ? "own" : "others");
      await this.items.remove(own, others.map((item) => ({ ...item, ...end })));
      this.waiting.splice(this.waiting.indexOf(items[0]!), items.length);
      await mapInSlices(items, (item) => this.events.emit({ type: "removed", item: Object.assign(item, end) }));
    });
  }

  /** Aborts one running item, or all but the tasks. Whoever aborts expects stillness, so the next item does not start. */
  abort(by: string, uid?: string): Item[] {
    return this.abortFor(new Failure("aborted", `Aborted by ${by}.`), uid);
  }

  abortFor(reason: Error, uid?: string): Item[] {
    const items = this.active.filter((item) => uid === undefined ? !item.task || this.#closed : item.uid === uid);
    if (items.includes(this.current!) && this.waiting.length) this.pause();
    for (const item of items) this.#active.abort(item, reason);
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

  /** Resolves with the item once it has been removed, or has ended and its files are written. */
  async ended(uid: string, signal?: AbortSignal): Promise<Item> {
    const item = this.find(uid);
    await this.#changed.until(() => hasEnded(item) || (this.#closed && item.status === "queued"), signal);
    // Any other has waited for its files before it ended.
    if (item.status === "interrupted") await this.keeper.quiet(signal, uid);
    return item;
  }

  isOvertaken({ uid }: Item): boolean {
    return this.active.some(({ overtakes }) => overtakes === uid);
  }

  /** Waits for the short item that has been let past this one. */
  afterOvertaking(item: Item, signal: AbortSignal): Promise<void> {
    return this.#changed.until(() => !this.isOvertaken(item), signal);
  }

  /** Aborts what is running, and waits for its clean-up. What is waiting stays stored. */
  async close(): Promise<void> {
    this.#closed = true;
    this.edits.clear();
    this.abort("the agent's shutdown");
    this.#changed.notify();
    await this.#changed.until(() => this.active.length === 0);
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
    const find = (uid: string): Item | undefined => this.lookUp(uid);
    while (this.#execute && !this.#closed && !this.#changing && !this.held) {
      const { current, waiting } = this;
      const line = current ? "busy" : this.running ? "running" : "paused";
      const due = this.suspension.reason ? undefined : dueItem(waiting, find, line, this.edits);
      const isStalled = current && (current.suspended || current.question) && !this.isOvertaken(current);
      const item = due ?? (isStalled ? overtakingItem(waiting, find, current, this.gate) : undefined);
      if (!item || this.edits.has(item)) return;
      if (!due) Object.assign(item, { mode: "beside", overtakes: current!.uid });
      const skipped = obstacleTo(item, find);
      waiting.splice(waiting.indexOf(item), 1);
      item.suspended = this.suspension.reason;
      if (skipped) this.#active.skip(item, skipped);
      else this.#active.start(item);
    }
  }

  /** The next item starts by itself only after one that has finished or was skipped. */
  #afterEnd({ status, skipped, mode }: Item): void {
    if (status !== "finished" && !skipped && mode !== "beside" && this.pauseOnFail && this.waiting.length) {
      this.running = false;
    }
  }
}

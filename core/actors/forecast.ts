// Where each waiting item will be saved, and whether it will run at all. The saving itself is not touched.
import { endsWithin } from "../base/async.ts";
import { messageOf } from "../base/errors.ts";
import { Slices } from "../base/slices.ts";
import type { Saving, SavingView } from "../data/policy/saving.ts";
import { depthOfChange, followRecords, sampleWarning } from "./built-ins.ts";
import { obstacleTo } from "./dependencies.ts";
import { BUILT_IN, type Destination, type Item, type Prospect, type Submission } from "./item.ts";
import type { Queue } from "./queue.ts";

/** The queue must be shown while a disk does not answer. */
const TIMEOUT_MS = 2000;

/** A policy may go by the date, and others may make folders. */
const GOOD_FOR_MS = 30_000;

/** `refusal` is what the data policy or the rights to a place will make of it. */
export type Foreseen = Prospect & { refusal?: unknown };

function destinationOf({ proposal, sample, dataset, filename }: SavingView): Destination {
  return { proposal, sample, dataset, filename };
}

/** Takes items in their order through a copy of the saving. */
class Walk {
  #copy: ReturnType<Saving["rehearsal"]>;
  /** Items that follow each other for one user go to one place, so the policy is asked once for all. */
  #last?: { key: string; view: Promise<SavingView> };

  constructor(saving: Saving, private readonly followsRecords: boolean) {
    this.#copy = saving.rehearsal();
  }

  async step(item: Submission): Promise<Foreseen> {
    try {
      if (depthOfChange(item) !== undefined) {
        this.#last = undefined;
        return { saving: destinationOf(await this.#copy.saving.command(item.name, item.args, item.origin)) };
      }
      if (item.component === BUILT_IN) return {};
      const { origin: { staff, session }, collects = true, args } = item;
      const follows = this.followsRecords && collects;
      // Only its run can tell. A dataset in which nothing is saved leaves its number to the next.
      const saves = typeof args.save === "boolean" ? args.save : collects;
      const key = JSON.stringify([staff, session?.proposal, follows && item.sample?.name, saves]);
      if (this.#last?.key !== key) this.#last = { key, view: this.#place(item, follows, saves) };
      const view = await this.#last.view;
      if (view.writer === "null") return { warning: "Scans are not being saved." };
      return { saving: destinationOf(view), warning: sampleWarning(item, view) };
    } catch (refusal) {
      return { warning: `It will fail. ${messageOf(refusal)}`, refusal };
    }
  }

  async #place(item: Submission, follows: boolean, saves: boolean): Promise<SavingView> {
    const { saving, scan } = this.#copy;
    if (follows) await followRecords(saving, item);
    return await (saves ? scan(item.origin) : saving.view(item.origin));
  }
}

export class Forecast {
  #known = new Map<string, Prospect>();
  #stale = true;
  #madeAt = -Infinity;
  /** Settles when the forecast that is being made is there, or has taken too long. */
  #making?: Promise<unknown>;

  constructor(
    private readonly queue: Queue,
    private readonly saving: Saving,
    private readonly settings: { follow_records?: boolean },
  ) {
    queue.events.listen(({ type }) => this.#stale ||= !["progress", "output", "foreseen"].includes(type));
    saving.changes.listen(() => {
      this.#stale = true;
      if (queue.waiting.length) queue.events.emit({ type: "foreseen" });
    });
  }

  /** Whether `of` may still give what held before the last change. */
  get pending(): boolean {
    return this.queue.waiting.length > 0 && (this.#stale || this.#making !== undefined);
  }

  /** As of the last `update`. */
  of(item: Item): Prospect | undefined {
    return item.status === "queued" ? this.#known.get(item.uid) : undefined;
  }

  /** A forecast that takes long is not waited for. The queue's events then tell when it is there. */
  async update(): Promise<void> {
    this.#stale ||= performance.now() - this.#madeAt > GOOD_FOR_MS;
    if (this.#stale && this.queue.waiting.length && !this.#making) {
      const work = this.#make().finally(() => this.#making = undefined);
      this.#making = endsWithin(TIMEOUT_MS, work).then((inTime) => {
        if (!inTime) work.then(() => this.queue.events.emit({ type: "foreseen" }));
      });
    }
    await this.#making;
  }

  /** What would become of further items at the end of the queue, or else in the place of a waiting one. */
  async ofFurther(further: Submission[], inPlaceOf?: Item): Promise<Foreseen[]> {
    const [walk] = await this.#walk(inPlaceOf);
    const foreseen: Foreseen[] = [];
    const slices = new Slices();
    for (const item of further) {
      foreseen.push(await walk.step(item));
      await slices.pause();
    }
    return foreseen;
  }

  /** Throws what the saving will answer to a change. */
  async check(change: Submission, inPlaceOf?: Item): Promise<void> {
    if (depthOfChange(change) === undefined) return;
    const [foreseen] = await this.ofFurther([change], inPlaceOf);
    if (foreseen!.refusal) throw foreseen!.refusal;
  }

  async #make(): Promise<void> {
    while (this.#stale) {
      this.#stale = false;
      this.#madeAt = performance.now();
      this.#known = (await this.#walk())[1];
    }
  }

  async #walk(until?: Item): Promise<[Walk, Map<string, Prospect>]> {
    const { queue } = this;
    const walk = new Walk(this.saving, this.settings.follow_records ?? false);
    const known = new Map<string, Prospect>();
    const expected = new Map<string, Item | undefined>();
    function find(uid: string): Item | undefined {
      if (!expected.has(uid)) expected.set(uid, queue.lookUp(uid));
      return expected.get(uid);
    }
    const slices = new Slices();
    for (const item of queue.line) {
      if (item === until || queue.closed) break;
      const obstacle = obstacleTo(item, find);
      const { saving, warning, refusal }: Foreseen = obstacle
        ? { warning: `It will be skipped. ${obstacle}` }
        : await walk.step(item);
      known.set(item.uid, { saving, warning });
      expected.set(item.uid, obstacle || refusal ? { ...item, status: "failed", skipped: !!obstacle } : item);
      await slices.pause();
    }
    return [walk, known];
  }
}

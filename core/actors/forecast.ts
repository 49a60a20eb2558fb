// Where each waiting item will be saved, and whether it will run at all. The saving itself is not touched.
import { endsWithin } from "../base/async.ts";
import { messageOf } from "../base/errors.ts";
import { Slices } from "../base/slices.ts";
import type { Saving } from "../data/policy/saving.ts";
import { depthOfChange, sampleWarning } from "./built-ins.ts";
import { obstacleTo } from "./dependencies.ts";
import { BUILT_IN, destinationOf, type Item, type Prospect, type Submission } from "./item.ts";
import type { Queue } from "./queue.ts";
import { Answers, savesScans, type Step, Walk } from "./walk.ts";

/** The queue must be shown while a disk does not answer. */
const TIMEOUT_MS = 2000;

/** `refusal` is what the data policy or the rights to a place will make of it. */
export type Foreseen = Prospect & { refusal?: unknown };

function foreseenOf(item: Submission, { view, refusal }: Step): Foreseen {
  if (refusal) return { warning: `It will fail. ${messageOf(refusal)}`, refusal };
  if (!view) return {};
  if (item.component === BUILT_IN) return { saving: destinationOf(view) };
  if (view.writer === "null") return { saves: false, warning: "Scans are not being saved." };
  return { saving: destinationOf(view), saves: savesScans(item), warning: sampleWarning(item, view) };
}

export class Forecast {
  #known = new Map<string, Prospect>();
  #stale = true;
  #answers = new Answers();
  /** Settles when the forecast that is being made is there, or has taken too long. */
  #making?: Promise<unknown>;

  constructor(
    private readonly queue: Queue,
    private readonly saving: Saving,
    private readonly settings: { follow_records?: boolean },
  ) {
    queue.events.listen(({ type }) => this.#stale ||= !["progress", "output", "foreseen"].includes(type));
    saving.allotted.listen(({ location }) => this.#freshAnswers().made.add(location.filename));
    saving.changes.listen(() => {
      // Only a change that was queued has been foreseen.
      if (!queue.current || depthOfChange(queue.current) === undefined) this.#answers = new Answers();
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
    this.#freshAnswers();
    if (this.#stale && this.queue.waiting.length && !this.#making) {
      const work = this.#make().finally(() => this.#making = undefined);
      this.#making = endsWithin(TIMEOUT_MS, work).then((inTime) => {
        if (!inTime) work.then(() => this.queue.events.emit({ type: "foreseen" }));
      });
    }
    await this.#making;
  }

  /** A walk that starts where the saving is now. */
  walk(): Walk {
    return new Walk(this.saving, this.#freshAnswers(), this.settings.follow_records ?? false);
  }

  /** A walk that has come up to a waiting item, or else to the end of the queue. */
  async walkTo(item?: Item): Promise<Walk> {
    return (await this.#foresee(item)).walk;
  }

  /** What would become of further items at the end of the queue. */
  async ofFurther(further: Submission[]): Promise<Foreseen[]> {
    const walk = await this.walkTo();
    const foreseen: Foreseen[] = [];
    const slices = new Slices();
    for (const item of further) {
      foreseen.push(foreseenOf(item, await walk.step(item)));
      await slices.pause();
    }
    return foreseen;
  }

  /** Throws what the saving will answer to a change. If the items ahead take long, it is tried as if it came first. */
  async check(change: Submission, inPlaceOf?: Item): Promise<void> {
    if (depthOfChange(change) === undefined) return;
    const ahead = this.walkTo(inPlaceOf);
    const walk = await endsWithin(TIMEOUT_MS, ahead) ? await ahead : this.walk();
    const { refusal } = await walk.step(change);
    if (refusal) throw refusal;
  }

  #freshAnswers(): Answers {
    if (this.#answers.expired) {
      this.#answers = new Answers();
      this.#stale = true;
    }
    return this.#answers;
  }

  async #make(): Promise<void> {
    while (this.#stale) {
      this.#stale = false;
      this.#known = (await this.#foresee()).known;
    }
  }

  async #foresee(until?: Item): Promise<{ walk: Walk; known: Map<string, Prospect> }> {
    const { queue } = this;
    const { line } = queue;
    const walk = this.walk();
    const known = new Map<string, Prospect>();
    const expected = new Map<string, Item | undefined>();
    function find(uid: string): Item | undefined {
      if (!expected.has(uid)) expected.set(uid, queue.lookUp(uid));
      return expected.get(uid);
    }
    const slices = new Slices();
    for (const item of line) {
      if (item === until || queue.closed) break;
      const obstacle = obstacleTo(item, find);
      const { refusal, ...prospect }: Foreseen = obstacle
        ? { warning: `It will be skipped. ${obstacle}` }
        : foreseenOf(item, await walk.step(item));
      known.set(item.uid, prospect);
      expected.set(item.uid, obstacle || refusal ? { ...item, status: "failed", skipped: !!obstacle } : item);
      await slices.pause();
    }
    return { walk, known };
  }
}

// Takes items in their order through a copy of the saving. The policy is asked only what it has not been asked before.
import { createHash } from "node:crypto";
import type { Saving, SavingView } from "../data/policy/saving.ts";
import { depthOfChange, followRecords } from "./built-ins.ts";
import { BUILT_IN, type Place, placeOf, type Submission } from "./item.ts";

/** A policy may go by the date, and others may make folders. */
const GOOD_FOR_MS = 30_000;

/** Answers last at least so many times as long as they took, so that a slow policy is not asked without end. */
const GOOD_FOR_TIMES = 10;

/** What an item does to the saving. `refusal` is what the data policy or the rights to a place will make of it. */
interface Answer {
  view?: SavingView;
  refusal?: unknown;
  bookmark: string;
}

export type Step = Omit<Answer, "bookmark"> & { place?: Place };

/** The policy's answers, by all that they depend on. Walks share them. */
export class Answers {
  /** The files that scans have got since. A walk counts them as planned, so it asks what it asked before they ran. */
  readonly made = new Set<string>();
  readonly known = new Map<string, Promise<Answer>>();
  spentMs = 0;
  #since = performance.now();

  get expired(): boolean {
    return performance.now() - this.#since > Math.max(GOOD_FOR_MS, GOOD_FOR_TIMES * this.spentMs);
  }
}

/** Whether an actor saves a scan. Null if only its run can tell, since it records no data collection. */
export function savesScans({ args, collects = true }: Submission): boolean | null {
  return typeof args.save === "boolean" ? args.save : collects || null;
}

export class Walk {
  #bookmark: string;
  #planned = new Set<string>();
  /** The same for the same files, in any order. */
  #plannedHash = 0n;
  /** A refusal may pass, so no other walk takes it over. */
  #refused = new Map<string, Answer>();
  /** The names that datasets were asked for by, by their files. A policy adds a number to one that is taken. */
  #asked = new Map<string, string>();

  constructor(
    private readonly saving: Saving,
    private readonly answers: Answers,
    private readonly followsRecords: boolean,
  ) {
    this.#bookmark = saving.bookmark();
    for (const file of answers.made) this.#plan(file);
  }

  /** What would become of the item here. The walk stays where it is. */
  async peek(item: Submission): Promise<Step> {
    return this.#stepOf(await this.#answerTo(item));
  }

  async step(item: Submission): Promise<Step> {
    const answer = await this.#answerTo(item);
    const { view } = answer;
    this.#bookmark = answer.bookmark;
    if (view && item.component !== BUILT_IN) {
      // A dataset in which nothing is saved leaves its number to the next.
      if (savesScans(item) && view.writer !== "null") this.#plan(view.filename);
      // Items that follow each other go to one place.
      this.answers.known.set(this.#keyOf(item), Promise.resolve(answer));
    } else if (view && item.name === "dataset") this.#asked.set(view.filename, String(item.args.name ?? ""));
    return this.#stepOf(answer);
  }

  #stepOf({ view, refusal }: Answer): Step {
    return { view, refusal, place: view && { ...placeOf(view), asked: this.#asked.get(view.filename) } };
  }

  #plan(file: string): void {
    if (this.#planned.has(file)) return;
    this.#planned.add(file);
    this.#plannedHash ^= createHash("sha256").update(file).digest().readBigUInt64BE();
  }

  #follows({ collects = true }: Submission): boolean {
    return this.followsRecords && collects;
  }

  #keyOf(item: Submission): string {
    const { staff, session } = item.origin;
    const what = item.component === BUILT_IN
      ? [item.name, item.args]
      : [this.#follows(item) && (item.sample?.name ?? true), Boolean(savesScans(item))];
    return `${JSON.stringify([staff, session?.proposal, what])} ${this.#plannedHash} ${this.#bookmark}`;
  }

  async #answerTo(item: Submission): Promise<Answer> {
    if (item.component === BUILT_IN && depthOfChange(item) === undefined) return { bookmark: this.#bookmark };
    const { known } = this.answers;
    const key = this.#keyOf(item);
    if (this.#refused.has(key)) return this.#refused.get(key)!;
    if (!known.has(key)) known.set(key, this.#ask(item));
    const answer = await known.get(key)!;
    if (answer.refusal) {
      known.delete(key);
      this.#refused.set(key, answer);
    }
    return answer;
  }

  async #ask(item: Submission): Promise<Answer> {
    const began = performance.now();
    const { saving, scan } = this.saving.rehearsal(this.#bookmark, this.#planned);
    const { name, args, origin } = item;
    try {
      const isChange = item.component === BUILT_IN;
      if (!isChange && this.#follows(item)) await followRecords(saving, item);
      const view =
        await (isChange ? saving.command(name, args, origin) : savesScans(item) ? scan(origin) : saving.view(origin));
      return { view, bookmark: saving.bookmark() };
    } catch (refusal) {
      return { refusal, bookmark: this.#bookmark };
    } finally {
      this.answers.spentMs += performance.now() - began;
    }
  }
}

// An item belongs to its sample. These changes of the queue add the changes of the saving that keep it so.
import { Failure, messageOf, withContext } from "../base/errors.ts";
import { Slices } from "../base/slices.ts";
import type { Origin } from "../people/access/origin.ts";
import { builtIn, depthOfChange } from "./built-ins.ts";
import type { Forecast } from "./forecast.ts";
import { BUILT_IN, hasEnded, type Item, itemOf, type Place, type Submission } from "./item.ts";
import type { Queue } from "./queue.ts";
import type { Arrangement } from "./waiting-line.ts";
import type { Walk } from "./walk.ts";

/** The depths of the changes of sample and dataset, and of what is no change. */
const SAMPLE = 1;
const DATASET = 2;
const BELOW = 3;

const depthOf = (item: Submission): number => depthOfChange(item) ?? BELOW;

/** The index behind the group that starts at `start`. A change heads all up to the next that ends it. */
export function endOfGroup(line: readonly Item[], start: number, depth = depthOf(line[start]!)): number {
  let end = start + 1;
  while (end < line.length && depthOf(line[end]!) > depth) end++;
  return end;
}

/** An item that is moved onto the changes at its own group's head comes first in that group. */
function targetOf(line: readonly Item[], from: number, to: number): number {
  if (to >= from || depthOf(line[from]!) < BELOW || line[from]!.component === BUILT_IN) return to;
  const first = line.findLastIndex((item, index) => index < from && depthOf(item) < BELOW) + 1;
  if (to >= first || line.slice(to, first).some((item) => depthOf(item) === BELOW)) return to;
  // One that is first already passes the item before those.
  const previous = line.findLastIndex((item, index) => index < to && depthOf(item) === BELOW);
  return first < from ? first : previous < 0 ? from : previous;
}

/** The line with the item at `from` moved past the one at `to`. Only a wait or a pause goes into another group. */
function moved(line: readonly Item[], from: number, to: number): Arrangement {
  const item = line[from]!;
  const end = endOfGroup(line, from);
  const crossed = to < from ? line.slice(to, from) : line.slice(end, Math.max(to, end) + 1);
  const isWait = item.component === BUILT_IN && depthOf(item) === BELOW;
  /** That of the groups between which it lands. */
  const depth = isWait
    ? BELOW
    : crossed.reduce((least, one) => Math.min(least, Math.max(SAMPLE, depthOf(one))), depthOf(item));
  // What is all of its group takes the group's change along.
  let start = from;
  const isAllOf = (head: number): boolean =>
    depthOf(line[head]!) < depthOf(line[head + 1]!) && endOfGroup(line, head) === end;
  while (start > 0 && depthOf(line[start - 1]!) >= depth && isAllOf(start - 1)) start--;
  const placed = line.slice(start, end);
  const others = line.toSpliced(start, placed.length);
  let at = to < from
    ? Math.max(0, Math.min(to, start - 1))
    : endOfGroup(others, Math.max(to, end) - placed.length, depth);
  if (to < from) { while (at > 0 && depthOf(others[at]!) > depth) at--; }
  return { line: others.toSpliced(at, 0, ...placed), placed: new Set(placed) };
}

/** A dataset that has only a number is as good as the next. */
function nameOfDataset({ asked, dataset }: Place): string | undefined {
  const name = asked ?? dataset ?? "";
  return /^\d*$/.test(name) ? undefined : name;
}

/** The change at this depth that leads from one place to the other, if they differ there. */
function changeBetween(from: Place, to: Place, depth: number, origin: Origin): Submission | undefined {
  const { proposal, collection, sample, description } = to;
  if (depth < SAMPLE) return from.proposal === proposal ? undefined : builtIn("proposal", { name: proposal }, origin);
  if (depth === SAMPLE) {
    if (from.sample === sample && from.collection === collection) return undefined;
    const described = description ? { description } : {};
    return collection === null || collection === sample
      ? builtIn("sample", { name: sample, ...described }, origin)
      : builtIn("collection", { name: collection, sample, ...described }, origin);
  }
  const name = nameOfDataset(to);
  if (name === nameOfDataset(from) || name === from.dataset) return undefined;
  return builtIn("dataset", name ? { name } : {}, origin);
}

/** Stands for whatever this person adds next. */
function nextOf(origin: Origin): Item {
  return itemOf({ component: "", name: "", mode: "append", origin, given: {}, args: {}, estimate: 0, collects: false });
}

function endsWithNewChange(line: Item[], planned: Item[]): boolean {
  const last = line.findLast((item) => depthOf(item) < BELOW);
  return last !== undefined && !planned.includes(last);
}

type Places = Map<Item, Place | undefined>;

export class Groups {
  constructor(private readonly queue: Queue, private readonly forecast: Forecast) {}

  /** Moves an item, or a change with all that it heads, past the item at `position`. */
  move(uid: string, position: number, by: Origin): Promise<void> {
    return this.#arrange(by, (places) => {
      const { waiting } = this.queue;
      const item = this.queue.waitingItem(uid);
      const from = waiting.indexOf(item);
      const to = targetOf(waiting, from, Math.min(position, waiting.length - 1));
      if (to === from) return { line: waiting, placed: new Set() };
      if (item.component !== BUILT_IN && !places.get(item)) {
        throw new Failure("conflict", "This item cannot be saved where it is meant to be. Edit it, or remove it.");
      }
      return moved(waiting, from, to);
    });
  }

  /** Saves a waiting item under another sample, in its turn. */
  saveUnder(uid: string, sample: string, by: Origin): Promise<void> {
    return this.#arrange(by, async (places) => {
      const item = this.queue.waitingItem(uid);
      if (item.component === BUILT_IN) throw new Failure("invalid", "Only an actor's item has a sample.");
      const walk = await this.forecast.walkTo(item);
      const { place, refusal } = await walk.peek(builtIn("sample", { name: sample }, item.origin));
      if (refusal) throw refusal;
      if (places.get(item)?.sample !== place!.sample) places.set(item, place);
      return { line: this.queue.waiting, placed: new Set(), chosen: item };
    });
  }

  /** Adds an item under the sample of `original`: behind that if it waits, and else at the end. */
  repeat(original: Item, copy: Item, anywhere: boolean, onAdded: () => void): Promise<void> {
    return this.#arrange(copy.origin, async (places) => {
      const { waiting } = this.queue;
      if (copy.component !== BUILT_IN && !anywhere) places.set(copy, await this.#placeMeantFor(original, places));
      // The changes at the very end are for what is added next.
      const last = anywhere ? waiting.length - 1 : waiting.findLastIndex((item) => depthOf(item) === BELOW);
      const before = original.status === "queued" ? waiting.indexOf(original) : last;
      return { line: waiting.toSpliced(before + 1, 0, copy), placed: new Set([copy]) };
    }, onAdded);
  }

  /** An item that has not run is known by the changes that it was put behind, also if those were never made. */
  async #placeMeantFor(item: Item, places: Places): Promise<Place> {
    const changes = (item.behind ?? []).map((uid) => this.queue.lookUp(uid));
    const isLost = changes.some((change) => !change || (hasEnded(change) && change.status !== "finished"));
    let place = item.place ?? (isLost ? undefined : places.get(item));
    if (!place && changes.every((change) => change !== undefined) && changes.some((one) => depthOf(one) === SAMPLE)) {
      const walk = this.forecast.walk();
      for (const change of changes) {
        const step = await walk.step(change);
        if (step.refusal) throw step.refusal;
        place = step.place;
      }
    }
    if (place) return place;
    const problem = "It is not known which sample that item was meant for.";
    throw new Failure("conflict", `${problem} Add it anew, behind a change to its sample.`, { sample: [problem] });
  }

  /** Where each item is meant to be saved, also one that is to be skipped: it may yet be rescued. */
  async #places(next: Item): Promise<Places> {
    const walk = this.forecast.walk();
    const places: Places = new Map();
    const slices = new Slices();
    for (const item of [...this.queue.line, next]) {
      const { place, refusal } = await walk.step(item);
      if (refusal && depthOf(item) < BELOW && item.status === "queued") {
        throw new Failure("conflict", `A waiting change of ${item.name} will fail. Edit or remove it first.`);
      }
      if (item.mode !== "beside") places.set(item, place);
      await slices.pause();
    }
    return places;
  }

  async #arrange(
    by: Origin,
    plan: (places: Places) => Arrangement | Promise<Arrangement>,
    onAdded?: () => void,
  ): Promise<void> {
    const next = nextOf(by);
    // The queue stands still during the change, so the policy is asked beforehand what can be asked.
    await this.#places(next);
    await this.queue.rearrange(async () => {
      const places = await this.#places(next);
      const planned = await plan(places);
      const walk = this.forecast.walk();
      if (this.queue.current) await walk.step(this.queue.current);
      const line: Item[] = [];
      const slices = new Slices();
      for (const item of [...planned.line, next]) {
        // What is added next goes under the last group, unless that is one which nobody has queued.
        const isKept = item !== next || endsWithNewChange(line, planned.line);
        const changes = isKept ? await this.#changesFor(item, places.get(item), walk) : [];
        for (const change of changes) planned.placed.add(change);
        line.push(...changes, item);
        await walk.step(item);
        await slices.pause();
      }
      return { ...planned, line: line.slice(0, -1) };
    }, onAdded);
  }

  /** Takes the walk to the item's place, and gives the changes that do so. */
  async #changesFor(item: Item, place: Place | undefined, walk: Walk): Promise<Item[]> {
    if (!place) return [];
    const changes: Item[] = [];
    let here = await walk.peek(item);
    for (let depth = 0; depth < depthOf(item); depth++) {
      if (!here.place) throw withContext(`${item.name} could not be saved there`, here.refusal);
      const change = changeBetween(here.place, place, depth, item.origin);
      if (!change) continue;
      const { refusal } = await walk.step(change);
      here = await walk.peek(item);
      if (refusal || (depth < DATASET && here.place && changeBetween(here.place, place, depth, item.origin))) {
        const reason = refusal ? messageOf(refusal) : "The data policy does not return to it.";
        throw new Failure("conflict", `${item.name} would lose its ${change.name}, so nothing was changed. ${reason}`);
      }
      changes.push(itemOf({ ...change, dependsOn: this.#conditionsOf(item) }));
    }
    return changes;
  }

  /** What the changes ahead of an item wait for, such as a mounting. */
  #conditionsOf({ behind = [] }: Item): string[] | undefined {
    const named = behind.flatMap((uid) => this.queue.lookUp(uid)?.dependsOn ?? []);
    return named.length ? named : undefined;
  }
}

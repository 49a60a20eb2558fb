// The order of the waiting items. Each change is stored before it is made, and only one may be under way.
import { Failure } from "../base/errors.ts";
import { eachInSlices, mapInSlices, Slices } from "../base/slices.ts";
import { changesAhead, outOfOrder } from "./dependencies.ts";
import type { Item } from "./item.ts";
import type { ItemStore } from "./item-store.ts";

/** A new order of the waiting items. */
export interface Arrangement {
  line: Item[];
  /** Those that are new, or have moved. */
  placed: Set<Item>;
  /** An item whose sample has been chosen anew, so that it does without the changes that it has lost. */
  chosen?: Item;
}

/** The ranks of the placed items. Only where there is no room between two do the others get new ones. */
function ranksFor({ line, placed }: Arrangement): [Item, number][] {
  const ranks: [Item, number][] = [];
  for (let at = 0; at < line.length; at++) {
    let count = 0;
    while (placed.has(line[at + count]!)) count++;
    if (count === 0) continue;
    const [before, after] = [line[at - 1]?.order, line[at + count]?.order];
    const low = before ?? (after ?? 0) - count - 1;
    const step = ((after ?? low + count + 1) - low) / (count + 1);
    // Halving runs out of digits in the end.
    if (step < 1e-6) return line.map((item, index) => [item, index]);
    for (let index = 1; index <= count; index++) ranks.push([line[at++]!, low + step * index]);
  }
  return ranks;
}

export class WaitingLine {
  readonly items: Item[];

  /** `running` gives the item that has left the line's head, and has not ended. */
  constructor(private readonly store: ItemStore, private readonly running: () => Item | undefined) {
    this.items = store.withStatus("queued").sort((a, b) => a.order - b.order);
  }

  /** Where a new item goes: at the end or among the urgent ones, and never ahead of one that it depends on. */
  positionFor({ mode, dependsOn }: Item): number {
    if (mode === "append") return this.items.length;
    const urgent = this.items.findLastIndex((item) =>
      ["next", "beside"].includes(item.mode) && !item.dependsOn?.length
    );
    const needed = this.items.findLastIndex(({ uid }) => dependsOn?.includes(uid));
    return Math.max(urgent, needed) + 1;
  }

  /** Adds items, or moves them. Whatever comes to stand behind other changes of the saving depends on those instead. */
  place(items: Item[], position: number): Promise<void> {
    const placed = new Set(items);
    const others = this.items.filter((item) => !placed.has(item));
    return this.arrange({ line: others.toSpliced(position, 0, ...items), placed }, false);
  }

  /** With `keepsLost`, an item whose change was removed or has failed is still skipped, wherever it comes to stand. */
  async arrange(arrangement: Arrangement, keepsLost: boolean): Promise<void> {
    const { line, chosen } = arrangement;
    const slices = new Slices();
    // It is read once, since it may end between two slices.
    const head = this.#head();
    await this.#checkOrder(line, slices);
    const before = await changesAhead(head.concat(this.items), slices);
    const after = await changesAhead(head.concat(line), slices);
    const inLine = new Set(keepsLost ? this.items.map(({ uid }) => uid) : []);
    const changes = new Map<Item, Partial<Item>>();
    await eachInSlices(ranksFor(arrangement), ([item, order]) => changes.set(item, { order }), slices);
    await eachInSlices(line, (item) => {
      const ahead = after.get(item)!;
      if (item !== chosen && String(ahead) === String(before.get(item) ?? [])) return;
      const gone = keepsLost && item !== chosen ? item.behind?.filter((uid) => !inLine.has(uid)) ?? [] : [];
      changes.set(item, { ...changes.get(item), behind: [...new Set([...gone, ...ahead])] });
    }, slices);
    await this.#apply(changes, slices);
    this.items.splice(0, Infinity, ...line);
  }

  /** With `dependsOn`, what it depends on is settled anew, so an item that was to be skipped can run after all. */
  async change(item: Item, change: Partial<Item>): Promise<void> {
    const changed = { ...item, ...change };
    const line = this.items.with(this.items.indexOf(item), changed);
    const slices = new Slices();
    const head = this.#head();
    await this.#checkOrder(line, slices);
    const behind = change.dependsOn ? (await changesAhead(head.concat(line), slices)).get(changed) : item.behind;
    await this.#apply(new Map([[item, { ...change, behind }]]), slices);
  }

  #head(): Item[] {
    const running = this.running();
    return running ? [running] : [];
  }

  async #checkOrder(line: Item[], slices: Slices): Promise<void> {
    const [item, needed] = await outOfOrder(line, slices) ?? [];
    if (!item || !needed) return;
    const remedy = "Keep it behind that item, or change what it depends on.";
    throw new Failure("conflict", `${item.name} would come before ${needed.name}, which it depends on. ${remedy}`);
  }

  async #apply(changes: Map<Item, Partial<Item>>, slices: Slices): Promise<void> {
    await this.store.save(await mapInSlices(changes, ([item, change]) => ({ ...item, ...change }), slices));
    for (const [item, change] of changes) Object.assign(item, change);
  }
}

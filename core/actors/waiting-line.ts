// The order of the waiting items. Each change is stored before it is made, and only one may be under way.
import { Failure } from "../base/errors.ts";
import { eachInSlices, mapInSlices, Slices } from "../base/slices.ts";
import { changesAhead, outOfOrder } from "./dependencies.ts";
import type { Item } from "./item.ts";
import type { ItemStore } from "./item-store.ts";

/** The ranks that put a run of `count` items at `at`. Only where there is no room between two do others get new ones. */
function ranksFor(line: Item[], at: number, count: number): Iterable<[Item, number]> {
  const [before, after] = [line[at - 1]?.order, line[at + count]?.order];
  const low = before ?? (after ?? 0) - count - 1;
  const step = ((after ?? low + count + 1) - low) / (count + 1);
  // Halving runs out of digits in the end.
  if (step < 1e-6) return line.values().map((item, index) => [item, index]);
  return line.slice(at, at + count).map((item, index) => [item, low + step * (index + 1)]);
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
  async place(placed: Item[], position: number): Promise<void> {
    const moving = new Set(placed);
    const others = this.items.filter((item) => !moving.has(item));
    const at = Math.min(position, others.length);
    const line = others.toSpliced(at, 0, ...placed);
    const slices = new Slices();
    // It is read once, since it may end between two slices.
    const head = this.#head();
    await this.#checkOrder(line, slices);
    const before = await changesAhead(head.concat(this.items), slices);
    const after = await changesAhead(head.concat(line), slices);
    const changes = new Map<Item, Partial<Item>>();
    await eachInSlices(ranksFor(line, at, placed.length), ([item, order]) => changes.set(item, { order }), slices);
    await eachInSlices(line, (item) => {
      const behind = after.get(item)!;
      if (String(behind) !== String(before.get(item) ?? [])) changes.set(item, { ...changes.get(item), behind });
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

// Which items need which others to have finished.
import { eachInSlices, type Slices } from "../base/slices.ts";
import { maySee } from "../people/records/scope.ts";
import { depthOfChange } from "./built-ins.ts";
import { BUILT_IN, dependenciesOf, hasEnded, type Item } from "./item.ts";

/**
 * For each item of a line, the changes of the saving ahead of it that say where it is saved. A pause has none, since
 * whoever queued it expects a stop whatever happens. Another proposal's changes do not move a user's saving.
 */
export async function changesAhead(line: readonly Item[], slices: Slices): Promise<Map<Item, string[]>> {
  const ahead = new Map<Item, string[]>();
  let inForce: Item[] = [];
  await eachInSlices(line, (item) => {
    const depth = depthOfChange(item);
    if (depth !== undefined) inForce = inForce.filter((change) => depthOfChange(change)! < depth);
    const exempt = item.mode === "beside" || (item.component === BUILT_IN && item.name === "pause");
    const own = exempt ? [] : inForce.filter(({ origin }) => origin.staff || maySee(item.origin, origin));
    if (depth !== undefined) inForce = [...inForce, item];
    ahead.set(item, item.dependsOn?.length === 0 ? [] : own.map(({ uid }) => uid));
  }, slices);
  return ahead;
}

/** An item that stands ahead of one that it names in `depends_on`, and that one. */
export async function outOfOrder(line: readonly Item[], slices: Slices): Promise<[Item, Item] | undefined> {
  const fromHere = new Map<string, Item>();
  let first: [Item, Item] | undefined;
  await eachInSlices(line.toReversed(), (item) => {
    fromHere.set(item.uid, item);
    const later = item.dependsOn?.find((uid) => fromHere.has(uid));
    if (later) first = [item, fromHere.get(later)!];
  }, slices);
  return first;
}

/** An item in words. Its arguments are for those who may see it. */
function nameFor(reader: Item, item: Item): string {
  if (depthOfChange(item) === undefined) return item.name;
  const to = maySee(reader.origin, item.origin) && item.args.name ? ` to ${item.args.name}` : "";
  return `the change of ${item.name}${to}`;
}

/** Why an item cannot run any more, if that is so. `find` gives nothing for an item that was removed. */
export function obstacleTo(item: Item, find: (uid: string) => Item | undefined): string | undefined {
  for (const uid of dependenciesOf(item)) {
    const needed = find(uid);
    if (!needed) return "It depends on an item that was removed from the queue.";
    if (!hasEnded(needed) || needed.status === "finished") continue;
    const fate = needed.skipped ? "was skipped" : needed.status === "failed" ? "failed" : `was ${needed.status}`;
    return `It depends on ${nameFor(item, needed)}, which ${fate}.`;
  }
}

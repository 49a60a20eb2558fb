// Plots as NeXus marks them, in the present way and in that of files from before 2014.
import type { Dataset, Group } from "../../reader.ts";

export interface MarkedPlot {
  group: Group;
  /** The main one first. */
  signals: string[];
  /** By dimension. A "." stands for none. */
  axes: string[];
}

const first = (value: unknown): string =>
  String(Array.isArray(value) || ArrayBuffer.isView(value) ? (value as unknown[])[0] : value);

function namesIn(value: unknown): string[] {
  return [value ?? []].flat().flatMap((part) => String(part).replace(/^\[|\]$/g, "").split(/\s*[:,]\s*/)).filter(
    Boolean,
  );
}

async function childrenOf(group: Group): Promise<(Group | Dataset)[]> {
  const children = [];
  for (const name of await group.keys()) if (await group.has(name)) children.push(await group.get(name));
  return children;
}

/** Follows `@default`, and where that ends takes the first NXdata, or the first in a subentry. */
async function nxdataOf(group: Group, depth = 0): Promise<Group | undefined> {
  if (first(group.attrs.NX_class) === "NXdata" || "signal" in group.attrs) return group;
  if (depth > 3) return undefined;
  const chosen = group.attrs.default && await group.has(first(group.attrs.default))
    ? [await group.get(first(group.attrs.default))]
    : undefined;
  for (const child of chosen ?? await childrenOf(group)) {
    const isOnTheWay = chosen || ["NXdata", "NXsubentry"].includes(first(child.attrs.NX_class));
    const found = child.kind === "group" && isOnTheWay && await nxdataOf(child, depth + 1);
    if (found) return found;
  }
}

export async function markedPlot(entry: Group): Promise<MarkedPlot | undefined> {
  const group = await nxdataOf(entry);
  if (!group) return undefined;
  const fields = (await childrenOf(group)).filter((child): child is Dataset =>
    child.kind === "dataset" && child.ndim > 0
  );
  const nameOf = ({ name }: Dataset): string => name.slice(name.lastIndexOf("/") + 1);
  const signal = fields.find((field) => nameOf(field) === first(group.attrs.signal)) ??
    fields.find(({ attrs }) => first(attrs.signal) === "1") ?? fields.find((field) => nameOf(field) === "data") ??
    fields.toSorted((a, b) => b.size - a.size)[0];
  if (!signal) return undefined;
  // The oldest way numbers the axes, and files disagree on the end at which that starts. Their lengths tell.
  const numbered = fields.filter(({ attrs, ndim }) => "axis" in attrs && ndim === 1)
    .sort((a, b) => Number(first(b.attrs.primary) === "1") - Number(first(a.attrs.primary) === "1"));
  const byLength = signal.shape.map((length) => {
    const at = numbered.findIndex((axis) => axis.length === length || axis.length === length + 1);
    return at < 0 ? "." : nameOf(numbered.splice(at, 1)[0]!);
  });
  const named = namesIn(group.attrs.axes ?? signal.attrs.axes);
  const others = [group.attrs.auxiliary_signals ?? []].flat().map(String);
  return { group, signals: [nameOf(signal), ...others], axes: named.length ? named : byLength };
}

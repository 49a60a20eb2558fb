// What the commands that read a scan file know of its layout. Nothing here waits, even in a dynamic file.
import { Failure } from "../../base/errors.ts";
import { printable, quote, suggest } from "../../base/text.ts";
import { DTYPES } from "../../model/dtype.ts";
import type { Block } from "../../model/reader/backend.ts";
import type { Dataset } from "../../model/reader/dataset.ts";
import type { DataFile, Group } from "../../model/reader/group.ts";
import { markedPlot } from "./nxdata.ts";

export interface Channel {
  name: string;
  data: Dataset;
  /** Whether the scan was made against it: a motor, or the time. */
  positioner: boolean;
}

export const TIMES = ["elapsed_time", "epoch"];

export async function datasetAt(group: Group, path: string): Promise<Dataset | undefined> {
  const node = await group.has(path) ? await group.get(path) : undefined;
  return node?.kind === "dataset" ? node : undefined;
}

export async function groupAt(group: Group, path: string): Promise<Group | undefined> {
  const node = await group.has(path) ? await group.get(path) : undefined;
  return node?.kind === "group" ? node : undefined;
}

/** A dataset's one value, as text. */
export async function textAt(group: Group, path: string): Promise<string | undefined> {
  const data = await datasetAt(group, path);
  return data?.size === 1 ? String((await data.block(...data.shape.map(() => 0))).data[0]) : undefined;
}

export function isNumeric({ dtype }: Dataset): boolean {
  return dtype === "float16" || dtype === "bool" || (DTYPES as string[]).includes(dtype);
}

export function numbersOf({ data }: Block): Float64Array {
  return data instanceof Float64Array ? data : Float64Array.from(data as ArrayLike<unknown>, Number);
}

export function unitOf({ attrs }: Dataset): string {
  return typeof attrs.units === "string" ? attrs.units : "";
}

/** `3` stands for `3.1`, and in a master file also for a lone `lyso_ref_3.1`. */
export function matchEntry(names: string[], typed: string): string | undefined {
  const full = /^\d+$/.test(typed) ? `${Number(typed)}.1` : typed;
  const prefixed = names.filter((name) => name.endsWith(`_${full}`));
  return [typed, full].find((name) => names.includes(name)) ?? (prefixed.length === 1 ? prefixed[0] : undefined);
}

export async function entryOf(root: DataFile, typed: string): Promise<Group> {
  const names = await root.keys();
  const name = matchEntry(names, typed);
  if (name === undefined) {
    const choices = /^[\d.]+$/.test(typed) ? suggest("", names) : suggest(typed, names);
    throw new Failure("missing", printable(`${root.filename} has no scan ${quote(typed)}. ${choices}`));
  }
  const entry = await groupAt(root, name);
  if (entry) return entry;
  const remedy = "If it is a link, put the file that it leads to back in its place.";
  throw new Failure("missing", printable(`${quote(name)} in ${root.filename} leads to no scan. ${remedy}`));
}

/** For a file in another layout than BLISS's: its plot's first axis, and the fields that have as many points. */
async function plottedChannels(entry: Group): Promise<Channel[]> {
  const plot = await markedPlot(entry);
  if (!plot) return [];
  const [axis, length] = [plot.axes[0]!, (await datasetAt(plot.group, plot.signals[0]!))!.length];
  const channels: Channel[] = [];
  for (const name of new Set([axis, ...plot.signals, ...await plot.group.keys()])) {
    const data = name === "." || plot.axes.includes(name, 1) ? undefined : await datasetAt(plot.group, name);
    // An axis may give the edges of bins, of which there is one more.
    if (data?.ndim && (data.length === length || name === axis)) {
      channels.push({ name, data, positioner: name === axis });
    }
  }
  return channels;
}

/** The channels that have data: motors first, then detectors, then the times. Without motors, time comes first. */
export async function channelsOf(entry: Group): Promise<Channel[]> {
  const measurement = await groupAt(entry, "measurement");
  if (!measurement) return await plottedChannels(entry);
  const channels: Channel[] = [];
  for (const name of await measurement.keys()) {
    const data = await datasetAt(measurement, name);
    if (data?.ndim) channels.push({ name, data, positioner: await entry.has(`instrument/${name}/value`) });
  }
  const rank = ({ name, positioner }: Channel): number =>
    name === "epoch" ? 3 : positioner ? 0 : TIMES.includes(name) ? 2 : 1;
  return channels.sort((a, b) => rank(a) - rank(b));
}

/** Only BLISS's layout, which has `writer`, promises an `end_time` to every scan that has ended. */
export async function isUnfinished(entry: Group): Promise<boolean> {
  return await entry.has("writer/status") && !await entry.has("end_time");
}

export function pointsIn(channels: Channel[]): number {
  return Math.max(0, ...channels.map(({ data }) => data.length));
}

import { isRecord } from "../../base/json.ts";
import { type Positions, type ScanDocument, ScanState } from "../../model/scan.ts";
import { attributes, dataset, group, type GroupNode, softLink, type TreeNode } from "../../model/tree.ts";
import { applicationGroup } from "./applications.ts";
import { type Entry, interpretationOf, isSequenceStream, type PlacedChannel } from "./channels.ts";
import { sampleFields } from "./icat-sample.ts";
import { meshOf, meshParameters } from "./mesh.ts";
import { asBlissWrites, mergeMetadata } from "./metadata.ts";
import { plotsOf } from "./plots.ts";
import { lastValue, type ScanProgress } from "./progress.ts";
import { stacksOf } from "./stacks.ts";

/** Gives the node that holds a channel's data, or nothing while there is none to link to. */
export type DataNode = (channel: PlacedChannel) => TreeNode | undefined;

export function streamNode(scan: ScanDocument, { stream, unit, original, pointShape }: PlacedChannel): TreeNode {
  const plain = { units: unit, interpretation: interpretationOf(pointShape), original_name: original };
  return { type: "stream", stream, attributes: attributes(plain), expectedPoints: Number(scan.info.npoints) || 0 };
}

function snapshot(positions: Positions | undefined, units: Record<string, string | null> = {}): GroupNode | undefined {
  if (!isRecord(positions) || Object.keys(positions).length === 0) return undefined;
  const collection = group("NXcollection");
  const withUnits = Object.keys(positions).map((motor) => [`${motor}@units`, units[motor] || undefined]);
  const known = Object.entries(positions).map(([motor, position]) => [motor, position ?? NaN]);
  mergeMetadata(collection, Object.fromEntries([...known, ...withUnits]));
  return collection;
}

function asPublished({ info }: ScanDocument, metadata: Record<string, unknown>): Record<string, unknown> {
  return info.publisher === "gimlet" ? metadata : asBlissWrites(metadata);
}

function instrumentOf(scan: ScanDocument, nodes: Map<PlacedChannel, TreeNode | undefined>): GroupNode {
  const { positioners_units: units, ...taken } = scan.info.positioners ?? {};
  const positioners = snapshot(taken.positioners_start, units) ?? group("NXcollection");
  const instrument = group("NXinstrument", {
    positioners,
    positioners_start: snapshot(taken.positioners_start, units),
    positioners_dial_start: snapshot(taken.positioners_dial_start, units),
    positioners_end: snapshot(taken.positioners_end, units),
    positioners_dial_end: snapshot(taken.positioners_dial_end, units),
  });
  for (const [name, channels] of Map.groupBy(nodes.keys(), (channel) => channel.group)) {
    const device = group(channels[0]!.positioner ? "NXpositioner" : "NXdetector");
    instrument.children.set(name, device);
    for (const channel of channels) if (nodes.get(channel)) device.children.set(channel.field, nodes.get(channel)!);
    const main = channels.find((channel) => channel.principal && nodes.get(channel));
    if (main?.positioner) positioners.children.set(main.link, softLink(main.path));
    else if (main && !device.children.has("data")) device.children.set("data", softLink(main.path));
    for (const { metadata } of channels) mergeMetadata(device, asPublished(scan, metadata), true);
  }
  for (const [{ stated, path }, node] of nodes) {
    if (!stated || !node) continue;
    const device = instrument.children.get(stated.group) ?? group("NXcollection");
    instrument.children.set(stated.group, device);
    if (device.type === "group" && !device.children.has(stated.field)) {
      device.children.set(stated.field, softLink(path));
    }
  }
  mergeMetadata(instrument, scan.info.nexuswriter?.instrument_info ?? {}, true);
  return instrument;
}

export function noteName(number: number): string {
  return `note_${String(number).padStart(2, "0")}`;
}

export function noteOf({ date, message }: { date: string; message: string }): GroupNode {
  return group("NXnote", { data: dataset(String(message)), date: dataset(String(date)), type: dataset("text/plain") });
}

function notesOf({ info }: ScanDocument): GroupNode | undefined {
  if (!Array.isArray(info.comments) || info.comments.length === 0) return undefined;
  const notes = info.comments.map((comment, index) => [noteName(index + 1), noteOf(comment)]);
  return group("NXcollection", Object.fromEntries(notes));
}

/** A sequence lists its scans, and shows the plot of the last one if that is in the same file. */
function sequenceParts(scan: ScanDocument, progress: ScanProgress): Record<string, TreeNode> {
  const stream = Object.keys(scan.streams).find((name) => isSequenceStream(scan, name));
  if (stream === undefined) return {};
  const data: TreeNode = { type: "stream", stream, attributes: {}, expectedPoints: 0 };
  const subscans = group("NXcollection", { data, type: dataset("application/json") });
  const { filename, entry } = lastValue(progress, stream);
  const plotted = progress.state === ScanState.CLOSED && filename && filename === scan.info.filename;
  return plotted ? { subscans, plotselect: softLink(`/${entry}/plotselect`) } : { subscans };
}

function userMetadata(scan: ScanDocument): Record<string, unknown> {
  const { info } = scan;
  const categories = (info.scan_meta_categories ?? []).filter((name) => !["positioners", "nexuswriter"].includes(name));
  return asPublished(scan, Object.fromEntries(categories.map((name) => [name, info[name]])));
}

function text(value: unknown): TreeNode | undefined {
  return typeof value === "string" ? dataset(value) : undefined;
}

/** One NXentry, in BLISS's layout. */
export function entryTree(scan: ScanDocument, entry: Entry, progress: ScanProgress, dataNode: DataNode): GroupNode {
  const { info } = scan;
  const closed = progress.state === ScanState.CLOSED;
  const nodes = new Map(entry.channels.map((channel) => [channel, dataNode(channel)]));
  const links = entry.channels.filter((channel) => nodes.get(channel)).map(({ link, path }) => [link, softLink(path)]);
  const plottable = (channel: PlacedChannel): boolean => (nodes.get(channel)?.type ?? "group") !== "group";
  const countTime = typeof info.count_time === "number" ? dataset(info.count_time, { units: "s" }) : undefined;
  const mesh = meshOf(entry);
  const stacks = closed ? stacksOf(scan, entry, progress, nodes, mesh) : {};
  const named = (name: string): PlacedChannel | undefined =>
    entry.channels.find((channel) => channel.info.display_name === name && nodes.get(channel));
  const tree = group("NXentry", {
    title: dataset(String(info.title ?? scan.id.name)),
    start_time: text(info.start_time),
    instrument: instrumentOf(scan, nodes),
    measurement: entry.channels.length ? group("NXcollection", Object.fromEntries(links)) : undefined,
    scan_parameters: countTime || mesh
      ? group("NXparameters", { count_time: countTime, ...meshParameters(mesh) })
      : undefined,
    notes: notesOf(scan),
    ...closed ? plotsOf(scan, entry, plottable, stacks) : {},
    ...stacks,
    ...sequenceParts(scan, progress),
    ...closed ? applicationGroup(scan, named) : {},
    // The status is the writer's: a scan that failed is still saved with success.
    writer: group("NXnote", { status: dataset(closed ? "SUCCEEDED" : "RUNNING"), date: text(info.start_time) }),
    end_reason: closed ? dataset(String(info.end_reason ?? "NOT STARTED")) : undefined,
  });
  if (tree.children.has("plotselect")) Object.assign(tree.attributes, attributes({ default: "plotselect" }));
  mergeMetadata(tree, { sample: sampleFields(info.dataset_metadata_snapshot ?? {}, info.publisher !== "gimlet") });
  mergeMetadata(tree, userMetadata(scan), false, `/${entry.name}`);
  tree.children.delete("end_time");
  if (closed) tree.children.set("end_time", dataset(String(info.end_time ?? info.start_time ?? "")));
  return tree;
}

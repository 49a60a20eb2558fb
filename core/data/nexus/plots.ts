import { MONITOR_PREFIX, pointFormat, type ScanDocument } from "../../model/scan.ts";
import { attributes, dataset, group, type GroupNode, type Literal, softLink, type TreeNode } from "../../model/tree.ts";
import type { Entry, PlacedChannel } from "./channels.ts";
import { type Axis, type Mesh, meshOf } from "./mesh.ts";

function indices(length: number): Literal {
  return { shape: [length], data: BigInt64Array.from({ length }, (_, index) => BigInt(index)) };
}

/** An undefined axis is a dimension that is plotted against its index. */
export function nxdata(signals: Axis[], axes: (Axis | undefined)[], interpretation?: string): GroupNode {
  const [main, ...others] = signals.map(({ name }) => name);
  const children = [...signals, ...axes].flatMap((item) => item ? [[item.name, item.node] as const] : []);
  return group("NXdata", Object.fromEntries(children), {
    signal: main,
    auxiliary_signals: others.length ? others : undefined,
    // Validators refuse the "." that stands for no axis. Where the points have none, the rest are indices anyway.
    axes: axes[0] ? axes.map((axis) => axis?.name ?? ".") : undefined,
    interpretation,
    ...Object.fromEntries(axes.flatMap((axis, index) => axis ? [[`${axis.name}_indices`, BigInt(index)]] : [])),
  });
}

function mapPlot(signals: PlacedChannel[], { axes, shape, backAndForth }: Mesh): GroupNode {
  const grids = signals.map(({ link, path, stream, unit }): Axis => {
    const marks = attributes({ units: unit, interpretation: "image" });
    return { name: link, node: { type: "grid", attributes: marks, source: path, stream, shape, backAndForth } };
  });
  return nxdata(grids, axes, "image");
}

export function detectorAxes({ pointShape }: PlacedChannel): (Axis | undefined)[] {
  return pointShape.map((length, index) =>
    length > 0 ? { name: `datadim${index}`, node: dataset(indices(length)) } : undefined
  );
}

function flatPlot(signals: PlacedChannel[], against: PlacedChannel | undefined): GroupNode {
  const linked = ({ link, path }: PlacedChannel): Axis => ({ name: link, node: softLink(path) });
  return nxdata(signals.map(linked), [against && linked(against), ...detectorAxes(signals[0]!)]);
}

/** A mesh's spectra or frames, by way of their stacks. */
function stackPlot(entry: string, signals: PlacedChannel[], { axes }: Mesh): GroupNode {
  const stacks = signals.map(({ link }): Axis => ({ name: link, node: softLink(`/${entry}/${link}_map/data`) }));
  return nxdata(stacks, [...axes, ...detectorAxes(signals[0]!)]);
}

function chosenOf({ info }: ScanDocument, channels: PlacedChannel[]): PlacedChannel[] {
  return (info.display_extra?.plotselect ?? [])
    .flatMap((name) => channels.find(({ stream, link }) => stream === name || link === name) ?? [])
    .filter(({ positioner }) => !positioner);
}

/** The chosen channels, or else the main data of every detector, or else whatever the entry has. */
function signalsOf(chosen: PlacedChannel[], channels: PlacedChannel[], needsMap: boolean): PlacedChannel[] {
  const detectors = channels.filter(({ positioner, stream }) => !positioner && !stream.startsWith("timer:"));
  const signals = [chosen, detectors.filter(({ principal }) => principal), detectors, channels.slice(-1)]
    .find((candidates) => candidates.length > 0) ?? [];
  const isScalar = ({ pointShape }: PlacedChannel): boolean => pointShape.length === 0;
  const forMap = needsMap && !signals.some(isScalar) ? detectors.filter(isScalar).slice(0, 1) : [];
  return [...new Set([...signals, ...forMap])];
}

/** The entry's NXdata groups, one for each shape of signal. `plotselect` is the default one, or a link to it. */
export function plotsOf(
  scan: ScanDocument,
  entry: Entry,
  isPresent: (channel: PlacedChannel) => boolean,
  stacks: Record<string, TreeNode>,
): Record<string, TreeNode> {
  const isNumeric = ({ stream, pointShape }: PlacedChannel): boolean =>
    pointShape.length > 0 || pointFormat(scan.streams[stream]!) !== undefined;
  const channels = entry.channels.filter((channel) => isPresent(channel) && isNumeric(channel));
  // Each monitor has its own times, so only one can be plotted.
  const times = (one: PlacedChannel) => channels.find(({ stream }) => stream === `${one.stream}:epoch`);
  if (entry.channels[0]?.stream.startsWith(MONITOR_PREFIX)) {
    const first = channels.find(times);
    return first ? { plotselect: flatPlot([first], times(first)) } : {};
  }
  const mesh = meshOf(entry);
  const chosen = chosenOf(scan, channels);
  // blisswriter plots just what was chosen, in the order of the names, and takes the last plot for the default.
  const asBliss = scan.info.publisher !== "gimlet" && chosen.length > 0;
  const signals = signalsOf(chosen, channels, mesh !== undefined && !asBliss);
  // The spectra and frames of a mesh are in one row, which no motor orders and the clock does.
  const against = channels.find((channel) =>
    (mesh ? channel.stream === "timer:elapsed_time" : channel.positioner) && !signals.includes(channel)
  );
  const typeOf = ({ deviceType, pointShape }: PlacedChannel): string => deviceType || `unknown${pointShape.length}D`;

  const firstName = (kind: PlacedChannel[]): string => kind.map(({ link }) => link).sort()[0]!;
  const kinds = [...Map.groupBy(signals, ({ pointShape }) => String(pointShape)).values()]
    .sort((a, b) => asBliss ? firstName(a) < firstName(b) ? -1 : 1 : a[0]!.pointShape.length - b[0]!.pointShape.length);
  const numbered = new Set(kinds.map(([first]) => typeOf(first!))).size < kinds.length;
  const plots = kinds.map((kind) => {
    const rivals = asBliss && numbered ? kinds : kinds.filter(([other]) => typeOf(other!) === typeOf(kind[0]!));
    const name = `plotselect_${typeOf(kind[0]!).replace(/\W/g, "_")}${
      rivals.length > 1 ? rivals.indexOf(kind) + 1 : ""
    }`;
    if (mesh && kind[0]!.pointShape.length === 0) return { name, plot: mapPlot(kind, mesh) };
    const stacked = asBliss && mesh && kind.every(({ link }) => `${link}_map` in stacks);
    return { name, plot: stacked ? stackPlot(entry.name, kind, mesh) : flatPlot(kind, against) };
  });
  const main = mesh && !asBliss ? plots[0] : plots.at(-1);
  if (!main || plots.length === 1) return main ? { plotselect: main.plot } : {};
  const named = Object.fromEntries(plots.map(({ name, plot }) => [name, plot]));
  return { ...named, plotselect: softLink(`/${entry.name}/${main.name}`) };
}

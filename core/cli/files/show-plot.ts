// Chooses and draws the plot of a scan in a file.
import type { Dataset } from "../../model/reader/dataset.ts";
import type { Group } from "../../model/reader/group.ts";
import { markedPlot } from "./nxdata.ts";
import { plotCurve, plotMap, type PlotSize } from "./plot.ts";
import { type Channel, datasetAt, isNumeric, numbersOf, unitOf } from "./scan-file.ts";

/** Beyond so many values, a plot takes every second, third… */
const MAX_VALUES = 4_000_000;

interface Named {
  name: string;
  data: Dataset;
}

interface Plot {
  signal: Named;
  /** One for each dimension, where there is one. */
  axes: (Named | undefined)[];
  /** Whether two dimensions are a mesh, and not a list of spectra. */
  isMap: boolean;
}

function label({ name, data }: Named): string {
  return unitOf(data) ? `${name} (${unitOf(data)})` : name;
}

async function namedIn(group: Group, name: unknown): Promise<Named | undefined> {
  const data = typeof name === "string" ? await datasetAt(group, name) : undefined;
  return data?.ndim && data.size > 0 && isNumeric(data) ? { name: String(name), data } : undefined;
}

async function defaultPlot(entry: Group): Promise<Plot | undefined> {
  const marked = await markedPlot(entry);
  const signal = marked && await namedIn(marked.group, marked.signals[0]);
  if (!marked || !signal) return undefined;
  const nxdata = marked.group;
  const axes: Plot["axes"] = [];
  for (const name of marked.axes) {
    const axis = await namedIn(nxdata, name);
    // The writers number a detector's own dimensions under these names.
    const fits = axis?.data.ndim === 1 && axis.data.length >= (signal.data.shape[axes.length] ?? 0);
    axes.push(fits && !/^datadim\d+$/.test(axis.name) ? axis : undefined);
  }
  const interpretation = signal.data.attrs.interpretation ?? nxdata.attrs.interpretation;
  return {
    signal,
    axes,
    isMap: interpretation === "image" ||
      (interpretation !== "spectrum" && (!!axes[1] || !await entry.has("measurement"))),
  };
}

/** A scan that is running, or in which no counter was chosen, has no NXdata. */
function guessedPlot(channels: Channel[]): Plot | undefined {
  const filled = channels.filter(({ data }) => isNumeric(data) && data.size > 0);
  const signal = filled.find(({ positioner }) => !positioner) ?? filled.at(-1);
  const against = filled.find((channel) => channel.positioner && channel !== signal && channel.data.ndim === 1);
  return signal && { signal, axes: [against], isMap: false };
}

/** The terminal plot of an entry: a curve, a mesh's map, or the last spectrum or frame. */
export async function plotOfEntry(entry: Group, channels: Channel[], size: PlotSize): Promise<string | undefined> {
  const plot = await defaultPlot(entry) ?? guessedPlot(channels);
  if (!plot) return undefined;
  const { data } = plot.signal;
  const isImage = data.ndim > 2 ? data.attrs.interpretation !== "spectrum" : data.ndim === 2 && plot.isMap;
  const first = data.ndim - (isImage ? 2 : 1);
  const [outer, shown, axes] = [data.shape.slice(0, first), data.shape.slice(first), plot.axes.slice(first)];
  const step = Math.ceil((shown.reduce((a, b) => a * b) / MAX_VALUES) ** (1 / shown.length));
  const block = await data.block(...outer.map((length) => length - 1), ...shown.map((stop) => ({ stop, step })));
  const positions = async (axis: number): Promise<Float64Array> => {
    const given = axes[axis]?.data;
    if (!given) return Float64Array.from({ length: block.shape[axis]! }, (_, index) => index * step);
    return numbersOf(await given.block({ stop: Math.min(given.length, shown[axis]!), step }));
  };
  const nameOf = (axis: number, plain: string): string => axes[axis] ? label(axes[axis]) : plain;
  const title = label(plot.signal) + (first > 0 ? `, last ${isImage ? "frame" : "spectrum"}` : "") +
    (step > 1 ? `, one value in ${step ** shown.length}` : "");

  if (!isImage) {
    return plotCurve(
      await positions(0),
      numbersOf(block),
      { x: nameOf(0, first ? "channel" : "point"), y: title },
      size,
    );
  }
  const ends = (values: Float64Array): [number, number] => [values[0]!, values.at(-1)!];
  const [yRange, xRange] = [ends(await positions(0)), ends(await positions(1))];
  const labels = { y: nameOf(0, "row"), x: nameOf(1, "column"), value: title, xRange, yRange };
  return plotMap(numbersOf(block), block.shape, labels, size);
}

// Plots made of characters, for a terminal or a log.
import { printable } from "../../base/text.ts";
import { analyseCurve } from "../../model/curve.ts";
import { bottomAxis, digitsFor, type Extent, extentOf, formatNumber, fraction, ticks, widened } from "./plot-axes.ts";

/** In characters. `columns` is the whole width; `rows` is the height without axis and captions. */
export interface PlotSize {
  columns: number;
  rows: number;
}

export interface MapLabels {
  x: string;
  y: string;
  /** What the shades stand for. */
  value?: string;
  /** The positions of the first and last column, and row. Without them, the axes count pixels. */
  xRange?: [number, number];
  yRange?: [number, number];
}

const DEFAULT_SIZE: PlotSize = { columns: 78, rows: 14 };

/** The bit of each dot in a Braille character, by row and column. */
const DOTS = [[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]] as const;
const SHADES = "·░▒▓█";

function centred(text: string, margin: number, width: number): string {
  return " ".repeat(margin + 1 + Math.max(0, (width - text.length) >> 1)) + text;
}

function peakLine(x: Float64Array, y: Float64Array, across: Extent, up: Extent, name: string): string {
  const along = (position: number): string => formatNumber(position, digitsFor(across));
  const high = formatNumber(up.high, digitsFor(up));
  if (up.low === up.high) return y.length === 1 ? `One point: ${high} at ${name} = ${along(x[0]!)}` : `Flat at ${high}`;
  const { kind, peak, height, fwhm, centre, centreOfMass, edge } = analyseCurve(x, y);
  if (peak === null) return edge === null ? "No peak and no edge" : `Edge at ${name} = ${along(edge)}`;
  const top = `${kind === "dip" ? "Dip" : "Peak"} at ${name} = ${along(peak)}, height ${
    formatNumber(height!, digitsFor(up))
  }`;
  const mass = centreOfMass === null ? "" : `, centre of mass ${along(centreOfMass)}`;
  if (fwhm !== null && centre !== null) return `${top}, FWHM ${formatNumber(fwhm, 3)}, centre ${along(centre)}${mass}`;
  return `${top}, no FWHM within the range${edge === null ? "" : `, edge at ${along(edge)}`}`;
}

/** Joins the points with lines of dots. A point that is not a number leaves a gap. */
function braille(x: Float64Array, y: Float64Array, across: Extent, up: Extent, width: number, rows: number): string[] {
  const cells = new Uint8Array(width * rows);
  let [lastColumn, lastRow] = [NaN, NaN];
  for (let index = 0; index < y.length; index++) {
    const gap = Number.isNaN(y[index]);
    const column = gap ? NaN : Math.round(fraction(x[index]!, across) * (width * 2 - 1));
    const row = gap ? NaN : Math.round((1 - fraction(y[index]!, up)) * (rows * 4 - 1));
    const [right, down] = [lastColumn - column || 0, lastRow - row || 0];
    const steps = gap ? 0 : Math.max(1, Math.abs(right), Math.abs(down));
    for (let step = 0; step < steps; step++) {
      const [c, r] = [Math.round(column + right * step / steps), Math.round(row + down * step / steps)];
      cells[(r >> 2) * width + (c >> 1)]! |= DOTS[r & 3]![c & 1]!;
    }
    lastColumn = column;
    lastRow = row;
  }
  const character = (dots: number): string => dots ? String.fromCharCode(0x2800 + dots) : " ";
  return Array.from(
    { length: rows },
    (_, r) => Array.from(cells.subarray(r * width, (r + 1) * width), character).join(""),
  );
}

function withLeftAxis(lines: string[], marks: Map<number, string>, margin: number): string[] {
  return lines.map((line, row) =>
    `${(marks.get(row) ?? "").padStart(margin - 1)} ${marks.has(row) ? "┤" : "│"}${line}`.trimEnd()
  );
}

/** A curve with its axes, and a last line that gives the peak's position, height and FWHM. */
export function plotCurve(
  x: ArrayLike<number>,
  y: ArrayLike<number>,
  labels: { x: string; y: string },
  size: PlotSize = DEFAULT_SIZE,
): string {
  const [xName, yName] = [printable(labels.x), printable(labels.y)];
  const length = Math.min(x.length, y.length);
  const [xs, ys] = [new Float64Array(length).fill(NaN), new Float64Array(length).fill(NaN)];
  for (let index = 0; index < length; index++) {
    if (!Number.isFinite(x[index]) || !Number.isFinite(y[index])) continue;
    xs[index] = x[index]!;
    ys[index] = y[index]!;
  }
  const [xExtent, yExtent] = [extentOf(xs), extentOf(ys)];
  if (!xExtent || !yExtent) return `${yName} has no values to plot.`;

  const [across, up] = [widened(xExtent), widened(yExtent)];
  const rows = Math.max(3, Math.floor(size.rows));
  const rowOf = (value: number): number => Math.round((1 - fraction(value, up)) * (rows * 4 - 1)) >> 2;
  const left = new Map(ticks(up, Math.ceil(rows / 2)).map(({ value, text }) => [rowOf(value), text]));
  const margin = Math.max(...[...left.values()].map((text) => text.length)) + 1;
  const width = Math.max(10, Math.floor(size.columns) - margin - 1);
  const marks = ticks(across, Math.ceil(width / 8))
    .map(({ value, text }) => ({ text, column: Math.round(fraction(value, across) * (width * 2 - 1)) >> 1 }));
  return [
    " ".repeat(margin) + yName,
    ...withLeftAxis(braille(xs, ys, across, up, width, rows), left, margin),
    ...bottomAxis(marks, margin, width),
    centred(xName, margin, width),
    peakLine(xs, ys, xExtent, yExtent, xName),
  ].join("\n");
}

/** The pixels that the character at `index` of `count` covers. */
function covered(index: number, count: number, pixels: number): [number, number] {
  const first = Math.floor(index * pixels / count);
  return [first, Math.max(first + 1, Math.floor((index + 1) * pixels / count))];
}

/** A map or frame of `shape` [rows, columns] in shades, first row on top. Pixels without a value stay blank. */
export function plotMap(
  values: ArrayLike<number>,
  shape: readonly number[],
  labels: MapLabels,
  size: PlotSize = DEFAULT_SIZE,
): string {
  const [down = 0, across = 0] = shape;
  const name = printable(labels.value ?? "The map");
  const extent = extentOf(values);
  if (!extent || down * across === 0) return `${name} has no values to plot.`;
  const position = (pixel: number, pixels: number, [first, last] = [0, pixels - 1]): string => {
    const digits = digitsFor({ low: Math.min(first, last), high: Math.max(first, last) });
    const share = pixel / Math.max(1, pixels - 1);
    const value = first * (1 - share) + last * share;
    // Rounding leaves a motor's zero at 1e-17 or so.
    return formatNumber(Math.abs(value) < Math.abs(last - first) * 1e-9 ? 0 : value, digits);
  };

  // A character is about twice as high as wide. Few pixels each get a whole number of characters.
  const fit = (pixels: number, room: number): number => pixels > room ? room : pixels * Math.floor(room / pixels);
  const [top, bottom] = [0, down - 1].map((pixel) => position(pixel, down, labels.yRange)) as [string, string];
  const margin = Math.max(top.length, bottom.length) + 1;
  const [mostRows, mostColumns] = [
    Math.max(3, Math.floor(size.rows)),
    Math.max(10, Math.floor(size.columns) - margin - 1),
  ];
  const rows = fit(down, Math.min(mostRows, Math.max(3, Math.ceil(mostColumns * down / across / 2))));
  const width = fit(across, Math.min(mostColumns, Math.max(20, Math.round(2 * rows * across / down))));

  const means = Float64Array.from({ length: rows * width }, (_, cell) => {
    const [[r0, r1], [c0, c1]] = [covered(Math.floor(cell / width), rows, down), covered(cell % width, width, across)];
    let [sum, count] = [0, 0];
    for (let r = r0; r < r1; r++) {
      for (let at = r * across + c0; at < r * across + c1; at++) {
        if (!Number.isFinite(values[at])) continue;
        sum += values[at]!;
        count++;
      }
    }
    return sum / count;
  });
  const scale = extentOf(means) ?? extent;
  const shade = (mean: number): string =>
    Number.isFinite(mean)
      ? SHADES[Math.min(SHADES.length - 1, Math.floor(fraction(mean, scale) * SHADES.length))]!
      : " ";
  const lines = Array.from(
    { length: rows },
    (_, r) => Array.from(means.subarray(r * width, (r + 1) * width), shade).join(""),
  );
  const marks = [0, across - 1].map((pixel) => ({
    column: Math.floor((pixel + 0.5) * width / across),
    text: position(pixel, across, labels.xRange),
  }));
  const [xName, yName] = [printable(labels.x), printable(labels.y)];
  const peak = Array.prototype.indexOf.call(values, extent.high);
  const [peakX, peakY] = [
    position(peak % across, across, labels.xRange),
    position(Math.floor(peak / across), down, labels.yRange),
  ];
  const text = (value: number): string => formatNumber(value, digitsFor(extent));
  return [
    " ".repeat(margin) + yName,
    ...withLeftAxis(lines, new Map([[rows - 1, bottom], [0, top]]), margin),
    ...bottomAxis(marks, margin, width),
    centred(xName, margin, width),
    `${labels.value === undefined ? "" : `${name}: `}${text(scale.low)} ${SHADES} ${text(scale.high)}`,
    extent.low === extent.high
      ? `Flat at ${text(extent.high)}`
      : `Peak at ${xName} = ${peakX}, ${yName} = ${peakY}, height ${text(extent.high)}`,
  ].join("\n");
}

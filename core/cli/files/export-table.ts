// A scan's channels as rows of text, read a slice at a time.
import { elementCount } from "../../model/dtype.ts";
import type { Block, ElementKind } from "../../model/reader/backend.ts";
import type { Group } from "../../model/reader/group.ts";
import { markedPlot } from "./nxdata.ts";
import { type Channel, pointsIn, textAt, TIMES } from "./scan-file.ts";

const VALUES_PER_SLICE = 250_000;

/** The shortest text that reads back as the same number. */
export function numberText(value: unknown, dtype: ElementKind = "float64"): string {
  if (typeof value !== "number") return String(typeof value === "boolean" ? Number(value) : value);
  if (!Number.isFinite(value)) return Number.isNaN(value) ? "nan" : value > 0 ? "inf" : "-inf";
  for (let digits = 6; dtype === "float32" && digits <= 9; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return String(short);
  }
  return String(value);
}

/** The values that a channel has at each point. */
export function widthOf({ data }: Channel): number {
  return elementCount(data.shape.slice(1));
}

/** Readers of SPEC plot the last column against the first. So the scanned motors lead, and the plotted detector ends. */
export async function inColumnOrder(channels: Channel[], entry: Group): Promise<Channel[]> {
  const plot = await markedPlot(entry);
  // A mesh's fast motor is its plot's last axis. A running scan has no plot yet, but its title names its motors.
  const scanned = [...plot?.axes.toReversed() ?? [], ...(await textAt(entry, "title"))?.split(" ") ?? []];
  function rank({ name, positioner }: Channel): number {
    if (positioner && scanned.includes(name)) return scanned.indexOf(name) - scanned.length;
    if (TIMES.includes(name)) return 1;
    return positioner ? 0 : name === plot?.signals[0] ? 3 : 2;
  }
  return channels.toSorted((a, b) => rank(a) - rank(b));
}

/** One point: for each channel its values, or undefined where the channel ended earlier than others. */
export type Point = (Block["data"] | undefined)[];

export async function* pointsOf(channels: Channel[]): AsyncGenerator<Point[], void> {
  const widths = channels.map(widthOf);
  const most = Math.max(1, Math.floor(VALUES_PER_SLICE / widths.reduce((sum, width) => sum + width, 0)));
  for (let start = 0, total = pointsIn(channels); start < total; start += most) {
    const blocks: Block[] = [];
    for (const { data } of channels) blocks.push(await data.block({ start, stop: start + most }));
    yield Array.from(
      { length: Math.min(most, total - start) },
      (_, row) =>
        blocks.map(({ shape, data }, index) =>
          row < shape[0]! ? data.slice(row * widths[index]!, (row + 1) * widths[index]!) : undefined
        ),
    );
  }
}

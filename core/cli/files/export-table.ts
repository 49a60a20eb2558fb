// A scan's channels as rows of text, read a slice at a time.
import { elementCount } from "../../model/dtype.ts";
import type { Block, ElementKind } from "../../model/reader/backend.ts";
import { type Channel, pointsIn } from "./scan-file.ts";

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

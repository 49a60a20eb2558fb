// Numbers and axes of the plots in a terminal.

export interface Extent {
  low: number;
  high: number;
}

export function formatNumber(value: number, digits = 5): string {
  const rounded = Number(value.toPrecision(digits));
  if (!Number.isFinite(rounded)) return value.toPrecision(digits);
  const size = Math.abs(rounded);
  return size !== 0 && (size < 1e-4 || size >= 10 ** Math.max(digits, 7)) ? rounded.toExponential() : String(rounded);
}

/** Enough digits to tell apart values a thousandth of the extent from each other. */
export function digitsFor({ low, high }: Extent): number {
  const digits = Math.ceil(Math.log10(Math.max(Math.abs(low), Math.abs(high)) / (high - low))) + 3;
  return Number.isFinite(digits) ? Math.min(15, Math.max(4, digits)) : 5;
}

export function extentOf(values: ArrayLike<number>): Extent | undefined {
  let [low, high] = [Infinity, -Infinity];
  for (let index = 0; index < values.length; index++) {
    const value = values[index]!;
    if (!Number.isFinite(value)) continue;
    if (value < low) low = value;
    if (value > high) high = value;
  }
  return low <= high ? { low, high } : undefined;
}

/** Gives room to values that are all the same. */
export function widened({ low, high }: Extent): Extent {
  if (high / 2 > low / 2) return { low, high };
  const margin = Math.abs(low) > 1e-300 ? Math.abs(low) / 10 : 1;
  return { low: Math.max(low - margin, -Number.MAX_VALUE), high: Math.min(high + margin, Number.MAX_VALUE) };
}

/** Where a value lies, from 0 to 1. Halving keeps the widest extents finite. */
export function fraction(value: number, { low, high }: Extent): number {
  return (value / 2 - low / 2) / (high / 2 - low / 2) || 0;
}

/** At most `most` round values within the extent, or else its two ends. */
export function ticks(extent: Extent, most: number): { value: number; text: string }[] {
  const { low, high } = extent;
  const rough = (high - low) / Math.max(1, most - 1);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 2.5, 5].find((factor) => factor * power >= rough * 0.999) ?? 10);
  const first = Math.ceil(low / step - 1e-9);
  const count = Math.min(most, Math.floor(high / step + 1e-9) - first + 1);
  const values = count >= 2 && step > 0 && Number.isFinite(first)
    ? Array.from({ length: count }, (_, index) => (first + index) * step)
    : [low, high];
  return values.map((value) => ({ value, text: formatNumber(value, digitsFor(extent)) }));
}

/** The line under a plot, and the line with its ticks' values. The plot starts after `margin` and one more column. */
export function bottomAxis(marks: { column: number; text: string }[], margin: number, width: number): string[] {
  const line = Array<string>(width).fill("─");
  let texts = "";
  for (const { column, text } of marks) {
    const at = Math.max(0, Math.min(margin + 1 + column - (text.length >> 1), margin + 1 + width - text.length));
    if (texts && at <= texts.length) continue;
    line[column] = "┬";
    texts = texts.padEnd(at) + text;
  }
  return [`${" ".repeat(margin)}└${line.join("")}`, texts];
}

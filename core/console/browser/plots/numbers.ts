// The arithmetic of plots. Each function makes one pass or two, since it runs on a million points ten times a second.

export type Span = [number, number];
export type Numbers = ArrayLike<number>;

/** The lowest and the highest finite value above `floor`. */
export function extentOf(values: Numbers, floor = -Infinity): Span | undefined {
  let [low, high] = [Infinity, -Infinity];
  for (let index = 0; index < values.length; index++) {
    const value = values[index]!;
    if (!(value > floor && value < Infinity)) continue;
    if (value < low) low = value;
    if (value > high) high = value;
  }
  return low <= high ? [low, high] : undefined;
}

/**
 * The indices of the points to draw, by rising x. Of many, the lowest and the highest in each of `columns` are kept, so
 * no spike is lost. The nearest point on each side of the span is kept too, for the line that leaves the picture.
 */
export function thinned(x: Numbers, y: Numbers, [from, to]: Span, columns: number): number[] {
  const count = Math.min(x.length, y.length);
  const [lowest, highest] = [new Int32Array(columns).fill(-1), new Int32Array(columns).fill(-1)];
  const scale = to > from ? columns / (to - from) : 0;
  const few: number[] = [];
  let [before, after, inside] = [-1, -1, 0];
  for (let index = 0; index < count; index++) {
    const at = x[index]!;
    if (at < from) before = before < 0 || at > x[before]! ? index : before;
    else if (at > to) after = after < 0 || at < x[after]! ? index : after;
    else if (!Number.isNaN(at)) {
      if (inside++ < 2 * columns) few.push(index);
      const value = y[index]!;
      if (!Number.isFinite(value)) continue;
      const column = Math.min(columns - 1, Math.floor((at - from) * scale));
      if (lowest[column]! < 0 || value < y[lowest[column]!]!) lowest[column] = index;
      if (highest[column]! < 0 || value > y[highest[column]!]!) highest[column] = index;
    }
  }
  const kept = new Set([before, after, ...inside <= 2 * columns ? few : [...lowest, ...highest]]);
  return [...kept].filter((index) => index >= 0 && Number.isFinite(x[index])).sort((a, b) => x[a]! - x[b]! || a - b);
}

export function indices(count: number): Float64Array {
  const all = new Float64Array(count);
  for (let index = 0; index < count; index++) all[index] = index;
  return all;
}

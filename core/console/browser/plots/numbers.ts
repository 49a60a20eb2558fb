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

/** Whether the values only rise, or only fall. */
export function isOrdered(values: Numbers): boolean {
  let [rises, falls] = [false, false];
  for (let index = 1; index < values.length && !(rises && falls); index++) {
    if (values[index]! > values[index - 1]!) rises = true;
    else if (values[index]! < values[index - 1]!) falls = true;
  }
  return !(rises && falls);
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

export interface Peak {
  /** A dip is taken for the feature if the curve's ends are much nearer to its top than to its bottom. */
  kind: "peak" | "dip";
  at: number;
  value: number;
  /** Where the curve crosses half of the feature's height, if it does so on both sides. */
  half?: { level: number; span: Span };
}

export function peakOf(x: Numbers, y: Numbers): Peak | undefined {
  const count = Math.min(x.length, y.length);
  let [lowest, highest, first, last] = [-1, -1, -1, -1];
  for (let index = 0; index < count; index++) {
    const value = y[index]!;
    if (!Number.isFinite(value) || !Number.isFinite(x[index])) continue;
    if (first < 0) lowest = highest = first = index;
    if (value < y[lowest]!) lowest = index;
    if (value > y[highest]!) highest = index;
    last = index;
  }
  if (lowest === highest) return undefined;
  const level = (y[lowest]! + y[highest]!) / 2;
  const dip = y[first]! > level && y[last]! > level;
  const top = dip ? lowest : highest;
  function crossing(step: number): number | undefined {
    for (let [inner, outer] = [top, top + step]; outer >= 0 && outer < count; outer += step) {
      if (!Number.isFinite(y[outer]) || !Number.isFinite(x[outer])) continue;
      if (dip ? y[outer]! >= level : y[outer]! <= level) {
        return x[inner]! + (x[outer]! - x[inner]!) * (level - y[inner]!) / (y[outer]! - y[inner]!);
      }
      inner = outer;
    }
  }
  const [left, right] = isOrdered(x) ? [crossing(-1), crossing(1)] : [];
  const half = left === undefined || right === undefined
    ? undefined
    : { level, span: [Math.min(left, right), Math.max(left, right)] as Span };
  return { kind: dip ? "dip" : "peak", at: x[top]!, value: y[top]!, half };
}

export function indices(count: number): Float64Array {
  const all = new Float64Array(count);
  for (let index = 0; index < count; index++) all[index] = index;
  return all;
}

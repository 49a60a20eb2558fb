// A device's values over time, and their thinning.

/** Null is a gap: the device was offline, or nothing was recorded. */
export type Value = number | string | boolean | null;

/** Milliseconds since 1970, and the value that holds from then until the next point. */
export type Point = [time: number, value: Value];

export const KEPT_PER_STEP = 4;

/** Text is compared by its letters, so both states of a shutter survive. */
function extremesOf(points: readonly Point[], first: number, last: number): Point[] {
  if (last - first < KEPT_PER_STEP) return points.slice(first, last + 1);
  let [lowest, highest, gap] = [-1, -1, -1];
  for (let index = first; index <= last; index++) {
    const value = points[index]![1];
    if (value === null) gap = index;
    else {
      if (lowest < 0 || value < points[lowest]![1]!) lowest = index;
      if (highest < 0 || value > points[highest]![1]!) highest = index;
    }
  }
  return [...new Set([lowest, highest, gap, last])].filter((index) => index >= 0).sort((a, b) => a - b)
    .map((index) => points[index]!);
}

/** Keeps the lowest, the highest, a gap and the last of each `step` milliseconds, counted from `origin`. */
export function thin(points: readonly Point[], step: number, origin = 0): Point[] {
  const kept: Point[] = [];
  const stepOf = (index: number): number => Math.floor((points[index]![0] - origin) / step);
  for (let first = 0, last = 0; first < points.length; first = ++last) {
    const own = stepOf(first);
    while (last + 1 < points.length && stepOf(last + 1) === own) last++;
    for (const point of extremesOf(points, first, last)) kept.push(point);
  }
  return kept;
}

/** At most `most` of the points, which are in order. The first is among them. */
export function thinTo(points: Point[], most: number): Point[] {
  if (points.length <= most) return points;
  const [start, end] = [points[0]![0], points.at(-1)![0]];
  const steps = Math.floor((most - 1) / KEPT_PER_STEP);
  return [points[0]!, ...thin(points.slice(1), (end - start + 1) / steps, start)];
}

/** The changes from `start` to `end`, with the value that held at each of those two. */
export function between(points: readonly Point[], start: number, end: number): Point[] {
  const before = points.findLast(([time]) => time <= start)?.[1] ?? null;
  const kept: Point[] = before === null ? [] : [[start, before]];
  let held: Value = before;
  for (const point of points) {
    if (point[0] <= start || point[0] > end || point[1] === held) continue;
    kept.push(point);
    held = point[1];
  }
  if (held !== null && kept.at(-1)![0] < end) kept.push([end, held]);
  return kept;
}

/** JSON of the times, each as the step from the last, and of the values. Steps compress far better than times. */
export function encode(points: readonly Point[]): string {
  const steps = points.map(([time], index) => time - (points[index - 1]?.[0] ?? 0));
  return JSON.stringify([steps, points.map(([, value]) => value)]);
}

export function decode(text: string, into: Point[] = []): Point[] {
  const [steps, values]: [number[], Value[]] = JSON.parse(text);
  for (let index = 0, time = 0; index < steps.length; index++) into.push([time += steps[index]!, values[index]!]);
  return into;
}

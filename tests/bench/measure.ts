// Clocks, memory and the lines that the benchmark prints.
import { childrenOf, readProc } from "../support/site.ts";

/** The most that a cost may grow by, and still be called flat. */
export const FLAT = 1.2;

export async function milliseconds(action) {
  const start = performance.now();
  await action();
  return performance.now() - start;
}

export function percentile(values, share) {
  return values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))];
}

export const median = (values) => percentile(values, 0.5);

/** Runs `measure` so many times, and gives the median of what it returns. */
export async function medianOf(times, measure) {
  const values = [];
  for (let index = 0; index < times; index++) values.push(await measure(index));
  return median(values);
}

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** The proportional set size of a process and all below it, in MiB. */
export function memoryOf(pid) {
  try {
    const own = Number(/^Pss: +(\d+)/m.exec(Deno.readTextFileSync(`/proc/${pid}/smaps_rollup`))[1]) / 1024;
    return childrenOf(pid).reduce((sum, child) => sum + memoryOf(child), own);
  } catch {
    return 0;
  }
}

/** The processor time that a process and all below it have used, with that of the children that have ended. */
export function processorSecondsOf(pid) {
  const ticks = readProc(`${pid}/stat`)?.split(") ")[1].split(" ").slice(11, 15) ?? [];
  const own = ticks.reduce((sum, count) => sum + count / 100, 0);
  return ticks.length ? childrenOf(pid).reduce((sum, child) => sum + processorSecondsOf(child), own) : 0;
}

/** The median memory in the second quarter of `action` and in its last. The first is left for heaps to find their size. */
export async function memoryDuring(pid, action) {
  const samples = [];
  const timer = setInterval(() => samples.push(memoryOf(pid)), 200);
  await action().finally(() => clearInterval(timer));
  const quarter = Math.max(1, Math.floor(samples.length / 4));
  return [median(samples.slice(quarter, 2 * quarter)), median(samples.slice(-quarter))];
}

export async function peakMemoryDuring(pid, action, everyMs = 20) {
  let peak = 0;
  const timer = setInterval(() => peak = Math.max(peak, memoryOf(pid)), everyMs);
  await action().finally(() => clearInterval(timer));
  return Math.max(peak, memoryOf(pid));
}

const short = (value) => String(Number(value.toPrecision(3)));

/** Prints a row of a Markdown table. The ratio is `ours / theirs`, and the target is met at or below `most`. */
export function report(work, unit, ours, [peer, theirs], most) {
  const ratio = ours / theirs;
  const cells = [work, `${short(ours)} ${unit}`, `${peer}: ${short(theirs)} ${unit}`, short(ratio), short(most)];
  console.log(`| ${cells.join(" | ")} | ${ratio <= most ? "met" : "MISSED"} |`);
}

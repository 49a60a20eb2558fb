// What is calculated from a curve: its ratio to a monitor, and its slope.
import type { Numbers } from "./numbers.ts";

/** What is plotted of a channel and its monitor, and how that is written. Absorption is "−ln". */
export const LOGARITHMS = {
  "none": { of: (ratio: number): number => ratio, text: (ratio: string): string => ratio },
  "ln": { of: Math.log, text: (ratio: string): string => `ln(${ratio})` },
  "−ln": { of: (ratio: number): number => -Math.log(ratio), text: (ratio: string): string => `−ln(${ratio})` },
};
export type Logarithm = keyof typeof LOGARITHMS;

export function divided(y: Numbers, monitor: Numbers, logarithm: Logarithm): Float64Array {
  const { of } = LOGARITHMS[logarithm];
  return new Float64Array(Math.min(y.length, monitor.length)).map((_, index) => of(y[index]! / monitor[index]!));
}

/** Between each point's two neighbours, and at an end to its one. */
export function slopeOf(x: Numbers, y: Numbers): Float64Array {
  const count = Math.min(x.length, y.length);
  return new Float64Array(count).map((_, index) => {
    const before = Math.max(0, index - 1);
    const after = Math.min(count - 1, index + 1);
    return (y[after]! - y[before]!) / (x[after]! - x[before]!);
  });
}

// Indices and slices, with Python's rules.
import { Failure } from "../../base/errors.ts";
import type { Span } from "./backend.ts";

/** One dimension's part of a selection: an index, or `start:stop:step`. Negative numbers count from the end. */
export type Selector = number | { start?: number; stop?: number; step?: number };

export function checkSelectors(selectors: readonly Selector[], ndim: number, what: string): void {
  const refuse = (why: string): never => {
    throw new Failure("invalid", `Cannot select from ${what}: ${why}`);
  };
  if (selectors.length > ndim) refuse(`it has ${ndim} dimensions, not ${selectors.length}.`);
  for (const selector of selectors) {
    const isRange = typeof selector === "object" && selector !== null &&
      Object.keys(selector).every((key) => ["start", "stop", "step"].includes(key));
    const { start = 0, stop = 0, step = 1 } = isRange ? selector : { start: selector ?? NaN };
    if (![start, stop === Infinity ? 0 : stop, step].every(Number.isSafeInteger)) {
      refuse("give a whole number, or { start, stop, step } of whole numbers, for each dimension.");
    }
    if (step < 1) refuse("the step must be 1 or more.");
  }
}

/** The length from which on a selector always means the same. Infinite if it depends on where the end is. */
export function lengthNeeded(selector: Selector = {}): number {
  if (typeof selector === "number") return selector < 0 ? Infinity : selector + 1;
  const { start = 0, stop = Infinity, step = 1 } = selector;
  if (start < 0 || stop < 0 || stop === Infinity) return Infinity;
  return stop <= start ? 0 : stop - (stop - start - 1) % step;
}

/** A slice is clipped to the length; an index outside it is refused. */
export function spanOf(selector: Selector = {}, length: number, what: string): Span {
  if (typeof selector === "number") {
    if (selector >= -length && selector < length) return { start: (selector + length) % length, count: 1, step: 1 };
    throw new Failure("invalid", `Index ${selector} is outside ${what}, where that dimension has length ${length}.`);
  }
  const clip = (index: number): number => index < 0 ? Math.max(0, index + length) : Math.min(index, length);
  const [start, stop, step] = [clip(selector.start ?? 0), clip(selector.stop ?? length), selector.step ?? 1];
  return { start, count: Math.max(0, Math.ceil((stop - start) / step)), step };
}

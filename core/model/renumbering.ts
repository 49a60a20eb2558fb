// A zeroing or a change of sign gives a motor's places other numbers.

/** The place that had the number `n` has the number `sign * n + zero`. */
export interface Renumbering {
  sign: 1 | -1;
  zero: number;
}

export const UNCHANGED: Renumbering = { sign: 1, zero: 0 };

export function renumbered(position: number, { sign, zero }: Renumbering): number {
  return sign * position + zero;
}

export function isUnchanged({ sign, zero }: Renumbering): boolean {
  return sign === 1 && zero === 0;
}

/** From the numbers of one calibration to those of another. Both must start from the same numbers. */
export function between(from: Renumbering, to: Renumbering): Renumbering {
  const sign = from.sign === to.sign ? 1 : -1;
  const zero = to.zero - sign * from.zero;
  // Rounding errors are no zeroing.
  return { sign, zero: Math.abs(zero) <= 1e-11 * Math.max(Math.abs(to.zero), 1) ? 0 : zero };
}

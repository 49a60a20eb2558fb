// Linear least squares with fixed shapes. The work is done once, and each amount is then one weighted sum of the data.

/** A shape of which less than this share is new adds only rounding errors. */
const LEAST_NEW = 1e-4;

export function dot(a: Float64Array, b: Float64Array): number {
  // Four sums do not wait for each other, which halves the time.
  let first = 0, second = 0, third = 0, fourth = 0, at = 0;
  for (const end = a.length - 3; at < end; at += 4) {
    first += a[at]! * b[at]!;
    second += a[at + 1]! * b[at + 1]!;
    third += a[at + 2]! * b[at + 2]!;
    fourth += a[at + 3]! * b[at + 3]!;
  }
  for (; at < a.length; at++) first += a[at]! * b[at]!;
  return first + second + third + fourth;
}

export function addScaled(sum: Float64Array, factor: number, values: Float64Array): void {
  for (let at = 0; at < sum.length; at++) sum[at]! += factor * values[at]!;
}

export interface Term {
  shape: Float64Array;
  /** Their dot product with the data is the fitted amount of the shape. */
  weights: Float64Array;
}

/** The pseudoinverse, by Greville's recursion. A shape that those before it can make gets weights of 0. */
export function termsOf(shapes: Float64Array[]): Term[] {
  const terms: Term[] = [];
  for (const shape of shapes) {
    const amounts = terms.map(({ weights }) => dot(weights, shape));
    const rest = shape.slice();
    terms.forEach((term, index) => addScaled(rest, -amounts[index]!, term.shape));
    const size = dot(rest, rest);
    const weights = new Float64Array(shape.length);
    if (size > LEAST_NEW ** 2 * dot(shape, shape)) addScaled(weights, 1 / size, rest);
    terms.forEach((term, index) => addScaled(term.weights, -amounts[index]!, weights));
    terms.push({ shape, weights });
  }
  return terms;
}

// Vectors and rotations. Angles are in degrees, and rotations are right-handed.

export type Vector = readonly [number, number, number];
export type Basis = readonly [Vector, Vector, Vector];

export const DEGREE = Math.PI / 180;

/** A unit vector's component below this is a rounding error. */
export const TINY = 1e-9;

export const dot = (a: Vector, b: Vector): number => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
export const norm = (a: Vector): number => Math.sqrt(dot(a, a));
export const scaled = (a: Vector, by: number): Vector => [a[0] * by, a[1] * by, a[2] * by];
export const plus = (a: Vector, b: Vector, by = 1): Vector => [a[0] + b[0] * by, a[1] + b[1] * by, a[2] + b[2] * by];

export function cross(a: Vector, b: Vector): Vector {
  return [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
}

/** A vector of no length has no direction, and gives zeros. */
export const direction = (a: Vector): Vector => scaled(a, norm(a) > TINY ? 1 / norm(a) : 0);
export const areParallel = (a: Vector, b: Vector): boolean => norm(cross(direction(a), direction(b))) < 1e-6;
export const angleBetween = (a: Vector, b: Vector): number => Math.atan2(norm(cross(a, b)), dot(a, b)) / DEGREE;

export function combined([a, b, c]: Basis, [x, y, z]: Vector): Vector {
  return plus(plus(scaled(a, x), b, y), c, z);
}

export const components = ([a, b, c]: Basis, of: Vector): Vector => [dot(a, of), dot(b, of), dot(c, of)];

export function turned(vector: Vector, axis: Vector, angle: number): Vector {
  const [cos, sin] = [Math.cos(angle * DEGREE), Math.sin(angle * DEGREE)];
  return combined([vector, cross(axis, vector), axis], [cos, sin, dot(axis, vector) * (1 - cos)]);
}

function frameOf([first, second]: readonly [Vector, Vector]): Basis {
  const [along, normal] = [direction(first), direction(cross(direction(first), direction(second)))];
  return [along, cross(normal, along), normal];
}

/** The rotation that takes the first of one pair along the first of the other, and their planes into each other. */
export function carrying(from: readonly [Vector, Vector], to: readonly [Vector, Vector]): (vector: Vector) => Vector {
  const [before, after] = [frameOf(from), frameOf(to)];
  return (vector) => combined(after, components(before, vector));
}

/** The two angles that have this cosine, if there are any. */
export function anglesOfCosine(cosine: number): number[] {
  if (!(Math.abs(cosine) <= 1 + TINY)) return [];
  const angle = Math.acos(Math.max(-1, Math.min(1, cosine))) / DEGREE;
  return [angle, -angle];
}

/** The turns about `axis` after which `vector` has the product `wanted` with `other`. If any will do, it is `free`. */
export function turnsFor(vector: Vector, axis: Vector, other: Vector, wanted: number, free: number): number[] {
  const steady = dot(axis, vector) * dot(axis, other);
  const [cos, sin] = [dot(vector, other) - steady, dot(cross(axis, vector), other)];
  const swing = Math.hypot(cos, sin);
  if (swing < TINY) return Math.abs(wanted - steady) < 2 * TINY ? [free] : [];
  return anglesOfCosine((wanted - steady) / swing).map((angle) => Math.atan2(sin, cos) / DEGREE + angle);
}

/** The turn about `axis` that takes one vector to the other. If they lie along the axis, it is `free`. */
export function turnBetween(from: Vector, to: Vector, axis: Vector, free: number): number {
  const [start, end] = [cross(axis, from), cross(axis, to)];
  if (Math.min(norm(start), norm(end)) < TINY) return free;
  return Math.atan2(dot(axis, cross(start, end)), dot(start, end)) / DEGREE;
}

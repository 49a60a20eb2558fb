// A crystal's cell, and how it lies on the mount.
import { v } from "gimlet";
import { scatteringOnMount } from "./circles.ts";
import { angleBetween, areParallel, type Basis, carrying, combined, cross, DEGREE, dot } from "./vectors.ts";
import { norm, scaled, TINY, type Vector } from "./vectors.ts";

export const Real = v.pipe(v.number(), v.finite());
const Length = v.pipe(Real, v.gtValue(0));
const Corner = v.optional(v.pipe(Real, v.gtValue(0), v.ltValue(180)), 90);

const Cell = v.strictObject({ a: Length, b: Length, c: Length, alpha: Corner, beta: Corner, gamma: Corner });
type Cell = v.InferOutput<typeof Cell>;

/** The wavelength is only a record: a reflection's direction does not depend on it. */
const Reflection = v.strictObject({
  ...{ h: Real, k: Real, l: Real, delta: Real, eta: Real, chi: Real, phi: Real },
  ...{ mu: v.optional(Real, 0), nu: v.optional(Real, 0), wavelength: v.optional(Length) },
});
type Reflection = v.InferOutput<typeof Reflection>;

const indicesOf = ({ h, k, l }: Reflection): Vector => [h, k, l];

/** They lie so that B is upper triangular, as Busing and Levy have it. */
function edgesOf({ a, b, c, ...corners }: Cell): Basis {
  const cos = (angle: number): number => Math.cos(angle * DEGREE);
  const sinAlpha = Math.sin(corners.alpha * DEGREE);
  const [y, z] = [(cos(corners.gamma) - cos(corners.alpha) * cos(corners.beta)) / sinAlpha, cos(corners.beta)];
  return [scaled([Math.sqrt(1 - y * y - z * z), y, z], a), scaled([0, sinAlpha, cos(corners.alpha)], b), [0, 0, c]];
}

function reciprocalOf([a, b, c]: Basis): Basis {
  const factor = 2 * Math.PI / dot(a, cross(b, c));
  return [scaled(cross(b, c), factor), scaled(cross(c, a), factor), scaled(cross(a, b), factor)];
}

export const Lattice = v.pipe(
  Cell,
  v.check(
    (cell) => edgesOf(cell)[0][0] > 1e-6 * cell.a,
    "No cell has these angles. Each must be less than the other two together, and their sum less than 360.",
  ),
);

const differ = (all: Reflection[], vectorOf: (one: Reflection) => Vector): boolean =>
  all.length < 2 || !areParallel(vectorOf(all.at(-2)!), vectorOf(all.at(-1)!));

export const Reflections = v.pipe(
  v.array(v.pipe(
    Reflection,
    v.check((one) => norm(indicesOf(one)) > TINY, "(0 0 0) has no direction. Name another reflection."),
    v.check((one) => norm(scatteringOnMount(one)) > TINY, "The detector is in the direct beam. Move it to the peak."),
  )),
  v.check((all) => differ(all, indicesOf), "The last two have parallel indices. Name one in another direction."),
  v.check(
    (all) => differ(all, scatteringOnMount),
    "The angles of the last two give the same direction in the crystal. Move to the second peak before naming it.",
  ),
);

interface Crystal {
  /** The cell's edges on the mount, in Å. */
  edges: Basis;
  /** The columns of UB, with 2π. */
  reciprocal: Basis;
  /** By how many degrees the two reflections are further apart than the cell has them. */
  mismatch?: number;
}

/** The earlier of the last two reflections is met exactly. One alone gives the least rotation, and none gives none. */
export function crystalOf(cell: Cell, reflections: readonly Reflection[]): Crystal {
  const unturned = edgesOf(cell);
  const basis = reciprocalOf(unturned);
  const used = reflections.slice(-2);
  const [first, second] = used.map((one) => combined(basis, indicesOf(one)));
  const [firstSeen, secondSeen] = used.map(scatteringOnMount);
  if (!first || !firstSeen) return { edges: unturned, reciprocal: basis };
  const pivot = cross(first, [firstSeen, ...basis].find((other) => !areParallel(first, other))!);
  const rotation = carrying([first, second ?? pivot], [firstSeen, secondSeen ?? pivot]);
  const edges: Basis = [rotation(unturned[0]), rotation(unturned[1]), rotation(unturned[2])];
  const mismatch = second && angleBetween(firstSeen, secondSeen!) - angleBetween(first, second);
  return { edges, reciprocal: reciprocalOf(edges), mismatch };
}

// What a path is made of, as a plugin writes it.
import * as v from "valibot";
import { recordOf } from "../../base/record.ts";

export const MAX_POINTS = 1e9;
const MAX_PARTS = 6;
const MAX_VERTICES = 1000;

export const Real = v.pipe(v.number(), v.finite());
export const Count = v.pipe(v.number(), v.integer(), v.minValue(1), v.maxValue(MAX_POINTS));
export const Name = v.pipe(v.string(), v.nonEmpty(), v.maxLength(255));
const Length = v.pipe(Real, v.gtValue(0));

export const RANGE = { motor: Name, start: Real, stop: Real };
export const Ranges = v.pipe(v.array(v.strictObject(RANGE)), v.minLength(1));
export const Positions = recordOf(Name, v.pipe(v.array(Real), v.minLength(1)));

const ROUND = { motor: Name, centre: Real, diameter: Length };
const GRIDDED = { motor: Name, step: Length };
const part = <Type extends string, Entries extends v.ObjectEntries>(type: Type, entries: Entries) =>
  v.strictObject({ type: v.literal(type), ...entries, snake: v.optional(v.boolean()) });

const PathPart = v.variant("type", [
  part("line", { motors: Ranges, points: Count }),
  part("list", { positions: Positions }),
  part("spiral", { x: v.strictObject(ROUND), y: v.strictObject(ROUND), step: Length }),
  part("ellipse", { x: v.strictObject({ ...ROUND, ...GRIDDED }), y: v.strictObject({ ...ROUND, ...GRIDDED }) }),
  part("polygon", {
    x: v.strictObject(GRIDDED),
    y: v.strictObject(GRIDDED),
    vertices: v.pipe(v.array(v.strictTuple([Real, Real])), v.minLength(3), v.maxLength(MAX_VERTICES)),
  }),
]);

/** A line that is `binned` runs from the outer edge of its first bin to that of its last. */
export type PathPart = v.InferOutput<typeof PathPart> & { binned?: boolean };
export type PartOf<Type> = Extract<PathPart, { type: Type }>;

/** The slowest part comes first, and each later one is gone through at every point of those before it. */
export const PathParts = v.lazy((given) =>
  Array.isArray(given)
    ? v.pipe(v.array(PathPart), v.minLength(1), v.maxLength(MAX_PARTS))
    : v.pipe(PathPart, v.transform((one) => [one]))
);

import { type SelectedObject, v } from "gimlet";

/** Objects are stored in nanometres, as ISPyB has them, and the motors move in millimetres. */
export const NM_PER_MM = 1e6;

export const Motors = v.object({ x: v.string(), y: v.string() });
export type Motors = v.InferOutput<typeof Motors>;

/** A picture's place on the sample: its middle and its size, in millimetres. */
export const Placement = v.object({ x: v.number(), y: v.number(), width: v.number(), height: v.number() });
export type Placement = v.InferOutput<typeof Placement>;

/**
 * What the component keeps in `storage` for the actors' estimates, since a form's hooks get neither config nor extras.
 * The field is that of the camera's last picture.
 */
export interface Shared {
  motors: Motors;
  field: { width: number; height: number; exposure: number };
}

export interface Region {
  x: [number, number];
  y: [number, number];
}

/** The regions among the selected objects, in millimetres and from low to high. */
export function regionsOf(objects: readonly SelectedObject[]): Region[] {
  const span = (a: number, b: number): [number, number] => [Math.min(a, b) / NM_PER_MM, Math.max(a, b) / NM_PER_MM];
  return objects.flatMap(({ x, y, x2, y2 }) =>
    typeof x2 === "number" && typeof y2 === "number" ? [{ x: span(x, x2), y: span(y, y2) }] : []
  );
}

export const NO_REGION = { schema: "Select a region on the sample image." };

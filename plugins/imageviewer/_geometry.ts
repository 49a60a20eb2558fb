import { type Hardware, type SelectedObject, v } from "gimlet";
import { pastLimits } from "../_shared/counting.ts";
import { type Scale, scaleOf, unitProblem } from "../_shared/units.ts";

/** Objects are stored in nanometres, as ISPyB has them, and all else here is in millimetres. */
export const NM_PER_MM = 1e6;

export const Motors = v.object({ x: v.string(), y: v.string() });
export type Motors = v.InferOutput<typeof Motors>;

/** Converts between millimetres and the unit of each motor. */
export async function stageScales(
  hardware: Hardware,
  motors: Motors,
  scale: typeof scaleOf = scaleOf,
): Promise<{ x: Scale; y: Scale }> {
  const [x, y] = await Promise.all([scale(hardware, motors.x, "mm"), scale(hardware, motors.y, "mm")]);
  return { x, y };
}

/** A form's error for a stage that cannot go to these places. The motors are unknown until the component has run. */
export async function stageProblem(
  hardware: Hardware,
  motors: Motors | undefined,
  places: readonly Region[],
): Promise<{ schema?: string }> {
  for (const axis of motors ? ["x", "y"] as const : []) {
    const all = places.flatMap((region) => region[axis]);
    const ends = all.length ? { low: Math.min(...all), high: Math.max(...all) } : undefined;
    const problem = await unitProblem(hardware, motors![axis], "mm") ??
      Object.values(await pastLimits(hardware, motors![axis], { ...ends }, "mm"))[0];
    if (problem) return { schema: problem };
  }
  return {};
}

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

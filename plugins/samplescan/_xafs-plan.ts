// The edge and the energies of an absorption scan.
import { unit, v } from "gimlet";
import { EDGES } from "./_edges.ts";

/** k² in Å⁻² for each eV above the edge. */
const K_SQUARED_PER_EV = 0.262_468;
const MAX_POINTS = 100_000;

/** An energy that is given without an element is named after a K or L3 edge that is this near, in eV. */
const NAMED_WITHIN = 3;

const electronvolts = (title: string) => v.pipe(v.number(), v.finite(), v.title(title), unit("eV"));

export const Region = v.strictObject({
  start: electronvolts("From"),
  stop: electronvolts("To"),
  step: v.pipe(v.number(), v.finite(), v.gtValue(0), v.title("Step")),
  count_time: v.optional(v.pipe(v.number(), v.minValue(0), v.maxValue(86_400), v.title("Count time"), unit("s"))),
  in_k: v.optional(v.pipe(v.boolean(), v.title("The step is in k"), v.description("In 1/Å, and not in eV"))),
});

export interface Plan {
  edge: number;
  count_time: number;
  regions: readonly v.InferOutput<typeof Region>[];
  fly: boolean;
  fly_step?: number;
}

export interface Point {
  energy: number;
  seconds: number;
}

function stepsOf({ edge, regions, count_time: usual }: Plan): Point[] {
  const lists = regions.map(({ start, stop, step, count_time: seconds = usual, in_k }) => {
    const [from, to] = [start, stop].map((above) => in_k ? Math.sqrt(above * K_SQUARED_PER_EV) : above) as [
      number,
      number,
    ];
    const length = Math.floor((to - from) / step + 1e-9) + 1;
    return Array.from({ length: Math.min(length, MAX_POINTS + 1) }, (_, point) => from + point * step)
      .map((at) => ({ energy: edge + (in_k ? at ** 2 / K_SQUARED_PER_EV : at), seconds }));
  });
  // Where two regions meet, a point within half the finer step of the later region's first is left out.
  return lists.flatMap((points, index) => {
    const [before, last, first, second] = [points.at(-2), points.at(-1), ...lists[index + 1] ?? []].map((one) =>
      one?.energy ?? NaN
    );
    const finer = Math.min(last! - before! || regions[index]!.step, second! - first! || Infinity);
    return first! - last! < finer / 2 ? points.slice(0, -1) : points;
  });
}

/** A fly scan's bins are all as wide: `fly_step`, or else the finest step of the regions. */
function binsOf(plan: Plan): Point[] {
  const { edge, regions, count_time: seconds } = plan;
  const finest = regions.map(({ start, step, in_k }) =>
    in_k ? (Math.sqrt(start * K_SQUARED_PER_EV) + step) ** 2 / K_SQUARED_PER_EV - start : step
  );
  const step = plan.fly_step ?? Math.min(...finest);
  const start = regions[0]!.start;
  const length = Math.min(Math.floor((regions.at(-1)!.stop - start) / step + 1e-9) + 1, MAX_POINTS + 1);
  return Array.from({ length }, (_, bin) => ({ energy: edge + start + bin * step, seconds }));
}

/** In rising order. The list is cut just past the most that is allowed. */
export const pointsOf = (plan: Plan): Point[] => plan.fly ? binsOf(plan) : stepsOf(plan);

export function regionProblem(plan: Plan): string | undefined {
  const { regions } = plan;
  if (regions.some(({ start, stop }, index) => stop <= start || start < (regions[index - 1]?.stop ?? -Infinity))) {
    return "Each region must rise, and start where the one before has stopped, or later.";
  }
  if (regions.some(({ start, in_k }) => in_k && start < 0)) return "A region with steps in k must lie above the edge.";
  if (plan.fly && regions.some(({ count_time }) => count_time !== undefined)) {
    return "A fly scan has one count time. Take those of the regions out.";
  }
  const { length } = pointsOf(plan);
  if (plan.fly && length < 2) return "A fly scan needs two bins or more. Take a smaller step.";
  if (length > MAX_POINTS) return `That is over ${MAX_POINTS} points. Take larger steps.`;
}

export interface Edge {
  energy: number;
  element?: string;
  name?: string;
}

/** The edge that the fields stand for, or what is wrong with them. */
export function edgeOf(
  given: { element?: string; edge: number | string },
): Edge | { element: string } | { edge: string } {
  const { edge } = given;
  if (!given.element && typeof edge === "number") {
    const near = ["K", "L3"].flatMap((name) => Object.keys(EDGES).map((element) => ({ element, name })))
      .find(({ element, name }) => Math.abs(EDGES[element]![name]! - edge) <= NAMED_WITHIN);
    return { energy: edge, ...near };
  }
  const typed = given.element?.trim() || "Fe";
  const element = Object.keys(EDGES).find((symbol) => symbol.toLowerCase() === typed.toLowerCase());
  if (!element) return { element: `There is no element "${typed}". Give a symbol from Li to Cf, such as Cu.` };
  const own = Object.entries(EDGES[element]!);
  const listed = own.map(([name, energy]) => `${name} (${energy} eV)`).join(", ");
  if (typeof edge === "string") {
    const [name, energy] = own.find(([name]) => name === edge.trim().toUpperCase()) ?? [];
    if (energy !== undefined) return { energy, element, name };
    return { edge: `${element} has no edge "${edge}". Give an energy in eV, or one of ${listed}.` };
  }
  // A chemical shift or a monochromator's error is small. A larger distance is a mistake in one of the fields.
  const [name, energy] = own.reduce((a, b) => Math.abs(b[1] - edge) < Math.abs(a[1] - edge) ? b : a);
  if (Math.abs(energy - edge) <= 20 + energy / 100) return { energy: edge, element, name };
  return { edge: `${element} has no edge near ${edge} eV. Leave the element out, or give one of ${listed}.` };
}

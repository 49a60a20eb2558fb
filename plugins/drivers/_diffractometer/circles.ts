// The six circles, in the convention of You (1999). The beam runs along y, and the unit of length is its wave number.
import { direction, dot, plus, turnBetween, turned, turnsFor, type Vector } from "./vectors.ts";

export const BEAM: Vector = [0, 1, 0];

/** Each circle's axis while all are at zero. */
export const AXES = {
  mu: [1, 0, 0],
  delta: [0, 0, -1],
  nu: [1, 0, 0],
  eta: [0, 0, -1],
  chi: [0, 1, 0],
  phi: [0, 0, -1],
} as const satisfies Record<string, Vector>;

export type Circle = keyof typeof AXES;
export type Angles = Record<Circle, number>;
export const CIRCLES = Object.keys(AXES) as Circle[];

/** From the sample outwards. */
const SAMPLE: readonly Circle[] = ["phi", "chi", "eta", "mu"];

export const inside = (circle: Circle): Circle[] => SAMPLE.slice(0, SAMPLE.indexOf(circle));
export const outside = (circle: Circle): Circle[] => SAMPLE.slice(SAMPLE.indexOf(circle) + 1);

/** Takes a vector outwards through some circles. */
export function outwards(vector: Vector, circles: readonly Circle[], angles: Angles): Vector {
  return circles.reduce((so, circle) => turned(so, AXES[circle], angles[circle]), vector);
}

export function inwards(vector: Vector, circles: readonly Circle[], angles: Angles): Vector {
  return circles.reduceRight((so, circle) => turned(so, AXES[circle], -angles[circle]), vector);
}

/** The scattering vector in the laboratory. */
export function scattering(angles: Angles): Vector {
  return plus(outwards(BEAM, ["delta", "nu"], angles), BEAM, -1);
}

/** The same on the sample's mount. */
export function scatteringOnMount(angles: Angles): Vector {
  return inwards(scattering(angles), SAMPLE, angles);
}

/** The settings of two of the sample's circles that point a vector on the mount along one in the laboratory. */
export function aligning(onMount: Vector, inLab: Vector, [inner, outer]: readonly [Circle, Circle], angles: Angles) {
  const between = outside(inner).filter((circle) => inside(outer).includes(circle));
  const from = outwards(direction(onMount), inside(inner), angles);
  const to = inwards(direction(inLab), outside(outer), angles);
  // The outer circle cannot change a component along its own axis, so the inner one must give that.
  const outerAxis = inwards(AXES[outer], between, angles);
  return turnsFor(from, AXES[inner], outerAxis, dot(AXES[outer], to), angles[inner]).map((angle): Angles => {
    const halfway = outwards(turned(from, AXES[inner], angle), between, angles);
    return { ...angles, [inner]: angle, [outer]: turnBetween(halfway, to, AXES[outer], angles[outer]) };
  });
}

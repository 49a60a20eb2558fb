// The modes: which circles move, and the angles at which they reflect.
import { refuse } from "gimlet";
import { aligning, type Angles, AXES, BEAM, type Circle, inside, inwards, outside, outwards } from "./circles.ts";
import { scattering } from "./circles.ts";
import { angleBetween, anglesOfCosine, areParallel, carrying, cross, DEGREE, direction, dot } from "./vectors.ts";
import { plus, TINY, turnBetween, turned, turnsFor, type Vector } from "./vectors.ts";

/** The vectors are on the sample's mount, and `q` is in wave numbers of the beam. */
interface Goal {
  q: Vector;
  reference: Vector;
  /** The value of alpha, beta or psi, in a mode that fixes it. */
  angle: number;
}

interface Mode {
  moves: readonly Circle[];
  /** The circles that do not move, and those that are free, keep their `present` angles. */
  solve(goal: Goal, present: Angles): Angles[];
}

/** The settings of one of the detector's circles that give the scattering angle. */
function detecting(q: Vector, circle: "delta" | "nu", present: Angles): Angles[] {
  const other = present[circle === "delta" ? "nu" : "delta"];
  return anglesOfCosine((1 - dot(q, q) / 2) / Math.cos(other * DEGREE))
    .map((angle) => ({ ...present, [circle]: angle }));
}

/** One circle of the detector moves, and two of the sample. A further one may be at `half` of the detector's angle. */
function inPlane(detector: "delta" | "nu", sample: [Circle, Circle], half?: Circle): Mode {
  return {
    moves: [detector, ...sample, ...half ? [half] : []],
    solve: ({ q }, present) =>
      detecting(q, detector, present)
        .map((angles) => half ? { ...angles, [half]: angles[detector] / 2 } : angles)
        .flatMap((angles) => aligning(q, scattering(angles), sample, angles)),
  };
}

/** One circle of the sample meets Bragg's condition, and the detector goes wherever that reflects to. */
function lifting(circle: Circle): Mode {
  return {
    moves: ["delta", "nu", circle],
    solve({ q }, present) {
      const from = outwards(q, inside(circle), present);
      const beam = inwards(BEAM, outside(circle), present);
      return turnsFor(from, AXES[circle], beam, -dot(q, q) / 2, present[circle]).flatMap((angle) => {
        const out = plus(outwards(turned(from, AXES[circle], angle), outside(circle), present), BEAM);
        const delta = Math.atan2(out[0], Math.hypot(out[1], out[2])) / DEGREE;
        return [delta, 180 - delta].map((delta) => {
          const nu = turnBetween(turned(BEAM, AXES.delta, delta), out, AXES.nu, present.nu);
          return { ...present, [circle]: angle, delta, nu };
        });
      });
    },
  };
}

/** Gives psi from the reference at a psi of 0, the axis about which psi turns it, and the beam that leaves. */
type Azimuths = (start: Vector, axis: Vector, out: Vector, angle: number) => number[];

/** Eta, chi and phi also turn the crystal about the scattering vector, until its reference is where it should be. */
function azimuthal(azimuths: Azimuths): Mode {
  return {
    moves: ["delta", "eta", "chi", "phi"],
    solve({ q, reference, angle }, present) {
      if (areParallel(q, reference)) {
        refuse("The reflection lies along the option `reference`. Choose another reference, or the mode bisecting.");
      }
      return detecting(q, "delta", present).flatMap((angles) => {
        const inLab = scattering(angles);
        const [axis, out] = [direction(inLab), plus(inLab, BEAM)];
        const normal = cross(axis, BEAM);
        if (dot(normal, normal) < TINY) return [];
        const start = turned(axis, direction(normal), angleBetween(q, reference));
        return azimuths(start, axis, out, angle).flatMap((psi) => {
          const rotation = carrying([q, reference], [axis, turned(start, axis, psi)]);
          return aligning(AXES.phi, rotation(AXES.phi), ["chi", "eta"], angles).map((found) => {
            const across = inwards(rotation(BEAM), outside("phi"), found);
            return { ...found, phi: turnBetween(BEAM, across, AXES.phi, present.phi) };
          });
        });
      });
    },
  };
}

export const MODES = {
  bisecting: inPlane("delta", ["phi", "chi"], "eta"),
  fixed_eta: inPlane("delta", ["phi", "chi"]),
  fixed_chi: inPlane("delta", ["phi", "eta"]),
  fixed_phi: inPlane("delta", ["chi", "eta"]),
  fixed_psi: azimuthal((_start, _axis, _out, psi) => [psi]),
  fixed_alpha: azimuthal((start, axis, _out, alpha) => turnsFor(start, axis, BEAM, -Math.sin(alpha * DEGREE), 0)),
  fixed_beta: azimuthal((start, axis, out, beta) => turnsFor(start, axis, out, Math.sin(beta * DEGREE), 0)),
  alpha_equals_beta: azimuthal(() => [90, -90]),
  bisecting_horizontal: inPlane("nu", ["phi", "chi"], "mu"),
  z_axis: lifting("eta"),
  lifting_mu: lifting("mu"),
  lifting_phi: lifting("phi"),
} satisfies Record<string, Mode>;

// A crystal's h, k and l, from four or six circles and the energy. An angle without a unit is in degrees.
import { type CalculationContext, convertUnit, defineCalculation, refuse, v } from "gimlet";
import { type Angles, type Circle, CIRCLES, scatteringOnMount } from "./_diffractometer/circles.ts";
import { crystalOf, Lattice, Real, Reflections } from "./_diffractometer/crystal.ts";
import { MODES } from "./_diffractometer/modes.ts";
import { combined, components, norm, scaled } from "./_diffractometer/vectors.ts";

/** Planck's constant times the speed of light, in eV Å. */
const HC = 12_398.419_843;
const TURN = 2 * Math.PI;
const NEEDED = ["delta", "eta", "chi", "phi", "energy"];

const Options = v.strictObject({
  /** With the default, h, k and l are the scattering vector in 1/Å. */
  lattice: v.optional(Lattice, { a: TURN, b: TURN, c: TURN }),
  reflections: v.optional(Reflections, []),
  mode: v.optional(v.picklist(Object.keys(MODES) as (keyof typeof MODES)[]), "bisecting"),
  /** The h, k and l of the direction from which alpha, beta and psi are measured. */
  reference: v.optional(
    v.pipe(v.strictTuple([Real, Real, Real]), v.check((hkl) => norm(hkl) > 0, "Give a direction, as in [0, 0, 1].")),
    [0, 0, 1],
  ),
  fixed_angle: v.optional(Real, 0),
});

type Context = CalculationContext<v.InferOutput<typeof Options>>;
type Inputs = Record<string, number>;

function checkInputs({ options: { mode }, about }: Context): void {
  const usage = "Its inputs are delta, eta, chi, phi and energy, and for six circles also mu and nu.";
  const stranger = Object.keys(about).find((role) => ![...NEEDED, ...CIRCLES].includes(role));
  if (stranger) refuse(`A diffractometer has no input ${stranger}. ${usage}`);
  const missing = NEEDED.find((role) => !about[role]);
  if (missing) refuse(`Name the device that is its ${missing}, under \`inputs\`. ${usage}`);
  const absent = MODES[mode].moves.find((circle) => !about[circle]);
  if (absent) refuse(`The mode ${mode} moves ${absent}, which is not among the inputs. Choose another mode.`);
}

function wavelengthOf({ energy }: Inputs, { about }: Context): number {
  const unit = about.energy!.unit?.trim() ||
    refuse("The energy has no unit. Give it one in hardware.yml, such as keV.");
  return HC / convertUnit(energy!, unit, "eV");
}

function anglesOf(inputs: Inputs, { about }: Context): Angles {
  const degrees = (circle: Circle): number => convertUnit(inputs[circle] ?? 0, about[circle]?.unit, "deg");
  return Object.fromEntries(CIRCLES.map((circle) => [circle, degrees(circle)])) as Angles;
}

/** The turns that take some circles to each solution, nearest first. Each circle can get there either way round. */
function* turnsTo(solutions: Angles[], circles: readonly Circle[], present: Angles): Generator<number[]> {
  // Rounding must not decide between two that are equally near.
  const length = (turns: number[]): number => Math.round(1e6 * Math.hypot(...turns));
  const sorted = (all: number[][]): number[][] => all.toSorted((a, b) => length(a) - length(b));
  function shortest(turn: number): number {
    const rest = turn - 360 * Math.round(turn / 360);
    // A fly scan would take a rounding error for a circle's travel.
    return Math.abs(rest) < 1e-8 ? 0 : rest;
  }
  const direct = solutions.map((angles) => circles.map((circle) => shortest(angles[circle] - present[circle])));
  // A scan asks for no more than this one.
  yield sorted(direct)[0]!;
  const bothWays = (all: number[][], _circle: Circle, index: number): number[][] =>
    all.flatMap((turns) => [turns, turns.with(index, turns[index]! + (turns[index]! > 0 ? -360 : 360))]);
  yield* sorted(circles.reduce(bothWays, direct)).slice(1);
}

export default defineCalculation({
  options: Options,
  settable: Object.keys(Options.entries),
  savesInputs: true,
  outputs: (context) => (checkInputs(context), { h: {}, k: {}, l: {} }),

  forward(inputs: Inputs, context) {
    const { edges } = crystalOf(context.options.lattice, context.options.reflections);
    const q = scaled(scatteringOnMount(anglesOf(inputs, context)), 1 / wavelengthOf(inputs, context));
    const [h, k, l] = components(edges, q);
    return { h, k, l };
  },

  *inverse({ h, k, l }, context) {
    const { inputs, about, options: { lattice, reflections, mode, reference, fixed_angle: angle } } = context;
    const wavelength = wavelengthOf(inputs, context);
    if (!(wavelength > 0 && wavelength < Infinity)) refuse(`The energy is ${inputs.energy}. Set it first.`);
    const { reciprocal } = crystalOf(lattice, reflections);
    const q = scaled(combined(reciprocal, [h, k, l]), wavelength / TURN);
    const name = (): string => `(${[h, k, l].map((index) => Number(index.toFixed(5))).join(" ")})`;
    if (norm(q) > 2) {
      const least = Number((inputs.energy! * norm(q) / 2).toPrecision(5));
      refuse(`${name()} is out of reach. It needs an energy above ${least} ${about.energy!.unit}.`);
    }
    const { moves, solve } = MODES[mode];
    const present = anglesOf(inputs, context);
    const solutions = solve({ q, reference: combined(reciprocal, reference), angle }, present);
    if (solutions.length === 0) {
      refuse(`No angles give ${name()} in the mode ${mode}. Change an angle that it keeps, or choose another mode.`);
    }
    for (const turns of turnsTo(solutions, moves, present)) {
      const target = (circle: Circle, turn: number): number =>
        inputs[circle]! + convertUnit(turn, "deg", about[circle]!.unit);
      yield Object.fromEntries(moves.map((circle, index) => [circle, target(circle, turns[index]!)]));
    }
  },

  metadata(inputs, context) {
    const { lattice, lattice: { a, b, c, alpha, beta, gamma }, reflections, mode } = context.options;
    const { reciprocal, mismatch } = crystalOf(lattice, reflections);
    return {
      unit_cell: [a, b, c, alpha, beta, gamma],
      ub_matrix: [0, 1, 2].map((row) => reciprocal.map((column) => column[row])),
      "ub_matrix@units": "1/angstrom",
      "ub_matrix@convention": "You (1999), with 2 pi",
      wavelength: wavelengthOf(inputs, context),
      "wavelength@units": "angstrom",
      mode,
      ...mismatch !== undefined && { mismatch, "mismatch@units": "deg" },
    };
  },
});

// The calculation alone, against cases that diffcalc and xrayutilities agree on, and against diffcalc on random cells.
import assert from "node:assert/strict";
import { v } from "gimlet";
import { shipped } from "../../core/base/self.ts";
import calculation from "../../plugins/drivers/diffractometer.ts";
import { assertClose } from "../hardware/support.ts";
import { installPeers } from "../support/install-peers.ts";

const FOUR = { delta: 0, eta: 0, chi: 0, phi: 0 };
const SIX = { mu: 5, delta: 40, nu: 10, eta: 15, chi: 30, phi: 60 };
const SILICON = { a: 5.431, b: 5.431, c: 5.431 };

/** A diffractometer that has these circles, at these angles. */
function at(angles, options, { wavelength = 1, units = {}, energy = 12.398419843 / wavelength } = {}) {
  const inputs = { ...angles, energy };
  const about = Object.fromEntries(
    Object.keys(inputs).map((role) => [role, { unit: { energy: "keV", ...units }[role] }]),
  );
  const context = { options: v.parse(calculation.options, options), about };
  calculation.outputs(context);
  return {
    hkl: (moved) => Object.values(calculation.forward({ ...inputs, ...moved }, context)),
    solutions: (h, k, l) => [...calculation.inverse({ h, k, l }, { ...context, inputs })],
    metadata: () => calculation.metadata(inputs, context),
  };
}

const apart = (a, b) => Math.abs(((a - b) % 360 + 540) % 360 - 180);
const agree = (a, b) => Object.keys(a).every((circle) => apart(a[circle], b[circle]) < 1e-5);

function assertSameSolutions(ours, theirs, what) {
  assert.deepEqual(theirs.filter((one) => !ours.some((other) => agree(one, other))), [], `${what}: missing`);
  assert.deepEqual(ours.filter((one) => !theirs.some((other) => agree(other, one))), [], `${what}: surplus`);
}

Deno.test("four circles have four bisecting solutions, each either way round, nearest first", () => {
  const present = { delta: -30, eta: 0, chi: -100, phi: 400 };
  const found = at(present, { lattice: SILICON }).solutions(1, 2, 3);
  const known = [
    [40.299164, 20.149582, 53.300775, 63.434949],
    [40.299164, 20.149582, 126.699225, 243.434949],
    [-40.299164, -20.149582, -126.699225, 63.434949],
    [-40.299164, -20.149582, -53.300775, 243.434949],
  ].map(([delta, eta, chi, phi]) => ({ delta, eta, chi, phi }));
  assertSameSolutions(found, known, "bisecting");
  assert.equal(new Set(found.map((one) => JSON.stringify(one))).size, 4 * 2 ** 4);
  assertClose([found[0].chi, found[0].phi], [-126.699225, 423.434949], 1e-6);
  const ways = found.map((one) => Math.hypot(...Object.keys(one).map((circle) => one[circle] - present[circle])));
  assert.ok(ways.slice(1).every((way, index) => way >= ways[index] - 1e-6));
});

Deno.test("a reflection along the axis of phi leaves phi where it is", () => {
  const [{ delta, eta, chi, phi }] = at({ ...FOUR, phi: 37 }, { lattice: SILICON }).solutions(0, 0, 4);
  const theta = Math.asin(2 / 5.431) * 180 / Math.PI;
  assertClose([delta, eta, chi, phi], [2 * theta, theta, 90, 37]);
});

Deno.test("six circles", () => {
  const crystal = at(SIX, { lattice: SILICON, mode: "fixed_phi" });
  assertClose(crystal.hkl(), [1.669365, 2.253194, 2.573766], 1e-6);
  const [{ delta, eta, chi, ...others }] = crystal.solutions(1, 2, 3);
  assertClose([delta, eta, chi], [39.245413, 21.659457, 40.369470], 1e-6);
  assert.deepEqual(others, {});
});

Deno.test("a triclinic cell, from no, one and two reflections", () => {
  const lattice = { a: 4, b: 5, c: 6, alpha: 80, beta: 95, gamma: 105 };
  const first = { h: 1, k: 0, l: 0, delta: 15, eta: 7.5, chi: 10, phi: 20 };
  const second = { h: 0, k: 1, l: 0, delta: 12, eta: 6, chi: 5, phi: 95 };
  const ub = (...reflections) => at(SIX, { lattice, reflections }).metadata().ub_matrix.flat();
  assertClose(ub(), [1.627812, 0.327205, 0.047233, 0, 1.276023, -0.184649, 0, 0, 1.047198], 1e-6);
  const known = [1.506404, -0.142105, -0.047362, 0.548286, 1.304959, -0.261068, 0.282667, 0.110390, 1.030800];
  assertClose(ub(first, second), known, 1e-6);
  assertClose(ub({ ...second, l: 5 }, first, second), known, 1e-6);
  assertClose([0, 3, 6].map((index) => ub(first)[index]), [known[0], known[3], known[6]], 1e-6);
  assertClose(ub({ ...first, chi: 0, phi: 0 }), ub());
  assertClose(ub({ ...first, chi: 0, phi: 180 }).slice(0, 1), [-1.627812], 1e-6);
  assertClose(at(SIX, { lattice, reflections: [first, second] }).hkl(), [1.524610, 1.812422, 2.276473], 1e-6);
});

Deno.test("the angles and the energy may have any unit", () => {
  const how = { units: { energy: "meV", delta: "mrad" }, energy: 12_398_419.843 };
  const crystal = at({ ...SIX, delta: 40e3 * Math.PI / 180 }, { lattice: SILICON, mode: "fixed_phi" }, how);
  assertClose(crystal.hkl(), [1.669365, 2.253194, 2.573766], 1e-6);
  assertClose([crystal.solutions(1, 2, 3)[0].delta], [39.245413e3 * Math.PI / 180], 1e-4);
});

Deno.test("what cannot be is refused with its remedy", () => {
  const peak = { h: 1, k: 0, l: 0, delta: 20, eta: 10, chi: 0, phi: 0 };
  const refusals = [
    [
      /\(9 9 9\) is out of reach. It needs an energy above 17.793 keV/,
      () => at(FOUR, { lattice: SILICON }).solutions(9, 9, 9),
    ],
    [/No angles give \(0 0 1\) in the mode fixed_chi/, () => at(FOUR, { mode: "fixed_chi" }).solutions(0, 0, 1)],
    [/lies along the option `reference`/, () => at(FOUR, { mode: "fixed_psi" }).solutions(0, 0, 1)],
    [/The energy is 0/, () => at(FOUR, {}, { energy: 0 }).solutions(0, 0, 1)],
    [/The energy has no unit/, () => at(FOUR, {}, { units: { energy: undefined } }).hkl()],
    [/z_axis moves nu, which is not among the inputs/, () => at(FOUR, { mode: "z_axis" })],
    [/has no input tth/, () => at({ ...FOUR, tth: 0 }, {})],
    [/Name the device that is its phi/, () => at({ delta: 0, eta: 0, chi: 0 }, {})],
    [/No cell has these angles/, () => at(FOUR, { lattice: { ...SILICON, alpha: 30, beta: 30 } })],
    [/has no direction/, () => at(FOUR, { reflections: [{ ...peak, h: 0 }] })],
    [/in the direct beam/, () => at(FOUR, { reflections: [{ ...peak, delta: 0 }] })],
    [/parallel indices/, () => at(FOUR, { reflections: [peak, { ...peak, h: 2, chi: 10 }] })],
    [/Move to the second peak/, () => at(FOUR, { reflections: [peak, { ...peak, k: 1 }] })],
  ];
  for (const [message, attempt] of refusals) assert.throws(attempt, message);
});

Deno.test("diffcalc finds the same UB, the same hkl, and in each mode the same solutions", async () => {
  const args = [shipped("tests/reciprocal-space/diffcalc_answers.py"), "1999", "60"];
  const python = await installPeers("requirements-diffcalc.txt");
  const { success, stdout } = await new Deno.Command(python, { args, stderr: "inherit" }).output();
  assert.ok(success);
  const solved = {};
  for (const [index, known] of JSON.parse(new TextDecoder().decode(stdout)).entries()) {
    const { six, options, wavelength, present, present: { mu: _mu, nu: _nu, ...four }, target } = known;
    const inMode = (mode) => at(six ? present : four, { ...options, mode }, { wavelength });
    assertClose(inMode().metadata().ub_matrix.flat(), known.ub.flat());
    assertClose(inMode().hkl(), known.hkl);
    for (const [mode, theirs] of Object.entries(known.solutions)) {
      if (!six && /horizontal|z_axis|lifting/.test(mode)) continue;
      const [crystal, what] = [inMode(mode), `${mode} in case ${index}`];
      if (theirs.length === 0) {
        assert.throws(() => crystal.solutions(...target), /No angles give|out of reach/, what);
        continue;
      }
      const ours = crystal.solutions(...target);
      for (const one of ours) assertClose(crystal.hkl(one), target, 1e-7);
      assertSameSolutions(ours.map((one) => ({ ...present, ...one })), theirs, what);
      solved[mode] = (solved[mode] ?? 0) + 1;
    }
  }
  const modes = calculation.options.entries.mode.wrapped.options;
  assert.deepEqual(modes.filter((mode) => !(solved[mode] >= 10)), []);
});

import assert from "node:assert/strict";
import { ElementFit } from "gimlet/kit";
import { elementNames } from "../../core/model/fluorescence/line-families.ts";
import { counting, RATES, ratesOf } from "./alloy.ts";
import { assertWithin } from "./support.ts";

const ALLOY = { elements: Object.keys(RATES), calibration: [0, 0.02], resolution: 0.135, energy: 17.4 };
const TRUTH = Object.values(RATES);
const fitOf = (changes, channels = 1024) => new ElementFit(channels, { ...ALLOY, ...changes });

Deno.test("overlapping lines on a background are told apart, in any range", () => {
  for (const changes of [{}, { range: [0, 21] }, { range: [5, 16] }]) {
    assertWithin(0.05, fitOf(changes).areas(ratesOf()), TRUTH, JSON.stringify(changes));
  }
});

Deno.test("arsenic and lead of like strength, where the tables of lines differ most, are still within 5%", () => {
  const rates = { ...RATES, As: 50_000 };
  assertWithin(0.05, fitOf().areas(ratesOf({ rates })), Object.values(rates));
});

Deno.test("an element that is absent reads next to nothing, under a neighbour's line too", () => {
  const [, iron, cobalt] = fitOf().areas(ratesOf({ rates: { ...RATES, Co: 0 } }));
  assert.ok(Math.abs(cobalt) < 0.01 * iron, `${cobalt} beside ${iron}`);
});

Deno.test("spectra of less than a count in a channel are fitted without bias", () => {
  const [fit, rates, count] = [fitOf(), ratesOf(), counting(7)];
  const sums = TRUTH.map(() => 0);
  for (let pixel = 0; pixel < 10_000; pixel++) {
    fit.areas(rates.map((rate) => count(rate / 1000))).forEach((area, index) => sums[index] += area / 10);
  }
  assertWithin(0.05, sums, TRUTH);
});

Deno.test("scatter that lies on Kβ is not taken for the element", () => {
  const spectrum = ratesOf({ beam: 7.15, rates: { Fe: 2000 } });
  const iron = (changes) => fitOf({ elements: ["Fe"], energy: undefined, ...changes }).areas(spectrum);
  assertWithin(0.05, iron({ energy: 7.15 }), [2000]);
  assertWithin(0.05, iron({ scatter: 7.15 }), [2000]);
  assert.ok(Math.abs(iron({})[0] / 2000 - 1) > 0.5);
});

Deno.test("the fitted curve follows the spectrum, and is NaN outside the range", () => {
  const spectrum = ratesOf();
  const curve = fitOf({ range: [5, 18] }).curve(spectrum);
  assert.deepEqual([curve[249], curve[901]], [NaN, NaN]);
  const misfit = curve.subarray(250, 901).reduce((sum, value, at) => sum + Math.abs(value - spectrum[250 + at]), 0);
  assert.ok(misfit < 0.03 * spectrum.subarray(250, 901).reduce((a, b) => a + b), String(misfit));
});

Deno.test("every type of array gives the same areas, and a live time of 0 gives none", () => {
  const [fit, counts] = [fitOf(), [...ratesOf()].map(Math.round)];
  for (const spectrum of [Uint32Array.from(counts), Float32Array.from(counts), BigInt64Array.from(counts, BigInt)]) {
    assert.deepEqual(fit.areas(spectrum), fit.areas(counts));
  }
  assert.deepEqual(fit.areas(counts, 0), TRUTH.map(() => NaN));
  assert.throws(() => fit.areas(counts.slice(1)), /1023 channels/);
});

Deno.test("a symbol means its hardest family that is excited and in the spectrum", () => {
  const spectrum = ratesOf({ gain: 0.1, resolution: 0.2, rates: { Pb: 1000 } });
  const lead = (name, energy) =>
    fitOf({ elements: [name], calibration: [0, 0.1], resolution: 0.2, energy }).areas(spectrum);
  assert.deepEqual(lead("Pb"), lead("Pb_K"));
  assert.deepEqual(lead("Pb", 17.4), lead("Pb_L", 17.4));
  assert.deepEqual(lead("Pb", 10), lead("Pb_M", 10));
  assert.notDeepEqual(lead("Pb", 17.4), lead("Pb_M", 17.4));
});

Deno.test("every family of the table can be fitted", () => {
  const flat = new Float64Array(8192).fill(100);
  for (const name of elementNames()) {
    const calibration = [0, /_[LM]/.test(name) ? 0.005 : 0.02];
    const [area] = new ElementFit(8192, { elements: [name], calibration }).areas(flat);
    assert.ok(Math.abs(area) < 1e-3, `${name} has ${area} in a flat spectrum`);
  }
});

Deno.test("what cannot be fitted is refused, with the remedy", () => {
  const refusals = [
    [{ elements: ["fe"] }, /"fe" is no element\. Did you mean "Fe"\?/],
    [{ elements: ["Pb-L"] }, /Did you mean "Pb_L"\?/],
    [{ elements: ["constructor"] }, /is no element\. Give a symbol/],
    [{ elements: ["Fe_M"] }, /Fe has no M lines.*Write Fe alone/],
    [{ elements: [] }, /Name from 1 to 30 elements/],
    [
      { elements: ["Ag_K"], energy: undefined },
      /Ag_K cannot be fitted from 0 to 20.46 keV: its K line is at 22.163 keV/,
    ],
    [{ elements: ["Zn"], calibration: [0, 0.005] }, /K line is at 8.637 keV; its L line.* is fitted only as Zn_L/],
    [{ elements: ["Cu"], energy: 8 }, /K edge, at 8.979 keV, is above the beam's 8 keV/],
    [{ elements: ["Fe", "Fe_K"] }, /Fe_K at 6.405 keV cannot be told from Fe\./],
    [{ elements: ["Fe"], range: [6.39, 6.47] }, /cannot be told from the background.*widen the range/],
    [{ elements: ["Fe"], range: [6.401, 6.41] }, /too few channels/],
    [{ calibration: [0, 20] }, /Channels of 20 keV are too wide.*in keV/],
    [{ calibration: [0, -0.02] }, /does not rise/],
    [{ calibration: [0, 0.02, -1e-4] }, /does not rise/],
    [{ resolution: 140 }, /140 keV is no detector's.*as in 0.14/],
    [{ energy: 17_400 }, /It must be in keV/],
  ];
  for (const [changes, message] of refusals) assert.throws(() => fitOf(changes), message);
});

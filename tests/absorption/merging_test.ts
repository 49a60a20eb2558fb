import assert from "node:assert/strict";
import { merged, normalised } from "../../plugins/samplescan/_absorption.ts";
import { assertNear } from "../experiments/support.ts";
import { assertClose } from "../hardware/support.ts";
import { seeded } from "../support/basics.ts";

const GRID = Array.from({ length: 601 }, (_, index) => 8829 + index);
const shape = (energy) => 0.5 + Math.tanh((energy - 8979.3) / 3) / 2;
const background = (energy) => 2 - (energy - 8979) / 2000;

Deno.test("repeats are merged at their measured energies, in either direction, and across gaps", () => {
  const up = { energy: [0.9, 1.8, 2.5, 3.2], mu: [1.8, 3.6, NaN, 6.4] };
  const down = { energy: [3.1, 2.2, 2.2, 0.5], mu: [8.2, 6.4, 6.4, 3] };
  const dark = { energy: [1, 2, 3], mu: [NaN, Infinity, NaN] };
  const { mu, mu_error } = merged([up, down, dark], [1, 2, 3]);
  assertClose(mu, [3, 5, 7]);
  assertClose(mu_error, [1, 1, 1]);
  assert.equal(normalised({ energy: [1, 2, 3], ...merged([dark], [1, 2, 3]) }), undefined);
});

Deno.test("normalising gives back the edge's shape, beside a glitch too", () => {
  const mu = GRID.map((energy) => background(energy) + 0.7 * shape(energy));
  const { norm, parameters } = normalised({ energy: GRID, mu });
  assertNear(parameters.e0, 8979.3, 0.05);
  assertNear(parameters.edge_step, 0.7, 1e-6);
  assertClose(norm, GRID.map(shape), 1e-6);
  assertNear(normalised({ energy: GRID, mu: mu.with(400, 4) }).parameters.e0, 8979.3, 0.05);
});

Deno.test("noise and a bent background are not normalised, and a noisy edge is", () => {
  const random = seeded(1);
  for (let round = 0; round < 100; round++) {
    const energy = GRID.filter((_, index) => index % (1 + round % 8) === 0);
    const noisy = (mu) => ({ energy, mu: energy.map((at) => mu(at) + 0.1 * (random.next() - 0.5)) });
    assert.equal(normalised(noisy(background)), undefined);
    assert.equal(normalised(noisy((at) => 100 * (8979 / at) ** (round % 2 ? 3 : -3))), undefined);
    assertNear(normalised(noisy((at) => background(at) + shape(at))).parameters.e0, 8979.3, 3);
  }
});

import assert from "node:assert/strict";
import { analyseCurve } from "../../core/model/curve.ts";
import { seeded } from "../support/basics.ts";
import { assertNear } from "./support.ts";

const normal = (random) => Math.sqrt(-2 * Math.log(1 - random.next())) * Math.cos(2 * Math.PI * random.next());
const steps = (length) => Array.from({ length }, (_, index) => -1 + 2 * index / (length - 1));

function poisson(random, mean) {
  let count = 0;
  for (let product = random.next(); product > Math.exp(-mean); product *= random.next()) count++;
  return count;
}

const NOISES = {
  normal: (random) => 1000 + 30 * normal(random),
  even: (random) => random.next(),
  counts: (random) => poisson(random, 20),
  "few counts": (random) => poisson(random, 0.3),
  "rare counts": (random) => poisson(random, 0.1),
  "a last digit": (random) => Math.round(5 + 0.3 * normal(random)),
};

Deno.test("noise has no peak", () => {
  const random = seeded(1);
  for (const [name, noise] of Object.entries(NOISES)) {
    // A few points of noise do now and then look like a peak.
    for (const [length, allowed] of [[11, 20], [21, 8], [41, 3], [101, 0], [1001, 0]]) {
      const x = steps(length);
      const found = Array.from({ length: 400 }, () => analyseCurve(x, x.map(() => noise(random))))
        .filter((facts) => Object.values(facts).some((fact) => fact !== null));
      assert.ok(found.length <= allowed, `${found.length} of 400 curves of ${length} points of ${name} have a peak`);
    }
  }
});

Deno.test("a curve without a feature has no facts, and bad points are passed over", () => {
  for (const y of [[], [1], [2, 2, 2], [NaN, NaN], [Infinity, 1]]) {
    assert.ok(Object.values(analyseCurve(y.map((_, index) => index), y)).every((fact) => fact === null), String(y));
  }
  const { peak, centre, fwhm } = analyseCurve([0, 1, 2, 3, 4, 5], [0, NaN, 2, 4, 2, 0]);
  assert.deepEqual([peak, centre, fwhm], [3, 3, 2]);
});

Deno.test("a peak or a dip is found, whatever its scale, its level and the scan's direction", () => {
  const random = seeded(2);
  for (let round = 0; round < 1000; round++) {
    const x = random.next() < 0.5 ? steps(41 + random.below(400)) : steps(41 + random.below(400)).reverse();
    const [middle, sigma] = [0.6 * random.next() - 0.3, 0.08 + 0.1 * random.next()];
    const height = random.pick([1, -1]) * 10 ** (random.below(24) - 12);
    const [level, noise] = [random.pick([0, 100, -3]), random.pick([0, 0.01])];
    const y = x.map((at) => height * (level + Math.exp(-0.5 * ((at - middle) / sigma) ** 2) + noise * normal(random)));
    const facts = analyseCurve(x, y);
    assert.equal(facts.kind, height > 0 ? "peak" : "dip");
    assertNear(facts.peak, middle, 0.06);
    assertNear(facts.centre, middle, 0.01);
    assertNear(facts.fwhm / sigma, 2.355, 0.2);
    assertNear(facts.centreOfMass, middle, 0.08);
  }
});

Deno.test("a narrow peak of counts stands out from a background of none", () => {
  for (const top of [[40], [30, 200, 25], [1, 1, 1]]) {
    const y = [...Array(20).fill(0), ...top, ...Array(20).fill(0)];
    assertNear(analyseCurve(steps(y.length), y).centre, 0, 0.01);
  }
});

Deno.test("an edge is found in noise, and with uneven steps", () => {
  const random = seeded(3);
  for (let round = 0; round < 1000; round++) {
    const x = steps(61 + random.below(400)).map((at) => round % 2 ? at : (at + at ** 3) / 2);
    const [edge, width, way] = [0.6 * random.next() - 0.3, 0.02 + 0.05 * random.next(), random.pick([1, -1])];
    const facts = analyseCurve(x, x.map((at) => way * Math.tanh((at - edge) / width) + 0.02 * normal(random)));
    assertNear(facts.edge, edge, 0.025);
    assert.equal(facts.fwhm, null);
  }
});

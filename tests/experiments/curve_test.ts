import assert from "node:assert/strict";
import { analyseCurve } from "../../core/model/curve.ts";
import { fitAt, fitCurve } from "../../core/model/curve-fit.ts";
import { SHAPES } from "../../core/model/curve-points.ts";
import { peakOfMap } from "../../core/model/map-peak.ts";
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
    for (const [length, allowed] of [[21, 8], [41, 3], [101, 0], [1001, 0]]) {
      const x = steps(length);
      const found = Array.from({ length: 400 }, () => analyseCurve(x, x.map(() => noise(random))))
        .filter((facts) => Object.values(facts).some((fact) => fact !== null));
      assert.ok(found.length <= allowed, `${found.length} of 400 curves of ${length} points of ${name} have a peak`);
    }
  }
});

const hasFacts = (x, y) => Object.values(analyseCurve(x, y)).some((fact) => fact !== null);

Deno.test("noise passes for a feature in fewer than 1 of 200 curves of 11 points, also on a slope", () => {
  const random = seeded(4);
  const x = steps(11);
  const sloping = (random, at) => 1000 + 200 * at + 10 * normal(random);
  for (const [name, noise] of Object.entries({ ...NOISES, sloping })) {
    const found = Array.from({ length: 4000 }, () => hasFacts(x, x.map((at) => noise(random, at)))).filter(Boolean);
    assert.ok(found.length < 20, `${found.length} of 4000 curves of ${name} have a feature`);
  }
});

Deno.test("a clear peak is found in 11 points, though it bends most of them", () => {
  const random = seeded(5);
  const x = steps(11);
  for (let round = 0; round < 300; round++) {
    const [middle, sigma] = [0.6 * random.next() - 0.3, 0.15 + 0.15 * random.next()];
    const y = x.map((at) => SHAPES.Gaussian((at - middle) / sigma) + 0.01 * normal(random));
    assertNear(analyseCurve(x, y).centre, middle, 0.03);
  }
});

/** The places of a mesh, line by line. */
const mesh = (columns, rows) => [
  steps(rows).flatMap(() => steps(columns)),
  steps(rows).flatMap((y) => steps(columns).fill(y)),
];

Deno.test("a clear peak is found in a small map, whether it is round or long", () => {
  const random = seeded(31);
  for (const [x, y] of [mesh(4, 4), mesh(5, 5), mesh(5, 11), mesh(7, 7), mesh(30, 30)]) {
    for (const [wide, high] of [[0.5, 0.5], [0.3, 0.8], [0.8, 0.3]]) {
      for (let round = 0; round < 20; round++) {
        const [a, b] = [0.6 * random.next() - 0.3, 0.6 * random.next() - 0.3];
        const values = x.map((_, at) =>
          Math.exp(-0.5 * ((x[at] - a) / wide) ** 2 - 0.5 * ((y[at] - b) / high) ** 2) + 0.03 * normal(random)
        );
        assert.equal(peakOfMap(x, y, values), values.indexOf(Math.max(...values)), `${x.length}, ${wide} by ${high}`);
      }
    }
  }
});

Deno.test("a map of noise seldom has a peak, and a flat or an empty one never", () => {
  const random = seeded(32);
  for (const [name, noise] of Object.entries(NOISES)) {
    for (const [x, y] of [mesh(3, 3), mesh(5, 5), mesh(9, 9)]) {
      const found = Array.from({ length: 300 }, () => peakOfMap(x, y, x.map(() => noise(random))));
      const count = found.filter((top) => top !== undefined).length;
      assert.ok(count <= 6, `${count} of 300 maps of ${x.length} points, ${name}`);
    }
  }
  const [x, y] = mesh(5, 5);
  for (const value of [0, 0.1, NaN]) assert.equal(peakOfMap(x, y, x.map(() => value)), undefined);
  assert.equal(peakOfMap([], [], []), undefined);
});

Deno.test("a line has no feature, nor has a curve that only grows", () => {
  for (const length of [3, 5, 11, 41, 1001]) {
    const x = steps(length);
    const line = x.map((at) => 1000 - 10 * at);
    const curves = [line, line.map(Math.round), line.map(Math.fround), x.map((at) => Math.exp(3 * at))];
    for (const [index, y] of curves.entries()) assert.ok(!hasFacts(x, y), `curve ${index} of ${length} points`);
  }
});

Deno.test("a bent background in noise seldom has an edge", () => {
  const random = seeded(8);
  const x = steps(91);
  const edges = Array.from({ length: 400 }, (_, round) => {
    const bend = 1 + round % 10;
    return analyseCurve(x, x.map((at) => 100 * at + bend * at ** 2 + normal(random))).edge;
  }).filter((edge) => edge !== null);
  assert.ok(edges.length <= 2, `${edges.length} of 400 have an edge`);
});

Deno.test("a bad point beside a smooth step is no edge", () => {
  const x = steps(41);
  const y = x.map((at, index) => (100 + 900 * SHAPES.edge((at - 0.3) / 0.1)) * (index === 35 ? 0.6 : 1));
  assertNear(x[35], 0.75);
  const { edge, peak, centre } = analyseCurve(x, y);
  assertNear(edge, 0.3, 0.005);
  assert.deepEqual([peak, centre], [null, null]);
  assertNear(fitCurve("edge", x, y).centre, 0.3, 1e-4);
});

Deno.test("a sloping background does not pull the centre of mass", () => {
  const x = steps(101);
  const facts = analyseCurve(x, x.map((at) => 1000 + 50 * at + 600 * SHAPES.Gaussian((at - 0.6) / 0.04)));
  for (const fact of ["peak", "centre", "centreOfMass"]) assertNear(facts[fact], 0.6, 0.001);
  assertNear(facts.fwhm, 2.355 * 0.04, 0.002);
});

Deno.test("a peak, a dip or an edge is found on a steep slope, beside a bad point anywhere", () => {
  const random = seeded(6);
  const x = steps(61);
  for (let round = 0; round < 600; round++) {
    const [middle, sigma] = [random.next() - 0.5, 0.08 + 0.05 * random.next()];
    const [height, slope, shape] = [random.pick([1, -1]), 2 * random.next() - 1, random.pick(["Gaussian", "edge"])];
    const y = x.map((at) => 5 + slope * at + height * SHAPES[shape]((at - middle) / sigma) + 0.005 * normal(random));
    y[round % x.length] += random.pick([-3, -0.5, 0.5, 30]);
    const facts = analyseCurve(x, y);
    assertNear(shape === "edge" ? facts.edge : facts.centre, middle, 0.03);
    if (shape === "Gaussian") assertNear(facts.centreOfMass, middle, 0.03);
  }
});

Deno.test("one point that stands out alone is marked as such", () => {
  const x = steps(41);
  const { peak, edge, lone } = analyseCurve(x, x.map((at, index) => 1000 - 10 * at + (index === 30 ? 500 : 0)));
  assert.deepEqual([peak, edge, lone], [0.5, null, true]);
  assert.equal(analyseCurve(x, x.map((at) => SHAPES.Gaussian(at / 0.03))).lone, false);
});

Deno.test("a fit does not depend on the units, and has a sloping background", () => {
  for (const [shape, unit] of Object.keys(SHAPES).flatMap((shape) => [1e-9, 0.003, 1e6].map((unit) => [shape, unit]))) {
    const x = steps(81).map((at) => unit * (700 + at));
    const y = steps(81).map((at) => (40 + 3 * at - 9 * SHAPES[shape]((at - 0.21) / 0.1)) / unit);
    const fit = fitCurve(shape, x, y);
    assertNear(fit.centre / unit, 700.21, 1e-5);
    assertNear(fit.fwhm / unit, 0.23548, 1e-4);
    assertNear(fit.height * unit, -9, 1e-3);
    assertNear(fitAt(fit, x[7]) / y[7], 1, 1e-5);
    assert.equal(fitCurve(shape === "edge" ? "Gaussian" : "edge", x, y), undefined);
  }
});

Deno.test("a fit's uncertainties are the scatter of its results, for counts too", () => {
  const random = seeded(7);
  const x = steps(61);
  const truth = { centre: 0.1, fwhm: 0.35322, height: 400 };
  for (const shape of Object.keys(SHAPES)) {
    for (const scatter of [() => 10, Math.sqrt]) {
      const means = x.map((at) => 30 + 10 * at + 400 * SHAPES[shape]((at - 0.1) / 0.15));
      const measure = () => means.map((mean) => mean + scatter(mean) * normal(random));
      const fits = Array.from({ length: 150 }, () => fitCurve(shape, x, measure()));
      for (const [name, value] of Object.entries(truth)) {
        const squares = fits.reduce((sum, fit) => sum + ((fit[name] - value) / fit.errors[name]) ** 2, 0);
        assertNear(Math.sqrt(squares / fits.length), 1, 0.3);
      }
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

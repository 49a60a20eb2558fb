// The console's arithmetic, which needs no browser.
import assert from "node:assert/strict";
import { draftOf, readDraft } from "../../core/console/browser/forms/form-values.ts";
import { peakOf } from "../../core/model/curve.ts";
import { fitCurve } from "../../core/model/curve-fit.ts";
import { slopeOf } from "../../core/console/browser/plots/fit.ts";
import { thinned } from "../../core/console/browser/plots/numbers.ts";
import { seeded } from "../support/basics.ts";

Deno.test("thinning keeps the extremes, in the order of x, and few points", () => {
  const random = seeded(8);
  for (let round = 0; round < 200; round++) {
    const x = random.list(3000, (index) => round % 2 ? -index : random.below(500) - 500);
    const y = x.map(() => random.below(20) ? random.next() : NaN);
    const span = [-random.below(3000) - 100, -random.below(100)];
    const kept = thinned(x, y, span, 50);
    assert.ok(kept.length <= 102);
    assert.ok(kept.every((index, at) => at === 0 || x[index] >= x[kept[at - 1]]));
    const shown = (indices) => indices.filter((i) => x[i] >= span[0] && x[i] <= span[1] && y[i] >= 0).map((i) => y[i]);
    for (const pick of [Math.min, Math.max]) assert.equal(pick(...shown(kept)), pick(...shown([...x.keys()])));
  }
});

Deno.test("the peak or dip of a Gaussian has its centre and its full width at half maximum", () => {
  const random = seeded(9);
  for (let round = 0; round < 100; round++) {
    const [centre, sigma, height] = [random.next() * 4 - 2, 0.2 + random.next(), random.pick([-30, 500])];
    const x = Array.from({ length: 401 }, (_, index) => (round % 2 ? 1 : -1) * (index / 20 - 10));
    const y = x.map((at, index) => index % 37 ? 100 + height * Math.exp(-0.5 * ((at - centre) / sigma) ** 2) : NaN);
    const { kind, at, half: { span: [left, right] } } = peakOf(x, y);
    assert.equal(kind, height > 0 ? "peak" : "dip");
    assert.ok(Math.abs(at - centre) <= 0.05 && Math.abs((left + right) / 2 - centre) < 0.01);
    assert.ok(Math.abs((right - left) / (2.3548 * sigma) - 1) < 0.03);
  }
  assert.equal(peakOf([1, 2], [5, 5]), undefined);
  assert.equal(peakOf([], []), undefined);
  assert.equal(peakOf([1, 2, 3], [1, 2, 3]), undefined, "a slope has no peak");
  assert.equal(peakOf([1, 3, 2], [0, 1, 0]).half, undefined, "nor has a curve that doubles back");
});

Deno.test("values that are put into a form come out of it the same", () => {
  const random = seeded(10);
  const word = () => random.pick(["a", "1", "a, b", " x ", "[1]", "true", "x]"]);
  const number = () => (random.next() - 0.5) * 10 ** (random.below(60) - 30);
  const kinds = [
    [{ type: "number" }, number],
    [{ type: "string" }, word],
    [{ type: "boolean" }, () => random.below(2) === 0],
    [{ enum: [1, "two"] }, () => random.pick([1, "two"])],
    [{ type: "array", items: { enum: ["a", "b"] } }, () => random.pick([[], ["b", "a"]])],
    [{ type: "array", items: { type: "number" } }, () => random.list(4, number)],
    [{ type: "array", items: { type: "string" } }, () => random.list(4, word)],
    [{ type: "array", items: { type: "object" } }, () => random.list(2, () => ({ a: word() }))],
    [{ type: "array", items: { type: "object", properties: { a: { type: "number" } } } }, () => [{ a: number() }]],
    [{ type: "object", additionalProperties: { type: "string" } }, () => ({ a: word(), b: word() })],
    [{ anyOf: [{ type: "number" }, { type: "string" }] }, () => random.pick([2.5, "auto"])],
    [{ type: "object", properties: { a: { type: "number" } } }, () => ({ a: number() })],
  ];
  for (let round = 0; round < 500; round++) {
    const [field, make] = random.pick(kinds);
    const [schema, values] = [{ type: "object", properties: { field }, required: ["field"] }, { field: make() }];
    assert.deepEqual(readDraft(schema, JSON.parse(JSON.stringify(draftOf(schema, values)))), { values, problems: {} });
  }
});

Deno.test("a fit finds a Gaussian, and the edge that is its integral, and nothing in noise", () => {
  const random = seeded(11);
  for (let round = 0; round < 20; round++) {
    const [centre, sigma, height] = [7110 + random.next() * 4, 0.5 + random.next(), random.pick([-30, 500])];
    const x = Array.from({ length: 201 }, (_, index) => 7112 + (round % 2 ? 1 : -1) * (index / 10 - 10));
    const bell = x.map((at) => Math.exp(-0.5 * ((at - centre) / sigma) ** 2));
    let area = 0;
    const edge = bell.map((y) => ((area += y) - y / 2) / (10 * sigma * Math.sqrt(2 * Math.PI)));
    const noisy = (shape) => shape.map((y) => 100 + height * (y + (random.next() - 0.5) / 100));
    for (const fit of [fitCurve("Gaussian", x, noisy(bell)), fitCurve("edge", x, noisy(edge))]) {
      assert.ok(Math.abs(fit.centre - centre) < 0.02 && Math.abs(fit.fwhm / (2.3548 * sigma) - 1) < 0.03);
      assert.ok(Math.abs(Math.abs(fit.height / height) - 1) < 0.02 && fit.rSquared > 0.99);
    }
    assert.ok(Math.abs(peakOf(x, slopeOf(x, edge)).at - centre) <= 0.1);
    assert.equal(fitCurve("Gaussian", x, x.map(() => random.next())), undefined);
  }
});

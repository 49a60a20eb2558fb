import assert from "node:assert/strict";
import { plotCurve, plotMap } from "../../../core/cli/files/plot.ts";
import { seeded } from "../../support/basics.ts";

const LABELS = { x: "x", y: "y" };

Deno.test("a Gaussian of a million points gives its position, height and FWHM", () => {
  const x = Float64Array.from({ length: 1e6 }, (_, i) => 10 - i / 5e4);
  const y = x.map((at, i) => i % 1000 === 7 ? NaN : 5 + 100 * Math.exp(-((at - 2) ** 2) / 2));
  assert.match(plotCurve(x, y, LABELS), /Peak at x = 2, height 105, FWHM 2.35, centre 2, centre of mass 2$/);
});

Deno.test("a line runs from corner to corner", () => {
  const [, top, , bottom] = plotCurve([0, 1], [0, 1], LABELS, { columns: 20, rows: 3 }).split("\n");
  assert.match(top, /^1 ┤ +[⠁-⣿]+$/);
  assert.match(bottom, /^0 ┤[⠁-⣿]+$/);
  assert.equal(top.length, 20);
});

Deno.test("curves without a peak say so", () => {
  assert.match(plotCurve([1, 2], [3, 3], LABELS), /Flat at 3$/);
  assert.match(plotCurve([1], [3], LABELS), /One point: 3 at x = 1$/);
  assert.equal(plotCurve([1, 2], [NaN, Infinity], LABELS), "y has no values to plot.");
  assert.match(plotCurve([1, 2], [3, 4], LABELS), /No peak and no edge/);
  assert.match(plotCurve([1, 2, 3, 4], [0, 5, 9, 7], LABELS), /no FWHM/);
});

Deno.test("a map leaves blank what was not measured", () => {
  const lines = plotMap([0, 10, 5, NaN], [2, 2], LABELS, { columns: 13, rows: 3 }).split("\n");
  assert.deepEqual(lines.slice(1, 3), ["0 ┤·····█████", "1 ┤▒▒▒▒▒"]);
  assert.equal(lines.at(-1), "Peak at x = 1, y = 0, height 10");
});

Deno.test("any numbers give a plot within its size", () => {
  const { list, pick, below, next } = seeded(5);
  for (let round = 0; round < 500; round++) {
    const [scale, offset] = [pick([0, 5e-324, 1e-12, 1, 1e9, 1.7e308]), pick([0, 0, 1.8e9])];
    const values = () => list(30, () => below(8) ? offset + scale * (2 * next() - 1) : pick([NaN, Infinity, 0]));
    const size = { columns: 50 + below(60), rows: 3 + below(20) };
    for (const plot of [plotCurve(values(), values(), LABELS, size), plotMap(values(), [5, 6], LABELS, size)]) {
      assert.doesNotMatch(plot, /NaN|undefined|Infinity/);
      const drawn = plot.split("\n").filter((line) => /[│┤]/.test(line));
      assert.ok(drawn.length <= size.rows && drawn.every((line) => line.length <= size.columns), plot);
    }
  }
});

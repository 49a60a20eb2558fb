import assert from "node:assert/strict";
import * as fc from "fast-check";
import * as v from "valibot";
import { pointAt } from "../../core/scan/paths/segments.ts";
import { ScanRequest } from "../../core/scan/requests.ts";
import { planOf } from "../../core/scan/scan-plan.ts";
import { assertClose } from "../hardware/support.ts";
import { tempFolder } from "../support/basics.ts";
import { pythonJson } from "../support/python.ts";

const pathOf = (path) => planOf(v.parse(ScanRequest, { type: "pathscan", countTime: 0, path })).path;

// Odd numbers keep a point from lying on a rim, where rounding decides.
const number = (low, high) => fc.integer({ min: 997 * low, max: 997 * high }).map((whole) => whole / 997 + 1.23e-5);
const [place, size, step] = [number(-5, 5), number(2, 4), number(1, 2).map((one) => one / 3.1)];
const snake = fc.boolean();
const record = (fields) => fc.record(fields, { noNullPrototype: true });
const part = (type, fields) => record({ type: fc.constant(type), ...fields });
const along = (motor, fields) => record({ motor: fc.constant(motor), ...fields });

const line = (motor) =>
  part("line", {
    motors: fc.tuple(along(motor, { start: place, stop: number(6, 9) })),
    points: fc.integer({ min: 2, max: 4 }),
    snake,
  });
const round = { centre: place, diameter: size };
const SHAPES = [
  part("spiral", { x: along("x", round), y: along("y", round), step, snake }),
  part("ellipse", { x: along("x", { ...round, step }), y: along("y", { ...round, step }), snake }),
  part("polygon", {
    ...{ x: along("x", { step }), y: along("y", { step }), snake },
    vertices: fc.array(fc.tuple(place, place), { maxLength: 4 }).map((
      more,
    ) => [[-6.1, -6.2], [6.3, -5.4], [0.5, 6.6], ...more]),
  }),
];
const PATHS = fc.oneof(
  fc.tuple(line("x")),
  fc.tuple(line("y"), line("x")),
  fc.tuple(line("z"), line("y"), line("x")),
  fc.tuple(line("z"), SHAPES[0]),
  ...SHAPES.map((shape) => fc.tuple(shape)),
);

function specOf({ type, motors, points, x, y, step, vertices, snake }, isRepeated) {
  const axes = x && { x_axis: "x", y_axis: "y" };
  const rim = x && { ...axes, x_centre: x.centre, x_diameter: x.diameter, y_centre: y.centre, y_diameter: y.diameter };
  if (type === "ellipse") return { type: "Ellipse", ...rim, x_step: x.step, y_step: y.step, snake };
  if (type === "polygon") return { type: "Polygon", ...axes, vertices, x_step: x.step, y_step: y.step, snake };
  const [{ motor: axis, start, stop } = {}] = motors ?? [];
  const spec = type === "line"
    ? { type: "Linspace", axis, start, stop, num: points }
    : { type: "Spiral", ...rim, x_step: step };
  return snake && isRepeated ? { type: "Snake", spec } : spec;
}

Deno.test("paths have scanspec's points, bounds and gaps", async () => {
  const paths = await fc.sample(PATHS, { seed: 1, numRuns: 150 });
  const specs = paths.map((parts) => parts.map(specOf).reduce((outer, inner) => ({ type: "Product", outer, inner })));
  using folder = tempFolder();
  Deno.writeTextFileSync(`${folder.path}/specs.json`, JSON.stringify(specs));
  const theirs = await pythonJson("scan/scanspec_points.py", `${folder.path}/specs.json`);
  paths.forEach((parts, which) => {
    const [path, { gap, ...places }] = [pathOf(parts), theirs[which]];
    assert.equal(path.points, gap.length, JSON.stringify(parts));
    for (const [key, shift] of Object.entries({ middle: 0, lower: -0.5, upper: 0.5 })) {
      path.motors.forEach((motor, axis) =>
        assertClose(gap.map((_, index) => path.segmentOf(index).at(index + shift)[axis]), places[key][motor], 1e-9)
      );
    }
    // scanspec also sees a gap where two bounds differ by rounding.
    const jumps = gap.map((_, index) =>
      index === 0 ||
      path.motors.some((motor) => Math.abs(places.lower[motor][index] - places.upper[motor][index - 1]) > 1e-9)
    );
    assert.deepEqual(gap.map((_, index) => path.segmentOf(index).first === index), jumps, JSON.stringify(parts));
  });
});

Deno.test("a path's outermost points span all of its points", async () => {
  const list = part("list", { positions: record({ w: fc.array(place, { minLength: 1, maxLength: 5 }) }), snake });
  await fc.assert(
    fc.property(list, PATHS, fc.boolean(), (one, parts, inside) => {
      const path = pathOf(inside ? [...parts, one] : [one, ...parts]);
      const spanOf = (indices) => {
        const points = indices.map((index) => pointAt(path, index));
        return path.motors.flatMap((_, axis) =>
          [Math.min, Math.max].map((pick) => pick(...points.map((at) => at[axis])))
        );
      };
      assertClose(spanOf(path.outermost), spanOf([...Array(path.points).keys()]), 1e-12);
    }),
    { seed: 2, numRuns: 150 },
  );
});

Deno.test("a list's bins reach halfway to their neighbours", () => {
  const { at } = pathOf({ type: "list", positions: { x: [0, 1, 4] } }).segmentOf(0);
  assert.deepEqual([-0.5, 0.5, 1, 1.5, 2.5].flatMap(at), [-0.5, 0.5, 1, 2.5, 5.5]);
});

Deno.test("a path may have a billion points, and no more", () => {
  const lineOf = (motor, points) => ({ type: "line", motors: [{ motor, start: 0, stop: 1 }], points, snake: true });
  assert.deepEqual(pointAt(pathOf(["z", "y", "x"].map((motor) => lineOf(motor, 1000))), 1e9 - 1), [0, 0, 1]);
  const [x, y] = ["x", "y"].map((motor) => ({ motor, centre: 0, diameter: 35_000 }));
  assert.equal(pathOf({ type: "spiral", x, y, step: 1 }).points, 962_112_751);
  assert.ok(pathOf({ type: "ellipse", x: { ...x, step: 1 }, y: { ...y, step: 1 } }).points > 9.6e8);
  assert.throws(() => pathOf([lineOf("y", 1e5), lineOf("x", 1e5)]), /1000000000 points at most/);
  assert.throws(() => pathOf({ type: "spiral", x, y, step: 1e-200 }), /1000000000 points at most/);
  assert.throws(() => pathOf({ type: "ellipse", x: { ...x, step: 1 }, y: { ...y, step: 0.1 } }), /100000 rows/);
});

// The thinning and the storing of the history, without an agent.
import assert from "node:assert/strict";
import { DatabaseSync } from "node:sqlite";
import * as fc from "fast-check";
import { Archive } from "../../core/hardware/history/archive.ts";
import { between, decode, encode, thin, thinTo } from "../../core/hardware/history/points.ts";
import { seeded, tempFolder } from "../support/basics.ts";

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
const START = 1_800_000_000_000;
const LIMITS = { days: 31, max_mb: 2000 };

const numbers = fc.double({ noNaN: true, noDefaultInfinity: true }).map((value) => value + 0);
const seriesOf = (values) =>
  fc.array(fc.tuple(fc.nat(900), fc.option(values)), { minLength: 1, maxLength: 300, size: "max" }).map((steps) => {
    let time = START;
    return steps.map(([step, value]) => [time += step, value]);
  });
const series = fc.oneof(seriesOf(numbers), seriesOf(fc.string({ unit: "binary" })), seriesOf(fc.boolean()));
const check = (...parts) => fc.assert(fc.property(...parts), { seed: 28, numRuns: 200 });

function summary(points) {
  const values = points.map(([, value]) => value).filter((value) => value !== null);
  values.sort((a, b) => a < b ? -1 : a > b ? 1 : 0);
  return { low: values[0], high: values.at(-1), gap: values.length < points.length, last: points.at(-1) };
}
const heldAt = (points, at) => points.findLast(([time]) => time <= at)?.[1] ?? null;

Deno.test("points come back as they were encoded", () => {
  check(series, (points) => assert.deepEqual(decode(encode(points)), points));
});

Deno.test("thinning keeps each step's extremes, its gap and its last, and invents nothing", () => {
  check(series, fc.integer({ min: 1, max: 20_000 }), (points, step) => {
    const kept = thin(points, step);
    assert.deepEqual(kept, points.filter((point) => kept.includes(point)));
    const steps = (some) => [...Map.groupBy(some, ([time]) => Math.floor(time / step)).values()];
    assert.deepEqual(steps(kept).map(summary), steps(points).map(summary));
    assert.ok(steps(kept).every(({ length }) => length <= 4));
  });
});

Deno.test("an answer has no more points than were asked for, with both ends and the extremes", () => {
  check(series, fc.integer({ min: 5, max: 100 }), (points, most) => {
    const kept = thinTo(points, most);
    assert.ok(kept.length <= most);
    assert.deepEqual([kept[0], summary(kept)], [points[0], summary(points)]);
  });
});

Deno.test("a period has the value that held at each of its moments", () => {
  check(series, fc.nat(60_000), fc.nat(60_000), (points, from, length) => {
    const [start, end] = [START + from, START + from + length];
    const part = between(points, start, end);
    assert.ok(part.every(([time]) => time >= start && time <= end));
    for (const at of [start, end, ...points.map(([time]) => time).filter((time) => time > start && time < end)]) {
      assert.equal(heldAt(part, at), heldAt(points, at));
    }
  });
});

/** Stores `valueAt` of every `step` for so many hours, ten minutes at a time. */
function record(archive, { from = START, hours, step, valueAt, limits = LIMITS }) {
  const all = [];
  for (let first = from; first < from + hours * HOUR; first += 10 * MINUTE) {
    const points = [];
    for (let time = first; time < first + 10 * MINUTE; time += step) points.push([time, valueAt(time)]);
    archive.write({ since: from, until: first + 10 * MINUTE - 1, points: new Map([["t", points]]) }, limits);
    all.push(...points);
  }
  return all;
}
const read = (archive, periods, since = START) =>
  archive.read({ device: "t", periods, most: 1e6, since, unstored: [] });

Deno.test("the last day is whole, older minutes keep their extremes, and what is too old goes", () => {
  using folder = tempFolder();
  using archive = new Archive(`${folder.path}/history.db`);
  const all = record(archive, { hours: 72, step: 5000, valueAt: seeded(1).next, limits: { ...LIMITS, days: 2 } });
  const within = (start, end) => all.filter(([time]) => time >= start && time <= end);
  const lastDay = [START + 2 * DAY, all.at(-1)[0]];
  assert.deepEqual(read(archive, [lastDay]), within(...lastDay));
  const older = [START + DAY + MINUTE - 5000, START + 40 * HOUR - 5000];
  const minutes = (points) => [...Map.groupBy(points, ([time]) => Math.floor(time / MINUTE)).values()];
  assert.deepEqual(minutes(read(archive, [older])).map(summary), minutes(within(...older)).map(summary));
  assert.ok(read(archive, [older]).length < within(...older).length / 3);
  assert.deepEqual(read(archive, [[START, START + 20 * HOUR]]), []);
});

Deno.test("the file keeps to its size, at the cost of the oldest points", () => {
  using folder = tempFolder();
  const path = `${folder.path}/history.db`;
  {
    using archive = new Archive(path);
    const all = record(archive, { hours: 12, step: 1000, valueAt: seeded(2).next, limits: { days: 31, max_mb: 0.2 } });
    const kept = read(archive, [[START, all.at(-1)[0]]]);
    assert.ok(kept.length > 3600 && kept.length < all.length / 2, `${kept.length} points`);
    assert.deepEqual(kept, all.slice(-kept.length));
  }
  assert.ok(Deno.statSync(path).size <= 200_000);
});

Deno.test("there is a gap between two spans, and between two periods", () => {
  using folder = tempFolder();
  using archive = new Archive(`${folder.path}/history.db`);
  const later = START + 3 * HOUR;
  for (const from of [START, later]) record(archive, { from, hours: 1, step: HOUR, valueAt: () => "in" });
  assert.deepEqual(read(archive, [[START + 5, later + 5]], later), [
    ...[[START + 5, "in"], [START + HOUR - 1, null]],
    ...[[later, "in"], [later + 5, "in"]],
  ]);
  assert.deepEqual(read(archive, [[START + 2 * HOUR, later - 1]], later), []);
  const apart = read(archive, [[later, later + 1], [later + 8, later + 9]], later);
  assert.deepEqual(apart.map(([, value]) => value), ["in", "in", null, "in", "in"]);
});

Deno.test("a newer Gimlet's history is refused, and left as it is", () => {
  using folder = tempFolder();
  const path = `${folder.path}/history.db`;
  const database = new DatabaseSync(path);
  database.exec("PRAGMA user_version = 2");
  database.close();
  const before = Deno.readFileSync(path);
  assert.throws(() => new Archive(path), /newer Gimlet/);
  assert.deepEqual(Deno.readFileSync(path), before);
});

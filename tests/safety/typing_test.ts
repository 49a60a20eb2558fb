// The parser of what people type never takes a text for something that its writer did not mean.
import assert from "node:assert/strict";
import { Failure } from "../../core/base/errors.ts";
import { readNumber, readTyped, readTypedPairs } from "../../core/base/typing.ts";
import { seeded } from "../support/basics.ts";

const ROUNDS = 2000;
const LIST = { type: "array", items: { type: "number" } };
const WHOLES = { type: "array", items: { type: "integer" } };

/** A number with up to six digits before its point, and four after it. */
function someNumber(random, whole = false) {
  const decimals = whole ? 0 : random.below(5);
  const digits = random.below(10 ** (random.below(7) + decimals));
  return Number(`${digits && random.next() < 0.3 ? "-" : ""}${digits}e-${decimals}`);
}

/** As people write it in one country or another. */
function written(value, { point = ".", minus = "-", group = "", unit = "" }) {
  const [whole, fraction] = String(Math.abs(value)).split(".");
  const digits = whole.replace(/\B(?=(\d{3})+$)/g, group);
  return `${value < 0 ? minus : ""}${digits}${fraction ? point + fraction : ""}${unit}`;
}

/** Undefined for a refusal, which must say what to type. */
function attempt(read) {
  try {
    return read();
  } catch (error) {
    assert.ok(error instanceof Failure && error.kind === "invalid", error);
    assert.match(error.message, /Type /);
  }
}

Deno.test("a number is read as it was meant, and only one such as 1,000 is refused", () => {
  const random = seeded(1);
  for (let round = 0; round < ROUNDS; round++) {
    const value = someNumber(random);
    const point = random.pick([".", ","]);
    const text = written(value, {
      point,
      minus: random.pick(["-", "−", "–"]),
      group: random.pick(["", "", " ", "\u202f", "\u00a0", "'", ...point === "." ? [","] : []]),
      unit: random.pick(["", "µm", " μm", " um"]),
    });
    const twoWays = /^\D?[1-9]\d{0,2},\d{3}(?![\d.,])/.test(text);
    assert.equal(attempt(() => readNumber(` ${text} `, "µm")), twoWays ? undefined : value, text);
  }
});

Deno.test("a list is read as it was meant, or refused", () => {
  const random = seeded(2);
  for (let round = 0; round < ROUNDS; round++) {
    const values = [someNumber(random), ...random.list(4, () => someNumber(random))];
    const point = random.pick([".", ","]);
    const between = random.pick([", ", " ", "; ", ";", "\t", "\n", " , ", ...point === "." ? [","] : []]);
    const unit = random.pick(["", "", " mm", "mm"]);
    const text = values.map((value) => written(value, { point, unit, minus: random.pick(["-", "−"]) })).join(between);
    const read = attempt(() => readTyped({ ...LIST, unit: "mm" }, text));
    if (read) assert.deepEqual(read, values, JSON.stringify(text));
    // What a refusal advises is always taken.
    if (point === "." && between !== ",") assert.ok(read, JSON.stringify(text));
  }
});

Deno.test("JSON, and whole numbers with commas between them, are taken as before", () => {
  const random = seeded(3);
  for (let round = 0; round < ROUNDS; round++) {
    const values = random.list(5, () => someNumber(random));
    assert.deepEqual(readTyped(LIST, JSON.stringify(values)), values);
    const wholes = [someNumber(random, true), ...random.list(4, () => someNumber(random, true))];
    assert.deepEqual(readTyped(WHOLES, wholes.join()), wholes);
  }
});

Deno.test("any text gives finite numbers with its own digits, or a refusal", () => {
  const random = seeded(4);
  const pieces = [..."0011259,,..  ;-+e'\t\n²x", "−", "mm", "1e999", "Infinity", "NaN", "0x1"];
  for (let round = 0; round < 2 * ROUNDS; round++) {
    const text = random.list(7, () => random.pick(pieces)).join("");
    const one = attempt(() => readNumber(text, "mm"));
    const many = text.trim() ? attempt(() => readTyped(LIST, text)) : undefined;
    for (const value of [one ?? [], many ?? []].flat()) assert.ok(Number.isFinite(value), JSON.stringify(text));
    if (/[²xIN]/.test(text)) assert.deepEqual([one, many], [undefined, undefined], JSON.stringify(text));
    // A list never makes two numbers of what a field of one number takes, unless spaces part them.
    if (one !== undefined && many && !/\s/.test(text.trim()) && !/\d,\d{3}\b/.test(text)) {
      assert.deepEqual(many, [one], JSON.stringify(text));
    }
  }
});

Deno.test("a key may be repeated only with the same text, or for a list", () => {
  const form = { type: "object", properties: { motor: { type: "string" }, at: { type: "number" }, places: LIST } };
  const random = seeded(5);
  for (let round = 0; round < ROUNDS / 5; round++) {
    const pairs = random.list(4, () => [random.pick(["motor", "at", "places"]), random.pick(["1", "2"])]);
    const texts = (key) => pairs.filter(([name]) => name === key).map(([, text]) => text);
    if (["motor", "at"].some((key) => new Set(texts(key)).size > 1)) {
      assert.throws(() => readTypedPairs(form, pairs), /given twice/);
    } else {
      const { motor, places = [] } = readTypedPairs(form, pairs);
      assert.deepEqual([motor, places], [texts("motor")[0], texts("places").map(Number)]);
    }
  }
});

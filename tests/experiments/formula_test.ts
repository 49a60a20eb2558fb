import assert from "node:assert/strict";
import { readFormula } from "../../plugins/drivers/_formula.ts";
import { seeded } from "../support/basics.ts";

const VALUES = { a: 1.5, i0: -2, e: 0.25, ln: 7 };
const valueOf = (text) => readFormula(text, Object.keys(VALUES))(VALUES);

/** Each with how tightly it binds, as in Python and in school. */
const OPERATORS = [
  ["+", 1, (a, b) => a + b],
  ["-", 1, (a, b) => a - b],
  ["*", 2, (a, b) => a * b],
  ["/", 2, (a, b) => a / b],
  ["^", 4, (a, b) => a ** b],
  ["**", 4, (a, b) => a ** b],
];
const CALLS = [["ln", Math.log, 1], ["abs", Math.abs, 1], ["atan2", Math.atan2, 2], ["max", Math.max, 3]];

/** A random formula with its value, written with no more brackets than it needs. */
function formulaOf(random, depth) {
  const inner = () => formulaOf(random, depth - 1);
  const textOf = ({ text, binds }, least) => binds < least || random.next() < 0.1 ? `(${text})` : text;
  const kind = depth === 0 ? 0 : random.below(7);
  if (kind === 0) {
    const text = random.pick([...Object.keys(VALUES), "pi", "2", "0.5", ".25", "3.", "1e-1", "2E+1"]);
    return { text, binds: 5, value: { ...VALUES, pi: Math.PI }[text] ?? Number(text) };
  }
  if (kind === 1) {
    const operand = inner();
    return { text: random.pick(["-", "−"]) + textOf(operand, 3), binds: 3, value: -operand.value };
  }
  if (kind === 2) {
    const [name, apply, length] = random.pick(CALLS);
    const args = Array.from({ length }, inner);
    return {
      text: `${name}(${args.map(({ text }) => text)})`,
      binds: 5,
      value: apply(...args.map(({ value }) => value)),
    };
  }
  const [[sign, binds, apply], left, right] = [random.pick(OPERATORS), inner(), inner()];
  const parts = [textOf(left, binds === 4 ? 5 : binds), sign, textOf(right, binds === 4 ? 3 : binds + 1)];
  return { text: parts.join(random.pick(["", " "])), binds, value: apply(left.value, right.value) };
}

Deno.test("a formula means what it does on paper", () => {
  assert.deepEqual(["-2^2", "2^3^2", "2^-1*4", "8/4/2", "1-2-3"].map(valueOf), [-4, 512, 2, 1, -4]);
  const random = seeded(1);
  for (let round = 0; round < 5000; round++) {
    const { text, value } = formulaOf(random, 4);
    assert.equal(valueOf(text), value, text);
  }
});

Deno.test("any other text is refused with the reason, and none is run", () => {
  const refused = (error) => error.kind === "invalid" && /^In the formula/.test(error.message);
  const wrong = ["", "a +", "(a", "a)", "a a", "1,5", "2a", "1..2", "ln()", "ln(a, a)", "constructor", "toString(a)"];
  for (const text of [...wrong, "Deno.exit(1)", "a; a", "(".repeat(5000)]) {
    assert.throws(() => valueOf(text), refused, text);
  }
  const random = seeded(2);
  const pieces = [..."()+-*/^,.e1 a_;'[µ", "ln", "max", "i0", "__proto__"];
  for (let round = 0; round < 5000; round++) {
    const text = random.list(8, () => random.pick(pieces)).join("");
    try {
      assert.equal(typeof valueOf(text), "number");
    } catch (error) {
      assert.ok(refused(error), `${text}: ${error}`);
    }
  }
});

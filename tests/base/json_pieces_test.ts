import assert from "node:assert/strict";
import { rawJSON, toJson } from "../../core/base/json.ts";
import { isLarge, jsonPieces } from "../../core/base/json-pieces.ts";
import { jsonInSlices } from "../../core/http/responses.ts";
import { seeded } from "../support/basics.ts";

const NUMBERS = [0, -0, 1.5, -1e300, NaN, Infinity, -Infinity];
const LETTERS = ["a", '"', "\\", "\n", "é", "😀", "\ud83d", "\ude00"];
const KEYS = ["a", "b", "7", "0", "", '"', "__proto__", "toJSON", "length"];

function randomValue(random, depth = 0) {
  const { pick, list, below } = random;
  const inner = () => randomValue(random, depth + 1);
  const leaves = [
    () => pick(NUMBERS),
    () => pick([null, undefined, true, 2n ** 63n, () => {}, Symbol(), new Date(0), new Map(), rawJSON("1e999")]),
    () => pick([{ toJSON: () => undefined }, { toJSON: () => [NaN] }, new DataView(new ArrayBuffer(8)), Array(3)]),
    () => Object.assign(Object.create(null), { a: NaN }),
    () => list(5, () => pick(LETTERS)).join(""),
  ];
  const large = [
    () => list(50, () => pick(LETTERS)).join("").repeat(below(3000)),
    () => Float64Array.from(list(5000, () => below(2000) ? random.next() : pick(NUMBERS))),
    () => BigInt64Array.from(list(3000, (index) => BigInt(index) << 50n)),
    () => list(3000, () => pick(leaves)()),
    () => Object.fromEntries(list(3000, (index) => [`key${index}`, pick(leaves)()])),
  ];
  const nested = [() => list(4, inner), () => Object.fromEntries(list(4, () => [pick(KEYS), inner()]))];
  return pick(depth > 3 ? leaves : pick([leaves, large, nested, nested]))();
}

Deno.test("the pieces of any value join to its JSON", () => {
  for (let seed = 0; seed < 400; seed++) {
    const value = randomValue(seeded(seed));
    assert.ok([...jsonPieces(value)].join("") === toJson(value), `seed ${seed}`);
  }
});

Deno.test("a surrogate pair stays whole wherever a long text is cut", () => {
  for (const text of ["😀".repeat(50_000), `a${"😀".repeat(50_000)}`]) {
    assert.ok([...jsonPieces(text)].join("") === toJson(text));
  }
});

Deno.test("a small value is one piece, and no piece of a large one is large", () => {
  const row = { uid: "a", args: { time: 1 }, scans: [] };
  assert.equal([...jsonPieces(row)].length, 1);
  assert.equal(isLarge(row), false);
  const large = { rows: Array(50_000).fill(row), deep: [[{ data: new Float64Array(1e6) }]], text: "a".repeat(1e6) };
  assert.equal(isLarge(large), true);
  for (const piece of jsonPieces(large)) assert.ok(piece.length < 50_000, `${piece.length} characters`);
});

Deno.test("a value that contains itself is refused", () => {
  const loop = { list: [] };
  loop.list.push(loop);
  assert.throws(() => [...jsonPieces(loop)]);
});

Deno.test("a large answer has the bytes and the length of its JSON", async () => {
  const body = { text: "é😀".repeat(200_000), data: new Float32Array(100_000).fill(NaN) };
  const response = await jsonInSlices(body, 201);
  const expected = new TextEncoder().encode(toJson(body));
  assert.equal(response.status, 201);
  assert.equal(response.headers.get("content-length"), String(expected.length));
  assert.deepEqual(await response.bytes(), expected);
  assert.equal((await jsonInSlices(body, 204)).body, null);
});

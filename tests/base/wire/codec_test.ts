import assert from "node:assert/strict";
import { coercePairs } from "../../../core/base/coerce.ts";
import { fromJson, toJson } from "../../../core/base/json.ts";
import { decode, deserialize, encode, serialize } from "../../../core/base/wire/codec.ts";
import { FrameSplitter } from "../../../core/base/wire/frames.ts";
import { Peer } from "../../../core/base/wire/peer.ts";
import { seeded } from "../../support/basics.ts";

function anyValue(random, arrays, depth = 0) {
  const leaves = [null, true, 0, -0, 1.5, NaN, Infinity, -Infinity, 2n ** 64n - 1n, -(2n ** 63n), "", "$", "é\0\ud800"];
  const kind = random.below(depth > 4 ? 2 : 5);
  if (kind === 1 && arrays) {
    const Type = random.pick([Uint8Array, Int16Array, Uint32Array, Float32Array, Float64Array, BigInt64Array]);
    return Type.from(random.list(9, () => Type === BigInt64Array ? BigInt(random.below(99)) << 50n : random.below(200)))
      .subarray(random.below(2));
  }
  if (kind <= 1) return random.pick(leaves);
  if (kind === 2) return random.list(4, () => anyValue(random, arrays, depth + 1));
  const keys = ["$", "text", "type", "entries", "__proto__", "constructor", "a"];
  return Object.fromEntries(random.list(4, () => [random.pick(keys), anyValue(random, arrays, depth + 1)]));
}

Deno.test("any value comes back from both encodings as it was", () => {
  const random = seeded(1);
  for (let round = 0; round < 2000; round++) {
    const [binary, plain] = [anyValue(random, true), anyValue(random, false)];
    assert.deepEqual(decode(encode(binary)), binary);
    assert.deepEqual(deserialize(serialize(plain)), plain);
  }
});

Deno.test("frames come out whole, however their bytes are cut", () => {
  const random = seeded(2);
  const values = random.list(300, () => anyValue(random, true));
  const bytes = Uint8Array.from(values.flatMap((value) => [...encode(value)]));
  const received = [];
  const splitter = new FrameSplitter((frame) => received.push(decode(frame)));
  for (let at = 0; at < bytes.length;) splitter.push(bytes.subarray(at, at += 1 + random.below(90)));
  assert.deepEqual(received, values);
  assert.throws(() => splitter.push(new TextEncoder().encode("hello, world")), /no message/);
});

Deno.test("a value that contains itself is refused with the limit", () => {
  const loop = {};
  loop.again = loop;
  assert.throws(() => encode(loop), /deeper than 64 levels/);
});

Deno.test("JSON for other programs keeps NaN, infinity and 64-bit integers", () => {
  const text = toJson({ a: Float64Array.of(NaN, -Infinity, 1.5), b: 2n ** 63n + 1n });
  assert.equal(text, '{"a":["NaN","-Infinity",1.5],"b":9223372036854775809}');
  assert.equal(fromJson(text).b, 2n ** 63n + 1n);
});

Deno.test("every call to a peer settles", async () => {
  let cancelled;
  const near = new Peer({ send: (frame) => queueMicrotask(() => far.receive(frame)), onCall: () => {} });
  const far = new Peer({
    send: (frame) => queueMicrotask(() => near.receive(frame)),
    onCall: (method, params, signal) => method === "apply" ? params.twice(4) : new Promise(() => cancelled = signal),
  });
  assert.equal(await near.call("apply", { twice: (n) => 2 * n }), 8);
  await assert.rejects(near.call("hang", {}, { deadline: { ms: 1, error: () => new Error("late") } }), /late/);
  assert.ok(cancelled.aborted);
  // A longer deadline gets its timer only once the call has proved slow.
  const deadline = { ms: 150, error: () => new Error("slow") };
  const [slow, quick] = [near.call("hang", {}, { deadline }), near.call("apply", { twice: () => 0 }, { deadline })];
  assert.equal(await quick, 0);
  await assert.rejects(slow, /slow/);
  const hanging = near.call("hang");
  near.close(new Error("gone"));
  await assert.rejects(hanging, /gone/);
  assert.throws(() => far.receive(encode({ t: "call" })));
});

Deno.test("typed text takes the type that the schema asks for, or stays text", () => {
  const properties = {
    n: { type: "number" },
    name: { type: "string" },
    on: { type: "boolean" },
    list: { type: "array", items: { type: "number" } },
    group: { type: "object", properties: { size: { anyOf: [{ type: "integer" }, { type: "null" }] } } },
  };
  const read = (...words) =>
    JSON.parse(JSON.stringify(coercePairs({ properties }, words.map((word) => word.split("=")), true)));
  assert.deepEqual(read("n=-1e3", "name=007", "on=Yes", "list=1, 2,", "list=[3]", "group.size=4"), {
    ...{ n: -1000, name: "007", on: true, list: [1, 2, 3], group: { size: 4 } },
  });
  assert.deepEqual(read("n=1,5", "on=maybe", "list="), { n: "1,5", on: "maybe", list: [] });
  read("__proto__.polluted=1", "constructor.prototype.polluted=1");
  assert.equal({}.polluted, undefined);
});

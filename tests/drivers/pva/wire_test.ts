// What p4p's server never sends: the other byte order, segments, and answers that are built to exhaust memory.
import assert from "node:assert/strict";
import { concatBytes } from "gimlet/kit";
import { Reader, Writer } from "../../../plugins/drivers/_pva/bytes.ts";
import { encode, MessageReader } from "../../../plugins/drivers/_pva/messages.ts";
import { Types } from "../../../plugins/drivers/_pva/types.ts";
import { readValue } from "../../../plugins/drivers/_pva/values.ts";
import { seeded } from "../../support/basics.ts";
import { inPieces } from "../epics/support.ts";

const little = () => new Writer(false);
const structure = (writer, fields) => writer.bytes([0x80, 0, fields]);

function decode(writer, types = new Types()) {
  const reader = new Reader(writer.done(), writer.bigEndian);
  return readValue(reader, types.read(reader), types);
}

Deno.test("PV Access messages come through in either order and in segments, however the stream is cut", () => {
  const random = seeded(9);
  for (let round = 0; round < 100; round++) {
    const payloads = random.list(5, () => Uint8Array.from(random.list(600, () => random.below(256))));
    const stream = payloads.flatMap((payload) => {
      const bigEndian = random.pick([true, false]);
      const cuts = [0, ...random.list(3, () => random.below(payload.length)).sort((a, b) => a - b), payload.length];
      return cuts.slice(1).flatMap((end, index, { length }) => {
        const segment = encode(10, new Writer(bigEndian).bytes(payload.subarray(cuts[index], end)));
        if (length > 1) segment[2] |= index === 0 ? 0x10 : index === length - 1 ? 0x20 : 0x30;
        return random.below(3) ? [segment] : [Uint8Array.of(0xca, 2, 0x41, 3, 9, 9, 9, 9), segment];
      });
    });
    const messages = inPieces(new MessageReader(), concatBytes(stream), random);
    assert.deepEqual(messages.map(({ body }) => body.bytes(body.left)), payloads);
  }
});

Deno.test("big-endian numbers and bit sets are read", () => {
  assert.deepEqual(decode(new Writer(true).bytes([0x29, 2, 1, 2, 0xff, 0xfe])), Int16Array.of(0x0102, -2));
  // One whole number of 64 bits, and a byte.
  const isSet = new Reader(Uint8Array.of(9, 0x80, 0, 0, 0, 0, 0, 0, 2, 1), true).bitSet();
  assert.deepEqual([...Array(80).keys()].filter(isSet), [1, 63, 64]);
  for (let bit = 0; bit < 140; bit++) {
    for (const bigEndian of [true, false]) {
      const isSet = new Reader(new Writer(bigEndian).oneBit(bit).done(), bigEndian).bitSet();
      assert.deepEqual([...Array(160).keys()].filter(isSet), [bit]);
    }
  }
});

Deno.test("a small answer cannot make the PV Access decoders allocate much", () => {
  assert.throws(() => [...new MessageReader().read(Uint8Array.of(0xca, 2, 0, 10, 0, 0, 0, 0x7f))], /the limit is/);
  const emptySegments = concatBytes(Array(10).fill(Uint8Array.of(0xca, 2, 0x30, 10, 0, 0, 0, 0)));
  assert.throws(() => [...new MessageReader(1000).read(emptySegments)], /the limit is/);
  for (const code of [0x4b, 0x68, 0x8a]) assert.throws(() => decode(little().byte(code).size(2 ** 31)), /ends early/);

  const deep = little();
  for (let level = 0; level < 10_000; level++) structure(deep, 1).string("a");
  assert.throws(() => decode(deep), /nested too deeply/);
  assert.throws(() => decode(little().bytes(Array(10_000).fill(0x82))), /nested too deeply/);

  // Each type is two of the one before.
  const types = new Types();
  decode(structure(little().byte(0xfd).uint16(0), 0), types);
  const double = (key) => {
    const writer = structure(little().byte(0xfd).uint16(key), 2);
    for (const name of "ab") writer.string(name).byte(0xfe).uint16(key - 1);
    decode(writer, types);
  };
  assert.throws(() => Array.from({ length: 30 }, (_, index) => double(index + 1)), /too large/);
  const manyOfThem = little().bytes([0x88, 0xfe]).uint16(12).size(5000).bytes(Array(5000).fill(1));
  assert.throws(() => decode(manyOfThem, types), /more than \d+ parts/);
});

Deno.test("a field named __proto__ is a field like any other", () => {
  const value = decode(structure(structure(little(), 1).string("__proto__"), 1).string("value").bytes([0x20, 7]));
  assert.deepEqual([value.value, Object.keys(value)], [undefined, ["__proto__"]]);
});

import assert from "node:assert/strict";
import { bytesOf } from "../../../core/model/dtype.ts";
import { numericStream } from "../../../core/model/scan.ts";
import { Journal } from "../../../core/data/journal/journal.ts";
import { Publisher } from "../../../core/data/journal/publisher.ts";
import { seeded, tempFolder, until } from "../../support/basics.ts";

const SCAN = { key: "A", id: { name: "test", number: 1 }, info: {}, streams: { x: numericStream("float64", []) } };
const point = (value) => [{ stream: "x", count: 1, payload: bytesOf(Float64Array.of(value)) }];

/** A journal of `count` records of one point each. Returns its bytes, and where each record ends. */
async function written(folder, count) {
  const journal = new Journal(folder);
  const publisher = new Publisher(journal.create("A"), SCAN);
  await publisher.start();
  const ends = [journal.watermark("A").bytes];
  for (let index = 0; index < count; index++) {
    publisher.add(point(index));
    await publisher.flush();
    ends.push(journal.watermark("A").bytes);
  }
  await publisher.close();
  return {
    journal,
    ends,
    path: journal.pathOf("A"),
    bytes: Deno.readFileSync(journal.pathOf("A")).subarray(0, ends.at(-1)),
  };
}

Deno.test("a torn tail is dropped, wherever it is torn", async () => {
  using folder = tempFolder();
  const { ends, path, bytes } = await written(folder.path, 3);
  const random = seeded(8);
  for (let length = 0; length <= bytes.length; length += 1 + random.below(9)) {
    // A power cut can also leave the file longer, with zeros where the data did not arrive.
    Deno.writeFileSync(path, Uint8Array.from([...bytes.subarray(0, length), ...Array(random.below(2) * 700).fill(0)]));
    const { scan, counts, damaged } = await new Journal(folder.path).recover("A");
    const lost = (end) => bytes.subarray(length, end).some(Boolean);
    const whole = ends.filter((end) => end <= length || (Deno.statSync(path).size >= end && !lost(end))).length;
    assert.deepEqual(
      [scan !== undefined, counts.x ?? 0, damaged],
      [whole > 0, Math.max(0, whole - 1), []],
      `at ${length}`,
    );
    if (whole) assert.equal(Deno.statSync(path).size, ends[whole - 1]);
  }
});

Deno.test("damage before the tail is reported, and the records after it are still read", async () => {
  using folder = tempFolder();
  const { ends, path, bytes } = await written(folder.path, 4);
  for (let at = ends[1]; at < ends[2]; at += 3) {
    Deno.writeFileSync(path, bytes.with(at, bytes[at] ^ 0x10));
    const { counts, damaged } = await new Journal(folder.path).recover("A");
    assert.deepEqual([counts.x, damaged], [4, [[ends[1], ends[2]]]]);
  }
});

Deno.test("a journal of a newer version is refused, and left as it is", async () => {
  using folder = tempFolder();
  const { path, bytes } = await written(folder.path, 1);
  Deno.writeFileSync(path, bytes.with(8, 3));
  await assert.rejects(new Journal(folder.path).recover("A"), /newer Gimlet/);
  assert.equal(Deno.statSync(path).size, bytes.length);
});

Deno.test("any slice of a long journal is found", async () => {
  using folder = tempFolder();
  const { journal } = await written(folder.path, 300);
  const random = seeded(9);
  for (let round = 0; round < 50; round++) {
    const [start, length] = [random.below(300), 1 + random.below(20)];
    const events = await journal.slice("A", "x", start, start + length, 1e6);
    const expected = Array.from({ length: Math.min(length, 300 - start) }, (_, index) => start + index);
    assert.deepEqual(events.map(({ payload }) => new Float64Array(payload.buffer)[0]), expected);
  }
});

Deno.test("a point counts as stored only when its write has returned, and a slow disk holds the scan up", async () => {
  const writes = [];
  const publisher = new Publisher({ write: (events) => new Promise((done) => writes.push({ events, done })) }, SCAN);
  const large = [{ stream: "x", count: 1 << 20, payload: new Uint8Array(8 << 20) }];
  const { signal } = new AbortController();
  publisher.add(large);
  assert.equal(publisher.room(signal), undefined);
  publisher.add(large);
  publisher.add(large);
  const room = publisher.room(signal);
  assert.ok(room, "16 MiB are waiting");
  await until(() => writes.length > 0);
  assert.deepEqual([writes.length, publisher.stored], [1, {}]);
  writes[0].done();
  await room;
  await until(() => writes.length > 1);
  assert.deepEqual([writes.length, publisher.stored], [2, { x: 1 << 20 }]);
  writes[1].done();
  await publisher.flush();
});

// Chunks that we compress and index ourselves, beside what HDF5 makes of them.
import assert from "node:assert/strict";
import { crc32 } from "node:zlib";
import { concatBytes } from "../../../core/base/bytes.ts";
import { elementCount, itemSize } from "../../../core/model/dtype.ts";
import { literal } from "../../../core/model/tree.ts";
import { Compressors } from "../../../core/data/hdf5/compressors.ts";
import { Hdf5Library } from "../../../core/data/hdf5/library.ts";
import { OpenFiles } from "../../../core/data/hdf5/open-files.ts";
import { seeded, tempFolder, until } from "../../support/basics.ts";
import { pythonJson, startPython } from "../../support/python.ts";

const files = new OpenFiles(await Hdf5Library.load(), assert.fail);

/** Noise that cannot be compressed, or else small counts. */
function bytesFrom(random, length) {
  const range = random.pick([256, 3]);
  return new Uint8Array(length).map(() => random.below(range));
}

/** Both libraries read each dataset's bytes, and h5py can go on where we stopped. */
async function assertHolds(path, datasets) {
  const file = files.acquire(path);
  for (const { name, bytes, rowBytes, shape } of datasets) {
    const dimensions = [bytes.length / rowBytes, ...shape];
    const read = file.h5.readBlock(name, rowBytes / elementCount(shape), dimensions.map(() => 0), dimensions);
    assert.equal(crc32(read), crc32(bytes), name);
  }
  files.release(file);
  const small = datasets.filter(({ rowBytes }) => rowBytes < 10_000);
  for (const [checked, rows, ...flags] of [[datasets, 0], [small, 200, "--append"]]) {
    const sums = checked.map((
      { name, bytes, rowBytes },
    ) => [name, crc32(new Uint8Array(rows * rowBytes), crc32(bytes))]);
    const names = checked.map(({ name }) => name);
    assert.deepEqual(await pythonJson("data/hdf5/checksums.py", path, ...flags, ...names), Object.fromEntries(sums));
  }
}

Deno.test("rows of every type and shape come back, in blocks of any size and with holes", async () => {
  using root = tempFolder();
  const [random, path, datasets] = [seeded(11), `${root.path}/a.h5`, []];
  const file = files.acquire(path);
  const types = [["uint8"], ["int16"], ["uint32"], ["float64"], ["float64", true]];
  for (const compression of ["none", "gzip", "blosc"]) {
    // The last is longer than one of Blosc's blocks, and no multiple of them.
    for (const [dtype, complex, large] of [...types, ["uint16", false, [701, 801]]]) {
      const [name, shape] = [`/${datasets.length}`, large ?? random.list(2, () => 1 + random.below(13))];
      const rowBytes = elementCount(shape) * itemSize(dtype) * (complex ? 2 : 1);
      const chunks = [large ? 1 : 1 + random.below(9), ...shape];
      file.h5.createGrowing(name, { dtype, complex, shape, chunks, compression });
      const [writer, blocks] = [file.h5.chunkWriter(name), []];
      for (let [block, rows] = [0, 0]; block < (large ? 1 : 25); block++) {
        const [count, hole] = [large ? 2 : 1 + random.below(20), !large && random.next() < 0.2];
        blocks.push(hole ? new Uint8Array(count * rowBytes) : bytesFrom(random, count * rowBytes));
        const cut = random.below(count) * rowBytes;
        if (!hole) writer.write(rows, [blocks[block].subarray(0, cut), blocks[block].subarray(cut)]);
        writer.finish(rows += count);
        // Attributes make the library move the messages that we change.
        if (random.next() < 0.3) file.h5.createAttribute(name, `note${block}`, literal("text"));
        if (random.next() < 0.1) file.commit(true);
      }
      datasets.push({ name, shape, rowBytes, bytes: concatBytes(blocks) });
    }
  }
  files.release(file);
  await assertHolds(path, datasets);
});

Deno.test("threads compress as the writer does, whenever their results are fetched", async () => {
  const [random, alone, threaded] = [seeded(14), new Compressors(0), new Compressors(3)];
  const source = bytesFrom(seeded(1), 1 << 20).map((byte, at) => at < 1 << 19 ? random.below(256) : byte);
  const works = [];
  let handedOver = 0;
  await until(() => {
    for (let turn = 0; turn < 8; turn++) {
      const from = 8 * random.below(1 << 15);
      const chunk = source.slice(from, from + (1 << 18) + 8 * random.below(1 << 16));
      const order = [random.pick(["gzip", "blosc"]), chunk, random.pick([1, 2, 4, 8])];
      const [expected, work] = [crc32(alone.start(...order).bytes()), threaded.start(...order)];
      chunk.fill(0);
      if (!work.isDone()) handedOver++;
      works.push({ expected, work });
    }
    return handedOver > 30;
  }, "chunks that a thread took");
  threaded.rest();
  for (const { expected, work } of works) assert.equal(crc32(work.bytes()), expected);
});

Deno.test("a dataset that is not waited for ends before the first chunk that is under way", async () => {
  using root = tempFolder();
  const [random, path, rowBytes] = [seeded(15), `${root.path}/a.h5`, 300_000];
  const file = files.acquire(path);
  const noise = bytesFrom(random, rowBytes);
  file.h5.createGrowing("/rows", { dtype: "uint8", shape: [rowBytes], chunks: [2, rowBytes], compression: "gzip" });
  const [writer, rows] = [file.h5.chunkWriter("/rows"), []];
  while (rows.length < 121) {
    rows.push(noise.map((byte) => byte + rows.length));
    writer.write(rows.length - 1, [rows.at(-1)]);
    writer.pause(rows.length);
    const last = file.h5.describe("/rows").shape[0] - 1;
    if (last >= 0) assert.equal(crc32(file.h5.readBlock("/rows", 1, [last, 0], [1, rowBytes])), crc32(rows[last]));
    if (rows.length % 10 === 0) file.commit(true);
  }
  writer.finish(rows.length);
  files.release(file);
  await assertHolds(path, [{ name: "/rows", shape: [rowBytes], rowBytes, bytes: concatBytes(rows) }]);
});

Deno.test("a reader that has kept a growing file open gets the right rows or an error, and never others", async () => {
  using root = tempFolder();
  const random = seeded(13);
  for (const compression of ["gzip", "blosc"]) {
    const file = files.acquire(`${root.path}/${compression}.h5`);
    file.h5.createGrowing("/rows", { dtype: "uint8", shape: [2000], chunks: [8, 2000], compression });
    const writer = file.h5.chunkWriter("/rows");
    await using readers = startPython("data/hdf5/stale_readers.py", file.path);
    let counts;
    for (let row = 0; row < 40; row++) {
      writer.write(row, [new Uint8Array(2000).map((_, index) => index ? random.below(20) : row)]);
      writer.finish(row + 1);
      file.commit(true);
      await readers.send("");
      counts = JSON.parse(await readers.line());
    }
    files.release(file);
    assert.ok(counts.right >= 40 && counts.wrong === 0, `${compression}: ${JSON.stringify(counts)}`);
  }
});

Deno.test("an index grows to three levels, with us and the library taking turns", async () => {
  using root = tempFolder();
  const [random, path, datasets] = [seeded(12), `${root.path}/a.h5`, []];
  const file = files.acquire(path);
  for (const [name, shape, libraryShare] of [["/ours", [], 0], ["/shared", [2], 0.5]]) {
    file.h5.createGrowing(name, { dtype: "uint8", shape, chunks: [1, ...shape], compression: "none" });
    const [rowBytes, blocks] = [elementCount(shape), []];
    for (let rows = 0, count; rows < 64 * 64 + 200; rows += count) {
      count = 1 + random.below(150);
      const bytes = bytesFrom(random, count * rowBytes);
      blocks.push(bytes);
      if (random.next() < libraryShare) {
        file.h5.resize(name, [rows + count, ...shape]);
        file.h5.writeNumbers(name, [rows, 0], [count, ...shape], [bytes]);
      } else {
        const writer = file.h5.chunkWriter(name);
        writer.write(rows, [bytes]);
        writer.finish(rows + count);
      }
    }
    datasets.push({ name, shape, rowBytes, bytes: concatBytes(blocks) });
  }
  files.release(file);
  await assertHolds(path, datasets);
});

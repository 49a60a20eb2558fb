// The real library writes through a transaction to a disk that records each operation. The power is then cut after
// every one of them, and what was not synced is dropped, torn or reordered.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { bytesOf } from "../../../core/model/dtype.ts";
import { literal } from "../../../core/model/tree.ts";
import { AttachedFile } from "../../../core/data/hdf5/attached-file.ts";
import { Hdf5File } from "../../../core/data/hdf5/hdf5-file.ts";
import { Hdf5Library } from "../../../core/data/hdf5/library.ts";
import { FRONT, restateEnd } from "../../../core/data/hdf5/superblock.ts";
import { Transaction } from "../../../core/data/hdf5/transaction.ts";
import { seeded, tempFolder } from "../../support/basics.ts";
import { pythonJson } from "../../support/python.ts";

const SECTOR = 512;
const ROOM = 200_000;
const [COMMITS, ROWS_PER_COMMIT, WIDTH] = [6, 3, 300];

/** A sparse file in memory. Only its first bytes have content: the rest is the hole that a transaction leaves. */
class MemoryFile {
  bytes = new Uint8Array(ROOM);
  length = 0;
  constructor(name, operations) {
    this.note = (operation) => operations?.push({ name, ...operation });
  }
  read(target, at) {
    target.fill(0).set(this.bytes.subarray(at, at + target.length));
  }
  write(bytes, at) {
    this.note({ bytes: bytes.slice(), at });
    this.bytes.set(bytes, at);
    this.length = Math.max(this.length, at + bytes.length);
  }
  size() {
    return this.length;
  }
  resize(size) {
    this.note({ size });
    this.bytes.fill(0, this.length = size);
  }
  sync() {
    this.note({ sync: true });
  }
}

function diskOf(operations) {
  return { file: new MemoryFile("file", operations), log: new MemoryFile("log", operations) };
}

/** The disk after a power cut that follows `operations`. `survive` picks what is left of those that were not synced. */
function afterCut(operations, survive) {
  const disk = diskOf();
  for (const name of ["file", "log"]) {
    const own = operations.filter((operation) => operation.name === name);
    const synced = own.findLastIndex(({ sync }) => sync) + 1;
    const sectors = own.slice(synced).flatMap(({ bytes, at, size }) => {
      const pieces = bytes ? [] : [{ size }];
      for (let from = 0, to; from < bytes?.length; from = to) {
        to = Math.min(bytes.length, from + SECTOR - (at + from) % SECTOR);
        pieces.push({ bytes: bytes.subarray(from, to), at: at + from });
      }
      return pieces;
    });
    for (const { bytes, at, size } of [...own.slice(0, synced), ...survive(sectors)]) {
      if (bytes) disk[name].write(bytes, at);
      else if (size !== undefined) disk[name].resize(size);
    }
  }
  return disk;
}

/** The file's content up to `end`, whatever end it states. */
function contentOf(file, end) {
  const content = file.bytes.slice(0, end);
  restateEnd(content, end);
  return content;
}

/** Writes as a scan does. Each commit is noted with the file that it made, and the operations that it spans. */
async function record(path) {
  const operations = [];
  const disk = diskOf(operations);
  const library = await Hdf5Library.load();
  const transaction = new Transaction(disk.file, disk.log);
  const commits = [];
  const note = (began) =>
    commits.push({ began, done: operations.length, content: contentOf(disk.file, transaction.size()) });
  note(0);
  Deno.writeTextFileSync(path, "");
  const attached = new AttachedFile(library, path, transaction);
  const h5 = new Hdf5File(attached);
  h5.createGrowing("/rows", { dtype: "uint32", shape: [WIDTH], chunks: [4, WIDTH], compression: "gzip" });
  const chunks = h5.chunkWriter("/rows");
  h5.createDataset("/status", literal("STARTING"));
  for (let commit = 0; commit < COMMITS; commit++) {
    const first = commit * ROWS_PER_COMMIT;
    const rows = Uint32Array.from({ length: ROWS_PER_COMMIT * WIDTH }, (_, index) => first + Math.floor(index / WIDTH));
    chunks.write(first, [bytesOf(rows)]);
    chunks.finish(first + ROWS_PER_COMMIT);
    h5.createGroup(`/${commit}.1`);
    for (let index = 0; index < 12; index++) h5.createDataset(`/${commit}.1/note${index}`, literal("text ".repeat(40)));
    h5.createAttribute("/", `mark${commit}`, literal(commit));
    h5.overwriteDataset("/status", literal(`RUNNING ${commit}`));
    if (commit < COMMITS - 1) attached.flush();
    else attached.close();
    const began = operations.length;
    if (commit < COMMITS - 1) transaction.commit(true);
    else transaction.finish();
    note(began);
  }
  return { operations, commits };
}

Deno.test("a power cut at any write leaves the file at its last commit or the next", async () => {
  using folder = tempFolder();
  const { operations, commits } = await record(`${folder.path}/virtual.h5`);
  const random = seeded(7);
  const some = (share) => (pieces) => pieces.filter(() => random.next() < share);
  const shuffled = (pieces) =>
    some(0.7)(pieces).map((piece) => [random.next(), piece]).sort(([a], [b]) => a - b).map(([, piece]) => piece);
  const samples = new Map();
  let cuts = 0;

  for (let cut = 0; cut <= operations.length; cut++) {
    const last = Math.max(0, commits.findLastIndex(({ done }) => done <= cut));
    const allowed = cut > commits[last + 1]?.began ? [last + 1, last] : [last];
    for (const survive of [some(0), some(1), some(0.5), some(0.95), shuffled, shuffled]) {
      // The recovery is cut short too, at a moment of its own, and then runs again.
      const crashed = afterCut(operations.slice(0, cut), survive);
      const history = ["file", "log"].flatMap((
        name,
      ) => [{ name, bytes: crashed[name].bytes.slice(), at: 0 }, { name, size: crashed[name].length }, {
        name,
        sync: true,
      }]);
      const base = history.length;
      for (const name of ["file", "log"]) crashed[name].note = (operation) => history.push({ name, ...operation });
      new Transaction(crashed.file, crashed.log).finish();
      const again = afterCut(history.slice(0, base + random.below(history.length - base + 1)), shuffled);
      new Transaction(again.file, again.log).finish();

      for (const { file } of [crashed, again]) {
        const reached = allowed.find((index) =>
          Buffer.compare(contentOf(file, commits[index].content.length), commits[index].content) === 0
        );
        assert.notEqual(reached, undefined, `after operation ${cut}, the file is neither of the commits ${allowed}`);
        samples.set(`${reached} ${file.length}`, { reached, file });
        cuts++;
      }
    }
  }

  const paths = [...samples.values()].map(({ file }, index) => {
    Deno.writeFileSync(`${folder.path}/${index}.h5`, file.bytes);
    Deno.truncateSync(`${folder.path}/${index}.h5`, file.length);
    return `${folder.path}/${index}.h5`;
  });
  assert.deepEqual(
    await pythonJson("data/hdf5/whole_files.py", ...paths),
    [...samples.values()].map(({ reached }) => reached * ROWS_PER_COMMIT),
  );
  assert.equal(new Set([...samples.values()].map(({ reached }) => reached)).size, COMMITS + 1);
  console.log(`${cuts} recoveries from cuts at ${operations.length + 1} places`);
});

Deno.test("a commit changes the superblock last, and nothing else with it", async () => {
  using folder = tempFolder();
  const { operations, commits } = await record(`${folder.path}/virtual.h5`);
  for (const { began, done } of commits.slice(1)) {
    const writes = operations.slice(began, done).filter(({ name, bytes }) => name === "file" && bytes);
    assert.deepEqual(writes.filter(({ at }) => at < FRONT.bytes), [writes.at(-1)]);
    assert.deepEqual([writes.at(-1).at, writes.at(-1).bytes.length], [0, FRONT.bytes]);
  }
});

Deno.test("a redo log is not applied to a file that was changed after the crash", async () => {
  using folder = tempFolder();
  const { operations, commits } = await record(`${folder.path}/virtual.h5`);
  const { file, log } = afterCut(operations.slice(0, commits[3].done), (pieces) => pieces);
  file.bytes[200] ^= 1;
  const changed = file.bytes.slice(0, commits[3].content.length);
  assert.ok(new Transaction(file, log).ignoredLog);
  assert.deepEqual(file.bytes.subarray(0, changed.length), changed);
});

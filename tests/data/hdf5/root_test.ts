// What a reader sees of a file's root and entries while the writer goes on.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { numericStream } from "../../../core/model/scan.ts";
import { literal } from "../../../core/model/tree.ts";
import { seeded, tempFolder } from "../../support/basics.ts";
import { dump } from "../../support/hdf5.ts";
import { python, pythonJson } from "../../support/python.ts";
import { points, scanOf, startWriter } from "../../support/writer.ts";

const { files, saver, save } = await startWriter();
const entries = (count) => Array.from({ length: count }, (_, index) => `${index + 1}.1`);

function scan(path, number) {
  const streams = { x: numericStream("float64", []), y: numericStream("int32", [4]) };
  const data = [0, 1].flatMap((index) => [
    points("x", index, 1, Float64Array.of(number + index)),
    points("y", index, 1, Int32Array.of(number, index, 2, 3)),
  ]);
  return scanOf(path, number, streams, data);
}

/** Groups that stand in for earlier scans, in one commit. */
function fill(path, count) {
  const file = files.acquire(path);
  for (const name of entries(count)) file.h5.createGroup(`/${name}`);
  files.release(file);
}

for (const earlier of [0, 1021]) {
  Deno.test(`a reader that the writer overtakes reads every finished scan, after ${earlier} entries`, async () => {
    using root = tempFolder();
    const path = `${root.path}/a.h5`;
    const states = [];
    const keep = () => {
      const bytes = Deno.readFileSync(path);
      states.push(`${root.path}/${states.length}.h5`);
      // The hole at the end of a growing file is left out.
      Deno.writeFileSync(states.at(-1), bytes.subarray(0, bytes.findLastIndex(Boolean) + 1));
    };
    const begin = (number, options) => {
      const [saving, events] = [saver(options), scan(path, earlier + number)];
      saving.take(events.splice(0, 3));
      saving.commit();
      keep();
      return () => {
        saving.take(events);
        saving.finish((written) => (keep(), files.release(written.file)));
        keep();
      };
    };
    fill(path, earlier);
    // A short scan, a long one, two that overlap, one that is saved again after a crash, and a last.
    save(scan(path, earlier + 1));
    keep();
    begin(2)();
    const [endThird, endFourth] = [begin(3), begin(4)];
    endThird();
    endFourth();
    begin(4, { resume: true })();
    save(scan(path, earlier + 5));
    keep();

    const { readers, reads, failures } = await pythonJson("data/hdf5/overtaken_readers.py", ...states);
    assert.deepEqual(failures, []);
    assert.ok(readers > 100 && reads > readers);
    assert.deepEqual((await dump(path))[""], entries(earlier + 5));
  });
}

Deno.test("a scan that is saved again changes no byte of what is finished", () => {
  using root = tempFolder();
  const path = `${root.path}/a.h5`;
  save(scan(path, 1), { live: true });
  const [superblock, before] = [48, Deno.readFileSync(path)];
  const end = before.findLastIndex(Boolean) + 1;
  save(scan(path, 1), { live: true, resume: true });
  save(scan(path, 2), { live: true });
  assert.equal(Buffer.compare(Deno.readFileSync(path).subarray(superblock, end), before.subarray(superblock, end)), 0);
});

Deno.test("the root has what was put there, in its order, through any changes and commits", async () => {
  using root = tempFolder();
  const path = `${root.path}/a.h5`;
  const random = seeded(11);
  const [model, notes] = [new Map(), new Map()];
  let file = files.acquire(path);
  const group = (name, step) => {
    file.h5.createGroup(`/${name}`);
    file.h5.createDataset(`/${name}/n${step}`, literal(`text ${step}`));
    return [`n${step}`];
  };
  for (let step = 0; step < 900; step++) {
    const fresh = `${random.pick(["a", "é", "\ufeff", "\ufffd", "long".repeat(90), "long".repeat(900)])}${step}`;
    const known = random.pick([...model.keys()]);
    const action = known === undefined ? 0 : random.below(12);
    if (action < 3) model.set(fresh, group(fresh, step));
    else if (action === 3) assert.throws(() => file.h5.createGroup(`/${known}`), /already exists/);
    else if (action < 6) {
      file.h5.createDataset(`/${known}/n${step}`, literal(`text ${step}`));
      model.get(known).push(`n${step}`);
    } else if (action === 6) file.replaceInRoot(known, (name) => model.set(known, group(name, step)));
    else if (action === 7) file.replaceInRoot(known, () => model.delete(known));
    else if (action === 8) {
      const name = `note${random.below(5)}`;
      if (notes.has(name)) file.h5.deleteAttribute("/", name);
      file.h5.createAttribute("/", name, literal(step));
      notes.set(name, step);
    } else if (action < 11) file.commit(true);
    else {
      files.release(file);
      file = files.acquire(path);
      assert.deepEqual([...file.listing("")], [...model.keys()]);
    }
  }
  files.release(file);
  const found = await dump(path);
  assert.deepEqual(found[""], [...model.keys()]);
  for (const [name, children] of model) {
    assert.deepEqual(found[name], children.toSorted());
    for (const child of children) assert.equal(found[`${name}/${child}`], `text ${child.slice(1)}`);
  }
  assert.deepEqual([...notes.keys()].map((name) => found[`@${name}`]), [...notes.values()]);
});

Deno.test("one more link in a long root takes little room", () => {
  using root = tempFolder();
  const path = `${root.path}/a.h5`;
  fill(path, 3000);
  const before = Deno.statSync(path).size;
  const file = files.acquire(path);
  for (let link = 0; link < 64; link++) {
    file.h5.createExternalLink(`/link${link}`, "sample/sample_0001/sample_0001.h5", "/1.1");
    file.commit(true);
  }
  files.release(file);
  assert.ok(Deno.statSync(path).size - before < 64 * 1000);
});

Deno.test("what h5py does to a root between two scans is kept", async (t) => {
  using root = tempFolder();
  const edited = async (edit) => {
    const path = `${root.path}/${edit}.h5`;
    for (const number of [1, 2, 3]) save(scan(path, number));
    await python("data/hdf5/edit_root.py", path, edit);
    return path;
  };
  for (const edit of ["results", "large attribute", "many attributes", "many links", "second link to an entry"]) {
    await t.step(edit, async () => {
      const path = await edited(edit);
      const { "": names, "@default": _, ...before } = await dump(path);
      save(scan(path, 4), { live: true });
      save(scan(path, 5));
      const after = await dump(path);
      assert.deepEqual([after[""], after["@default"]], [[...names, "4.1", "5.1"], "5.1"]);
      assert.deepEqual([after["4.1/measurement/x"], after["5.1/measurement/x"]], [[4, 5], [5, 6]]);
      for (const [key, value] of Object.entries(before)) assert.deepEqual(after[key], value, key);
    });
  }
  await t.step("names that are no text", async () => {
    const path = await edited("names that are no text");
    save(scan(path, 4));
    assert.equal(await python("data/hdf5/edit_root.py", path, "count"), "6\n");
  });
});

Deno.test("a soft link to the root cannot be used to replace a scan", async () => {
  using root = tempFolder();
  const path = `${root.path}/a.h5`;
  save(scan(path, 1));
  const file = files.acquire(path);
  file.h5.createSoftLink("/up", "/");
  file.h5.createGroup("/up/1.1");
  assert.throws(() => files.release(file), /The root has 1\.1 already/);
  assert.deepEqual((await dump(path))["1.1/measurement/x"], [1, 2]);
});

Deno.test("a root whose list is damaged is refused, and not stored again as if it were whole", () => {
  using root = tempFolder();
  const path = `${root.path}/a.h5`;
  fill(path, 7);
  const bytes = Deno.readFileSync(path);
  bytes[Buffer.from(bytes).lastIndexOf("3.1")] = "9".charCodeAt(0);
  Deno.writeFileSync(path, bytes);
  assert.throws(() => save(scan(path, 8)), /checksum.*It is damaged/);
  assert.equal(Buffer.compare(Deno.readFileSync(path).subarray(0, bytes.length), bytes), 0);
});

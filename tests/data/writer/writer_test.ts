import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { crc32 } from "node:zlib";
import { bytesOf } from "../../../core/model/dtype.ts";
import { numericStream } from "../../../core/model/scan.ts";
import { layout } from "../../../core/data/nexus/layout.ts";
import { Names, shortestNames } from "../../../core/data/nexus/names.ts";
import { CommitGroup } from "../../../core/data/writer/commit-group.ts";
import { seeded, tempFolder } from "../../support/basics.ts";
import { dump } from "../../support/hdf5.ts";
import { python, pythonJson } from "../../support/python.ts";
import { BLISS_FILE, recordedScans } from "../../support/recording.ts";
import { points, scanOf, startWriter } from "../../support/writer.ts";

const { files, saver, save } = await startWriter();

for (const live of [false, true]) {
  Deno.test(`scans recorded from BLISS give BLISS's file, ${live ? "committed at each event" : "saved at once"}`, async () => {
    using root = tempFolder();
    const scans = recordedScans(root.path);
    for (const events of scans) save(events, { live });
    const { filename, nexuswriter } = scans[0][0].scan.info;
    assert.equal(await python("support/compare.py", BLISS_FILE, filename), "0 differences\n");
    assert.deepEqual([...Deno.readDirSync(filename.replace(/\/[^/]*$/, ""))].map(({ name }) => name), ["lyso_ref.h5"]);
    assert.equal(
      (await dump(nexuswriter.masterfiles.proposal, "lyso_ref_3.1")).title,
      "ascan sx 0.00000 1.00000 4 0.01",
    );
    if (live) return;
    const plots = await pythonJson("support/default_plots.py", filename);
    assert.deepEqual(plots["5.1"], { kind: "image", signal: "diode1", shape: [3, 4], axes: ["sy", "sx"] });
  });
}

Deno.test("a scan that is saved again from any point on adds nothing twice", async () => {
  using root = tempFolder();
  const random = seeded(4);
  const scans = recordedScans(root.path);
  for (const events of scans) {
    for (const resume of [false, true]) {
      const attempt = saver({ resume });
      attempt.take(events.slice(0, 2 + random.below(events.length - 2)));
      attempt.commit();
      attempt.release();
    }
    save(events, { resume: true, live: true });
    save(events, { resume: true, live: true });
  }
  assert.equal(await python("support/compare.py", BLISS_FILE, scans[0][0].scan.info.filename), "0 differences\n");
});

Deno.test("an entry of another scan is refused, and left as it is", async () => {
  using root = tempFolder();
  const [path, streams] = [`${root.path}/a.h5`, { x: numericStream("float64", []) }];
  save(scanOf(path, 1, streams, [points("x", 0, 1, Float64Array.of(1))]));
  const other = scanOf(path, 1, streams, [points("x", 0, 2, Float64Array.of(2, 3))]);
  other[0].scan.info.start_time = "2027-01-01T00:00:00+00:00";
  assert.throws(() => save(other, { resume: true }), /already has \/1\.1 from another scan/);
  assert.deepEqual((await dump(path))["1.1/measurement/x"], [1]);
});

Deno.test("two files whose links would have one name are both reached from their master file", async () => {
  using root = tempFolder();
  const master = `${root.path}/master.h5`;
  for (const [folder, resume] of [["a", false], ["a_b", false], ["a_b", true]]) {
    const events = scanOf(`${root.path}/${folder}/a_b_c.h5`, 1, {}, []);
    Object.assign(events[0].scan.info, { title: folder, nexuswriter: { masterfiles: { proposal: master } } });
    save(events, { resume });
  }
  const linked = await dump(master);
  assert.deepEqual(linked[""].map((name) => [name, linked[`${name}/title`]]), [["a_b_c_1.1", "a"], [
    "a_b_c_1.1_2",
    "a_b",
  ]]);
});

Deno.test("scans that share a commit are all complete, or all told that they are not", async () => {
  using root = tempFolder();
  const [path, group] = [`${root.path}/a.h5`, new CommitGroup(files)];
  const written = (numbers) =>
    numbers.map((number) => {
      let complete;
      const saving = saver();
      saving.take(scanOf(path, number, {}, []));
      saving.finish((scan) => complete = group.join(scan));
      return complete;
    });
  await Promise.all(written([1, 2, 3]));
  assert.deepEqual([(await dump(path))[""], [...Deno.readDirSync(root.path)].length], [["1.1", "2.1", "3.1"], 1]);

  const held = files.acquire(path);
  const lost = written([4]);
  held.abandon(new Error("The disk is gone."));
  await assert.rejects(lost[0], /The disk is gone/);
  assert.deepEqual((await dump(path))[""], ["1.1", "2.1", "3.1"]);
});

Deno.test("a file that is not HDF5 is refused, and left as it is", () => {
  using root = tempFolder();
  const path = `${root.path}/notes.h5`;
  Deno.writeTextFileSync(path, "my notes");
  assert.throws(() => save(scanOf(path, 1, {}, [])), /Cannot write .*notes\.h5/);
  assert.equal(Deno.readTextFileSync(path), "my notes");
  assert.equal([...Deno.readDirSync(root.path)].length, 1);
});

Deno.test("a file whose texts are damaged is refused, and does not hang the writer", () => {
  using root = tempFolder();
  const path = `${root.path}/a.h5`;
  save(scanOf(path, 1, {}, []));
  const content = Buffer.from(Deno.readFileSync(path));
  const heap = content.indexOf("GCOL");
  Deno.writeFileSync(path, content.fill(0, heap + 16, heap + 4096));
  assert.throws(() => save(scanOf(path, 1, {}, []), { resume: true }), /HDF5: .*heap/);
});

Deno.test("a large stream is the same in its file, however it is cut, committed and resumed", async () => {
  using root = tempFolder();
  const random = seeded(8);
  const [path, expected, rows, width] = [`${root.path}/a.h5`, {}, 700, 1000];
  for (const [index, compression] of ["none", "gzip", "blosc", "bitshuffle"].entries()) {
    const values = Float32Array.from({ length: rows * width }, () => random.below(30));
    const blocks = [];
    for (let row = 0, count; row < rows; row += count) {
      count = Math.min(rows - row, 1 + random.below(random.pick([5, 100])));
      const block = values.subarray(row * width, (row + count) * width);
      if (row > 0 && row + count < rows && random.next() < 0.1) block.fill(NaN);
      else blocks.push(points("x", row, count, block));
    }
    const events = scanOf(path, index + 1, { x: numericStream("float32", [width]) }, blocks);
    for (const [attempt, share] of [0.2, 0.5, 0.7].entries()) {
      const cut = saver({ compression, resume: attempt > 0, warn() {} });
      cut.take(events.slice(0, share * events.length));
      cut.commit();
      cut.release();
    }
    save(events, { compression, resume: true, live: true, warn() {} });
    expected[`${index + 1}.1/measurement/x`] = crc32(bytesOf(values));
  }
  assert.deepEqual(await pythonJson("data/hdf5/checksums.py", path, ...Object.keys(expected)), expected);
});

Deno.test("a chunk that is stored again at each commit leaves room for a few chunks unused, and no more", () => {
  using root = tempFolder();
  const random = seeded(9);
  const spectrum = () => Uint32Array.from({ length: 4096 }, () => random.below(30));
  const spectra = Array.from({ length: 400 }, (_, row) => points("x", row, 1, spectrum()));
  const [atOnce, slow] = [false, true].map((live) => {
    const path = `${root.path}/${live}.h5`;
    save(scanOf(path, 1, { x: numericStream("uint32", [4096]) }, spectra), { live });
    return Deno.statSync(path).size;
  });
  // There are seven chunks. The last form, the one before it, and the gap that was too small for either stay behind.
  assert.ok(slow - atOnce < 3 * atOnce / 7, `${slow} bytes, beside ${atOnce}`);
});

Deno.test("points of any block size, with gaps and varying shapes, land where they belong", async () => {
  using root = tempFolder();
  const random = seeded(5);
  const [path, expected, warnings] = [`${root.path}/a.h5`, {}, []];
  for (let number = 1; number <= 12; number++) {
    const [events, rows] = [[], []];
    const varies = number % 2;
    for (let block = 0; block < 12; block++) {
      if (random.next() < 0.15) rows.push(...random.list(3, () => []));
      const [count, width] = [1 + random.below(6), varies ? random.below(6) : 3];
      const values = Float32Array.from({ length: count * width }, () => random.below(1000));
      events.push(points("x", rows.length, count, values, varies ? [width] : undefined));
      for (let row = 0; row < count; row++) rows.push([...values.subarray(row * width, (row + 1) * width)]);
    }
    const widest = Math.max(...rows.map(({ length }) => length));
    expected[number] = rows.map((row) => [...row, ...Array(widest - row.length).fill("nan")]);
    save(scanOf(path, number, { x: numericStream("float32", [varies ? -1 : 3]) }, events), {
      live: number % 3,
      warn: (text) => warnings.push(text),
    });
  }
  const file = await dump(path);
  for (const [number, rows] of Object.entries(expected)) assert.deepEqual(file[`${number}.1/measurement/x`], rows);
  assert.equal(
    Object.keys(file).filter((key) => /instrument\/x\/data@missing_points/.test(key)).length,
    warnings.length,
  );
  assert.match(warnings[0], /Points \d+ to \d+ of x were lost/);
});

Deno.test("each compression is read back by h5py", async () => {
  using root = tempFolder();
  const frames = Uint16Array.from({ length: 2000 * 400 }, (_, index) => index % 7);
  for (
    const [compression, filters] of [["none", []], ["gzip", ["shuffle", "gzip"]], ["blosc", ["32001"]], ["bitshuffle", [
      "32008",
    ]]]
  ) {
    const path = `${root.path}/${compression}.h5`;
    save(scanOf(path, 1, { x: numericStream("uint16", [400]) }, [points("x", 0, 2000, frames)]), { compression });
    assert.deepEqual((await dump(path))["1.1/measurement/x#"], { shape: [2000, 400], dtype: "uint16", filters });
    if (compression !== "none") {
      assert.equal(await python("support/compare.py", `${root.path}/none.h5`, path), "0 differences\n");
    }
  }
});

Deno.test("the layout is a pure function", () => {
  for (const events of recordedScans("/nowhere")) {
    const { scan } = events.at(-1);
    const [before, progress] = [structuredClone(scan), { state: 4, counts: {}, last: {} }];
    assert.deepEqual(layout(scan, progress), layout(scan, progress));
    assert.deepEqual(scan, before);
  }
});

Deno.test("names never collide, and are always safe", () => {
  const random = seeded(6);
  for (let round = 0; round < 500; round++) {
    const originals = [...new Set(random.list(12, () => random.list(4, () => random.pick([..."a/_:2 .é"])).join("")))];
    const [names, short] = [new Names(["a"]), shortestNames(originals)];
    const given = originals.map((original) => names.for(original));
    assert.equal(new Set([...given, "a"]).size, originals.length + 1);
    assert.ok(given.every((name) => /^\w+$/.test(name)));
    assert.ok(originals.every((original) => original.endsWith(short.get(original))));
  }
});

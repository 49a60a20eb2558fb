// Entries that we write as one block, beside the same ones made by the library.
import assert from "node:assert/strict";
import { elementCount, toNumberArray } from "../../../core/model/dtype.ts";
import { TreeWriter } from "../../../core/data/writer/tree-writer.ts";
import { seeded, tempFolder } from "../../support/basics.ts";
import { pythonJson } from "../../support/python.ts";
import { startWriter } from "../../support/writer.ts";

const DTYPES = ["int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"];
const TEXTS = ["", "a", "µm", "日本語 😀", "with\0zero", "x".repeat(4064), "y".repeat(9000)];
const NAMES = ["data", "2θ", "a b", "%", "..", "n".repeat(85), "語".repeat(85), "語".repeat(90), "n".repeat(300)];

function valueFrom(random) {
  const shape = random.pick([[], [], [0], [1], [3], [2, 3], [2, 0, 2]]);
  const items = (make) => Array.from({ length: elementCount(shape) }, make);
  const numbers = (dtype) => ({ shape, data: toNumberArray(dtype, items(() => random.below(120))) });
  return random.pick([
    () => numbers(random.pick(DTYPES)),
    () => numbers(random.pick(DTYPES)),
    () => ({ shape, data: items(() => random.pick(TEXTS)) }),
    () => ({ shape, data: items(() => random.pick(TEXTS)) }),
    () => ({ shape, data: Int8Array.from(items(() => random.below(2))), truths: true }),
    () => ({ shape, data: new Map([["x", numbers("float64")], ["n", numbers("int32")]]) }),
  ])();
}

function named(random, most, make) {
  return Array.from({ length: random.below(most) }, (_, index) => [random.pick([...NAMES, `n${index}`]), make()]);
}

function nodeFrom(random, depth, type) {
  type ??= random.pick([depth ? "group" : "dataset", "dataset", "dataset", "soft_link", "external_link"]);
  if (type.endsWith("link")) return { type, file: "../ü.h5", target: random.pick(["/1.1/µ", "data", "/a//b/", "/"]) };
  const attributes = Object.fromEntries(named(random, 3, () => valueFrom(random)));
  if (type === "dataset") return { type, attributes, value: valueFrom(random) };
  return { type, attributes, children: new Map(named(random, 14, () => nodeFrom(random, depth - 1))) };
}

Deno.test("h5py cannot tell an entry that we wrote from the library's, and can change both", async () => {
  using folder = tempFolder();
  const [{ files }, random] = [await startWriter(), seeded(5)];
  const entries = Array.from({ length: 30 }, (_, index) => [`${30 - index}.1`, nodeFrom(random, 2, "group")]);
  const [ours, theirs] = [`${folder.path}/ours.h5`, `${folder.path}/theirs.h5`];
  let blocks = 0;
  for (const path of [ours, theirs]) {
    const file = files.acquire(path);
    const createEntry = file.h5.createEntry.bind(file.h5);
    file.h5.createEntry = (...args) => (blocks++, createEntry(...args));
    if (path === theirs) Object.defineProperty(file.h5, "takesEntries", { value: false });
    for (const entry of entries) {
      const tree = { type: "group", attributes: {}, children: new Map([entry]) };
      new TreeWriter(file, { streams: {}, compression: "none", resume: false, warn: assert.fail }).write(
        tree,
        "closed",
      );
      if (random.next() < 0.3) file.commit(true);
    }
    files.release(file);
  }
  assert.ok(blocks > 10 && blocks < entries.length, `${blocks} entries were plain`);
  const [ourStates, theirStates] = await pythonJson("data/hdf5/describe_and_edit.py", ours, theirs);
  assert.deepEqual(ourStates[0][1].map(([name]) => name), entries.map(([name]) => name));
  assert.deepEqual(ourStates, theirStates);
});

import assert from "node:assert/strict";
import { foldPoints, joinFrames } from "../../../core/data/nexus/virtual.ts";
import { TreeWriter } from "../../../core/data/writer/tree-writer.ts";
import { attributes, group } from "../../../core/model/tree.ts";
import { openFile } from "../../../core/reader.ts";
import { seeded, tempFolder } from "../../support/basics.ts";
import { python, pythonJson } from "../../support/python.ts";
import { startWriter } from "../../support/writer.ts";

Deno.test("random virtual datasets read as h5py's own do, also after their folder is moved", async () => {
  using folder = tempFolder();
  const { below } = seeded(16);
  const sources = { "a.h5": [40, 30, 12], "100%d é.h5": [40, 30, 12] };
  const datasets = Object.fromEntries(Array.from({ length: 40 }, (_, number) => {
    const mappings = Array.from({ length: 1 + below(4) }, (_, part) => {
      const [count, block] = [[1 + below(3), 1 + below(4), 1 + below(2)], [1 + below(2), 1 + below(2), 1 + below(2)]];
      const slab = (first) => ({
        start: [first, below(4), below(3)],
        count,
        block,
        stride: block.map((n) => n + below(3)),
      });
      return { file: Object.keys(sources)[below(2)], path: "/data", from: slab(below(20)), to: slab(10 * part) };
    });
    return [`v${number}`, { numpyType: ["<u2", "<i8", "<f4", "<f8"][below(4)], shape: [40, 20, 9], mappings }];
  }));
  Deno.mkdirSync(`${folder.path}/first`);
  Deno.writeTextFileSync(`${folder.path}/first/plan.json`, JSON.stringify({ sources, datasets }));
  await python("data/hdf5/virtual_twins.py", "sources", `${folder.path}/first/plan.json`);

  const { files } = await startWriter();
  const file = files.acquire(`${folder.path}/first/ours.h5`);
  const nodes = Object.entries(datasets).map((
    [name, node],
  ) => [name, { ...node, type: "virtual", attributes: attributes({ units: "adu" }) }]);
  const tree = group("NXroot", { "1.1": group("NXentry", Object.fromEntries(nodes)) });
  file.change(() =>
    new TreeWriter(file, { streams: {}, compression: "none", warn: assert.fail }).write(tree, "closed")
  );
  files.release(file);
  Deno.renameSync(`${folder.path}/first`, `${folder.path}/moved`);
  assert.deepEqual(await pythonJson("data/hdf5/virtual_twins.py", "compare", `${folder.path}/moved/plan.json`), []);

  const read = async (path, name) =>
    (await (await (await openFile(`${folder.path}/moved/${path}`)).get(name)).block()).data;
  for (const name of ["v0", "v1", "v2"]) {
    assert.deepEqual(await read("ours.h5", `1.1/${name}`), await read("twins.h5", name));
  }
  for (const name of Object.keys(sources)) Deno.removeSync(`${folder.path}/moved/${name}`);
  await assert.rejects(read("ours.h5", "1.1/v0"), /A part of "\/1.1\/v0" is in .*\.h5, which is gone/);
});

/** The places that a selection names along its leading `axes`, in their order. */
function placesOf({ start, count, stride }, axes) {
  const along = (axis) => Array.from({ length: count[axis] }, (_, index) => start[axis] + index * stride[axis]);
  return axes === 1 ? along(0) : along(0).flatMap((row) => along(1).map((column) => `${row},${column}`));
}

Deno.test("a mesh of any size and length is folded with each point at its place", () => {
  const { below } = seeded(5);
  for (let trial = 0; trial < 200; trial++) {
    const [rows, columns] = trial < 4 ? [301 + below(2), 150] : [1 + below(7), 1 + below(7)];
    const [measured, backAndForth] = [
      trial % 3 ? rows * columns - below(columns) : 1 + below(rows * columns),
      trial < 4 || !below(2),
    ];
    const shown = new Map();
    for (const { from, to } of foldPoints({ file: ".", path: "/d" }, { measured, columns, backAndForth }, [3])) {
      const points = placesOf(from, 1);
      assert.equal(placesOf(to, 2).length, points.length);
      placesOf(to, 2).forEach((place, index) => assert.ok(!shown.has(place) && shown.set(place, points[index])));
    }
    assert.equal(shown.size, measured);
    for (let point = 0; point < measured; point++) {
      const [row, step] = [Math.floor(point / columns), point % columns];
      assert.equal(shown.get(`${row},${backAndForth && row % 2 ? columns - 1 - step : step}`), point);
    }
  }
});

Deno.test("frames in any files are joined in order, without those that were measured again", () => {
  const { below } = seeded(6);
  for (let trial = 0; trial < 300; trial++) {
    const [total, perFile, skipped] = [1 + below(30), 1 + below(8), []];
    for (let at = below(6); at < total + 3; at = skipped.at(-1)[1] + 1 + below(9)) {
      skipped.push([at, at + 1 + below(10)]);
    }
    const files = Array.from({ length: Math.ceil(total / perFile) }, (_, file) => (
      { file, path: "/d", first: file * perFile, stop: Math.min(total, (file + 1) * perFile) }
    ));
    const mappings = joinFrames(files, skipped, [2, 2]);
    const kept = [...Array(total).keys()].filter((frame) => !skipped.some(([from, to]) => frame >= from && frame < to));
    assert.deepEqual(mappings.flatMap(({ file, from }) => placesOf(from, 1).map((at) => file * perFile + at)), kept);
    assert.deepEqual(mappings.flatMap(({ to }) => placesOf(to, 1)), [...kept.keys()]);
  }
});

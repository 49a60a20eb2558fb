import assert from "node:assert/strict";
import { unlessAbsent } from "../../../core/base/files.ts";
import { openFile } from "../../../core/reader.ts";
import { seeded, tempFolder } from "../../support/basics.ts";
import { pythonJson } from "../../support/python.ts";
import { BLISS_FILE } from "../../support/recording.ts";
import { made } from "./support.ts";

function plain(value) {
  if (typeof value === "bigint") return `${value}n`;
  if (typeof value === "number") return Number.isFinite(value) ? value : String(value);
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value) || ArrayBuffer.isView(value)) return Array.from(value, plain);
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, plain(item)]));
}

/** What reader_dump.py prints, through our reader. */
async function dump(node) {
  const attrs = plain(node.attrs);
  if (node.kind === "dataset") {
    const dtype = /int|float|bool/.test(node.dtype) ? node.dtype : null;
    return { attrs, shape: node.shape, dtype, value: plain(await node.read()) };
  }
  const children = [];
  for await (const name of node) children.push([name, await node.has(name) ? await dump(await node.get(name)) : null]);
  return { attrs, children };
}

Deno.test("every name, attribute and value of a BLISS file is what h5py reads", async () => {
  using root = await openFile(BLISS_FILE);
  const expected = await pythonJson("data/reading/dump_values.py", BLISS_FILE);
  assert.equal(expected.children.length, 13);
  assert.deepEqual(await dump(root), expected);

  // The same code reads a finished scan from a dynamic file.
  using dynamic = await openFile(BLISS_FILE, { dynamic: true, retryTimeout: 60 });
  const scan = await dynamic.group("3.1");
  assert.deepEqual(await dump(scan), new Map(expected.children).get("3.1"));
  const nodes = await Array.fromAsync(scan.values(), ({ name }) => name);
  assert.deepEqual(nodes, (await scan.keys()).map((name) => `/3.1/${name}`));
});

Deno.test("types, filters, links and selections are read as h5py reads them", async (t) => {
  using folder = await made("types");
  const path = `${folder.path}/types.h5`;
  using root = await openFile(path);
  const cube = await root.dataset("cube");

  await t.step(
    "values",
    async () => assert.deepEqual(await dump(root), await pythonJson("data/reading/dump_values.py", path)),
  );

  await t.step("random selections", async () => {
    const { below, pick } = seeded(7);
    const end = () => pick([null, below(20) - 10, below(6)]);
    const selector = (length) => below(3) ? [end(), end(), 1 + below(3)] : below(2 * length) - length;
    const keys = Array.from({ length: 200 }, () => cube.shape.slice(0, below(4)).map(selector));
    const expected = await pythonJson("data/reading/dump_values.py", path, "cube", JSON.stringify(keys));
    const ours = (s) => Array.isArray(s) ? { start: s[0] ?? undefined, stop: s[1] ?? undefined, step: s[2] } : s;
    for (const [index, key] of keys.entries()) {
      assert.deepEqual(plain(await cube.read(...key.map(ours))), expected[index], JSON.stringify(key));
    }
  });

  await t.step("loops, blocks and facts", async () => {
    assert.deepEqual(await Array.fromAsync(cube), await cube.read());
    assert.deepEqual(await cube.block(1, { stop: 2 }, { step: 3 }), {
      shape: [2, 2],
      data: Uint16Array.of(30, 33, 36, 39),
    });
    assert.deepEqual([cube.name, cube.ndim, cube.size, cube.length], ["/cube", 3, 210, 7]);
    assert.deepEqual(await (await root.dataset("texts")).read(1, 1), "d");
    assert.deepEqual(await (await root.dataset("ragged")).slice(2), [Int32Array.of(4)]);
  });

  await t.step("mistakes are named", async () => {
    await assert.rejects(root.get("cbue/x"), /has no "\/cbue". Did you mean "cube"/);
    await assert.rejects(root.get("gone"), /link to something that is gone/);
    const zfp = await (await openFile(`${folder.path}/part.h5`)).dataset("zfp");
    await assert.rejects(zfp.read(), /filter 32013 .* which Gimlet lacks/);
    await assert.rejects(root.group("cube"), /is a dataset/);
    await assert.rejects(cube.at(7), /Index 7 is outside "\/cube"/);
    await assert.rejects(cube.at(0.5), /whole number/);
    await assert.rejects(cube.read([0, 2]), /whole number/);
    await assert.rejects(cube.slice(0, 5, -1), /step must be 1 or more/);
    await assert.rejects(cube.read(0, 0, 0, 0), /3 dimensions/);
    await assert.rejects(Array.fromAsync(await root.dataset("text")), /single value/);
    await assert.rejects(openFile(path, { lima_names: [] }), /no option lima_names/);
    await assert.rejects(openFile(path, { retryPeriod: 0 }), /retryPeriod/);
  });
});

Deno.test("a damaged file fails with a remedy, and leaves nothing open or stale", async () => {
  using folder = tempFolder();
  const [path, whole, { below }] = [`${folder.path}/damaged.h5`, Deno.readFileSync(BLISS_FILE), seeded(3)];
  const title = async () => await (await (await openFile(path)).dataset("1.1/title")).read();
  // Tests that run beside this one share the process, so only this file's descriptors are counted.
  const isOurs = ({ name }) => unlessAbsent(() => Deno.readLinkSync(`/proc/self/fd/${name}`))?.startsWith(path);
  const openFiles = () => Deno.build.os === "linux" ? [...Deno.readDirSync("/proc/self/fd")].filter(isOurs).length : 0;
  const replace = (bytes) => (Deno.writeFileSync(path, bytes), Deno.utimeSync(path, 1000, 1000));
  replace(whole);
  await title();
  const before = openFiles();
  let failures = 0;
  for (let round = 0; round < 100; round++) {
    const at = 8 + below(6000);
    replace(round % 10 ? whole.slice().fill(0, at, at + 600) : whole.subarray(0, at));
    await title().catch((error) => {
      assert.match(error.message, /it is damaged|has no/);
      failures++;
    });
  }
  assert.ok(failures > 20);
  replace(whole);
  assert.equal(await title(), "ct 0.01 1");
  assert.equal(openFiles(), before);
});

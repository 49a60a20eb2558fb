import assert from "node:assert/strict";
import { Failure } from "../../../core/base/errors.ts";
import { isWithin } from "../../../core/base/path.ts";
import { dataFilesOf } from "../../../core/plugin/clients/data-files-client.ts";
import { FileReader } from "../../../core/data/reading/file-reader.ts";
import { BLISS_FILE } from "../../support/recording.ts";
import { made } from "./support.ts";

Deno.test("rows are clipped to the dataset and to one slice", async () => {
  await using stack = new AsyncDisposableStack();
  const reader = stack.adopt(new FileReader(), (reader) => reader.close());
  const path = `${stack.use(await made("large")).path}/large.h5`;
  const sx = (start, stop) => reader.rows(BLISS_FILE, "3.1/measurement/sx", start, stop);
  assert.deepEqual(await sx(3, Infinity), { count: 2, shape: [], data: Float64Array.of(0.75, 1) });
  assert.deepEqual([(await sx(9, 12)).count, (await sx(3, 1)).count], [0, 0]);
  await assert.rejects(sx(-1, 2), { kind: "invalid" });
  const { count, shape, data } = await reader.rows(path, "/frames", 0, Infinity);
  assert.deepEqual([count, shape, data.length, data[0]], [8, [1000, 1000], 8e6, 9]);
  await assert.rejects(reader.rows(path, "/too_wide", 0, 1), { kind: "too_large" });
  await assert.rejects(reader.rows(path, "/none", 0, 1), { kind: "missing" });
  await assert.rejects(reader.rows(BLISS_FILE, "/3.1/title", 0, 1), /does not hold numbers/);
});

Deno.test("a plugin's request opens only what is admitted", async () => {
  await using stack = new AsyncDisposableStack();
  const reader = stack.adopt(new FileReader(), (reader) => reader.close());
  const folder = stack.use(await made("links")).path;
  const admit = (file) =>
    isWithin(`${folder}/root`, file) ? Promise.resolve() : Promise.reject(new Failure("denied", `Not ${file}.`));
  const files = dataFilesOf((_method, params) => reader.request(params, admit));
  const root = await files.open(`${folder}/root/links.h5`, { dynamic: false });
  const ways = await (await root.group("outside")).keys();
  assert.equal(ways.length, 6);
  for (const way of ways) {
    const read = async (side) => (await (await root.dataset(`${side}/${way}`)).block()).data;
    assert.equal((await read("root"))[3999], 3999, way);
    await assert.rejects(read("outside"), { kind: "denied", message: /outside/ }, way);
  }
  for (const path of ["outside/part.h5", "outside/none.h5", "root/../outside/part.h5", "root/outside_alias.h5"]) {
    await assert.rejects(files.open(`${folder}/${path}`, { dynamic: true }), { kind: "denied" }, path);
  }

  const place = { file: root.filename, path: "/root/relative" };
  const span = { start: 0, count: 1, step: 1 };
  const malformed = [
    null,
    { op: "rows", ...place, start: 0, stop: 1 },
    { op: "look", ...place, file: "links.h5" },
    { op: "look", ...place, file: `${root.filename}\0` },
    { op: "look", ...place, path: "/a".repeat(100) },
    ...[[], [span, span], [{ ...span, start: 4000 }], [{ ...span, count: -1 }], [{ ...span, step: 0.5 }]]
      .map((spans) => ({ op: "read", ...place, spans })),
  ];
  for (const params of malformed) await assert.rejects(reader.request(params, admit), { kind: "invalid" });
});

Deno.test("a read that passes its deadline fails, and does not hold up the next", async () => {
  const reader = new FileReader(1);
  for (let call = 0; call < 2; call++) {
    await assert.rejects(reader.rows(BLISS_FILE, "/3.1/measurement/sx", 0, 1), /took more than 0.001 s/);
  }
  await reader.close();
});

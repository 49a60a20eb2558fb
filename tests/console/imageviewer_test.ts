import assert from "node:assert/strict";
import { crc32, inflateSync } from "node:zlib";
import { until } from "../support/basics.ts";
import { makeSite, useInProcess } from "../support/site.ts";

useInProcess();

/** Checks a grey PNG's chunks, and gives its size and the place of its brightest pixel. */
function readPng(bytes) {
  assert.deepEqual([...bytes.subarray(0, 8)], [0x89, 0x50, 0x4e, 0x47, 13, 10, 26, 10]);
  const view = new DataView(bytes.buffer, bytes.byteOffset);
  const chunks = {};
  for (let at = 8; at < bytes.length; at += view.getUint32(at) + 12) {
    const end = at + 8 + view.getUint32(at);
    assert.equal(view.getUint32(end), crc32(bytes.subarray(at + 4, end)));
    chunks[new TextDecoder().decode(bytes.subarray(at + 4, at + 8))] = bytes.subarray(at + 8, end);
  }
  const [width, height, rows] = [view.getUint32(16), view.getUint32(20), inflateSync(chunks.IDAT)];
  assert.equal(rows.length, (width + 1) * height);
  const brightest = rows.indexOf(rows.reduce((a, b) => Math.max(a, b)));
  return { width, height, column: brightest % (width + 1) - 1, row: Math.floor(brightest / (width + 1)) };
}

/** The brightest grain is at 0.25, 0 mm. */
function assertShowsGrain(png, { x, y }) {
  const { width, height, column, row } = readPng(png);
  assert.deepEqual([width, height], [256, 256]);
  const distance = Math.hypot(x + (column - 127.5) * 0.05 - 0.25, y - (row - 127.5) * 0.05);
  assert.ok(distance < 0.25, `the grain is ${distance} mm off`);
}

Deno.test("the imageviewer", async (t) => {
  await using site = await makeSite();
  const agent = await site.serve({ baton: false });
  const [ada, stranger] = [
    await agent.login("ada", { proposal: "hg1" }),
    await agent.login("eve", { proposal: "hg2" }),
  ];
  const { sampleid } = await ada.post("/metadata/samples", { name: "grains" });
  const mark = (x, y, x2, y2) => ada.post("/imageviewer/objects", { sampleid, type: "roi", x, y, x2, y2 });
  const bytesOf = async (path) => await (await ada.raw("GET", path)).bytes();

  await t.step("moves only with the baton, and within the limits", async () => {
    assert.equal((await ada.call("POST", "/imageviewer/move", { x: 1e6, y: -2e6 })).status, 403);
    await ada.takeBaton();
    await ada.post("/imageviewer/move", { x: 1e6, y: -2e6 });
    const { status, body } = await ada.call("POST", "/imageviewer/move", { x: 0, y: 9e7 });
    assert.equal(status, 400);
    assert.match(body.error, /samy cannot move to 90 mm/);
  });

  await t.step("gives a picture, and its place on the sample", async () => {
    assertShowsGrain(await bytesOf("/imageviewer/image"), { x: 1, y: -2 });
    const { png, ...place } = await ada.get("/imageviewer/view");
    assert.deepEqual(place, { x: 1, y: -2, width: 12.8, height: 12.8 });
    assertShowsGrain(Uint8Array.fromBase64(png), place);
  });

  await t.step("serves viewers who ask at the same moment", async () => {
    await Promise.all([ada, stranger, ada, stranger].map((client) => client.get("/imageviewer/view")));
  });

  await t.step("makes a scan wait for a picture that is being taken, and not fail", async () => {
    const config = site.read("config/imageviewer.yml");
    site.write("config/imageviewer.yml", config.replace(/^exposure: .*/m, "exposure: 2"));
    const view = ada.get("/imageviewer/view");
    await until(async () => (await ada.get("/hardware/cam1")).locked);
    await ada.finish("samplescan/ct", { count_time: 0, detectors: ["cam1"] });
    assert.ok((await view).png);
    site.write("config/imageviewer.yml", config);
  });

  await t.step("keeps objects, for the sample's own session", async () => {
    const { subsampleid } = await mark(0, 0, 1, 1);
    const list = (client) => client.get(`/imageviewer/objects?sampleid=${sampleid}`);
    assert.deepEqual((await list(ada)).rows.map((row) => row.subsampleid), [subsampleid]);
    assert.equal((await list(stranger)).total, 0);
    assert.equal((await stranger.call("DELETE", `/imageviewer/objects/${subsampleid}`)).status, 404);
    assert.equal((await ada.call("POST", "/imageviewer/objects", { sampleid, type: "roi", x: 0, y: 0 })).status, 400);
    await ada.delete(`/imageviewer/objects/${subsampleid}`);
    assert.equal((await list(ada)).total, 0);
  });

  await t.step("counts the motors' travel in its estimates", async () => {
    async function assertEstimate(form, regions, args, expected) {
      const objects = regions.map(([x, y, x2, y2]) => ({ x: x * 1e6, y: y * 1e6, x2: x2 * 1e6, y2: y2 * 1e6 }));
      const { time_estimate } = await ada.post(`/schema/validate/${form}`, { data: { objects, ...args } });
      assert.equal(time_estimate.toFixed(6), expected.toFixed(6));
    }
    // The stage is at 1, -2, and goes 25 mm/s. It takes two lines in the first region, and three in the second.
    const steps = { step_size_x: 10_000, step_size_y: 5000, count_time: 0.1, sleep_time: 0.2 };
    // Both motors set off together, and the way to each region is counted from where they are now.
    const [first, second] = [2 + 2 * 20 + 5, 29 + 3 * 10 + 2 * 5];
    await assertEstimate("RoiscanSchema", [[0, 0, 20, 5], [30, 10, 40, 20]], steps, 12 * 0.31 + (first + second) / 25);
    // Four tiles of 2 s, at ±6.4 mm. On the way to the first, x has further to go than y.
    const travel = 7.4 + 3 * 12.8;
    await assertEstimate("MosaicSchema", [[-10, -10, 10, 10]], { overlap: 0 }, 4 * 2.01 + travel / 25);
  });

  await t.step("refuses a region past the limits before anything moves", async () => {
    const objects = [{ x: 40e6, y: 0, x2: 70e6, y2: 5e6 }];
    for (const [name, args] of [["roiscan", { step_size_x: 10_000, step_size_y: 5000 }], ["mosaic", {}]]) {
      const { status, body } = await ada.call("POST", `/imageviewer/${name}`, { objects, ...args });
      assert.deepEqual([status, /samx/.test(body.error)], [400, true], body.error);
    }
  });

  await t.step("maps a region, whichever way it was drawn", async () => {
    assert.match((await ada.call("POST", "/imageviewer/roiscan", {})).body.error, /Select a region/);
    const { subsampleid } = await mark(1e6, 0.5e6, 0, 0);
    const item = await ada.finish("imageviewer/roiscan", {
      subsampleid,
      step_size_x: 450,
      step_size_y: 500,
      count_time: 0,
      enqueue: false,
    });
    assert.equal(item.sample, "grains");
    const { data } = await ada.get(`/scans/data/${item.scans[0].scanid}`);
    assert.deepEqual([data.samx.data, data.samy.data], [[0, 0.5, 1, 1, 0.5, 0], [0, 0, 0, 0.5, 0.5, 0.5]]);
    const collection = await ada.get(`/metadata/datacollections/${item.datacollectionid}`);
    assert.deepEqual([collection.subsampleid, collection.steps_x, collection.steps_y], [subsampleid, 3, 2]);
    assert.equal(collection.dx_mm, 0.5, "the step that fits the region");
  });

  await t.step("makes a mosaic, whose tiles the component saves when the actor calls it", async () => {
    const { subsampleid } = await mark(-8e6, -1e6, 16e6, 1e6);
    const item = await ada.finish("imageviewer/mosaic", { subsampleid, overlap: 0, enqueue: false });
    assert.deepEqual(item.result, { tiles: 2 });
    const { rows } = await ada.get(`/imageviewer/tiles?sampleid=${sampleid}`);
    assert.deepEqual(rows.map(({ x, y }) => [x.toFixed(3), y]), [["-2.400", 0], ["10.400", 0]]);
    assertShowsGrain(await bytesOf(`/imageviewer/tiles/${sampleid}/0`), rows[0]);
    assert.equal((await stranger.call("GET", `/imageviewer/tiles/${sampleid}/0`)).status, 404);
    assert.equal((await stranger.get(`/imageviewer/tiles?sampleid=${sampleid}`)).total, 0);
  });
});

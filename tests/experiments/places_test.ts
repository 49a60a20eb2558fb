import assert from "node:assert/strict";
import { DatabaseSync } from "node:sqlite";
import { MIGRATIONS } from "../../core/base/store/migrations.ts";
import { until } from "../support/basics.ts";
import { actor, makeSite, useInProcess } from "../support/site.ts";

useInProcess();

Deno.test("places outlast a zeroing", async (t) => {
  await using site = await makeSite({ "plugins/samplescan/objects.ts": actor("return context.objects;") });
  let agent = await site.serve();
  const zero = (motor, value) => agent.post(`/hardware/${motor}`, { function: "set_position", value });
  const set = (motor, property, value) => agent.put(`/hardware/${motor}`, { property, value });
  const dial = async (motor) => (await agent.get(`/hardware/${motor}`)).properties.dial;
  const move = (targets) => agent.finish("samplescan/move", { targets });
  const corners = ({ x, y, x2, y2 }) => [x, y, x2, y2].map((nm) => nm / 1e6);
  const { sampleid } = await agent.post("/metadata/samples", { name: "grains" });
  const marks = async () => (await agent.get(`/imageviewer/objects?sampleid=${sampleid}`)).rows;
  const tiles = async () => (await agent.get(`/imageviewer/tiles?sampleid=${sampleid}`)).rows;
  const middles = async () => (await tiles()).map(({ x, y }) => [x, y].map((mm) => Number(mm.toFixed(6))));

  await t.step("a mark that 0.2.0 stored under an offset opens, and follows the next zeroing", async () => {
    await set("samx", "offset", 10);
    await agent.stop();
    const database = new DatabaseSync(site.at("state/gimlet.db"));
    database.exec(`INSERT INTO subsamples VALUES (NULL, ${sampleid}, 'roi', 11e6, 2e6, 12e6, 3e6, NULL)`);
    database.close();
    agent = await site.serve();
    await set("samx", "offset", 0);
    assert.deepEqual((await marks()).map(corners), [[1, 2, 2, 3]]);
  });

  await t.step("marks have the present numbers in every route, and a new one those that it was given", async () => {
    await zero("samx", 5);
    await set("samy", "sign", -1);
    const made = await agent.post("/metadata/subsamples", { sampleid, type: "roi", x: 0, y: 1e6, x2: 4e6, y2: 2e6 });
    assert.deepEqual(corners(made), [0, 1, 4, 2]);
    assert.deepEqual((await marks()).map(corners), [[6, -2, 7, -3], [0, 1, 4, 2]]);
    assert.deepEqual(
      (await agent.get(`/metadata/subsamples?sampleid=${sampleid}`)).rows.map(corners),
      (await marks()).map(corners),
    );
    assert.deepEqual((await agent.get("/imageviewer/view")).mirror, ["y"]);
    const [{ x, y }] = await marks();
    await agent.post("/imageviewer/move", { x, y });
    assert.deepEqual([await dial("samx"), await dial("samy")], [1, 2]);
  });

  await t.step("a waiting item's region keeps its place, and so does that of one that is run again", async () => {
    await agent.put("/queue", { state: false });
    const uid = await agent.start("samplescan/objects", { subsampleid: (await marks())[0].subsampleid, enqueue: true });
    const { objects } = await agent.get(`/queue/${uid}`);
    await set("samx", "offset", 0);
    await set("samy", "sign", 1);
    await agent.put("/queue", { state: true });
    const { result } = await until(async () => {
      const item = await agent.get(`/queue/${uid}`);
      return item.status === "finished" && item;
    });
    assert.deepEqual(result.map(corners), [[1, 2, 2, 3]]);
    assert.deepEqual((await agent.finish("samplescan/objects", { objects })).result.map(corners), [[1, 2, 2, 3]]);
    await agent.put("/queue", { state: false });
  });

  await t.step("a mosaic keeps its place, and is replaced only by a whole one", async () => {
    const mosaic = (x, x2) => ({ sampleid, overlap: 0, objects: [{ x: x * 1e6, y: 0, x2: x2 * 1e6, y2: 2e6 }] });
    const picture = async (index) => await (await agent.raw("GET", `/imageviewer/tiles/${sampleid}/${index}`)).bytes();
    await agent.finish("imageviewer/mosaic", { ...mosaic(-10, 10), enqueue: false });
    const first = await picture(0);
    await set("samx", "offset", 1);
    assert.deepEqual(await middles(), [[-5.4, 1], [7.4, 1]]);

    // The stage stands at the first tile, and the way to the second is too slow to end.
    await move({ samx: 13.6 });
    await set("samx", "velocity", 0.01);
    const uid = await agent.start("imageviewer/mosaic", { ...mosaic(10, 30), enqueue: false });
    await until(async () => (await tiles()).length === 3);
    await agent.post("/stop");
    await until(async () => (await agent.get(`/queue/${uid}`)).status === "aborted");
    assert.deepEqual(await middles(), [[-5.4, 1], [7.4, 1], [13.6, 1]]);
    assert.deepEqual(await picture(0), first);

    await set("samx", "velocity", 25);
    await agent.finish("imageviewer/mosaic", { ...mosaic(0, 4), enqueue: false });
    assert.deepEqual([await middles(), (await tiles())[0].index], [[[2, 1]], 0]);
    assert.notDeepEqual(await picture(0), first);
    assert.equal([...Deno.readDirSync(site.at(`state/imageviewer/${sampleid}`))].length, 1);
  });

  await t.step("a scan says how its motors' numbers have changed since, or that it cannot", async () => {
    const scanOf = async (motor, start, stop) => {
      const args = { motor, start, stop, intervals: 1, count_time: 0, enqueue: false };
      const { scans: [{ scanid }] } = await agent.finish("samplescan/ascan", args);
      return async () => (await agent.get(`/scans/${scanid}`)).renumbered;
    };
    await set("samz", "sign", -1);
    await set("samz", "offset", 2);
    const [real, calculated] = [await scanOf("samz", 0, 1), await scanOf("vgap", 1, 2)];
    assert.deepEqual([await real(), await calculated()], [{}, {}]);
    await set("samz", "sign", 1);
    await zero("top", 0);
    // The scan's 0 was at the dial's 2, which now reads 4.
    assert.deepEqual(await real(), { samz: { sign: -1, zero: 4 } });
    assert.match((await calculated()).vgap, /vgap is calculated from top/);
  });

  await t.step("waiting items that name the motor, or one calculated from it, are warned for good", async () => {
    const line = (motor) => ({ motor, start: 1, stop: 1.5, intervals: 1, enqueue: true });
    const uids = [
      await agent.start("samplescan/move", { targets: { bottom: -1 }, enqueue: true }),
      await agent.start("samplescan/ascan", line("vgap")),
      await agent.start("samplescan/ascan", line("samx")),
    ];
    const warned = async () =>
      (await agent.get("/queue")).stack.map(({ warning }) => /^bottom was zeroed[^.]*\.$/.test(warning));
    await zero("bottom", 0);
    await zero("bottom", -0.5);
    await until(async () => (await warned())[0]);
    await agent.stop();
    agent = await site.serve();
    assert.deepEqual(await warned(), [true, true, false]);
    await agent.patch(`/queue/${uids[1]}`, { args: { motor: "vgap", start: 0, stop: 1, intervals: 1 } });
    assert.deepEqual(await warned(), [true, false, false]);
  });

  await t.step("a simulated motor is where it was after a restart", async () => {
    await agent.finish("samplescan/move", { targets: { omega: 30 }, enqueue: false });
    await zero("omega", 0);
    await set("omega", "sign", -1);
    const { position } = (await agent.get("/hardware/omega")).properties;
    await agent.stop();
    agent = await site.serve();
    await until(async () => (await agent.get("/hardware/omega")).online);
    assert.deepEqual([(await agent.get("/hardware/omega")).properties.position, await dial("omega")], [position, 30]);
  });
});

Deno.test("scans are found by comments, proposals, actors and letters of either case", async () => {
  await using site = await makeSite();
  let agent = await site.serve();
  const regions = [{ start: -10, stop: 10, step: 10 }];
  await agent.post("/saving/proposal", { name: "hg77" });
  await agent.post("/saving/sample", { name: "foil" });
  await agent.finish("samplescan/xafs", { edge: 7112, regions, count_time: 0, comments: ["Überhitzt [x*]"] });
  await agent.post("/saving/proposal", { name: "ma5" });
  await agent.finish("samplescan/loopscan", { npoints: 1, count_time: 0, title: "échantillon Б" });
  async function check() {
    const cases = [
      ...[["s=üBER", [1]], ["s=HG77", [1]], ["s=ma5", [2]], ["type=xafs", [1]], ["type=pointscan", [1]]],
      ...[["s=ÉCHANT б", [2]], ["title=É", [2]], ["s=[x*]", [1]], ["s=*", [1]], ["s=?", []], ["s=hg77 ma5", []]],
    ];
    for (const [query, ids] of cases) {
      assert.deepEqual((await agent.get(`/scans?${encodeURI(query)}`)).rows.map(({ scanid }) => scanid), ids, query);
    }
    assert.deepEqual((await agent.get("/scans/types")).rows, ["loopscan", "pointscan", "xafs"]);
  }
  await check();

  // The scans of an earlier Gimlet get their labels from the migration.
  await agent.stop();
  const database = new DatabaseSync(site.at("state/gimlet.db"));
  for (const name of ["proposal", "actor", "comments"]) database.exec(`ALTER TABLE scan_labels DROP COLUMN ${name}`);
  database.exec(MIGRATIONS.find((step) => step.includes("ALTER TABLE scan_labels ADD COLUMN actor")));
  database.close();
  agent = await site.serve();
  await check();
});

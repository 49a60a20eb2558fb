import assert from "node:assert/strict";
import { dirname } from "../../../core/base/path.ts";
import { until } from "../../support/basics.ts";
import { pythonJson, startPython } from "../../support/python.ts";
import { actor, example, makeSite, useInProcess } from "../../support/site.ts";
import { ALL_GRANTS, dump, namesIn } from "../support.ts";

useInProcess();

const SCANS = 12;

const SERIES = actor(`for (let scan = 0; scan < ${SCANS}; scan++) {
    const line = { motor: "samy", start: 0, stop: 0.1, intervals: 2 + scan % 3 };
    await scans.ascan({ ...line, countTime: 0.02, detectors: ["diode1", "cam1"] });
  }`);

const LONG = actor(`const line = { motor: "samy", start: 0, stop: 1, intervals: 9999 };
  await scans.ascan({ ...line, countTime: 0.1, detectors: ["diode1", "cam1"] });`);

const ENDLESS = actor('await scans.timescan({ countTime: 0.1, detectors: ["diode1", "mca1", "cam1"] });');

const EVERY_KIND = actor(`const few = { countTime: 0, detectors: ["diode1"] };
  const all = { countTime: 0, detectors: ["diode1", "diode2", "mca1", "cam1"] };
  const [x, y, z] = ["samx", "samy", "samz"].map((motor) => ({ motor, start: 0, stop: 0.1 }));
  await scans.ct({ ...few, save: true, comments: ["A note"] });
  await scans.loopscan({ ...few, npoints: 2 });
  await scans.timescan({ ...few, countTime: 0.01, duration: 0.03 });
  await scans.ascan({ ...all, ...x, intervals: 1 });
  await scans.dscan({ ...few, ...x, intervals: 1 });
  await scans.a2scan({ ...few, motors: [x, y], intervals: 1 });
  await scans.anscan({ ...few, motors: [x, y, z], intervals: 1 });
  await scans.amesh({ ...all, fast: { ...x, intervals: 2 }, slow: { ...y, intervals: 1 } });
  await scans.pointscan({ ...few, positions: { samx: [0, 0.1] } });
  await scans.custom({ channels: { "I/I0 é": {}, "angle θ": { axis: true }, never: {} } }, (scan) =>
    scan.emit({ "I/I0 é": 1, "angle θ": 2 }));
  await scans.custom({ channels: { a: {} } }, () => { throw new Error("no beam"); }).catch(() => {});
  await scans.sequence({}, () => {});`);

/** A camera that writes its frames itself. Here the file is one that an earlier scan has left. */
const OWN_FILES = `import { defineDriver } from "gimlet";
export default defineDriver({ camera: { connect: () => ({
  data: { dtype: "uint16", shape: [256, 256] },
  prepare: ({ imagesPath }) => ({
    file: imagesPath.replace(/scan\\d+\\/eiger_$/, "scan0001/cam1_%04d.h5"), dataPath: "/entry_0000/measurement/data",
  }),
  acquire() {},
}) } });`;

Deno.test("the files of a site", async (t) => {
  await using site = await makeSite({
    "config/samplescan.yml": ALL_GRANTS,
    "config/analysis.yml": "permissions: { services: [data] }",
    "plugins/drivers/own.ts": OWN_FILES,
    "plugins/samplescan/series.ts": SERIES,
    "plugins/samplescan/long.ts": LONG,
    "plugins/samplescan/endless.ts": ENDLESS,
    "plugins/samplescan/kinds.ts": EVERY_KIND,
    "plugins/samplescan/sequence.ts": example("saving/sequence.ts"),
    "plugins/analysis/highest.ts": example("reading/highest.ts"),
    "plugins/outsider/highest.ts": example("reading/highest.ts"),
  });
  const own = "controllers:\n  own: { driver: own, devices: { eiger: { type: camera } } }\n";
  site.write("config/hardware.yml", site.read("config/hardware.yml").replace("controllers:\n", own));
  const agent = await site.serve();
  const { filename } = await agent.get("/saving");

  await t.step("are followed live by blissdata's own reader, which sees every point once", async () => {
    await using reader = startPython("data/nexus/follow_file.py", filename, SCANS + 1);
    assert.equal(await reader.line(), "ready");
    await agent.finish("samplescan/series");
    // The last scan goes on until the reader has had some of its points, which proves that it reads them live.
    const uid = await agent.start("samplescan/long");
    const seen = [];
    while (seen.filter(([entry]) => entry === `${SCANS + 1}.1`).length < 3) seen.push(JSON.parse(await reader.line()));
    assert.equal((await agent.get(`/queue/${uid}`)).status, "running");
    await agent.delete(`/queue/${uid}`);
    await agent.ended(uid);
    for (let point; (point = JSON.parse(await reader.line()));) seen.push(point);

    const expected = [];
    for (let scanid = 1; scanid <= SCANS + 1; scanid++) {
      const { samy, diode1 } = (await agent.get(`/scans/data/${scanid}`)).data;
      for (const [index, y] of samy.data.entries()) {
        const query = `channel=cam1&start=${index}&stop=${index + 1}`;
        const frame = await (await agent.raw("GET", `/scans/data/binary/${scanid}?${query}`)).arrayBuffer();
        expected.push([`${scanid}.1`, y, diode1.data[index], new Uint16Array(frame).reduce((a, b) => a + b)]);
      }
    }
    assert.ok(expected.length >= 4 * SCANS + 3);
    assert.deepEqual(seen, expected);
  });

  await t.step("have frames in files of their own, ours or the detector's, behind one array", async () => {
    await agent.finish("samplescan/loopscan", { npoints: 3, count_time: 0, detectors: ["eiger"] });
    const [file, frames] = await dump(filename, `${dirname(filename)}/scan0001/cam1_0000.h5`);
    assert.deepEqual(frames["entry_0000/measurement/data"].shape, [3, 256, 256]);
    assert.deepEqual(file["1.1/instrument/cam1/data"], frames["entry_0000/measurement/data"]);
    assert.deepEqual(file[`${SCANS + 2}.1/instrument/eiger/data`], frames["entry_0000/measurement/data"]);
  });

  await t.step("can be read by an actor that has the grant, below the data roots", async () => {
    const args = { file: filename, entry: "3.1", motor: "samy", counter: "diode1" };
    const { samy, diode1 } = (await agent.get("/scans/data/3")).data;
    const count = Math.max(...diode1.data);
    const position = samy.data[diode1.data.indexOf(count)];
    assert.deepEqual((await agent.finish("analysis/highest", args)).result, { position, count, unit: "mm" });
    assert.match((await agent.run("outsider/highest", args)).error, /No grant to use the data service/);
    Deno.copyFileSync(filename, site.at("copy.h5"));
    Deno.symlinkSync(site.at("copy.h5"), site.at("data/link.h5"));
    for (const file of [site.at("copy.h5"), site.at("data/link.h5"), `${site.at("data")}/../copy.h5`]) {
      assert.match((await agent.run("analysis/highest", { ...args, file })).error, /outside the data roots/);
    }
  });

  await t.step("draw no error from two validators beyond those of BLISS's layout, whatever the scan", async () => {
    await agent.post("/saving/proposal", { name: "hg123" });
    const { filename, root_path } = await agent.get("/saving");
    await agent.finish("samplescan/kinds");
    await agent.finish("samplescan/sequence");
    const uid = await agent.start("samplescan/endless");
    await until(async () => {
      const [{ item, points }] = (await agent.get("/scans")).rows;
      return item === uid && points > 0;
    });
    await agent.delete(`/queue/${uid}`);
    assert.equal((await agent.ended(uid)).status, "aborted");
    await until(async () => (await agent.get("/saving/writer")).state === "idle");

    const [file] = await dump(filename);
    assert.equal(namesIn(file).length, 18);
    assert.deepEqual(["11.1", "17.1"].map((entry) => file[`${entry}/end_reason`]), ["FAILURE", "USER_ABORT"]);
    assert.deepEqual(Object.keys(file).filter((path) => file[path] === null), [], "no link is broken");
    const [main, frames] = await pythonJson("data/nexus/validate.py", filename, `${root_path}/scan0004/cam1_0000.h5`);
    assert.ok(main.checks > 5000 && frames.checks > 100);
    assert.deepEqual([frames.punx, frames.nexusformat], [[], []]);
    // BLISS's own files draw these too. Today's NeXus allows a name such as 1.1, and both go by an older rule.
    assert.deepEqual(main.punx, namesIn(file).map((entry) => `/${entry}: validItemName`));
    const ofTheLayout = namesIn(file).flatMap((entry) => [
      `"${entry}" is an invalid name`,
      ...file[`${entry}/notes`] ? ["notes should have a class of NXnote, not NXcollection"] : [],
    ]);
    assert.deepEqual(main.nexusformat, ofTheLayout);
  });
});

import assert from "node:assert/strict";
import { dirname } from "../../../core/base/path.ts";
import { until } from "../../support/basics.ts";
import { startPython } from "../../support/python.ts";
import { actor, makeSite, useLeanSites } from "../../support/site.ts";
import {
  ALL_GRANTS,
  chained,
  count,
  dump,
  gate,
  isThere,
  MANIFEST,
  manifestOf,
  refused,
  verified,
} from "../support.ts";

useLeanSites();

/** Emits a point, waits for the test, and emits another. */
const slowScan = (name) =>
  actor(`await scans.custom({ channels: { n: {} } }, async (scan) => {
    await scan.emit({ n: 1 }); console.log("half-way"); ${gate(name)} await scan.emit({ n: 2 });
  });
  await scans.loopscan({ npoints: 1, countTime: 0, detectors: ["diode1"] });`);

/** The ESRF's policy, in a month that the test chooses. */
const IN_MONTH = `import { definePolicy } from "gimlet";
import esrf from "./esrf.ts";
import { month } from "./_month.ts";
export default definePolicy({
  ...esrf,
  locate: (context, scan) => esrf.locate({ ...context, now: { ...context.now, year: 2020, month } }, scan),
});`;

Deno.test("closing a dataset", async (t) => {
  const step = chained(t);
  await using broker = startPython("data/catalogue/broker.py");
  const port = await broker.line();
  const config = (policy) =>
    `beamline: ID00
saving: { policy: ${policy} }
icat: { brokers: ["127.0.0.1:${port}"], timeout_seconds: 2 }
saving_metadata:
  dataset_definition: "{metadata_definition}"
  Sample_notes: "by {actor}"
  Sample_support: "{no_such_key}"
`;
  const technique = (name) =>
    actor(
      'await scans.loopscan({ npoints: 2, countTime: 0, detectors: ["cam1"] });',
      `additionalMetadata: { definition: "${name}" },`,
    );
  await using site = await makeSite({
    "config/app.yml": config("monthly"),
    "config/samplescan.yml": ALL_GRANTS,
    "policies/monthly.ts": IN_MONTH,
    "policies/_month.ts": "export const month = 2;",
    "plugins/samplescan/xrf.ts": technique("XRF"),
    "plugins/samplescan/xas.ts": technique("XAS"),
    "plugins/samplescan/slow.ts": slowScan("first.txt"),
    "plugins/samplescan/killed.ts": slowScan("never.txt"),
  });
  await site.eject("policies/esrf.ts");
  let agent = await site.serve();
  const state = () => agent.get("/saving/catalogue");
  const nextMessage = async () => JSON.parse(await broker.line());
  async function setBroker(mode) {
    await broker.send(mode);
    while ((await nextMessage()).now !== mode);
  }
  /** The next message that the broker gives a receipt for. */
  async function received() {
    let message;
    do message = await nextMessage(); while (message.mode !== "accept");
    assert.equal(message.error, undefined);
    return message;
  }
  const first = site.at("data/visitor/hg123/id00/Fe & Ni é/Fe & Ni é_0001");

  await step("announces a proposal when it is chosen, and once", async () => {
    for (const name of ["HG-123", "hg123"]) await agent.post("/saving/proposal", { name });
    const { waiting } = (await state()).icat;
    assert.deepEqual(waiting.map(({ kind, proposal }) => [kind, proposal]), [["investigation", "hg123"]]);
  });

  await step("writes a manifest with the size and checksum of every file", async () => {
    await agent.post("/saving/sample", { name: "Fe & Ni é", description: "<thin>\nfoil\0" });
    await agent.finish("samplescan/xrf");
    await agent.finish("samplescan/xas");
    Deno.writeFileSync(`${first}/large.bin`, new Uint8Array(17 << 20).fill(7));
    Deno.symlinkSync(site.at("config"), `${first}/elsewhere`);
    assert.deepEqual((await state()).datasets, [{ root_path: first, state: "open", error: null }]);
    assert.ok(!isThere(`${first}/${MANIFEST}`));

    await agent.post("/saving/dataset", {});
    const manifest = await manifestOf(first);
    assert.deepEqual(
      verified(first, manifest),
      ["Fe & Ni é_0001.h5", "elsewhere", "large.bin", "scan0001/cam1_0000.h5", "scan0002/cam1_0000.h5"],
    );
    assert.deepEqual(manifest.files[1], { path: "elsewhere", link: site.at("config") });
    assert.deepEqual([manifest.manifest_version, manifest.proposal, manifest.dataset], [1, "hg123", "0001"]);
    assert.deepEqual(
      manifest.scans.map(({ entry, status, points }) => [entry, status, points]),
      [["1.1", "FINISHED", 2], ["2.1", "FINISHED", 2]],
    );
  });

  await step("keeps its messages while ICAT is away, says so, and still has them after a kill", async () => {
    const { icat } = await until(async () => (await state()).icat.error && await state());
    assert.deepEqual(icat.waiting.map(({ kind }) => kind), ["investigation", "dataset"]);
    assert.match(icat.error, /ECONNREFUSED/);
    await until(() => /WARNING icat: ICAT cannot be reached.*\(1\) are kept/.test(agent.process.stderr));
    await agent.kill();
    agent = await site.serve();
    assert.deepEqual((await state()).icat.waiting, icat.waiting);
  });

  await step("counts nothing as sent without a receipt", async () => {
    const troubles = { hangup: /hung up/, refuse: /The queue is full/, silent: /no receipt in 2 s/ };
    for (const [mode, trouble] of Object.entries(troubles)) {
      await setBroker(mode);
      await until(async () => trouble.test((await state()).icat.error));
      const { sent, waiting } = (await state()).icat;
      assert.deepEqual([sent, waiting.length], [0, 2]);
    }
  });

  await step("sends what pyicat-plus would, as read by its own parser", async () => {
    await agent.kill();
    await setBroker("accept");
    agent = await site.serve();
    const [investigation, { data, theirs, headers }] = [await received(), await received()];
    assert.deepEqual(investigation.data, investigation.theirs);
    assert.deepEqual([investigation.data.experiment, investigation.data.instrument], ["hg123", "id00"]);
    assert.deepEqual([headers.destination, headers.persistent], ["/queue/icatIngest", "true"]);
    assert.ok(!("content-length" in headers));

    const { parameter, startDate, endDate, ...facts } = data;
    const sample = { name: "Fe & Ni é", parameter: [] };
    const where = { investigation: "hg123", instrument: "id00", name: "0001", location: first };
    assert.deepEqual(facts, { ...where, sample, datafile: [], complete: true });
    assert.ok(Date.parse(startDate) < Date.parse(endDate));
    assert.deepEqual(
      [parameter.definition, parameter.Sample_notes, parameter.Sample_description, parameter.Sample_support],
      ["XRF XAS", "by xrf", "<thin>\nfoil\ufffd", undefined],
    );
    // pyicat-plus drops newlines, sorts the techniques, and adds their identifiers from an ontology.
    const comparable = ({ parameter: { technique_pid: _, technique_pid_esrfet_version: _v, ...fields }, ...rest }) => ({
      ...rest,
      ...fields,
      ...{ startDate: Date.parse(fields.startDate), endDate: Date.parse(fields.endDate) },
      definition: fields.definition.split(" ").sort(),
      Sample_description: fields.Sample_description.replace("\n", ""),
    });
    assert.deepEqual(comparable(data), comparable(theirs));
    await until(async () => (await state()).icat.sent === 2);
    assert.deepEqual(await state(), { datasets: [], icat: { configured: true, error: null, sent: 2, waiting: [] } });
  });

  await step("applies a change during a scan to the next one, and waits for the scan", async () => {
    const uid = await agent.start("samplescan/slow");
    await agent.printed(uid, "half-way");
    const { root_path: before } = await agent.get("/saving");
    const { root_path: after } = await agent.post("/saving/dataset", { name: "next" });
    assert.deepEqual((await state()).datasets, [{ root_path: before, state: "closing", error: null }]);
    assert.ok(!isThere(`${before}/${MANIFEST}`));
    site.write("plugins/samplescan/first.txt", "");
    const { scans } = await agent.ended(uid);
    assert.deepEqual(scans.map(({ filename, entry }) => [dirname(filename), entry]), [[before, "1.1"], [after, "1.1"]]);
    const manifest = await manifestOf(before);
    assert.equal(verified(before, manifest).length, 1);
    assert.equal(manifest.scans[0].points, 2);
    assert.equal((await received()).data.location, before);
  });

  await step("finishes after a kill, with the scan that the kill cut short", async () => {
    const uid = await agent.start("samplescan/killed");
    await agent.printed(uid, "half-way");
    await until(async () => (await agent.get("/scans")).rows[0].points === 1);
    const { root_path, filename } = await agent.get("/saving");
    await agent.post("/saving/proposal", { name: "test1" });
    await agent.kill();
    agent = await site.serve();
    const manifest = await manifestOf(root_path);
    assert.equal(verified(root_path, manifest).length, 1);
    assert.deepEqual(manifest.scans.map(({ status }) => status), ["FINISHED", "FAILED"]);
    assert.deepEqual((await dump(filename))[0]["2.1/measurement/n"], [1]);
    assert.equal((await received()).data.location, root_path);
  });

  await step("waits for a file that another writer still has open", async () => {
    const { filename } = await count(agent);
    await using appending = startPython("support/viewers.py", "append", filename);
    await appending.line();
    await agent.post("/saving/dataset", {});
    const folder = dirname(filename);
    await until(async () => isThere(`${folder}/${MANIFEST}`) || (await state()).datasets[0]?.error);
    assert.ok(!isThere(`${folder}/${MANIFEST}`));
    assert.match((await state()).datasets[0].error, /is open for writing/);
    await appending.send("");
    assert.equal(verified(folder, await manifestOf(folder)).length, 1);
  });

  await step("never sends a test proposal, or a dataset without scans", async () => {
    const { filename } = await count(agent);
    await agent.post("/saving/proposal", { name: "ma1" });
    await agent.delete("/saving/proposal");
    assert.equal((await manifestOf(dirname(filename))).proposal, "test1");
    await until(async () => (await state()).datasets.length === 0);
    assert.deepEqual([(await received()).data.experiment, (await received()).data.experiment], ["ma1", "id002002"]);
    await until(async () => (await state()).icat.waiting.length === 0);
    assert.deepEqual((await state()).icat, { configured: true, error: null, sent: 6, waiting: [] });
  });

  await step("closes the default proposal's dataset when the month changes, and for good", async () => {
    const folder = (month, dataset) => site.at(`data/id00/inhouse/id0020${month}/id00/sample/sample_${dataset}`);
    assert.equal(dirname((await count(agent)).filename), folder("02", "0001"));
    site.write("policies/_month.ts", "export const month = 3;");
    assert.equal(dirname((await count(agent)).filename), folder("03", "0001"));
    assert.equal((await received()).data.experiment, "id002003");
    assert.equal((await received()).data.location, folder("02", "0001"));
    site.write("policies/_month.ts", "export const month = 2;");
    assert.equal((await agent.get("/saving")).root_path, folder("02", "0002"));
    assert.equal((await received()).data.experiment, "id002002");
    assert.equal((await received()).data.location, folder("03", "0001"));
  });

  await step("does not return to a dataset with its proposal and sample, even once it is archived", async () => {
    Deno.renameSync(dirname(first), site.at("archive"));
    await agent.post("/saving/proposal", { name: "hg123" });
    assert.equal((await received()).data.experiment, "hg123");
    assert.equal((await agent.post("/saving/sample", { name: "Fe & Ni é" })).dataset, "0003");
    assert.equal((await agent.post("/saving/dataset", { name: 1 })).dataset, "0003");
    assert.equal((await agent.post("/saving/dataset", { name: "next" })).dataset, "next_0002");
  });

  await step("gives up on a dataset that was removed before it was closed", async () => {
    const folder = dirname((await count(agent)).filename);
    Deno.removeSync(folder, { recursive: true });
    await agent.post("/saving/dataset", { name: "short-lived" });
    await until(() => agent.process.stderr.includes(`${folder} has been moved or removed`));
    assert.deepEqual((await state()).datasets, []);
    assert.ok(!isThere(folder));
  });

  await step("waits for a dataset whose disk is away, and says so", async () => {
    const folder = dirname((await count(agent)).filename);
    Deno.renameSync(site.at("data/visitor"), site.at("unmounted"));
    await agent.post("/saving/dataset", { name: "last" });
    await until(async () => /Is its disk mounted/.test((await state()).datasets[0].error));
    await until(() => agent.process.stderr.includes(`${folder} has no manifest yet`));
    Deno.renameSync(site.at("unmounted"), site.at("data/visitor"));
    assert.equal(verified(folder, await manifestOf(folder)).length, 1);
    assert.equal((await received()).data.location, folder);
  });

  let last;
  await step("is complete when a command without a running agent ends", async () => {
    const folder = dirname((await count(agent)).filename);
    await agent.stop();
    const { code, stderr } = await site.gimlet("saving", "dataset", "last");
    assert.deepEqual([code, stderr], [0, ""]);
    assert.ok(isThere(`${folder}/${MANIFEST}`));
    assert.equal((await received()).data.location, folder);
    last = folder;
  });

  await step("keeps another policy out of a closed dataset, even when the state is lost", async () => {
    Deno.removeSync(site.at("state"), { recursive: true });
    site.write("config/app.yml", config(`basic, values: { base_path: "${last}", template: "" }`));
    agent = await site.serve();
    const item = await agent.run("samplescan/loopscan", { npoints: 1, count_time: 0, detectors: ["diode1"] });
    assert.match(item.error, /belongs to a dataset that is closed/);
    await agent.patch("/saving", { base_path: "open" });
    await refused(agent, "PATCH", "/saving", { base_path: last }, /belongs to a dataset that is closed/);
    assert.deepEqual(Array.from(Deno.readDirSync(last)).length, 2);
  });
});

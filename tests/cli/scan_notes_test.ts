// Comments on scans that have begun, metadata for those that follow, and the saving's dates.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { exists } from "../../core/base/files.ts";
import { dirname, join } from "../../core/base/path.ts";
import { until } from "../support/basics.ts";
import { pythonJson } from "../support/python.ts";
import { actor, makeSite, useInProcess, useLeanSites } from "../support/site.ts";
import { piped, script } from "./terminal.ts";

useInProcess();
useLeanSites();

const read = (filename, ...paths) => pythonJson("cli/entry_fields.py", filename, ...paths);
const OWN = actor(`context.scanMetadata.category("sample", "end").set("own", { chemical_formula: "FeO" });
  await scans.loopscan({ npoints: 1, countTime: 0, detectors: ["diode1"] });`);

async function endlessScan(agent) {
  const uid = await agent.start("samplescan/timescan", { count_time: 0.02 });
  const { scanid } = await until(async () => (await agent.get(`/queue/${uid}`)).scans[0]);
  return {
    uid,
    ...await until(async () => (await agent.get("/scans")).rows.find((s) => s.scanid === scanid && s.points)),
  };
}

Deno.test("comments and metadata", async (t) => {
  await using site = await makeSite({ "plugins/samplescan/own.ts": OWN });
  const agent = await site.serve();
  const comment = (scanid, text, client = agent) => client.call("POST", `/scans/${scanid}/comments`, { text });
  let filename;

  await t.step("a finished scan takes comments, after those that it has", async () => {
    await script(
      site,
      `loopscan 2 0 comments=first\nloopscan 2 0\ncomment it's µ; "so" #2\ncomment scan=1 later\nct 0`,
    );
    assert.deepEqual((await comment(1, "again")).body, { in_file: true });
    ({ filename } = await agent.get("/scans/1"));
    assert.deepEqual(await read(filename), {
      "1.1": { notes: ["first", "later", "again"] },
      "2.1": { notes: [`it's µ; "so" #2`] },
    });
  });

  await t.step("what cannot be kept is refused", async () => {
    assert.match((await comment(3, "on a count")).body.error, /does not save.*logbook/);
    assert.deepEqual([(await comment(1, " ")).status, (await comment(1, "a\0b")).status], [400, 400]);
    assert.equal((await comment(1, "theirs", await agent.login("bob", { proposal: "hg2" }))).status, 404);
    assert.match((await piped(site, "meta formula=1")).stderr, /no place in a scan's entry/);
    assert.match((await piped(site, "meta sample/a=1 sample/a/b=2")).stderr, /both a value and the group/);
  });

  await t.step("metadata is in the scans that follow, until it is removed, and an actor's own wins", async () => {
    const paths = ["sample/chemical_formula", "sample/code", "instrument/diode1/distance"];
    await script(
      site,
      `meta ${paths[0]}=Fe2O3 ${paths[1]}=007 ${paths[2]}=10.2 ${paths[2]}@units=mm\nloopscan 1 0\nown\n` +
        `meta ${paths[0]}= ${paths[1]}= ${paths[2]}= ${paths[2]}@units=\nloopscan 1 0`,
    );
    const found = await read(filename, ...paths);
    const set = { notes: [], [paths[0]]: ["Fe2O3", {}], [paths[1]]: ["007", {}], [paths[2]]: [10.2, { units: "mm" }] };
    assert.deepEqual([found["3.1"], found["4.1"], found["5.1"]], [set, { ...set, [paths[0]]: ["FeO", {}] }, {
      notes: [],
    }]);
  });

  await t.step("a running scan's comment is in its file before the manifest, which closes it", async () => {
    const { uid, scanid } = await endlessScan(agent);
    assert.deepEqual((await comment(scanid, "while it ran")).body, { in_file: false });
    assert.deepEqual((await comment(2, "beside another")).body, { in_file: true });
    await agent.post("/saving/dataset", {});
    await agent.post("/queue/kill", { uid });
    const manifest = join(dirname(filename), "gimlet-manifest.json");
    await until(() => exists(manifest));
    const found = await read(filename);
    assert.deepEqual([found["6.1"].notes.at(-1), found["2.1"].notes.at(-1)], ["while it ran", "beside another"]);
    assert.match((await comment(scanid, "too late")).body.error, /is closed.*logbook/);
    const [{ sha256 }] = JSON.parse(Deno.readTextFileSync(manifest)).files;
    assert.equal(sha256, createHash("sha256").update(Deno.readFileSync(filename)).digest("hex"));
  });

  await t.step("each beamline session has its own metadata", async () => {
    await agent.patch("/scans/metadata", { values: { "sample/code": "staff's" } });
    await agent.delete("/session/current/control");
    const ada = await agent.login("ada", { proposal: "hg1" });
    assert.equal((await ada.call("PATCH", "/scans/metadata", { values: {} })).status, 403);
    await ada.takeBaton();
    assert.deepEqual(await ada.get("/scans/metadata"), { values: {} });
    const { scans: [scan] } = await ada.finish("samplescan/loopscan", { npoints: 1, count_time: 0 });
    assert.deepEqual(await read(scan.filename, "sample/code"), { "1.1": { notes: [] } });
  });
});

Deno.test("a comment and the saving's creation date outlast a kill, and last_accessed follows a change", async () => {
  await using site = await makeSite();
  // The two zones are a day apart, which tells the two runs' dates apart.
  const first = await site.serve({ env: { TZ: "Etc/GMT+12" } });
  const { scanid, filename } = await endlessScan(first);
  await first.post(`/scans/${scanid}/comments`, { text: "before the kill" });
  const { creation_date, last_accessed } = await first.get("/saving");
  assert.match(creation_date, /^\d{4}-\d\d-\d\d-\d\d:\d\d$/);
  await first.kill();

  const second = await site.serve({ env: { TZ: "Etc/GMT-12" } });
  await until(async () => (await second.get(`/scans/${scanid}`)).writer?.state === "saved");
  await second.post(`/scans/${scanid}/comments`, { text: "after it" });
  assert.deepEqual((await read(filename))["1.1"].notes.slice(1), ["before the kill", "after it"]);
  assert.equal((await second.get("/saving")).last_accessed, last_accessed);
  assert.ok((await second.post("/saving/sample", { name: "next" })).last_accessed > last_accessed);
  assert.match((await site.gimlet("saving")).stdout, new RegExp(`\\.creation_date += +"${creation_date}"`));
});

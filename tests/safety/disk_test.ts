import assert from "node:assert/strict";
import { dirname } from "../../core/base/path.ts";
import { until } from "../support/basics.ts";
import { canMount, smallDisk } from "../support/disks.ts";
import { makeSite, useLeanSites } from "../support/site.ts";
import { makeWitness, settled } from "../support/witness.ts";

useLeanSites();

const SPECTRA = { count_time: 0.002, detectors: ["diode1", "mca1"] };
const siteWith = (saving) =>
  makeSite({ "config/app.yml": `beamline: id00\nsaving: ${JSON.stringify({ compression: "none", ...saving })}` });
const writerState = async (agent) => (await agent.get("/saving/writer")).scans[0] ?? {};

/** Waits until the scan has shown `more` new points. */
async function goesOn(agent, witness, more = 20) {
  await until(async () => (await agent.get("/scans/status")).scanid);
  const before = await witness.look(agent);
  await until(async () => await witness.look(agent) >= before + more, "the scan to go on");
}

Deno.test({ name: "a data disk that is full or read-only", ignore: !canMount() }, async (t) => {
  using disk = smallDisk(3);
  await using site = await siteWith({ data_root: disk.path, min_free_mb: 1 });
  await using witness = makeWitness();
  let agent = await site.serve();
  const { filename } = await agent.get("/saving");
  const isFull = async () => (await writerState(agent)).state === "waiting";

  await t.step("in mid-scan: the scan goes on, the disk is named, and the file catches up", async () => {
    await agent.finish("samplescan/loopscan", { ...SPECTRA, npoints: 3 });
    await witness.look(agent);
    await witness.check(filename);
    const uid = await agent.start("samplescan/timescan", SPECTRA);
    await until(isFull, "the disk to fill");
    assert.match((await writerState(agent)).error, new RegExp(`${disk.path}.*No space left on device`));
    assert.match(agent.process.stderr, new RegExp(`WARNING writer: .*${disk.path}.*kept in the journal`));
    assert.equal((await agent.get("/health")).status, "degraded");
    await goesOn(agent, witness);
    disk.remount("size=200m");
    await until(async () => (await writerState(agent)).state === "writing");
    await agent.post("/queue/kill");
    await agent.ended(uid);
    await witness.look(agent);
    await settled(site, agent, filename);
    await witness.check(filename);
  });

  await t.step("an item is not finished until its file is, even across a restart", async () => {
    const used = Deno.statSync(filename).blocks * 512;
    disk.remount(`size=${used + 1_500_000}`);
    const uid = await agent.start("samplescan/loopscan", { ...SPECTRA, count_time: 0, npoints: 600 });
    await until(async () => (await agent.get("/scans")).rows[0].status === "FINISHED" && await isFull());
    await witness.look(agent);
    const item = await until(() => agent.get(`/queue/${uid}`).then((item) => item.message && item));
    assert.deepEqual([item.status, item.message.includes(disk.path)], ["running", true]);
    await agent.kill();
    agent = await site.serve();
    await until(isFull);

    const refused = await agent.run("samplescan/loopscan", { npoints: 1 });
    assert.match(refused.error, new RegExp(`${disk.path}.*(is full|No space left)`));
    assert.deepEqual(refused.scans, []);
    disk.remount("size=200m");
    await settled(site, agent, filename);
    const { lengths, end_reason } = (await witness.check(filename))["3.1"];
    assert.deepEqual([lengths.mca1, end_reason], [600, "SUCCESS"]);
  });

  await t.step("read-only: a scan is refused", async () => {
    disk.remount("ro");
    const refused = await agent.run("samplescan/loopscan", { npoints: 1 });
    assert.match(refused.error, new RegExp(`${disk.path}.*Read-only file system`));
    disk.remount("rw");
    await agent.finish("samplescan/loopscan", { npoints: 1, count_time: 0 });
  });
});

Deno.test({
  name: "a journal without room stops the scan with the reason, and nothing that was shown is lost",
  ignore: !canMount(),
}, async () => {
  using disk = smallDisk(40);
  await using site = await siteWith({ journal_min_free_mb: 30 });
  Deno.mkdirSync(site.at("state"));
  Deno.symlinkSync(disk.path, site.at("state/journal"));
  await using witness = makeWitness();
  const agent = await site.serve();
  const uid = await agent.start("samplescan/timescan", { count_time: 0.005, detectors: ["cam1"] });
  await until(async () => (await writerState(agent)).points > 10);
  // Another program fills the disk, so that giving up what the file has is not enough.
  Deno.writeFileSync(`${disk.path}/ballast`, new Uint8Array(12e6));
  const item = await agent.ended(uid);
  Deno.removeSync(`${disk.path}/ballast`);
  assert.match(item.error, /The disk of the journal, .*state\/journal, is full/);
  await settled(site, agent, item.scans[0].filename);
  assert.ok(await witness.look(agent) > 10);
  assert.equal((await witness.check(item.scans[0].filename))["1.1"].end_reason, "FAILURE");
});

Deno.test("a data disk that is gone or stalled", async (t) => {
  await using site = await siteWith({ stall_seconds: 3, max_lag_mb: 0.2 });
  await using witness = makeWitness();
  const agent = await site.serve();
  const { filename } = await agent.get("/saving");
  const uid = await agent.start("samplescan/timescan", SPECTRA);
  const writing = () =>
    until(async () => (await writerState(agent)).state === "writing" && (await writerState(agent)).points > 0);
  await writing();

  await t.step("gone in mid-scan: nothing is written in its place, and the file catches up", async () => {
    Deno.renameSync(site.at("data"), site.at("unmounted"));
    await until(async () => (await writerState(agent)).error?.includes(`${dirname(filename)} is gone`));
    await goesOn(agent, witness);
    Deno.renameSync(site.at("unmounted"), site.at("data"));
    await writing();
  });

  await t.step("slow: it slows the scan; stalled: the scan goes on into the journal", async () => {
    const { pid } = await agent.get("/saving/writer");
    await until(async () => (await writerState(agent)).lag_seconds < 1);
    Deno.kill(pid, "SIGSTOP");
    const counts = [];
    await until(async () => {
      const [{ rows: [scan] }, { state }] = [await agent.get("/scans?per_page=1"), await writerState(agent)];
      if (state === "writing") counts.push(scan.points);
      return state === "stalled";
    });
    // 0.2 MB is 50 spectra, and those in the group that crossed the limit come on top.
    assert.ok(counts.at(-1) - counts[0] < 200, `the scan waited for the writer: ${counts[0]} to ${counts.at(-1)}`);
    assert.match((await writerState(agent)).error, /The disk of .*sample_0001 has not answered for 3 s/);
    await goesOn(agent, witness, 100);
    Deno.kill(pid, "SIGCONT");
    await writing();
  });

  await agent.post("/queue/kill");
  await agent.ended(uid);
  await witness.look(agent);
  await settled(site, agent, filename);
  await witness.check(filename);

  await t.step("gone or stalled before a scan: it is refused", async () => {
    Deno.renameSync(site.at("data"), site.at("unmounted"));
    assert.match((await agent.run("samplescan/loopscan", { npoints: 1 })).error, /The data root .* is gone/);
    Deno.renameSync(site.at("unmounted"), site.at("data"));
    Deno.kill((await agent.get("/saving/writer")).pid, "SIGSTOP");
    assert.match(
      (await agent.run("samplescan/loopscan", { npoints: 1 })).error,
      /has not answered for 3 s, so no scan can start/,
    );
    assert.equal((await agent.finish("samplescan/loopscan", { npoints: 1, count_time: 0 })).scans[0].entry, "2.1");
  });
});

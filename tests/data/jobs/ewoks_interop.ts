// The manual's example, with the real Ewoks, pyFAI, Celery workers, Redis, silx and a browser.
import assert from "node:assert/strict";
import { dirname, join } from "../../../core/base/path.ts";
import { browserTest, drawn, logIn, look, panel, press, sees } from "../../console/browser.ts";
import { until } from "../../support/basics.ts";
import { installPeers } from "../../support/install-peers.ts";
import { SCRIPTS } from "../../support/python.ts";
import { startRedis } from "../../support/redis.ts";
import { example, makeSite, useLeanSites } from "../../support/site.ts";
import { addToApp, jobOf } from "./support.ts";

useLeanSites();

const python = await installPeers("requirements-ewoks.txt");
const SLOW = 300;
const COUNT = { npoints: 3, count_time: 0.01, detectors: ["cam1"] };
const PING = JSON.stringify({
  ...{ body: '{"method": "ping"}', "content-type": "application/json", "content-encoding": "utf-8", headers: {} },
  properties: { delivery_tag: "ping", delivery_info: {} },
});

async function exampleSite(edit = (text) => text) {
  const site = await makeSite({
    "workflows/integrate.json": example("analysis/integrate.json"),
    "plugins/samplescan/strongest.ts": example("analysis/strongest.ts"),
  });
  // At the usual niceness, a machine that is busy with other tests would leave pyFAI no time.
  addToApp(site, edit(example("analysis/analysis.yml").replace("/opt/ewoks/bin/python", `${python}, nice: 0`)));
  return site;
}

function startWorker(site, name, pool, config = "celeryconfig.py") {
  const child = new Deno.Command(join(dirname(python), "ewoksjob"), {
    args: ["worker", `--pool=${pool}`, "--concurrency=1", `--hostname=${name}@test`, "--loglevel=warning"],
    env: { EWOKS_CONFIG_URI: site.at(config), OPENBLAS_NUM_THREADS: "1", C_FORCE_ROOT: "1" },
    cwd: site.path,
    detached: true,
    stdin: "null",
    stdout: "null",
    stderr: "inherit",
  }).spawn();
  let killed;
  const kill = () => killed ??= (Deno.kill(-child.pid, "SIGKILL"), child.status);
  child.ref();
  return { kill, [Symbol.asyncDispose]: kill };
}

/** Starts a scan that runs until it is ended. */
async function startScan(agent) {
  const uid = await agent.start("samplescan/timescan", { duration: 3000, count_time: 0.5, detectors: ["cam1"] });
  const scan = await until(async () => (await agent.get(`/queue/${uid}`)).scans[0], "the scan");
  return { ...scan, end: () => agent.post("/queue/kill").then(() => agent.ended(uid)) };
}

const resultOf = async (agent, { scanid }) => (await agent.get(`/scans/${scanid}/results`)).rows[0];

async function growsLive(agent, scan) {
  const rows = async () => {
    await jobOf(agent, scan, "patterns", "running");
    return (await resultOf(agent, scan))?.shapes.intensity[0];
  };
  const first = await until(rows, "the first patterns", SLOW);
  await until(async () => await rows() > first, "more patterns", SLOW);
  assert.equal((await agent.get(`/scans/${scan.scanid}`)).status, "RUNNING");
}

async function assertEqualsDirectCall(agent, scan) {
  const { filename } = await jobOf(agent, scan, "patterns", "finished", SLOW);
  const args = ["data/jobs/compare_patterns.py", scan.filename, scan.entry, filename];
  const { stdout } = await new Deno.Command(python, { args, ...SCRIPTS, stderr: "inherit" }).output();
  const { path, plotted, direct, q_error } = JSON.parse(new TextDecoder().decode(stdout));
  const result = await agent.get(`/scans/${scan.scanid}/results/patterns`);
  const { points } = await agent.get(`/scans/${scan.scanid}`);
  assert.deepEqual([result.path, result.complete, result.data.intensity.shape], [path, true, [points, 100]]);
  assert.ok(Math.max(...direct) > 1 && q_error < 1e-6, `${q_error}`);
  assert.deepEqual(plotted, direct);
  assert.deepEqual(result.data.intensity.data, direct);
}

async function openResults(open, agent) {
  const ada = await agent.login("ada", { staff: true });
  const page = await open(agent.url, { viewport: { width: 1366, height: 768 } });
  await logIn(page, "ada", ada.password);
  await press(panel(page, "Plot"), "Results");
  return [page, panel(page, "Plot")];
}

browserTest("pyFAI integrates a running scan's frames on this machine", async (_t, open) => {
  await using site = await exampleSite();
  const checked = await site.gimlet("check");
  assert.equal(checked.code, 0, checked.stderr);
  const agent = await site.serve();
  const scan = await startScan(agent);
  const [page, plot] = await openResults(open, agent);
  await growsLive(agent, scan);
  await sees(plot, /Row \d+ of \d+/);
  await drawn(page);
  await look(page, "pyFAI's patterns, live");
  await scan.end();
  await assertEqualsDirectCall(agent, scan);
  await sees(plot, "finished");
  await press(plot, "All");
  await drawn(page, 0.3);
  await look(page, "pyFAI's patterns");

  const { scans: [last] } = await agent.finish("samplescan/strongest");
  const { data } = (await agent.get(`/scans/${last.scanid}/results/patterns`)).data.intensity;
  const point = Math.floor(data.indexOf(Math.max(...data)) / 100);
  assert.equal((await agent.get("/hardware/samx")).properties.position, -1 + point / 2);
  assert.deepEqual(page.errors, []);
});

browserTest("pyFAI integrates a running scan's frames on Celery's workers", async (t, open) => {
  await using redis = await startRedis("--no-modules");
  const onLoopback = (name) => example(`analysis/${name}`).replaceAll("redis://broker.example.org:6379", redis.url);
  await using site = await exampleSite((text) =>
    text.replace("      start:", "      executor: celery\n$&").replace("analysis:\n", onLoopback("celery.yml"))
  );
  site.write("celeryconfig.py", onLoopback("celeryconfig.py"));
  site.write("pickling.py", onLoopback("celeryconfig.py").replace('serializer = "json"', 'serializer = "pickle"'));
  let agent = await site.serve();
  const counted = async () => (await agent.finish("samplescan/loopscan", COUNT)).scans[0];
  const connected = (count) =>
    until(async () => await redis.link.call("PUBLISH", "/3.celery.pidbox", PING) === count, "the workers", SLOW);
  const onWorker = (scan) => jobOf(agent, scan, "patterns", ({ note }) => /runs on/.test(note), SLOW);

  await t.step("without a worker a job says so, and cancelling takes it from the queue", async () => {
    const { id } = await jobOf(agent, await counted(), "patterns", ({ note }) => /No worker is connected/.test(note));
    await agent.post(`/jobs/${id}/cancel`);
    await until(async () =>
      await redis.link.apart(["EVAL", 'redis.call("SELECT", 3) return redis.call("LLEN", "celery")', 0]) === 0
    );
  });

  await t.step(
    "of two workers one is killed, and the other does its job, also through a kill of the agent",
    async () => {
      await using one = startWorker(site, "one", "solo");
      await using two = startWorker(site, "two", "solo");
      await connected(2);
      const scan = await startScan(agent);
      const [page, plot] = await openResults(open, agent);
      await growsLive(agent, scan);
      const name = /(\w+)@test/.exec((await onWorker(scan)).note)[1];
      await { one, two }[name].kill();
      const lost = await jobOf(agent, scan, "patterns", "failed", SLOW);
      assert.match(lost.error, new RegExp(`Its worker ${name}@test was lost`));
      await sees(plot, "was lost");
      await look(page, "a lost worker");
      await press(plot, "Run again: patterns");
      await until(async () => (await resultOf(agent, scan)).filename !== lost.filename, "the new file", SLOW);
      await growsLive(agent, scan);
      await scan.end();
      await assertEqualsDirectCall(agent, scan);
      await sees(plot, "finished");
      await drawn(page);
      await look(page, "patterns from a worker");
      await page.close();

      const cut = await startScan(agent);
      await growsLive(agent, cut);
      const { id } = await onWorker(cut);
      await agent.kill();
      agent = await site.serve();
      await agent.put("/queue", { state: true });
      await assertEqualsDirectCall(agent, cut);
      assert.equal((await jobOf(agent, cut, "patterns", "finished")).id, id);
    },
  );

  await t.step("cancelling frees a worker of the usual pool, and a task's failure is the job's", async () => {
    await using _worker = startWorker(site, "three", "prefork");
    await connected(1);
    const scan = await startScan(agent);
    await agent.post(`/jobs/${(await onWorker(scan)).id}/cancel`);
    site.write("workflows/integrate.json", example("analysis/integrate.json").replace("BlissScan", "Nothing"));
    await agent.post(`/scans/${scan.scanid}/jobs`, { workflow: "patterns" });
    const { error, log } = await jobOf(agent, scan, "patterns", "failed", SLOW);
    assert.match(error, /IntegrateNothing/);
    assert.match(log, /Traceback/);
    await scan.end();
  });

  await t.step("a worker that pickles its answers is told apart", async () => {
    await using _worker = startWorker(site, "four", "solo", "pickling.py");
    const { error } = await jobOf(agent, await counted(), "patterns", "failed", SLOW);
    assert.match(error, /is pickled.*result_serializer = "json"/);
  });
});

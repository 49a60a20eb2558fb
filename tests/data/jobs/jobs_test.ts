import assert from "node:assert/strict";
import { filledIn } from "../../../core/base/config/analysis-config.ts";
import { shipped } from "../../../core/base/self.ts";
import { until } from "../../support/basics.ts";
import { PYTHON } from "../../support/python.ts";
import { actor, example, isAlive, makeSite, TOKEN, useInProcess, useLeanSites } from "../../support/site.ts";
import { addToApp, analysingSite, counted, FILES, GRAPH, jobOf, startJob } from "./support.ts";

useLeanSites();
useInProcess();

const WAITS = actor(
  `const scan = await scans.loopscan({ npoints: 1, countTime: 0, detectors: ["diode1"] });
  const last = [];
  for (const _ of [1, 2]) {
    await scan.startWorkflow(args.name);
    last.push((await scan.result(args.name)).data.y.at(-1));
  }
  return last;`,
  "schema: v.object({ name: v.string() }),",
);

const ALERTS = `import { defineComponent } from "gimlet";
const heard = [];
export default defineComponent({
  setup({ alerts }) {
    const coming = alerts.watch();
    (async () => { for await (const { message } of coming) heard.push(message); })().catch(() => {});
  },
  routes: (route) => [route.get("/heard", { handle: () => heard })],
});`;

const FROM_PYTHON = `import gimlet, sys
scan = gimlet.Gimlet(sys.argv[1]).scan(int(sys.argv[2]))
scan.start_workflow("fit")
print(scan.result("fit", 60)["y"][0], scan.jobs()["fit"]["state"])
scan.start_workflow("raises")
scan.result("raises", 60)`;

const hasFacts = ({ log }) => /facts .*\n/.test(log);
const factsOf = ({ log }) => JSON.parse([...log.matchAll(/facts (.*)\n/g)].at(-1)[1]);
const gone = (job) => until(() => !factsOf(job).pids.some(isAlive), "the job's processes to end");
const resultOf = (agent, { scanid }, name) =>
  until(async () => {
    const { status, body } = await agent.call("GET", `/scans/${scanid}/results/${name}`);
    return status === 200 && body;
  }, "the result");

Deno.test("jobs on this machine", async (t) => {
  await using site = await analysingSite(
    {
      fit: { inputs: { ...FILES, number: "{number}", at: ["x={positions.samx}", "{positions.samx}"] } },
      live: { start: "scan_start", only: { types: ["timescan"] } },
      after: { start: "scan_end", only: { detectors: ["diode2"] } },
      raises: { inputs: { fails: "raising" } },
      dies: { inputs: { fails: "killed" } },
      slow: { timeout_seconds: 0.2 },
      misplaced: { nxdata: "/{entry}/fit" },
      silent: { inputs: {} },
    },
    {},
    {
      "plugins/samplescan/waits.ts": WAITS,
      "plugins/alarm/component.ts": ALERTS,
      "config/alarm.yml": "permissions: { services: [data] }",
    },
  );
  const agent = await site.serve();
  const holding = () => (site.write("hold", ""), { [Symbol.dispose]: () => Deno.removeSync(site.at("hold")) });
  const names = async ({ scanid }) => (await agent.get(`/jobs?scanid=${scanid}`)).rows.map((job) => job.workflow);

  await t.step("one gets the scan's values as they are, gives way to scans, and leaves no process", async () => {
    const scan = await counted(agent);
    await startJob(agent, scan, "fit");
    const job = await jobOf(agent, scan, "fit", "finished");
    const { nice, raw, output, number, at } = factsOf(job);
    assert.deepEqual([nice, raw, output, number, at], [1, scan.filename, job.filename, 1, ["x=0", 0]]);
    assert.match(job.filename, /PROCESSED_DATA\/.*_1_fit\.h5$/);
    const { data, axes, units, complete } = await resultOf(agent, scan, "fit");
    assert.deepEqual([Object.keys(data).sort(), data.y.shape, axes, units, complete], [
      ["ended", "x", "y"],
      [2, 2],
      [".", "x"],
      { x: "mm" },
      true,
    ]);
    await gone(job);
  });

  await t.step("one of a scan's start is plotted as it grows, and reading takes no lock from it", async () => {
    using hold = new DisposableStack();
    hold.use(holding());
    const uid = await agent.start("samplescan/timescan", { duration: 600, count_time: 0.2, detectors: ["diode1"] });
    const scan = await until(async () => (await agent.get(`/queue/${uid}`)).scans[0], "the scan");
    for (let read = 0; read < 20; read++) {
      const { data, complete } = await resultOf(agent, scan, "live");
      assert.deepEqual([data.y.data, data.ended.data, complete], [[3, 4], [0], false]);
    }
    assert.equal((await jobOf(agent, scan, "live", "running")).deadline, null);
    await startJob(agent, scan, "fit");
    await jobOf(agent, scan, "fit", ({ note }) => note === "It waits for the scan to end.");
    await agent.post("/queue/kill");
    await jobOf(agent, scan, "live", ({ deadline }) => deadline);
    hold.dispose();
    for (const name of ["live", "fit"]) await jobOf(agent, scan, name, "finished");
    assert.deepEqual((await resultOf(agent, scan, "live")).data.y.shape, [2, 2]);
  });

  await t.step("one of a scan's end finds the whole file, and other scans get none", async () => {
    const [other, unsaved] = [await counted(agent), await counted(agent, { detectors: ["diode2"], save: false })];
    const scan = await counted(agent, { detectors: ["diode2"] });
    await jobOf(agent, scan, "after", "finished");
    assert.deepEqual((await resultOf(agent, scan, "after")).data.ended.data, [1]);
    assert.deepEqual([await names(scan), await names(other), await names(unsaved)], [["after"], [], []]);
    for (
      const [{ scanid }, body, reason] of [
        [other, { workflow: "after" }, /the scan has no diode2/],
        [unsaved, { workflow: "fit" }, /is not saved/],
        [scan, { workflow: "fitt" }, /Did you mean "fit"/],
        [scan, { workflow: "constructor" }, /has no "constructor"/],
        [scan, { workflow: "fit", inputs: {} }, /inputs/],
      ]
    ) assert.match((await agent.call("POST", `/scans/${scanid}/jobs`, body)).body.error, reason);
  });

  await t.step("an actor gets each new job's result, or its error, and a dry run starts none", async () => {
    const { result: [first, second] } = await agent.finish("samplescan/waits", { name: "fit" });
    assert.ok(first > 0 && second > 0 && first !== second);
    assert.match((await agent.run("samplescan/waits", { name: "raises" })).error, /ValueError: The mask has another/);
    assert.match((await agent.run("samplescan/waits", { name: "silent" })).error, /It has no \{output\}/);
    const { total } = await agent.get("/jobs");
    const { notes } = await agent.post("/queue/batch?dry_run=true", "actor,name\nwaits,fit");
    assert.match(notes.join(), /The workflow fit is not started/);
    assert.equal((await agent.get("/jobs")).total, total);
  });

  await t.step("cancelling ends its processes and an actor's wait, and it can be run again", async () => {
    using hold = new DisposableStack();
    hold.use(holding());
    const uid = await agent.start("samplescan/waits", { name: "fit" });
    const scan = await until(async () => (await agent.get(`/queue/${uid}`)).scans[0], "the scan");
    const job = await jobOf(agent, scan, "fit", hasFacts);
    assert.equal((await startJob(agent, scan, "fit")).id, job.id);
    assert.equal((await agent.post(`/jobs/${job.id}/cancel`)).state, "cancelled");
    assert.match((await agent.ended(uid)).error, /It was cancelled by/);
    assert.equal((await agent.call("POST", `/jobs/${job.id}/cancel`)).status, 409);
    await gone(job);
    hold.dispose();
    await agent.post(`/jobs/${job.id}/rerun`);
    assert.match((await jobOf(agent, scan, "fit", "finished")).filename, /_fit_2\.h5$/);
  });

  await t.step("each failure has its message, and one alert however often it repeats", async () => {
    const scan = await counted(agent);
    async function failure(name) {
      await startJob(agent, scan, name);
      return (await jobOf(agent, scan, name, "failed")).error;
    }
    for (const _ of [1, 2]) assert.match(await failure("dies"), /was killed by SIGKILL. Memory may have run out/);
    assert.match(await failure("misplaced"), /Check `nxdata` in its config: There is no NXdata at "\/\d+.1\/fit"/);
    using _hold = holding();
    assert.match(await failure("slow"), /has not finished in 0.2 s. If it needs longer, raise its timeout_seconds/);
    await until(async () => String(await agent.get("/alarm/heard")).includes("slow failed"), "the alert");
    assert.equal((await agent.get("/alarm/heard")).filter((text) => /dies failed.*SIGKILL/.test(text)).length, 1);
  });

  await t.step("Python starts one, and gets its result or its error", async () => {
    const { scanid } = await counted(agent);
    const env = { PYTHONPATH: shipped("core/python"), GIMLET_TOKEN: TOKEN };
    const { stdout, stderr } = await new Deno.Command(PYTHON, {
      args: ["-Bc", FROM_PYTHON, agent.url, `${scanid}`],
      env,
    })
      .output();
    assert.match(new TextDecoder().decode(stderr), /GimletError: The job raises .* The mask has another shape/);
    assert.equal(new TextDecoder().decode(stdout), "[3. 4.] finished\n");
  });

  await t.step("they are their scan's users' alone, who need no baton", async () => {
    const [ada, eve] = [await agent.login("ada", { proposal: "hg1" }), await agent.login("eve", { proposal: "hg2" })];
    await agent.delete("/session/current/control");
    await ada.takeBaton();
    await ada.post("/saving/proposal", { name: "hg1" });
    const scan = await counted(ada);
    await ada.delete("/session/current/control");
    const { id } = await startJob(ada, scan, "fit");
    await jobOf(ada, scan, "fit", "finished");
    assert.deepEqual([(await ada.get("/jobs")).total, (await eve.get("/jobs")).total], [1, 0]);
    for (const path of [`/jobs/${id}`, `/scans/${scan.scanid}/workflows`, `/scans/${scan.scanid}/results/fit/file`]) {
      assert.equal((await eve.call("GET", path)).status, 404, path);
    }
    for (const path of [`/jobs/${id}/cancel`, `/jobs/${id}/rerun`, `/scans/${scan.scanid}/jobs`]) {
      assert.equal((await eve.call("POST", path, { workflow: "fit" })).status, 404, path);
    }
  });
});

Deno.test("jobs wait their turn in a bounded backlog, and outlast a kill and a restart", async () => {
  const limits = { local: { parallel: 1 }, backlog: 1 };
  await using site = await analysingSite({ fit: { start: "scan_end" } }, limits, { hold: "" });
  let agent = await site.serve({ process: true });
  const first = await counted(agent);
  const killed = await jobOf(agent, first, "fit", hasFacts);
  assert.equal(factsOf(killed).token, null);
  const [second, third] = [await counted(agent), await counted(agent)];
  await jobOf(agent, second, "fit", ({ note }) => note === "It waits for other jobs to end.");
  const refused = await jobOf(agent, third, "fit", "failed");
  assert.match(refused.error, /The backlog is full.*analysis.backlog/);
  assert.equal((await agent.call("POST", `/jobs/${refused.id}/rerun`)).status, 429);
  await resultOf(agent, first, "fit");
  await agent.kill();
  await gone(killed);

  agent = await site.serve({ process: true });
  const stopped = await jobOf(agent, first, "fit", ({ log }) => /begins again[^]*facts .*\n/.test(log));
  assert.equal((await agent.stop()).code, 0);
  await gone(stopped);

  Deno.removeSync(site.at("hold"));
  agent = await site.serve();
  const done = [await jobOf(agent, first, "fit", "finished"), await jobOf(agent, second, "fit", "finished")];
  assert.deepEqual([done[0].id, done[0].filename], [killed.id, killed.filename]);
  assert.ok(done[0].ended <= done[1].started);
  assert.equal((await resultOf(agent, first, "fit")).data.y.data.at(-1), factsOf(done[0]).pids[0]);
});

Deno.test("a Python that is missing, or has no Ewoks, is named by the job and by `gimlet check`", async () => {
  for (
    const [python, reason] of [["venv/python", /venv\/python cannot be started: it does not exist/], [
      PYTHON,
      /has no Ewoks/,
    ]]
  ) {
    await using site = await analysingSite({ fit: { start: "scan_end" } }, { local: { python } });
    Deno.removeSync(site.at("ewoks.py"));
    assert.match((await site.gimlet("check")).stderr, reason);
    const agent = await site.serve();
    assert.match((await jobOf(agent, await counted(agent), "fit", "failed")).error, reason);
  }
});

Deno.test("`gimlet check` finds the mistakes of workflows", async () => {
  await using site = await makeSite({ "fit.json": GRAPH, "broken.json": '{"nodes": 1}' });
  const plain = site.read("config/app.yml");
  async function assertFinds(text, reasons) {
    site.write("config/app.yml", plain);
    addToApp(site, `analysis:\n  workflows:\n${text}`);
    const { stderr } = await site.gimlet("check");
    for (const reason of reasons) assert.match(stderr, reason);
  }
  await assertFinds('    a: { file: fit.json, inputs: { fit: { x: {output}, y: ["{filenme}"] } } }', [
    /app.yml:\d+: analysis.workflows.a.inputs.fit.x: Put quotes around it/,
    /no placeholder \{filenme\}. Did you mean "filename"/,
  ]);
  await assertFinds(
    `    a: { file: nowhere.json, executor: celery, only: { detectors: [cam] } }
    b: { file: broken.json }
    c: { file: fit.json, inputs: { fitt: { x: 1 } } }
    d: { file: fit.json, inputs: { fit: { x: "{positions.smx}" } } }`,
    [
      /no file nowhere.json/,
      /Add analysis.celery/,
      /no device "cam"/,
      /broken.json:1: nodes/,
      /no node "fitt"/,
      /"smx"/,
    ],
  );
});

Deno.test("text that looks like a placeholder stays as it is in a placeholder's value", () => {
  const valueOf = (name) => ({ filename: "/data/{output} $&.h5", entry: "1.1" })[name];
  assert.deepEqual(filledIn({ url: ["{filename}::/{entry}"] }, valueOf), { url: ["/data/{output} $&.h5::/1.1"] });
});

Deno.test("the manual has the examples that the interop test runs", () => {
  const manual = Deno.readTextFileSync(shipped("docs/deploying/analysis.md"));
  for (const { name } of Deno.readDirSync(shipped("docs/examples/analysis"))) {
    assert.ok(manual.includes(example(`analysis/${name}`)), name);
  }
});

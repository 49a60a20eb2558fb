// Stop, abort and clean-up need nothing that can be full, blocked or gone.
import assert from "node:assert/strict";
import { DatabaseSync } from "node:sqlite";
import { until } from "../support/basics.ts";
import { actor, COMMAND, useLeanSites } from "../support/site.ts";
import { pause, Rig, siteOn, stepsOn } from "./rig.ts";
import { promptly, serveFromShell, serveOnTerminal } from "./started.ts";

useLeanSites();

const SCAN = { motor: "samx", start: 1, stop: 3, intervals: 2, count_time: 0, detectors: ["diode1"] };

/** Starts a scan that has opened the shutter, and whose first move goes on until it is stopped. */
async function underWay(agent, rig) {
  rig.devices.samx.endless = true;
  const uid = await agent.start("samplescan/ascan", { ...SCAN, beamline: { shutter: "shutter" } });
  await until(() => rig.devices.samx.travel, "the move");
  assert.ok(rig.hazards.includes("shutter is open"));
  return uid;
}

/** More than a pipe or a terminal holds. */
async function floodLog(agent) {
  for (let line = 0; line < 150; line++) await agent.post("/logging/ui", { message: "x".repeat(1000) });
}

async function assertStops(agent, rig, uid) {
  await promptly(floodLog(agent).then(() => agent.post("/stop")), "The agent");
  assert.equal((await promptly(agent.ended(uid), "The item")).status, "aborted");
  assert.deepEqual(rig.hazards, []);
}

Deno.test("stopping", async (t) => {
  await using rig = new Rig();
  await using site = await siteOn(rig);
  // Each folder's sandbox would else be a new process, which takes five times as long.
  let agent = await site.serve({ env: { GIMLET_SANDBOX: "runtime" } });
  const step = stepsOn(t, rig, () => agent);
  const { samx, shutter } = rig.devices;

  await step("Stop on a motor whose scan is counting aborts the scan", async () => {
    const count = rig.hold("diode1.acquire");
    const uid = await agent.start("samplescan/ascan", SCAN);
    await count.reached;
    await agent.post("/hardware/samx", { function: "stop" }).finally(count.release);
    const { status, error } = await agent.ended(uid);
    assert.deepEqual([status, error, rig.valuesOf("samx.move")], ["aborted", "samx was stopped by operator.", [1]]);
  });

  for (const [path, body] of [["/queue/kill"], ["/stop"], ["/hardware/samx", { function: "stop" }]]) {
    await step(`POST ${path} stops the motor before it waits for the database`, async () => {
      const uid = await underWay(agent, rig);
      const audited = async () => (await agent.get(`/audit?s=POST /api${path}`)).total;
      const before = await audited();
      const blocker = new DatabaseSync(site.at("state", "gimlet.db"));
      blocker.exec("PRAGMA busy_timeout = 60000; BEGIN IMMEDIATE");
      const answer = agent.post(path, body);
      await until(() => !samx.travel, "the motor to stop").finally(() => blocker.close());
      await answer;
      // Had the stop come second, the entry would have been given up by then.
      assert.equal(await audited(), before + 1);
      assert.deepEqual([(await agent.ended(uid)).status, rig.hazards], ["aborted", []]);
    });
  }

  await step("an aborted tomography brings the sample back", async () => {
    rig.instead["cam1.acquire"] = (acquire) => samx.at === 0 ? acquire() : new Promise(() => {});
    const uid = await agent.start("samplescan/tomo", { projections: 2, darks: 1, flats: 1, count_time: 0 });
    await until(() => samx.at === 15 && rig.valuesOf("cam1.acquire").length === 2, "the first flat");
    await agent.post("/queue/kill");
    assert.deepEqual([(await agent.ended(uid)).status, samx.at, rig.hazards], ["aborted", 0, []]);
  });

  await step("a shutter that an aborted actor fails to close holds the queue", async () => {
    rig.instead["shutter.set"] = (set, _name, open) => open ? set() : Promise.reject(new Error("It is stuck."));
    const code = `const shutter = hardware.shutter("shutter");
      try { await shutter.open(); console.log("open"); await sleep(600); } finally { await shutter.close(); }`;
    const uid = await agent.start("samplescan/script", { code });
    await agent.printed(uid, "open");
    await agent.post("/queue/kill");
    assert.match((await agent.ended(uid)).error, /^Aborted by operator\. .*shutter.*It is stuck/);
    assert.match((await agent.get("/queue")).held, /It is stuck/);
  });

  await step("a clean-up has a sandbox although 115 folders have been loaded", async () => {
    const folders = Array.from({ length: 115 }, (_, index) => `plugins/many${index}`);
    const uid = await underWay(agent, rig);
    try {
      for (const folder of folders) site.write(`${folder}/idle.ts`, actor(""));
      const { rows } = await agent.get("/actors");
      await agent.post("/queue/kill");
      const { status, error } = await agent.ended(uid);
      assert.deepEqual([status, error, shutter.open], ["aborted", "Aborted by operator.", false]);
      assert.deepEqual(rows.filter(({ error }) => error), []);
    } finally {
      for (const folder of folders) Deno.removeSync(site.at(folder), { recursive: true });
    }
  });

  await step("a move through the API that a kill -9 has left is stopped at the next start", async () => {
    samx.endless = true;
    await agent.post("/hardware/samx", { function: "move", value: 10 });
    await until(() => samx.travel);
    await agent.kill();
    assert.deepEqual(rig.hazards, ["samx is moving"]);
    agent = await site.serve();
    assert.deepEqual(rig.hazards, []);
  });
});

Deno.test("an agent on a terminal", async (t) => {
  await using rig = new Rig();
  await using site = await siteOn(rig);

  await t.step("cleans up when that is closed during a move", async () => {
    await using agent = await serveOnTerminal(site);
    await underWay(agent, rig);
    assert.deepEqual([await promptly(agent.atTerminal("close"), "The end"), rig.hazards], ["0", []]);
  });

  await t.step("stops after Ctrl-S, and ends although it cannot print", async () => {
    rig.reset();
    await using agent = await serveOnTerminal(site);
    const uid = await underWay(agent, rig);
    await agent.atTerminal("ctrl-s");
    await assertStops(agent, rig, uid);
    await underWay(agent, rig);
    Deno.kill(agent.pid, "SIGTERM");
    await until(() => rig.hazards.length === 0, "the clean-up");
    assert.equal(await promptly(agent.atTerminal("close"), "The end"), "0");
  });
});

Deno.test("an agent under nohup, whose output nobody reads", async (t) => {
  await using rig = new Rig();
  await using site = await siteOn(rig);
  await using agent = await serveFromShell(site, 'exec nohup "$@"');

  await t.step("goes on at SIGHUP", async () => {
    const count = rig.hold("diode1.acquire");
    const uid = await agent.start("samplescan/ascan", SCAN);
    await count.reached;
    Deno.kill(agent.pid, "SIGHUP");
    await pause(200);
    count.release();
    assert.equal((await agent.ended(uid)).status, "finished");
  });

  await t.step("stops", async () => await assertStops(agent, rig, await underWay(agent, rig)));
});

Deno.test("`gimlet run` under nohup goes on at SIGHUP", async () => {
  await using rig = new Rig();
  await using site = await siteOn(rig);
  const count = rig.hold("diode1.acquire");
  const args = [...COMMAND, "run", "ct", "count_time=0", "detectors=diode1"];
  await using run = new Deno.Command("nohup", { args, cwd: site.path, stdin: "null", stdout: "null" }).spawn();
  await Promise.race([count.reached, run.status]);
  run.kill("SIGHUP");
  await pause(200);
  count.release();
  assert.equal((await run.status).code, 0);
});

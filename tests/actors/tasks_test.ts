import assert from "node:assert/strict";
import { until } from "../support/basics.ts";
import { actor, example, makeSite, useInProcess } from "../support/site.ts";

useInProcess();

const TASKS = `
tasks:
  feedback: { actor: samplescan/feedback, args: { gain: 1, rate: 8e8 }, start: true }
  shaky: { actor: shaky }
  reader: { actor: reader }
`;

Deno.test("tasks", async (t) => {
  await using site = await makeSite({
    "plugins/samplescan/feedback.ts": example("procedures/feedback.ts"),
    "plugins/samplescan/shaky.ts": actor('throw new Error("no signal");'),
    "plugins/samplescan/reader.ts": actor(
      'while (true) console.log("mu for", (await hardware.detector("mu").latest(0.011)).seconds, await sleep(0.02));',
    ),
  });
  site.write("config/app.yml", site.read("config/app.yml") + TASKS);
  let agent = await site.serve();
  const task = async (name) => (await agent.get("/queue/tasks")).rows.find((row) => row.name === name);
  const reaches = (name, state) => until(async () => (await task(name)).state === state, `${name} to be ${state}`);
  const turn = (name, running) => agent.put(`/queue/tasks/${name}`, { running });
  const moves = async () => (await agent.get("/hardware/top/changes")).total;
  const movesOn = async () => {
    const before = await moves();
    await until(async () => await moves() > before + 1, "the feedback to move");
  };

  await t.step("the example's feedback holds the flux while scans count its detector, and fails none", async () => {
    await movesOn();
    const flux = async () => (await agent.finish("samplescan/ct", { detectors: ["i0"], count_time: 0.01 })).result.i0;
    await until(async () => Math.abs(await flux() / 8e8 - 1) < 0.01, "the flux to settle");
    const uid = await agent.start("samplescan/timescan", { duration: 600, count_time: 0.02, detectors: ["i0"] });
    await until(async () => (await agent.get(`/queue/${uid}`)).scans.length, "the scan");
    await agent.put("/hardware/ring?wait=true", { property: "value", value: 180 });
    await movesOn();
    await until(async () => {
      const { scanid } = (await agent.get(`/queue/${uid}`)).scans[0];
      const { data } = (await agent.get(`/scans/data/${scanid}?per_page=100000`)).data.i0;
      return data.some((value) => value < 7.5e8) && Math.abs(data.at(-1) / 8e8 - 1) < 0.01;
    }, "the flux to come back");
    // An abort of everything is meant for the scans.
    await agent.post("/queue/kill");
    await agent.ended(uid);
    const { state, restarts } = await task("feedback");
    assert.deepEqual([state, restarts, (await agent.get("/queue")).beside], ["running", 0, []]);
  });

  await t.step("a calculated counter is read from a fly scan's counts of its inputs", async () => {
    const { uid } = await turn("reader", true).then(() => task("reader"));
    await agent.printed(uid, "mu for 0.011");
    const line = { motor: "samx", start: 0, stop: 1, intervals: 30, count_time: 0.033, detectors: ["i0", "it"] };
    await agent.finish("samplescan/flyscan", line);
    await agent.printed(uid, "mu for 0.033");
    await turn("reader", false);
  });

  await t.step("a suspension pauses them, and they go on where they were", async () => {
    const { uid } = await task("feedback");
    await agent.post("/queue/suspend");
    assert.equal((await task("feedback")).state, "paused");
    const suspended = Date.now() / 1000;
    await agent.put("/hardware/samy?wait=true", { property: "position", value: 10 });
    const resumed = Date.now() / 1000;
    await agent.post("/queue/resume");
    await movesOn();
    const times = (await agent.get("/hardware/top/changes")).rows.map(({ time }) => time);
    assert.deepEqual([times.filter((time) => time > suspended && time < resumed), (await task("feedback")).uid], [
      [],
      uid,
    ]);
  });

  await t.step("one that fails is started again after a wait that grows", async () => {
    await turn("shaky", true);
    await until(async () => (await task("shaky")).restarts === 2, "two restarts");
    await reaches("shaky", "waiting");
    assert.match((await task("shaky")).error, /no signal/);
    const [third, second, first] = (await agent.get("/queue/history")).rows.filter(({ task }) => task === "shaky");
    assert.ok(second.started - first.ended >= 0.99 && third.started - second.ended >= 1.99);
    assert.deepEqual([(await turn("shaky", false)).state, (await agent.get("/queue")).running], ["stopped", true]);
  });

  await t.step("anyone may switch one off, and switching on needs the baton", async () => {
    const user = await agent.login("ada", { proposal: "hg1" });
    assert.equal((await user.call("PUT", "/queue/tasks/reader", { running: true })).status, 403);
    assert.equal((await user.put("/queue/tasks/reader", { running: false })).running, false);
    assert.match(
      (await agent.call("PUT", "/queue/tasks/fedback", { running: true })).body.error,
      /Did you mean "feedback"/,
    );
  });

  await t.step("Stop ends them until a person starts them, whatever else is started or restarted", async () => {
    await agent.post("/stop");
    await reaches("feedback", "stopped");
    await agent.put("/queue", { state: true });
    await agent.stop();
    agent = await site.serve();
    assert.equal((await task("feedback")).running, false);
    await agent.post("/stop");
    await turn("feedback", true);
    await movesOn();
    await agent.put("/queue", { state: true });
    await agent.stop();
    agent = await site.serve();
    await reaches("feedback", "running");
  });

  await t.step("`check` names a task whose actor or arguments are wrong", async () => {
    site.write(
      "config/app.yml",
      `${site.read("config/app.yml").replace("gain: 1", "gian: 1")}  lost: { actor: nowhere }\n`,
    );
    const { code, stderr } = await site.gimlet("check");
    assert.notEqual(code, 0);
    assert.match(stderr, /config\/app.yml:\d+.*tasks.feedback.*gian[^]*tasks.lost.*no actor "nowhere"/);
  });
});

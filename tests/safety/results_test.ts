// What is called a success is one, and what is saved is what was true.
import assert from "node:assert/strict";
import { until } from "../support/basics.ts";
import { dump } from "../support/hdf5.ts";
import { actor, gimlet, useLeanSites } from "../support/site.ts";
import { pause, Rig, siteOn, stepsOn } from "./rig.ts";

useLeanSites();

const ODD_NAMES = `  odd:
    driver: simulated
    devices:
      epoch: { type: counter }
      constructor: { type: counter }
      source: { type: counter }
      toString: { type: motor }`;

const SOURCE_METADATA =
  `context.scanMetadata.instrument.set("ring", { source: { "@NX_class": "NXsource", name: "ring" } });`;

Deno.test("results", async (t) => {
  await using rig = new Rig();
  await using site = await siteOn(rig, { more: ODD_NAMES });
  const agent = await site.serve();
  const step = stepsOn(t, rig, () => agent);
  const { samx, samy, cam1, mca1 } = rig.devices;
  const script = (code) => agent.run("samplescan/script", { code });
  const savedOf = ({ scans: [{ filename, entry }] }) => dump(filename, entry);
  const FRAMES = { npoints: 3, count_time: 0, detectors: ["cam1"] };

  const losses = {
    "throws in `finish`": [() => Promise.reject(new Error("The disk is full.")), /cam1.*The disk is full/],
    "writes no file": [(finish) => (cam1.frames = [], finish()), /cam1 has not saved its frames/],
    "writes 2 frames of 3": [(finish) => (cam1.frames.pop(), finish()), /cam1 .* has 2, and should have 3/],
  };
  for (const [loss, [finish, reason]] of Object.entries(losses)) {
    await step(`a camera that ${loss} fails its scan, which links to nothing that is absent`, async () => {
      rig.instead["cam1.finish"] = finish;
      const item = await agent.run("samplescan/loopscan", FRAMES);
      assert.equal(item.status, "failed");
      assert.match(item.error, reason);
      await until(() => reason.test(agent.process.stderr), "a line in the log");
      const saved = await savedOf(item);
      assert.equal(saved.end_reason, "FAILURE");
      assert.equal(saved["measurement/cam1"]?.length ?? 0, loss.includes("2") ? 2 : 0);
    });
  }

  await step("nothing that follows a scan starts before its `finish` has ended", async () => {
    const finish = rig.hold("cam1.finish");
    const code = `await scans.loopscan({ npoints: 3, countTime: 0, detectors: ["cam1"] });
      await hardware.motor("samx").move(1);`;
    const running = script(code);
    await finish.reached;
    await pause(200);
    const meanwhile = [rig.valuesOf("samx.move"), (await agent.get("/scans")).rows[0].status];
    finish.release();
    const item = await running;
    assert.deepEqual([meanwhile, item.status], [[[], "RUNNING"], "finished"]);
  });

  await step("after an abort in a slow `prepare`, `finish` comes last", async () => {
    const prepare = rig.hold("cam1.prepare");
    const uid = await agent.start("samplescan/loopscan", FRAMES);
    await prepare.reached;
    await agent.post("/queue/kill");
    await pause(200);
    const early = rig.valuesOf("cam1.finish").length;
    prepare.release();
    assert.equal((await agent.ended(uid)).status, "aborted");
    assert.deepEqual([early, rig.valuesOf("cam1.finish").length, rig.hazards], [0, 1, []]);
  });

  await step("`prepare` gets a signal, which an abort aborts", async () => {
    rig.instead["cam1.prepare"] = () => new Promise(() => {});
    const driver = site.read("plugins/drivers/rig.ts");
    const heeding = `prepare: (_, signal) => new Promise((end) => {
      signal.onabort = () => call("cancel")().then(end);
      call("prepare")();
    }),`;
    site.write("plugins/drivers/rig.ts", driver.replace("async arm(", `${heeding} async arm(`));
    try {
      const uid = await agent.start("samplescan/loopscan", FRAMES);
      await until(() => rig.valuesOf("cam1.prepare").length, "`prepare`");
      await agent.post("/queue/kill");
      const { status, error } = await agent.ended(uid);
      assert.deepEqual([status, error, rig.valuesOf("cam1.cancel").length], ["aborted", "Aborted by operator.", 1]);
    } finally {
      site.write("plugins/drivers/rig.ts", driver);
    }
  });

  await step("an MCA may change its number of channels between scans", async () => {
    for (const channels of [8, 4]) {
      mca1.shape = [channels];
      const { scans } = await agent.finish("samplescan/loopscan", { npoints: 2, count_time: 0, detectors: ["mca1"] });
      assert.deepEqual((await agent.get(`/scans/data/points/${scans[0].scanid}?channel=mca1`)).shape, [channels]);
    }
  });

  await step("the position that is saved is the one at the count", async () => {
    samx.error = (ms) => ms < 150 ? -0.4 : 0;
    const item = await script(`return (await scans.ascan(
      { motor: "samx", start: 10, stop: 30, intervals: 2, countTime: 0, sleepTime: 0.2, detectors: ["diode1"] },
    )).data("samx");`);
    assert.deepEqual(item.result, [10, 20, 30], item.error);
  });

  const RELATIVE = { start: -1, stop: 1, intervals: 1, count_time: 0, detectors: ["diode1"] };
  await step("relative scans do not make a motor walk, and follow it if something else moves it", async () => {
    samx.error = () => 0.002;
    await agent.post("/hardware/samx?wait=true", { function: "move", value: 5 });
    for (let scan = 0; scan < 5; scan++) await agent.finish("samplescan/dscan", { motor: "samx", ...RELATIVE });
    await agent.post("/hardware/samx?wait=true", { function: "rmove", value: 1 });
    assert.equal(samx.at, 6);
    samx.at = 8;
    await agent.finish("samplescan/dscan", { motor: "samx", ...RELATIVE });
    assert.equal(samx.at, 8.002);
  });

  await step("rounding does not violate a limit", async () => {
    samy.at = 0.1;
    await agent.finish("samplescan/dscan", { ...RELATIVE, motor: "samy", start: 0, stop: 0.2 });
    assert.deepEqual(rig.valuesOf("samy.move").slice(-2), [0.3, 0.1]);
  });

  await step("the way back is checked first, and a motor outside its limits may move towards them", async () => {
    samy.at = 0.5;
    const item = await agent.run("samplescan/dscan", { ...RELATIVE, motor: "samy", start: -0.4, stop: -0.3 });
    assert.deepEqual([item.status, rig.valuesOf("samy.move")], ["failed", []]);
    assert.match(item.error, /way back.*limits/);
    const move = async (value) =>
      (await agent.call("POST", "/hardware/samy?wait=true", { function: "move", value })).status;
    assert.deepEqual([await move(0.6), await move(0.4), await move(-0.4), samy.at], [400, 200, 400, 0.4]);
  });

  await step("`gimlet run` takes every option of a scan, and names a file that is complete", async () => {
    const scan = ["run", "ascan", "motor=samx", "start=0", "stop=1", "intervals=1", "count_time=0", "detectors=diode1"];
    const options = ["sleep_time=0.01", "title=Iron foil", "comments=first", "plot=diode1", "save=true"];
    const { code, stdout, stderr } = await site.gimlet(...scan, ...options).finally(agent.takeBaton);
    assert.equal(code, 0, stderr);
    const [, entry, filename] = /Scan (\S+) is in (.*)/.exec(stdout);
    const saved = await dump(filename, entry);
    assert.deepEqual([saved.title, saved.end_reason], ["Iron foil", "SUCCESS"]);
    assert.ok(Object.values(saved).includes("first"));
  });

  await step("a counter named epoch keeps its name, and `check` warns", async () => {
    const item = await agent.finish("samplescan/loopscan", { npoints: 2, count_time: 0.01, detectors: ["epoch"] });
    const saved = await savedOf(item);
    assert.ok(saved["measurement/epoch"][0] < 1e9 && saved["measurement/epoch_2"][0] > 1e9);
    const { stderr } = await gimlet(["check"], { cwd: site.path, env: { GIMLET_SANDBOX: "runtime" } });
    assert.match(stderr, /Warning: A device is named epoch/);
    assert.match(stderr, /Warning: The kernel does not hold the sandboxes/);
  });

  await step("devices named constructor, source and toString work like any", async () => {
    const item = await script(`${SOURCE_METADATA} await scans.ascan(
      { motor: "toString", start: 0, stop: 0.1, intervals: 1, countTime: 0, detectors: ["constructor", "source"] },
    );`);
    assert.equal(item.status, "finished", item.error);
    const saved = await savedOf(item);
    for (const name of ["constructor", "source", "toString"]) assert.equal(saved[`measurement/${name}`].length, 2);
    assert.equal(saved["instrument/source@NX_class"], "NXdetector");
    assert.ok(Object.values(saved).includes("NXsource"));
    assert.equal(saved["instrument/positioners_start/toString"], 0);
  });

  await step("what the queue showed is what runs, although a default was edited meanwhile", async () => {
    const withDefault = (n) => actor("return args.n;", `schema: v.object({ n: v.optional(v.number(), ${n}) }),`);
    site.write("plugins/samplescan/shown.ts", withDefault(1));
    await agent.put("/queue", { state: false });
    const uid = await agent.start("samplescan/shown", { enqueue: true });
    site.write("plugins/samplescan/shown.ts", withDefault(100));
    assert.equal((await agent.get(`/queue/${uid}`)).args.n, 1);
    await agent.put("/queue", { state: true });
    assert.equal((await agent.ended(uid)).result, 1);
  });

  await step("at the event `saved`, and after `scan.saved()`, the file has the whole scan", async () => {
    const copy = (file, name) => (Deno.copyFileSync(file, site.at(name)), site.at(name));
    const response = await agent.raw("GET", "/scans/events?saved=true");
    const acquire = rig.hold("omega.move");
    const running = script(`const scan = await scans.loopscan({ npoints: 51, countTime: 0, detectors: ["diode1"] });
      await scan.saved();
      await hardware.motor("omega").move(1);`);
    const moved = Promise.race([acquire.reached, running.then(({ error }) => assert.fail(error))])
      .then(async () => copy((await agent.get("/scans")).rows[0].filename, "method.h5")).finally(acquire.release);
    const heard = (async () => {
      let text = "";
      for await (const part of response.body.pipeThrough(new TextDecoderStream())) {
        const [line] = /^\{"type":"saved".*\n/m.exec(text += part) ?? [];
        if (line) return copy(JSON.parse(line).scan.filename, "event.h5");
      }
    })();
    heard.catch(() => {});
    for (const file of await Promise.all([moved, heard])) {
      const saved = await dump(file, (await running).scans[0].entry);
      assert.deepEqual([saved.end_reason, saved["measurement/diode1"].length], ["SUCCESS", 51]);
    }
  });
});

import assert from "node:assert/strict";
import { dump } from "../support/hdf5.ts";
import { actor, example, makeSite } from "../support/site.ts";
import { socketClient } from "../support/sockets.ts";

const CHOOSY = `import { strictString } from "gimlet";\n` + actor(
  "await context.updateDataCollection(args.fields ?? {}); await scans.ct({ countTime: 0, detectors: [], save: true });",
  `schema: v.partial(v.object({
    edge: v.picklist(["K", "L3"]), repeats: v.pipe(v.number(), v.integer()),
    word: strictString("word"), name: strictString("name", 5), words: strictString("words"),
    fields: v.record(v.string(), v.unknown()),
  })),
  layout: { ui: { edge: { "ui:widget": "radio" } } },
  warnings: (_, { objects }) =>
    Object.fromEntries(objects.map(({ subsampleid, x, x2 }) => [subsampleid, x2 - x > 100_000 && "Too wide for the piezo."])),`,
);

/** Its parameters print their steps. `gate` waits in its `after` step for a file, and `doomed` dies in its `before`. */
const STEPS = `import { parameter } from "gimlet";
const says = (words) => (value) => console.log(words, value);
const optional = (steps) => parameter(v.optional(v.unknown()), steps);
const isThere = (path) => Deno.stat(path).catch(() => false);
` + actor(
  'console.log("run");',
  `metatype: null, schema: v.object({
    lamp: optional({ before: says("lamp before"), after: says("lamp after") }),
    distance: optional({ before: says("distance before") }),
    doomed: optional({ before: () => process.kill(process.pid, "SIGKILL"), after: says("doomed after") }),
    gate: optional({ async after(path) {
      console.log("at the gate");
      while (!await isThere(path)) await new Promise((resolve) => setTimeout(resolve, 20));
      console.log("through");
    } }),
  }),`,
);

Deno.test("the forms of actors", async (t) => {
  await using site = await makeSite({
    "plugins/samplescan/simple.ts": example("simple.ts"),
    "plugins/samplescan/regions.ts": example("regions.ts"),
    "plugins/_shared/session.ts": example("session.ts"),
    "plugins/_shared/beamline.ts": example("beamline.ts"),
    "plugins/samplescan/choosy.ts": CHOOSY,
    "plugins/around/steps.ts": STEPS,
    "config/around.yml": "permissions: { read: [gates] }",
    "gates/.keep": "",
  });
  const agent = await site.serve();
  await using socket = socketClient(agent.url);
  const validate = (name, data) => agent.post(`/schema/validate/${name}`, { name, data });
  const region = { x: 0, y: 0, x2: 200_000, y2: 100_000 };

  await t.step("have titles, units, descriptions, ranges, lists, order and groups", async () => {
    const form = await agent.get("/schema/SimpleSchema");
    const { properties, required } = form.definitions.SimpleSchema;
    assert.deepEqual([form.$ref, form.url, form.method, form.asyncValidate], [
      "#/definitions/SimpleSchema",
      "/samplescan/simple",
      "post",
      true,
    ]);
    assert.deepEqual(properties.time, {
      type: "number",
      minimum: 0.01,
      maximum: 5,
      title: "Time per point",
      unit: "s",
    });
    assert.deepEqual([properties.npoints.type, properties.npoints.description], ["integer", "Both ends count"]);
    assert.deepEqual([properties.detectors.minItems, properties.detectors.uniqueItems, required.length], [1, true, 6]);
    assert.deepEqual(form.uigroups, [
      "detectors",
      "motor",
      { Range: ["motor_start", "motor_end", "npoints"] },
      "time",
      "sampleid",
      "enqueue",
    ]);
    assert.deepEqual(form.uiorder.toSorted(), Object.keys(properties).sort());
    assert.deepEqual((await agent.get("/samplescan")).rows.find(({ actor }) => actor === "simple").tags, ["alignment"]);
    assert.ok("RoiscanSchema" in await agent.get("/schema"));
  });

  await t.step("offer the devices that are granted at that moment", async () => {
    const choices = async () => {
      const { motor, detectors } = (await agent.get("/schema/SimpleSchema")).definitions.SimpleSchema.properties;
      return [motor.enum, detectors.items.enum];
    };
    assert.deepEqual(await choices(), [
      ["samx", "samy", "samz", "omega", "bragg", "top", "bottom", "energy", "vgap", "voffset"],
      ["diode1", "diode2", "mca1", "cam1", "i0", "it", "mu", "fe_ka", "cu_ka", "zn_ka", "Fe", "Cu", "Zn"],
    ]);
    const granted = site.read("config/samplescan.yml");
    site.write("config/samplescan.yml", 'permissions: { hardware: [omega, "diode*"] }');
    assert.deepEqual(await choices(), [["omega"], ["diode1", "diode2"]]);
    assert.match((await validate("SimpleSchema", { motor: "samx" })).errors.motor[0], /No grant to use samx/);
    site.write("config/samplescan.yml", granted);
  });

  await t.step("nest groups of parameters", async () => {
    site.write(
      "plugins/samplescan/nested.ts",
      `import { beamline } from "../_shared/beamline.ts";\n${actor("", "schema: v.object({ beamline }),")}`,
    );
    const { beamline } = (await agent.get("/schema/NestedSchema")).definitions.NestedSchema.properties;
    assert.deepEqual([beamline.title, beamline.properties.focus.unit], ["Beamline parameters", "mm"]);
    assert.deepEqual(Object.keys((await validate("NestedSchema", { beamline: { focus: 9 } })).errors), [
      "beamline.focus",
    ]);
  });

  await t.step("are checked while they are half filled", async () => {
    assert.deepEqual(await validate("SimpleSchema", {}), {
      errors: {},
      warnings: {},
      calculated: {},
      time_estimate: null,
    });
    assert.deepEqual(Object.keys((await validate("SimpleSchema", { time: 9, npoints: 5, enqueue: true })).errors), [
      "time",
    ]);
  });

  await t.step("hold fixed choices, whole numbers and strict text to their kinds", async () => {
    const { definitions, uischema } = await agent.get("/schema/ChoosySchema");
    assert.deepEqual([definitions.ChoosySchema.properties.edge.enum, uischema.edge], [["K", "L3"], {
      "ui:widget": "radio",
    }]);
    const wrong = async (data) => Object.keys((await validate("ChoosySchema", data)).errors);
    assert.deepEqual(await wrong({ edge: "K", repeats: 2, word: "é_1", name: "a-b", words: "a b-c" }), []);
    const bad = { edge: "M", repeats: 1.5, word: "a-b", name: "a b", words: "a/b" };
    assert.deepEqual(await wrong(bad), Object.keys(bad));
    assert.deepEqual(await wrong({ name: "abcdef" }), ["name"]);
  });

  await t.step("give errors, warnings, calculated values and an estimate for the selected objects", async () => {
    assert.deepEqual(await validate("RegionsSchema", { step: 50, objects: [region] }), {
      errors: {},
      warnings: { schema: "A region is over 100 µm wide, so the steppers will be used." },
      calculated: { steps: "4 × 2" },
      time_estimate: 0.08,
    });
    assert.match((await validate("RegionsSchema", { step: 80, objects: [region] })).errors.step[0], /2\.5 steps/);
    assert.equal((await agent.call("POST", "/samplescan/regions", { step: 80, objects: [region] })).status, 400);
  });

  await t.step("see every selected object, and can warn of each by its id", async () => {
    const objects = [{ ...region, subsampleid: 7, x2: 50_000 }, { ...region, subsampleid: 8 }];
    const { calculated, time_estimate } = await validate("RegionsSchema", { step: 50, dwell: 1, objects });
    assert.deepEqual([calculated, time_estimate], [{ steps: "1 × 2, 4 × 2" }, 10]);
    assert.deepEqual((await validate("ChoosySchema", { objects })).warnings, { 8: "Too wide for the piezo." });
  });

  await t.step("log each check while `debug` is on", async () => {
    const debug = (await agent.get("/logging")).logs.user.filter(({ level }) => level === "DEBUG");
    assert.ok(debug.length >= 2 && debug.every(({ message }) => message.startsWith("samplescan/regions checked")));
  });

  await t.step("cannot move anything from a hook", async () => {
    site.write(
      "plugins/samplescan/sly.ts",
      actor("", 'validate: async (_, { hardware }) => void await hardware.motor("samx").move(1),'),
    );
    assert.match(
      (await agent.call("POST", "/schema/validate/SlySchema", { data: {} })).body.error,
      /only `run` may change anything/,
    );
  });

  await t.step("have presets that are static, computed, kept by Gimlet or kept by the actor", async () => {
    await agent.post("/schema/preset/SimpleSchema", { preset: "Slow", data: { time: 2, enqueue: true } });
    await agent.post("/schema/preset/RegionsSchema", { preset: "Mine", data: { step: 5 } });
    assert.deepEqual((await agent.get("/schema/SimpleSchema")).presets, {
      Quick: { npoints: 11, time: 0.01 },
      Slow: { time: 2 },
    });
    assert.deepEqual((await agent.get("/schema/RegionsSchema")).presets, {
      Fine: { step: 1 },
      "Mine (saved)": { step: 5 },
    });
    await agent.delete("/schema/preset/SimpleSchema?preset=Slow");
    assert.deepEqual(Object.keys((await agent.get("/schema/SimpleSchema")).presets), ["Quick"]);
  });

  await t.step("recompute on submit, and record a data collection with its catalogue fields", async () => {
    await socket.connect(agent.token, ["/queue", "/scans", "/hardware"]);
    const { sampleid } = await agent.post("/metadata/samples", { name: "foil" });
    const { subsampleid } = await agent.post("/metadata/subsamples", { sampleid, type: "roi", ...region });
    const item = await agent.finish("samplescan/regions", { step: 100, dwell: 0, steps: "stale", subsampleid });
    assert.deepEqual([item.args.steps, item.sample, item.message], ["2 × 1", "foil", "Region 1 is done"]);
    const [{ scanid, filename }] = item.scans;
    const { starttime, endtime, duration, ...collection } = await agent.get(
      `/metadata/datacollections/${item.datacollectionid}`,
    );
    assert.ok(starttime <= endtime && Math.abs(duration - (endtime - starttime)) < 0.01);
    assert.deepEqual(collection, {
      ...{
        datacollectionid: 1,
        datacollectiongroupid: 1,
        sessionid: null,
        sampleid,
        subsampleid,
        experimenttype: "XRF map",
        runstatus: "Successful",
      },
      ...{
        steps_x: 2,
        steps_y: 1,
        dx_mm: 0.1,
        exposuretime: 0,
        datacollectionnumber: scanid,
        imagecontainersubpath: "1.1/measurement",
      },
      ...{ imagedirectory: filename.replace(/\/[^/]*$/, ""), filetemplate: "sample_0001.h5" },
    });
    assert.equal((await agent.get(`/scans/${scanid}`)).info.dataset_metadata_snapshot.definition, "XRF_2Dmap");

    await socket.hears("/queue", "actor_progress", ({ uid, progress }) => uid === item.uid && progress === 1);
    await socket.hears("/queue", "message", ({ type }) => type === "actor_finished");
    assert.deepEqual([
      (await socket.hears("/scans", "new_scan")).scanid,
      (await socket.hears("/scans", "end_scan")).status,
    ], [scanid, "FINISHED"]);
    await socket.hears("/hardware", "change", ({ id, data }) => id === "samx" && data.position === 0.2);

    const simple = await agent.finish("samplescan/simple", {
      motor: "samx",
      motor_start: 0,
      motor_end: 0.1,
      npoints: 2,
      time: 0.01,
      detectors: ["diode1"],
    });
    assert.deepEqual(await socket.hears("/queue", "actor_output"), { uuid: simple.uid, output: "Scanning samx\n" });
    assert.deepEqual(simple.values, { scanid: simple.scans[0].scanid });
    assert.equal(
      (await agent.get(`/metadata/datacollections/${simple.datacollectionid}`)).experimenttype,
      "experiment",
    );
  });

  await t.step("record nothing with a `metatype` of null, and cannot `set` an argument", async () => {
    site.write(
      "plugins/samplescan/sly.ts",
      actor('context.set("n", 2);', "metatype: null, schema: v.object({ n: v.number() }),"),
    );
    const item = await agent.run("samplescan/sly", { n: 1 });
    assert.deepEqual([item.datacollectionid, item.args, (await agent.get("/metadata/datacollectiongroups")).total], [
      null,
      { n: 1 },
      2,
    ]);
    assert.match(item.error, /sly\.ts:4: n is an argument/);
  });

  await t.step("keep the fields that an actor gives its data collection, over those of its scan", async () => {
    const fields = {
      ...{ datacollectionnumber: 2 ** 32 - 1, imagecontainersubpath: "9.1/measurement", numberofimages: 6 },
      ...{ dx_mm: 0.1, dy_mm: 0.2, wavelength: 0.73, orientation: "horizontal" },
    };
    const { datacollectionid } = await agent.finish("samplescan/choosy", { fields });
    const collection = await agent.get(`/metadata/datacollections/${datacollectionid}`);
    assert.deepEqual(collection, { ...collection, ...fields, filetemplate: "sample_0001.h5" });
  });

  await t.step("run the steps that a parameter has, if it has a value", async () => {
    const printed = async (args) => (await agent.finish("around/steps", args)).stdout;
    assert.equal(await printed({ distance: 30 }), "distance before 30\nrun\n");
    assert.equal(await printed({ lamp: false }), "lamp before false\nrun\nlamp after false\n");
  });

  await t.step("run `after` when its own `before` has died", async () => {
    const { status, stdout } = await agent.run("around/steps", { doomed: 1 });
    assert.deepEqual([status, stdout], ["failed", "doomed after 1\n"]);
  });

  await t.step("let no abort into `after`", async () => {
    const uid = await agent.start("around/steps", { lamp: 1, gate: "gates/open" });
    await agent.printed(uid, "at the gate");
    for (const route of ["/queue/kill", "/stop"]) await agent.post(route);
    site.write("gates/open", "");
    assert.equal((await agent.ended(uid)).stdout, "lamp before 1\nrun\nat the gate\nthrough\nlamp after 1\n");
  });

  await t.step("end an `after` at its deadline, and hold the queue", async () => {
    site.write("config/around.yml", "permissions: { read: [gates] }\nlimits: { cleanup_seconds: 0.3 }");
    const { status, error } = await agent.run("around/steps", { gate: "gates/never" });
    assert.equal(status, "failed");
    assert.match(error, /`after` step of gate failed: .*within 0\.3 s \(limits\.cleanup_seconds/);
    assert.equal((await agent.get("/queue")).held, error);
    await agent.put("/queue", { state: true });
  });

  await t.step("have fast news thinned for the display, down to the latest", async () => {
    await socket.connect(agent.token, ["/queue", "/scans"]);
    const body = `await scans.custom({ channels: { n: {} } }, async (scan) => {
      for (let n = 1; n <= 100; n++) { context.progress(n / 100, "at " + n); await scan.emit({ n }); await sleep(0.001); }
    });`;
    site.write("plugins/samplescan/sly.ts", actor(body));
    const began = performance.now();
    const { scans: [{ scanid }] } = await agent.finish("samplescan/sly");
    // One in 100 ms, and the last at once.
    const most = (performance.now() - began) / 100 + 2;
    await socket.hears("/scans", "end_scan");
    await socket.hears("/queue", "message", ({ type }) => type === "actor_finished");
    const [progress, data] = [await socket.heard("/queue", "actor_progress"), await socket.heard("/scans", "new_data")];
    assert.ok(progress.length <= most && data.length <= most, `${progress.length} and ${data.length} of ${most}`);
    assert.deepEqual([progress.at(-1).message, data.at(-1).points], ["at 100", 100]);
    assert.equal((await agent.get(`/scans/data/${scanid}`)).data.n.data.length, 100);
  });

  await t.step("share the controls session's objects and set-up", async () => {
    const body =
      "await context.controls.centre(); await scans.loopscan({ npoints: 1, countTime: 0, detectors: [] }); return context.controls.energy;";
    site.write("plugins/samplescan/sly.ts", actor(body));
    const { result, scans: [{ filename, entry }] } = await agent.finish("samplescan/sly");
    const instrument = await dump(filename, `${entry}/instrument`);
    assert.deepEqual([result, instrument["monochromator/energy"], instrument["positioners/samx"]], [17, 17, 0]);
  });
});

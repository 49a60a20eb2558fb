import assert from "node:assert/strict";
import { dump } from "../support/hdf5.ts";
import { actor, example, makeSite } from "../support/site.ts";
import { socketClient } from "../support/sockets.ts";

Deno.test("the forms of actors", async (t) => {
  await using site = await makeSite({
    "plugins/samplescan/simple.ts": example("simple.ts"),
    "plugins/samplescan/regions.ts": example("regions.ts"),
    "plugins/_shared/session.ts": example("session.ts"),
    "plugins/_shared/beamline.ts": example("beamline.ts"),
  });
  const agent = await site.serve();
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
    assert.deepEqual(await choices(), [["samx", "samy", "samz", "omega"], ["diode1", "diode2", "mca1", "cam1"]]);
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
    await using socket = socketClient(agent.url);
    await socket.connect(agent.token, ["/queue", "/scans", "/hardware"]);
    const { sampleid } = await agent.post("/metadata/samples", { name: "foil" });
    const { subsampleid } = await agent.post("/metadata/subsamples", { sampleid, type: "roi", ...region });
    const item = await agent.finish("samplescan/regions", { step: 100, dwell: 0, steps: "stale", subsampleid });
    assert.deepEqual([item.args.steps, item.sample, item.message], ["2 × 1", "foil", "Region 1 is done"]);
    const [{ scanid, filename }] = item.scans;
    const { starttime, endtime, ...collection } = await agent.get(`/metadata/datacollections/${item.datacollectionid}`);
    assert.ok(starttime <= endtime);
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

  await t.step("share the controls session's objects and set-up", async () => {
    const body =
      "await context.controls.centre(); await scans.loopscan({ npoints: 1, countTime: 0, detectors: [] }); return context.controls.energy;";
    site.write("plugins/samplescan/sly.ts", actor(body));
    const { result, scans: [{ filename, entry }] } = await agent.finish("samplescan/sly");
    const instrument = await dump(filename, `${entry}/instrument`);
    assert.deepEqual([result, instrument["monochromator/energy"], instrument["positioners/samx"]], [17, 17, 0]);
  });
});

// What is set beside hardware.yml and lasts: narrower limits, the usual velocity, and a calculation's options.
import assert from "node:assert/strict";
import { assertClose, savedScan, SCRIPT, withDevices } from "../hardware/support.ts";
import { makeSite, useInProcess } from "../support/site.ts";

useInProcess();

const MORE = `controllers:
  live:
    driver: arithmetic
    inputs: { area: fe_ka, time: mca1_live_time }
    options: { formulas: { rate: area / time } }
    devices: { rate: { type: counter } }
  misspelt:
    driver: arithmetic
    inputs: { time: mca1_life_time }
    options: { formulas: { lost: time } }
    devices: { lost: { type: counter } }
`;

Deno.test("settings that last", async (t) => {
  await using site = await makeSite(SCRIPT);
  site.write("config/hardware.yml", site.read("config/hardware.yml").replace(/^controllers:\n/m, MORE));
  let agent = withDevices(await site.serve());
  const restart = async () => (await agent.stop(), agent = withDevices(await site.serve()));
  const put = (name, property, value) => agent.call("PUT", `/hardware/${name}`, { property, value });
  const properties = async (name) => (await agent.when(name, ({ online }) => online)).properties;
  const refusal = async (call) => (await call).body.error;

  await t.step("narrowed limits hold for moves, and stay at their places through a zeroing", async () => {
    assert.deepEqual((await put("samx", "limits", [-5, 4])).body.properties.limits, [-5, 4]);
    assert.match(await refusal(agent.order("samx", "move", 4.5)), /its limits are -5 mm to 4 mm/);
    await put("samx", "sign", -1);
    await agent.order("samx", "set_position", 10);
    assert.deepEqual((await properties("samx")).limits, [6, 15]);
    const [, , { kind, from, to }] = (await agent.get("/hardware/samx/changes")).rows.filter(({ outcome }) =>
      outcome === "finished"
    );
    assert.deepEqual([kind, from, to], ["limits", "-50 mm to 50 mm", "-5 mm to 4 mm"]);
  });

  await t.step("only the file can widen them", async () => {
    assert.match(await refusal(put("samy", "limits", [-51, 0])), /limits of samy are -50 mm to 50 mm.*gimlet reload/);
    assert.match(await refusal(put("samy", "limits", [1, 0])), /lower limit first/);
    const { rows } = await agent.get("/hardware/samy/changes");
    assert.deepEqual(rows.map(({ outcome }) => outcome), ["refused", "refused"]);
    assert.match(await refusal(put("samy", "limits", 3)), /two numbers/);
    assert.deepEqual((await put("samy", "limits", [null, 1])).body.properties.limits, [-50, 1]);
    assert.deepEqual((await put("samy", "limits", null)).body.properties.limits, [-50, 50]);
  });

  await t.step("those of a calculated motor and of a signal hold too", async () => {
    await put("vgap", "limits", [1, 3]);
    await put("cryo", "limits", [100, 300]);
    assert.match(await refusal(agent.order("vgap", "move", 0.5)), /its limits are 1 mm to 3 mm/);
    assert.match(await refusal(put("cryo", "value", 50)), /its limits are 100 K to 300 K/);
  });

  await t.step("the usual velocity is the one that a fly scan goes back to", async () => {
    assert.equal((await put("samy", "velocity", 10)).body.properties.velocity, 10);
    assert.match(await refusal(put("vgap", "velocity", 1)), /cannot be set/);
    const line = {
      motor: "samy",
      start: 0,
      stop: 0.1,
      intervals: 3,
      count_time: 0.05,
      detectors: ["rate", "fe_ka", "mca1"],
    };
    const saved = await savedScan(await agent.finish("samplescan/flyscan", line));
    assert.equal((await properties("samy")).velocity, 10);
    const times = saved["measurement/mca1_live_time"];
    assertClose(saved["measurement/rate"], saved["measurement/fe_ka"].map((area, index) => area / times[index]), 1e-6);
  });

  await t.step("a further channel that a detector lacks is named", async () => {
    assert.match(await agent.offline("lost"), /no device or channel mca1_life_time\. Did you mean "mca1_live_time"/);
  });

  const { regions } = (await properties("fe_ka")).options;
  const whole = { ...regions, fe_ka: { channels: [0, 1023] } };
  const count = async () => {
    const saved = await savedScan(
      await agent.finish("samplescan/ct", { count_time: 0.01, detectors: ["xrf"], save: true }),
    );
    const isWhole =
      saved["measurement/fe_ka"][0] === saved["measurement/mca1"].flat().reduce((sum, counts) => sum + counts);
    return [isWhole, JSON.parse(saved["calculations/elements"]).regions];
  };

  await t.step("a spectrum's regions are changed, recorded, and saved with each scan", async () => {
    assert.deepEqual(await count(), [false, regions]);
    assert.deepEqual((await put("cu_ka", "options", { regions: whole })).body.properties.set_options, ["regions"]);
    assert.deepEqual(await count(), [true, whole]);
    assert.equal((await agent.get("/hardware/fe_ka/changes")).rows[0].kind, "options");
  });

  await t.step("wrong options change nothing", async () => {
    assert.match(await refusal(put("fe_ka", "options", { regoins: {} })), /Did you mean "regions"/);
    assert.match(await refusal(put("fe_ka", "options", { regions: { fe_ka: {} } })), /no output "cu_ka"/);
    assert.match(
      await refusal(put("fe_ka", "options", { calibration: "x" })),
      /^The options are not valid: calibration/,
    );
    assert.match(await refusal(put("vgap", "options", { opposed: true })), /no settable option/);
    assert.match(await refusal(put("samx", "options", {})), /not calculated/);
    assert.deepEqual((await properties("fe_ka")).options.regions, whole);
  });

  await t.step("nothing is set under a scan, or without the baton", async () => {
    const line = { motor: "samy", start: 0, stop: 1, intervals: 10_000, count_time: 0.01, detectors: ["rate"] };
    const uid = await agent.start("samplescan/ascan", line);
    await agent.underWay(uid);
    for (const call of [["samy", "limits", [0, 1]], ["samy", "velocity", 1], ["fe_ka", "options", { regions }]]) {
      assert.match(await refusal(put(...call)), /in use by the actor samplescan\/ascan/);
    }
    await agent.post("/queue/kill", { uid });
    await agent.ended(uid);
    const visitor = await agent.login("visitor", { proposal: "hg1" });
    assert.equal(
      (await visitor.call("PUT", "/hardware/samy", { property: "limits", value: [0, 1] })).body.error.includes("baton"),
      true,
    );
  });

  await t.step("all of it lasts through a restart, and a dry run knows it", async () => {
    await restart();
    assert.deepEqual([(await properties("samx")).limits, (await properties("samy")).velocity], [[6, 15], 10]);
    assert.deepEqual(await count(), [true, whole]);
    const code = 'code=await hardware.motor("samx").move(16); return (await hardware.options("fe_ka")).regions';
    const { violations, result } = JSON.parse((await site.gimlet("run", "script", code, "--dry-run", "--json")).stdout);
    assert.deepEqual([violations.length, result], [1, whole]);
  });

  await t.step("an edit of the option in the file wins, and an actor can set it again", async () => {
    site.write("config/hardware.yml", site.read("config/hardware.yml").replace("[6.2, 6.6]", "[6, 7]"));
    await agent.post("/config/reload");
    assert.deepEqual((await properties("fe_ka")).options.regions.fe_ka, { kev: [6, 7] });
    const set = (value) =>
      agent.script(`await hardware.setOptions("fe_ka", { regions: ${JSON.stringify(value)} });
        return (await hardware.options("fe_ka")).regions.fe_ka;`);
    assert.deepEqual([await set(whole), await set(null)], [whole.fe_ka, { kev: [6, 7] }]);
  });
});

// No way of asking for a change takes the devices into a forbidden zone, or through one.
import assert from "node:assert/strict";
import { until } from "../support/basics.ts";
import { eventually, Rig, siteOn, SLITS, stepsOn } from "./rig.ts";
import { useInProcess, useLeanSites } from "../support/site.ts";

useLeanSites();

useInProcess();

const COUNT = { count_time: 0, detectors: ["diode1"] };
const ARM = "The sample would hit the arm.";

const more = `      ring: { type: signal, unit: mA }
      oven: { type: signal }
${SLITS}interlocks:
  arm: { forbid: { samx: { above: 10, below: 20 }, omega: { above: 45 } }, reason: ${ARM} }
  blades: { forbid: { voffset: { above: 1 }, samx: { below: -10 } }, reason: The blades would touch the stage. }
  window: { forbid: { shutter: { equals: OPEN }, ring: { above: 300 } }, reason: The window would crack. }
  heat: { forbid: { oven: { above: 510 }, samy: { above: 0.1 } }, reason: The detector would melt. }
`;

Deno.test("interlocks", async (t) => {
  await using rig = new Rig();
  await using site = await siteOn(rig, { more, files: { "config/app.yml": "beamline: id00" } });
  const agent = await site.serve();
  const { samx, samy, omega, top, ring, oven, shutter } = rig.devices;
  const ask = (device, action, value, client = agent) =>
    client.call("POST", `/hardware/${device}?wait=true`, { function: action, value });
  const move = async (device, value) => assert.equal((await ask(device, "move", value)).body.error ?? null, null);
  const set = (device, value) => agent.call("PUT", `/hardware/${device}?wait=true`, { property: "value", value });
  const script = (code) => agent.run("samplescan/script", { code });
  const orders = () => rig.calls.filter(({ name }) => /\.(move|set)$/.test(name));
  const override = (name, seconds = 600, client = agent) =>
    client.call("PUT", `/config/interlocks/${name}/override`, { seconds, reason: "The arm is off." });

  /** `attempt` gives an answer or an item. No driver may hear of it. */
  async function refused(attempt, complaint) {
    const before = orders();
    const { body, error = body?.error } = await attempt();
    assert.match(`${error} ${JSON.stringify(body?.messages)}`, complaint);
    assert.deepEqual(orders(), before);
  }

  const onIdleAgent = stepsOn(t, rig, () => agent);
  const step = (name, body) =>
    onIdleAgent(name, async () => {
      for (const rule of ["arm", "blades"]) await agent.delete(`/config/interlocks/${rule}/override`);
      await eventually(async () => assert.ok((await agent.get("/hardware")).rows.every(({ online }) => online)));
      await body();
    });

  await step("a refusal names the rule and its reason, whoever asks", async () => {
    omega.at = 90;
    const refusal = new RegExp(`samx cannot move to 15 mm: the interlock arm forbids it. ${ARM}`);
    await refused(() => ask("samx", "move", 15), refusal);
    await refused(() => script('await hardware.motor("samx").moveBy(15);'), refusal);
    await refused(() => script("await hardware.move({ samx: 15, samy: 0.05 });"), refusal);
    await refused(async () => ({ error: JSON.stringify(await site.gimlet("run", "move", "samx=15")) }), refusal);
    await move("samx", 10);
  });

  await step("the whole way counts, and so does any mix of two that move together", async () => {
    omega.at = 90;
    await refused(() => ask("samx", "move", 30), /interlock arm/);
    await refused(() => script("await hardware.move({ samx: 30, omega: 0 });"), /interlock arm/);
    await move("omega", 0);
    await move("samx", 30);
  });

  await step("a motor that is on its way counts with all of that way", async () => {
    samx.endless = true;
    samx.velocity = 0.001;
    await agent.post("/hardware/samx", { function: "move", value: 30 });
    await until(() => samx.travel, "the move");
    await refused(() => ask("omega", "move", 90), /omega cannot move to 90 deg: the interlock arm/);
    await ask("samx", "stop");
    await move("omega", 90);
  });

  await step("of two moves that are asked for at once, and are each allowed alone, one is refused", async () => {
    const answers = await Promise.all([ask("samx", "move", 15), ask("omega", "move", 90)]);
    assert.deepEqual(answers.map(({ status }) => status).sort(), [200, 400]);
    assert.equal(orders().length, 1);
  });

  await step("the overshoot of a backlash counts", async () => {
    Object.assign(samx, { at: 30, backlash: 2 });
    omega.at = 90;
    await refused(() => ask("samx", "move", 21), /interlock arm/);
    await move("samx", 22);
  });

  await step("a scan is refused before anything moves, also for its run-up", async () => {
    omega.at = 90;
    const scan = { ...COUNT, motor: "samx", start: 0, intervals: 10 };
    await refused(() => agent.run("samplescan/ascan", { ...scan, stop: 11 }), /interlock arm/);
    await refused(() => agent.run("samplescan/flyscan", { ...scan, stop: 10, count_time: 0.01 }), /interlock arm/);
    await agent.finish("samplescan/ascan", { ...scan, stop: 10 });
  });

  await step("a mesh may pass around a zone, and not through its corner", async () => {
    const mesh = { ...COUNT, motor1: "samx", start1: 0, stop1: 30, intervals1: 2, motor2: "omega", intervals2: 2 };
    await refused(() => agent.run("samplescan/amesh", { ...mesh, start2: 0, stop2: 50 }), /interlock arm/);
    await agent.finish("samplescan/amesh", { ...mesh, start2: 0, stop2: 45 });
  });

  await step("a dry run reports it", async () => {
    await move("omega", 90);
    for (const args of [["move", "samx=15"], ["ascan", "motor=samx", "start=0", "stop=30", "intervals=3"]]) {
      const more = args[0] === "ascan" ? ["count_time=1", "detectors=diode1"] : [];
      const { code, stdout } = await site.gimlet("run", ...args, ...more, "--dry-run");
      assert.match(stdout, new RegExp(`interlock arm forbids it. ${ARM}`));
      assert.equal(code, 1);
    }
  });

  await step("what is in a zone may move towards its edge, and no deeper", async () => {
    [samx.at, omega.at] = [12, 90];
    await refused(() => ask("samx", "move", 14), /interlock arm/);
    await refused(() => ask("omega", "move", 100), /interlock arm/);
    await move("samx", 11);
    await move("omega", 0);
  });

  await step("an input that is offline counts against the move, unless the rest is clear of the zone", async () => {
    rig.instead["omega.read"] = rig.instead["omega.connect"] = () => Promise.reject(new Error("The cable is out."));
    await refused(() => ask("samx", "move", 15), /interlock arm forbids it, since omega is offline/);
    await move("samx", 5);
  });

  await step("a rule on a calculated motor holds for the real ones behind it", async () => {
    samx.at = -20;
    await refused(() => ask("top", "move", 3), /top cannot move to 3 mm: the interlock blades/);
    await refused(() => ask("voffset", "move", 2), /interlock blades/);
    await move("top", 1.5);
    [samx.at, top.at] = [0, 3];
    await refused(() => ask("samx", "move", -20), /interlock blades/);
  });

  await step("zeroing a motor moves no zone", async () => {
    omega.at = 90;
    await ask("samx", "set_position", 100);
    await refused(() => ask("samx", "move", 115), /interlock arm/);
    await ask("samx", "set_position", 0);
    await refused(() => ask("top", "set_position", 5), /blades is calculated from top/);
  });

  await step("a shutter and a signal are guarded like a motor", async () => {
    ring.value = 400;
    await refused(() => ask("shutter", "open"), /shutter cannot open: the interlock window/);
    samy.at = 0.2;
    await refused(() => set("oven", 600), /oven cannot be set to 600: the interlock heat/);
    shutter.open = true;
    assert.equal((await ask("shutter", "close")).status, 200);
    assert.equal(shutter.open, false);
  });

  await step("a ramp counts with its target", async () => {
    assert.equal((await set("oven", 600)).status, 200);
    await refused(() => ask("samy", "move", 0.2), /interlock heat/);
    await ask("oven", "stop");
    assert.ok(oven.target < 510);
    await move("samy", 0.2);
  });

  await step("a move is stopped when another program makes the rest of it forbidden", async () => {
    samx.velocity = 0.01;
    const uid = await agent.start("samplescan/script", { code: 'await hardware.motor("samx").move(30);' });
    await until(() => samx.travel, "the move");
    omega.at = 90;
    assert.match((await agent.ended(uid)).error, /samx cannot go on: the interlock arm/);
    assert.deepEqual(rig.hazards, ["samx is at another velocity"]);
  });

  await step("only staff can override a rule, which is audited and shown", async () => {
    omega.at = 90;
    assert.equal((await override("arm", 600, await agent.login("ada", { proposal: "hc1" }))).status, 403);
    assert.match((await override("amr")).body.error, /no interlock "amr".*arm/);
    await refused(() => ask("samx", "move", 15), /interlock arm/);
    await override("arm");
    await move("samx", 15);
    const overridden = (await agent.get("/config/interlocks")).rows.filter((rule) => rule.override);
    assert.deepEqual(overridden.map(({ name, override }) => [name, override.reason]), [["arm", "The arm is off."]]);
    assert.match(JSON.stringify(await agent.get("/audit")), /interlocks\/arm\/override.*The arm is off/);
  });

  await step("a move is stopped when the override that allowed it ends", async () => {
    [omega.at, samx.velocity] = [90, 0.01];
    await override("arm");
    const uid = await agent.start("samplescan/script", { code: 'await hardware.motor("samx").move(30);' });
    await until(() => samx.travel, "the move");
    await override("arm", 0.05);
    assert.match((await agent.ended(uid)).error, /interlock arm/);
    assert.equal(samx.travel, undefined);
  });
});

Deno.test("a mistake in an interlock is reported with its line", async () => {
  await using rig = new Rig();
  const mistakes = {
    "{ forbid: { samz: { above: 1 } }, reason: a }": /no device "samz".*samx/,
    "{ forbid: { diode1: { above: 1 } }, reason: a }": /diode1 is a counter/,
    "{ forbid: { shutter: { equals: open } }, reason: a }": /OPEN or CLOSED/,
    "{ forbid: { samx: { above: 5, below: 1 } }, reason: a }": /write two rules/,
    "{ forbid: { samx: {} }, reason: a }": /Give above, below or both/,
    "{ forbid: {}, reason: a }": /at least one device/,
    "{ forbid: { samx: { above: 1 } } }": /reason/,
  };
  await using site = await siteOn(rig, { more: "interlocks:\n  rule: " });
  const start = site.read("config/hardware.yml");
  for (const [rule, complaint] of Object.entries(mistakes)) {
    site.write("config/hardware.yml", start + rule);
    const { code, stdout, stderr } = await site.gimlet("check");
    assert.match(stdout + stderr, complaint);
    assert.match(stdout + stderr, new RegExp(`hardware.yml:${start.split("\n").length}\\b`));
    assert.notEqual(code, 0);
  }
});

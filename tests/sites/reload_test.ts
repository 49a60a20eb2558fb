// Changing hardware.yml and the suspend rules of a running agent.
import assert from "node:assert/strict";
import { assertClose, savedScan, withDevices } from "../hardware/support.ts";
import { until } from "../support/basics.ts";
import { makeSite, useInProcess } from "../support/site.ts";

useInProcess();

const STAGE =
  "  stage:\n    driver: simulated\n    devices: { lift: { type: motor, velocity: 100 }, eye: { type: counter } }\n";

const BESIDE = `import { defineComponent } from "gimlet";
export default defineComponent({
  routes: (route) => [route.actor("/beside", "dscan", { mode: "beside", wait: true })],
});`;

Deno.test("a reload", async (t) => {
  await using site = await makeSite({ "plugins/samplescan/component.ts": BESIDE });
  const agent = withDevices(await site.serve());
  const edit = (old, text, path = "config/hardware.yml") => {
    assert.notEqual(site.read(path).replace(old, text), site.read(path));
    site.write(path, site.read(path).replace(old, text));
  };
  const reload = () => agent.call("POST", "/config/reload");
  const pending = async () => (await agent.get("/config/reload")).pending;
  const line = { motor: "samx", start: 0, stop: 1, intervals: 10_000, count_time: 0.01, detectors: ["diode1", "cryo"] };
  const uid = await agent.start("samplescan/ascan", { ...line, beamline: { shutter: "shutter" } });
  await agent.underWay(uid);

  await t.step("until it is asked for, an edit is said to be pending, and a comment is none", async () => {
    edit("groups:", "# The sample\ngroups:");
    assert.deepEqual(await pending(), []);
    edit("controllers:\n", `controllers:\n${STAGE}`);
    edit("      samy:", "      phi: { type: motor, velocity: 100 }\n      samy:");
    assert.deepEqual(await pending(), ["config/hardware.yml"]);
    const hint = /There is no (motor|device) "lift".*not applied: run `gimlet reload`/;
    assert.match((await agent.order("lift", "move", 1)).body.error, hint);
    assert.match((await agent.call("POST", "/samplescan/ascan", { ...line, motor: "lift" })).body.error, /not applied/);
  });

  await t.step("only staff may ask for it", async () => {
    const visitor = await agent.login("visitor", { proposal: "hg1" });
    assert.equal((await visitor.call("POST", "/config/reload")).status, 403);
  });

  await t.step("motors are added, also to a controller that is scanning, and are scanned beside that", async () => {
    const { code, stdout } = await site.gimlet("reload");
    assert.deepEqual([code, stdout], [0, "hardware.yml is applied. Added lift, eye, phi.\n"]);
    assert.deepEqual(await pending(), []);
    for (const motor of ["lift", "phi"]) {
      const args = { motor, start: 0, stop: 1, intervals: 2, count_time: 0, detectors: ["eye"] };
      const item = await agent.ended((await agent.post("/samplescan/beside", args)).uid);
      assertClose((await savedScan(item))[`measurement/${motor}`], [0, 0.5, 1]);
    }
  });

  await t.step("a file with a mistake changes nothing, be it Gimlet's key or the driver's", async () => {
    const good = site.read("config/hardware.yml");
    for (const wrong of ["limits: 3", "velocty: 3", "limits: [1"]) {
      site.write(
        "config/hardware.yml",
        good.replace("eye: {", "more: { type: motor }, eye: {").replace("velocity: 100 }, ", `${wrong} }, `),
      );
      const { status, body } = await reload();
      assert.equal(status, 400);
      assert.match(body.error, /^config\/hardware\.yml:\d+: [^]*Nothing has been changed/);
      assert.equal((await agent.call("GET", "/hardware/more")).status, 404);
    }
    site.write("config/hardware.yml", good);
  });

  await t.step("a change to a device in use is refused, with who has it", async () => {
    const good = site.read("config/hardware.yml");
    const edits = {
      samx: [/(samx: .*)\[-50, 50\]/, "$1[-9, 9]"],
      cryo: ["[4, 500]", "[4, 400]"],
      shutter: ["{ type: shutter }", "{ type: shutter, title: Beam }"],
      // Its driver would have to be restarted.
      diode1: ["channels: 1024", "channels: 2048"],
    };
    for (const [name, [old, text]] of Object.entries(edits)) {
      edit(old, text);
      assert.match((await reload()).body.error, new RegExp(`${name} is in use by the actor samplescan/ascan`));
      site.write("config/hardware.yml", good);
    }
  });

  await t.step("a limit changes without a restart, and a driver's key restarts that driver alone", async () => {
    await agent.order("samy", "move", 2);
    edit(/(samy: .*)\[-50, 50\]/, "$1[-3, 3]");
    edit("velocity: 100 }, eye", "velocity: 50 }, eye");
    const { body } = await reload();
    assert.deepEqual([body.changed, body.restarted], [["lift", "eye", "samy"], ["stage"]]);
    const { position, limits } = (await agent.device("samy")).properties;
    assert.deepEqual([position, limits, (await agent.device("lift")).properties.velocity], [2, [-3, 3], 50]);
  });

  await t.step("an interlock comes into force, and a controller goes", async () => {
    edit(STAGE.replace("100", "50"), "");
    edit("groups:", "interlocks: { low: { forbid: { samy: { below: 0 } }, reason: No. } }\ngroups:");
    assert.deepEqual((await reload()).body.removed, ["lift", "eye"]);
    assert.match((await agent.order("samy", "move", -1)).body.error, /the interlock low forbids it/);
  });

  await t.step("a stricter rule suspends the scan, and the shutter stays shut while the rule is changed", async () => {
    edit("below: 140, resume_above: 160", "below: 250, resume_above: 260", "config/app.yml");
    assert.deepEqual(await pending(), ["config/app.yml"]);
    await reload();
    await agent.when("shutter", ({ properties }) => properties.state === "CLOSED");
    edit("below: 250", "below: 150", "config/app.yml");
    await reload();
    assert.match((await agent.get("/queue")).suspended, /must rise to 260/);
    edit("resume_above: 260", "resume_above: 160", "config/app.yml");
    edit("beamline: id00", "beamline: id01", "config/app.yml");
    assert.match((await reload()).body.message, /rules are applied\. The other edits of app\.yml take a restart/);
    await until(async () => !(await agent.get("/queue")).suspended, "the resumption");
    const { rows } = await agent.get("/hardware/shutter/changes");
    assert.equal(rows.length, 3, JSON.stringify(rows));
  });

  await t.step("the scan has run through all of that, and has every point", async () => {
    assert.equal((await agent.get(`/queue/${uid}`)).status, "running");
    await agent.post("/queue/kill", { uid });
    const positions = (await savedScan(await agent.ended(uid)))["measurement/samx"];
    assert.ok(positions.length > 1);
    assertClose(positions, positions.map((_, index) => index / 10_000));
  });
});

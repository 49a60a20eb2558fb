// The built-in component `setups`.
import assert from "node:assert/strict";
import { DatabaseSync } from "node:sqlite";
import { until } from "../support/basics.ts";
import { actor, makeSite, useInProcess } from "../support/site.ts";

useInProcess();

/** A motor that its controller zeroes, and a truth value. */
const OWN = `import { defineDriver } from "gimlet";
let [position, lit] = [0, false];
export default defineDriver({
  motor: { connect: () => ({
    read: () => ({ position, moving: false }),
    move: (to) => void (position = to),
    setPosition: (to) => void (position = to),
    stop() {},
  }) },
  signal: { connect: () => ({ read: () => lit, set: (to) => void (lit = to) }) },
});`;
const CONTROLLER = "  own: { driver: own, devices: { arm: { type: motor }, lamp: { type: signal } } }\n";
const COUNT = { count_time: 0, detectors: ["diode1"] };

Deno.test("set-ups", async (t) => {
  await using site = await makeSite({ "plugins/drivers/own.ts": OWN });
  const hardware = site.read("config/hardware.yml").replace("controllers:\n", `$&${CONTROLLER}`);
  site.write("config/hardware.yml", hardware);
  let agent = await site.serve();
  const move = (targets) => agent.finish("samplescan/move", { targets });
  const properties = async (id) => (await agent.get(`/hardware/${id}`)).properties;
  const put = (id, property, value) => agent.put(`/hardware/${id}?wait=true`, { property, value });
  const differing = async (path) =>
    (await agent.get(`/setups/${path}`)).rows.filter(({ differs }) => differs).map(({ device, now, saved }) => [
      ...[device, now, saved],
    ]);
  const moved = async (args) => (await agent.finish("setups/restore", args)).result.moved;
  async function refusal(actor, args, client = agent) {
    const { body } = await client.call("POST", `/setups/${actor}?wait=true`, args);
    assert.notEqual(body.status, "finished");
    return body.error;
  }
  async function reload(text) {
    site.write("config/hardware.yml", text);
    await agent.post("/config/reload");
  }

  await t.step("hold every real motor by default, and move back only what differs, through the gate", async () => {
    await move({ samx: 1.1, samy: -2 });
    await agent.finish("setups/save", { name: "aligned" });
    const { total, rows: [row] } = await agent.get("/setups");
    assert.deepEqual([total, row.name, row.user], [1, "aligned", "operator"]);
    assert.deepEqual(row.devices, ["arm", "samx", "samy", "samz", "omega", "bragg", "top", "bottom"]);
    await move({ samx: 3, cryo: 290 });
    assert.deepEqual(await differing("aligned"), [["samx", 3, 1.1]]);
    assert.deepEqual(await moved({ name: "aligned" }), { samx: { from: 3, to: 1.1 } });
    assert.equal((await agent.get("/hardware/samx/changes")).rows[0].actor, "setups/restore");
    assert.deepEqual(await moved({ name: "aligned" }), {});
  });

  await t.step("hold signals that are named, and the real motors behind a calculated one", async () => {
    const { result } = await agent.finish("setups/save", { name: "Fe édge", devices: ["energy", "filter", "lamp"] });
    assert.deepEqual(result.devices, ["bragg", "filter", "lamp"]);
    const { position } = await properties("energy");
    await move({ energy: 8000, filter: "Al_100um", lamp: true });
    assert.deepEqual(Object.keys(await moved({ name: "Fe édge", devices: ["filter"] })), ["filter"]);
    assert.deepEqual(Object.keys(await moved({ name: "Fe édge" })), ["bragg", "lamp"]);
    await until(async () => (await properties("energy")).position === position, "the energy");
  });

  await t.step("outlast an offset, a sign and a controller's zeroing, as a scan's start does", async () => {
    await put("samy", "offset", 0.5);
    await move({ arm: 2, samy: 1.5 });
    await agent.finish("setups/save", { name: "zeroed" });
    const { scans: [{ scanid }] } = await agent.finish("samplescan/ct", COUNT);
    await put("samy", "sign", -1);
    await put("samy", "offset", 10);
    await agent.post("/hardware/arm?wait=true", { function: "set_position", value: 7 });
    for (const [path, args] of [["zeroed", { name: "zeroed" }], [`scans/${scanid}`, { scanid }]]) {
      assert.deepEqual(await differing(path), []);
      await move({ arm: 0, samy: 8, lamp: true });
      assert.deepEqual(await moved(args), { arm: { from: 0, to: 7 }, samy: { from: 8, to: 9 } });
      assert.equal((await properties("samy")).dial, 1);
    }
    await agent.finish("setups/save", { name: "dark", scanid, devices: ["lamp"] });
    assert.deepEqual(await moved({ name: "dark" }), { lamp: { from: true, to: false } });
  });

  await t.step("a scan of an earlier release serves by its dials, and not where those are in doubt", async () => {
    const { scans: [{ scanid }] } = await agent.finish("samplescan/ct", COUNT);
    await agent.stop();
    const database = new DatabaseSync(site.at("state/gimlet.db"));
    database.exec("UPDATE scan_documents SET body = replace(body, 'motor_places', 'unknown')");
    database.close();
    agent = await site.serve();
    await put("samy", "offset", 20);
    await move({ samy: 15 });
    assert.match(await refusal("restore", { scanid }), /Nothing has moved\. arm: It has been zeroed/);
    assert.equal((await moved({ scanid, devices: ["samy"] })).samy.to, 19);
    assert.deepEqual(await differing("aligned").then((rows) => rows.find(([name]) => name === "samy")), [
      "samy",
      19,
      22,
    ]);
  });

  await t.step("move nothing if one device cannot go back, and say why", async () => {
    await move({ samx: 2, samz: 1 });
    await agent.finish("setups/save", { name: "far", devices: ["samx", "samz"] });
    await move({ samx: 0, samz: 0 });
    await put("samz", "limits", [-0.5, 0.5]);
    assert.match(await refusal("restore", { name: "far" }), /samz cannot move to 1 mm/);
    await put("samz", "limits", null);
    await reload(`${hardware}interlocks: { clear: { forbid: { samz: { above: 0.5 } }, reason: It would hit. } }\n`);
    assert.match(await refusal("restore", { name: "far" }), /It would hit/);
    await reload(hardware.replace("samz: { type: motor, unit: mm", "samz: { type: motor, unit: um"));
    assert.match(await refusal("restore", { name: "far" }), /samz: It was saved in mm, and is now in um/);
    await reload(hardware.replace(/ +samz:.*\n/, "").replace("samz, ", ""));
    assert.match(await refusal("restore", { name: "far" }), /samz: It is offline.*name them in devices/);
    assert.equal((await properties("samx")).position, 0);
    await reload(hardware);
    assert.match(await refusal("restore", { name: "fra" }), /no set-up "fra".*far/);
    assert.match(await refusal("restore", {}), /either a name or a scanid/);
    assert.match(await refusal("restore", { name: "far", devices: ["omega"] }), /no position of omega/);
    assert.match(await refusal("save", { name: "a/b" }), /Use only letters/);
  });

  await t.step("Stop ends a restore where it is", async () => {
    await put("samx", "velocity", 0.01);
    const uid = await agent.start("setups/restore", { name: "far", devices: ["samx"], enqueue: false });
    await until(async () => (await properties("samx")).position > 0, "the move");
    await agent.post("/stop");
    assert.equal((await agent.ended(uid)).status, "aborted");
    assert.ok((await properties("samx")).position < 2);
    await put("samx", "velocity", 25);
    await agent.put("/queue", { state: true });
  });

  await t.step("are replaced only on request, which is said", async () => {
    assert.match(await refusal("save", { name: "far" }), /operator has saved a set-up "far" already.*replace=true/);
    const { stdout, result } = await agent.finish("setups/save", { name: "far", replace: true });
    assert.match(stdout, /replaces the one that operator saved/);
    assert.equal(result.replaced.positions.samx.value, 2);
  });

  await t.step("are a proposal's own, but for those of staff, which users cannot change", async () => {
    const [ada, bob] = [await agent.login("ada", { proposal: "hc1" }), await agent.login("bob", { proposal: "hc2" })];
    const handOver = async (from, to) => (await from.delete("/session/current/control"), await to.takeBaton());
    const names = async (client) => (await client.get("/setups")).rows.map(({ name }) => name);
    const shared = await names(agent);
    await handOver(agent, ada);
    await ada.finish("setups/save", { name: "mine" });
    const { scans: [{ scanid }] } = await ada.finish("samplescan/ct", COUNT);
    assert.match(await refusal("save", { name: "far", replace: true }, ada), /for all proposals/);
    assert.equal((await ada.call("DELETE", "/setups/far")).status, 403);
    await ada.finish("setups/restore", { name: "far" });
    await handOver(ada, bob);
    assert.deepEqual([await names(ada), await names(bob)], [["mine", ...shared], shared]);
    for (const [method, path] of [["GET", "mine"], ["DELETE", "mine"], ["GET", `scans/${scanid}`]]) {
      assert.equal((await bob.call(method, `/setups/${path}`)).status, 404);
    }
    assert.match(await refusal("restore", { scanid }, bob), /no scan/);
    await bob.finish("setups/save", { name: "mine", devices: ["samx"] });
    await bob.delete("/setups/mine");
    await bob.delete("/session/current/control");
    assert.deepEqual([await names(ada), await names(bob)], [["mine", ...shared], shared]);
  });

  await t.step("a dry run saves none, restores those that are stored, and says what it leaves out", async () => {
    await agent.takeBaton();
    await agent.finish("samplescan/move", { targets: { samx: 2 } });
    await agent.finish("setups/save", { name: "two", devices: ["samx"] });
    await agent.finish("samplescan/move", { targets: { samx: -2 } });
    // This would pass from where the motor is now.
    site.write("plugins/samplescan/further.ts", actor('await hardware.motor("samx").moveBy(49);'));
    const check = (...rows) =>
      agent.call("POST", "/queue/batch?dry_run=true", ["actor,name,replace", ...rows].join("\n"));
    const back = ["setups/restore,two,", "further,,"];
    assert.match((await check(...back)).body.error, /samx cannot move to 51/);
    assert.equal((await check("setups/save,two,yes", ...back)).status, 200);
    await agent.stop();
    const stored = await site.gimlet("run", "--dry-run", "setups/restore", "name=two");
    assert.match(stored.stdout, /samx: -2 → 2/, stored.stderr);
    const saving = await site.gimlet("run", "--dry-run", "setups/save", "name=dry", "devices=energy");
    assert.match(saving.stdout, /Saved "dry": bragg/, saving.stderr);
    const restoring = await site.gimlet("run", "--dry-run", "setups/restore", "name=dry");
    assert.match(restoring.stdout, /A dry run does not know the set-up "dry"/, restoring.stderr);
    agent = await site.serve();
    assert.equal((await agent.call("GET", "/setups/dry")).status, 404);
  });
});

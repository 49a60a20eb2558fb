// Each change of a device is on record, with who made it and how it ended.
import assert from "node:assert/strict";
import { until } from "../support/basics.ts";
import { Rig, siteOn, SLITS, stepsOn } from "./rig.ts";
import { useLeanSites } from "../support/site.ts";

useLeanSites();

const only = (row, ...keys) => Object.fromEntries(keys.map((key) => [key, row[key]]));

Deno.test("the record of changes", async (t) => {
  await using rig = new Rig();
  await using site = await siteOn(rig, { more: SLITS });
  let agent = await site.serve();
  const step = stepsOn(t, rig, () => agent);
  const changesOf = async (device, client = agent) => (await client.get(`/hardware/${device}/changes`)).rows;
  const lastOf = async (device, ...keys) => only((await changesOf(device))[0], ...keys);
  const { samx } = rig.devices;

  await step("has a move by hand, and one that was refused", async () => {
    await agent.post("/hardware/samx?wait=true", { function: "move", value: 2, velocity: 100 });
    assert.deepEqual(await lastOf("samx", "kind", "from", "to", "reached", "velocity", "user", "actor", "outcome"), {
      ...{ kind: "move", from: 0, to: 2, reached: 2, velocity: 100 },
      ...{ user: "operator", actor: null, outcome: "finished" },
    });
    await agent.call("POST", "/hardware/samx", { function: "move", value: 99 });
    const { outcome, error } = await lastOf("samx", "outcome", "error");
    assert.equal(outcome, "refused");
    assert.match(error, /limits/);
  });

  await step("has a calculated motor's move, and those of the real ones", async () => {
    const { uid } = await agent.finish("samplescan/script", { code: 'await hardware.motor("vgap").move(2);' });
    for (const [device, to] of [["vgap", 2], ["top", 1], ["bottom", -1]]) {
      assert.deepEqual(await lastOf(device, "to", "actor", "item"), { to, actor: "samplescan/script", item: uid });
    }
  });

  await step("has one row for a scan", async () => {
    const before = (await changesOf("samx")).length;
    const scan = { motor: "samx", start: 1, stop: 6, intervals: 50, count_time: 0, detectors: ["diode1"] };
    const { scans: [{ scanid }] } = await agent.finish("samplescan/ascan", scan);
    const [row, ...earlier] = await changesOf("samx");
    assert.deepEqual(only(row, "kind", "from", "to", "scanid"), { kind: "scan", from: 0, to: 6, scanid });
    assert.equal(earlier.length, before);
  });

  await step("has a driver's failure, and where Stop has left a motor", async () => {
    rig.instead["samy.move"] = () => Promise.reject(new Error("The amplifier is off."));
    await agent.call("POST", "/hardware/samy?wait=true", { function: "move", value: 0.1 });
    assert.match(JSON.stringify(await changesOf("samy")), /"failed".*The amplifier is off/);

    samx.velocity = 1;
    const uid = await agent.start("samplescan/script", { code: 'await hardware.motor("samx").move(40);' });
    await until(() => samx.position > 0, "the move");
    await agent.post("/stop");
    await agent.ended(uid);
    const { outcome, reached } = (await changesOf("samx")).find(({ item }) => item === uid);
    assert.deepEqual({ outcome, reached }, { outcome: "aborted", reached: samx.at });
  });

  await step("is kept from other proposals, although anyone may close a shutter", async () => {
    const [ada, bob] = [await agent.login("ada", { proposal: "hc1" }), await agent.login("bob", { proposal: "hc2" })];
    await agent.post("/hardware/shutter", { function: "open" });
    assert.equal((await ada.call("POST", "/hardware/shutter", { function: "open" })).status, 403);
    await ada.post("/hardware/shutter", { function: "close" });
    assert.equal(rig.devices.shutter.open, false);
    const seen = async (client) => (await changesOf("shutter", client)).map(({ user, kind }) => `${user} ${kind}`);
    assert.deepEqual(await Promise.all([agent, ada, bob].map(seen)), [
      ["ada close", "operator open"],
      ["ada close"],
      [],
    ]);
  });

  await step("outlasts a kill, and marks what that cut short", async () => {
    samx.endless = true;
    await agent.post("/hardware/samx", { function: "move", value: 7 });
    await until(async () => (await lastOf("samx", "outcome")).outcome === "running", "the record");
    await agent.kill();
    agent = await site.serve();
    const { outcome, ended } = (await changesOf("samx")).find(({ to }) => to === 7);
    assert.deepEqual({ outcome, ended }, { outcome: "interrupted", ended: null });
  });
});

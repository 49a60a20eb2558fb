// The history of devices, through the API.
import assert from "node:assert/strict";
import { exists } from "../../core/base/files.ts";
import { until } from "../support/basics.ts";
import { canMount, smallDisk } from "../support/disks.ts";
import { makeSite, useInProcess } from "../support/site.ts";

useInProcess();

const SCAN = { motor: "samx", start: -3, stop: 4, intervals: 700, count_time: 0, detectors: ["diode1"] };

/** Its signal is lost while it is set to "lost". */
const FLAKY = `import { defineDriver } from "gimlet";
let value = "fine";
export default defineDriver({ signal: { connect: () => ({
  read: () => value === "lost" ? { value, fault: "No sensor." } : value,
  set: (next) => void (value = next),
}) } });`;

const valuesOf = async (client, id, query = "") => (await client.get(`/hardware/${id}/history?${query}`)).value;
const changesOf = async (...args) => (await valuesOf(...args)).filter((value, index, all) => value !== all[index - 1]);
const set = (agent, id, value) => agent.call("PUT", `/hardware/${id}?wait=true`, { property: "value", value });
const move = (agent, id, value) => agent.post(`/hardware/${id}?wait=true`, { function: "move", value });
const online = (agent) => until(async () => (await agent.get("/hardware")).rows.every(({ online }) => online));

Deno.test("the history of devices", async (t) => {
  await using site = await makeSite({ "plugins/drivers/flaky.ts": FLAKY });
  const plain = site.read("config/hardware.yml");
  const flaky = "controllers:\n  flaky: { driver: flaky, devices: { note: { type: signal } } }\n";
  site.write("config/hardware.yml", plain.replace("controllers:\n", flaky));
  let agent = await site.serve();
  await online(agent);

  await t.step("has numbers, choices, a shutter's states and a calculated motor", async () => {
    for (const value of [180, 200]) await set(agent, "ring", value);
    await set(agent, "filter", "Al_100um");
    for (const action of ["open", "close"]) await agent.post("/hardware/shutter", { function: action });
    await move(agent, "vgap", 1);
    assert.deepEqual(await changesOf(agent, "ring"), [200, 180, 200]);
    assert.deepEqual(await changesOf(agent, "filter"), ["open", "Al_100um"]);
    const states = await changesOf(agent, "shutter");
    assert.deepEqual(states.filter((state) => state !== "MOVING"), ["CLOSED", "OPEN", "CLOSED"]);
    const { time, value } = await agent.get("/hardware/vgap/history");
    assert.deepEqual([value[0], value.at(-1), time.length], [2, 1, value.length]);
    assert.deepEqual(time, time.toSorted((a, b) => a - b));
    assert.deepEqual(await valuesOf(agent, "vgap", `start=${time.at(-1)}`).then((some) => some[0]), 1);
  });

  await t.step("keeps a scan's extremes in a few points, and a zeroing as a step", async () => {
    await agent.finish("samplescan/ascan", SCAN);
    await move(agent, "samx", 1);
    await agent.post("/hardware/samx?wait=true", { function: "set_position", value: 0 });
    const few = await valuesOf(agent, "samx", "points=5");
    assert.deepEqual([few.length <= 5, Math.min(...few), Math.max(...few), few.at(-1)], [true, -3, 4, 0]);
  });

  await t.step("has a gap for a fault, for a device that was taken out, and for a stopped agent", async () => {
    for (const value of ["<b>é\n", "lost"]) await set(agent, "note", value);
    await until(async () => (await valuesOf(agent, "note")).at(-1) === null);
    assert.deepEqual(await changesOf(agent, "note"), ["fine", "<b>é\n", null]);
    const whole = site.read("config/hardware.yml");
    for (const text of [whole.replace(/ +samz:.*\n/, "").replace("samz, ", ""), whole]) {
      site.write("config/hardware.yml", text);
      await agent.post("/config/reload");
    }
    await until(async () => (await changesOf(agent, "samz")).join() === "0,,0");
    await set(agent, "filter", "Al_100um");
    await agent.stop();
    agent = await site.serve();
    await online(agent);
    assert.deepEqual((await changesOf(agent, "filter")).slice(-3), ["Al_100um", null, "open"]);
  });

  await t.step("shows a user only the dates of their sessions", async () => {
    const [ada, eve] = [await agent.login("ada"), await agent.login("eve")];
    await set(agent, "cryo", 290);
    const startdate = Date.now() / 1000;
    await agent.post("/metadata/sessions", { proposal: "hc1", members: ["ada"], startdate });
    await agent.post("/metadata/sessions", { proposal: "hc2", members: ["eve"], startdate: 1000, enddate: 2000 });
    assert.ok(Math.max(...await valuesOf(agent, "cryo")) === 295);
    const { time, value } = await ada.get("/hardware/cryo/history");
    assert.ok(time[0] >= startdate - 0.001 && Math.max(...value) < 291, JSON.stringify(value));
    assert.deepEqual(await eve.get("/hardware/cryo/history"), { time: [], value: [] });
  });

  await t.step("refuses what it cannot answer, and says why", async () => {
    for (
      const [path, status, reason] of [
        ["diode1/history", 400, /diode1 is a counter/],
        ["rnig/history", 404, /ring/],
        ["ring/history?start=9&end=8", 400, /after/],
        [`ring/history?start=${Date.now()}`, 400, /not milliseconds/],
        ["ring/history?points=0", 400, /points/],
      ]
    ) {
      const answer = await agent.call("GET", `/hardware/${path}`);
      assert.equal(answer.status, status, path);
      assert.match(answer.body.error, reason);
    }
  });

  await t.step("a damaged file costs the history alone, and can be removed at any time", async () => {
    await agent.stop();
    site.write("state/history.db", "This is no database. ".repeat(100));
    agent = await site.serve();
    assert.match((await agent.call("GET", "/hardware/ring/history")).body.error, /history\.db.*move that file away/);
    await agent.finish("samplescan/ascan", { ...SCAN, intervals: 2 });
    Deno.removeSync(site.at("state/history.db"));
    assert.equal((await valuesOf(agent, "ring")).at(-1), 200);
  });

  await t.step("can be switched off", async () => {
    await agent.stop();
    Deno.removeSync(site.at("state/history.db"));
    site.write("config/app.yml", `${site.read("config/app.yml")}history: { days: 0 }\n`);
    agent = await site.serve();
    assert.match((await agent.call("GET", "/hardware/ring/history")).body.error, /history\.days/);
    await agent.stop();
    assert.ok(!exists(site.at("state/history.db")));
  });
});

Deno.test("after a kill the history has what was stored, and then a gap", async () => {
  await using site = await makeSite();
  let agent = await site.serve({ process: true });
  await set(agent, "ring", 170);
  const log = site.at("state/history.db-wal");
  await until(() => exists(log) && /,170\]/.test(Deno.readTextFileSync(log)), "the value to be stored");
  // An answer comes after the write that is under way.
  await valuesOf(agent, "ring");
  await agent.kill();
  agent = await site.serve();
  await online(agent);
  assert.deepEqual((await changesOf(agent, "ring")).slice(-3), [170, null, 200]);
});

Deno.test(
  { name: "on a nearly full disk the history pauses, and scans go on (needs root)", ignore: !canMount() },
  async () => {
    using disk = smallDisk(40);
    await using site = await makeSite();
    site.write("config/app.yml", site.read("config/app.yml").replace("\nsaving:\n", "$&  journal_min_free_mb: 1\n"));
    Deno.symlinkSync(disk.path, site.at("state"));
    const agent = await site.serve();
    await online(agent);
    await until(() => exists(site.at("state/history.db")), "the first write");
    site.write("state/ballast", new Uint8Array(25e6));
    await until(() => /history has a gap\. Less than 20 MB is free/.test(agent.process.stderr), "the warning");
    await agent.finish("samplescan/ascan", { ...SCAN, intervals: 2 });
    Deno.removeSync(site.at("state/ballast"));
    await until(() => /history is recorded again/.test(agent.process.stderr), "the history to go on");
    assert.deepEqual(await changesOf(agent, "ring"), [200, null, 200]);
  },
);

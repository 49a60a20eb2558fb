// A shutter is open only while someone wants it so, and no scan keeps a point that it took behind a shut one.
import assert from "node:assert/strict";
import { until } from "../support/basics.ts";
import { ERRAND, eventually, Rig, siteOn, stepsOn } from "./rig.ts";
import { promptly } from "./started.ts";
import { useInProcess } from "../support/site.ts";

useInProcess();

const COUNT = { count_time: 0, detectors: ["diode1"] };
const SCAN = { ...COUNT, motor: "samx", start: 1, stop: 6, intervals: 5, beamline: { shutter: "shutter" } };
const ALL_LIT = Array(6).fill(true);

const FILES = {
  "config/app.yml": "beamline: id00\nsuspend: [{ signal: ring, below: 140, resume_above: 160, close: [shutter] }]",
  "config/beside.yml": "permissions: { hardware: [shutter] }",
  "plugins/beside/errand.ts": ERRAND,
  "plugins/beside/component.ts": `import { defineComponent } from "gimlet";
export default defineComponent({ routes: (route) => [route.actor("/errand", "errand", { mode: "beside" })] });`,
};

Deno.test("a shutter that a beam loss closes", async (t) => {
  await using rig = new Rig();
  await using site = await siteOn(rig, { more: "      ring: { type: signal, unit: mA }", files: FILES });
  const agent = await site.serve();
  const { shutter, ring } = rig.devices;
  const suspended = async () => (await agent.get("/queue")).suspended;
  const byHand = (action) => agent.post("/hardware/shutter", { function: action });
  const ended = (uid) => promptly(agent.ended(uid), "The item");
  const openings = () => rig.valuesOf("shutter.set").filter(Boolean).length;
  /** The agent reads the ring over and over, so by the third reading it has acted on the first. */
  const ringSeen = () => rig.heard("ring.read", 3);

  const onIdleAgent = stepsOn(t, rig, () => agent);
  const step = (name, body) =>
    onIdleAgent(name, async () => {
      await recover();
      await byHand("close");
      rig.reset();
      await body();
    });

  async function dip() {
    ring.value = 0;
    await until(suspended, "the suspension");
    await ringSeen();
  }

  async function recover() {
    ring.value = 200;
    await until(async () => !await suspended(), "the resumption");
  }

  async function assertStaysShut() {
    const before = openings();
    await recover();
    await ringSeen();
    assert.deepEqual({ open: shutter.open, openings: openings() - before }, { open: false, openings: 0 });
  }

  /** For each point that the item's scan has kept, whether the shutter was open at its count. */
  async function litPoints({ scans: [{ scanid }] }) {
    const { data } = await agent.get(`/scans/data/points/${scanid}?channel=diode1`);
    return data.map((number) => rig.counts[number].open);
  }

  await step("opens again if it is still wanted open", async () => {
    await byHand("open");
    await dip();
    await until(() => !shutter.open, "the shutter to close");
    await recover();
    await until(() => shutter.open, "the shutter to open");
  });

  await step("stays shut if the ring dips while a person closes it", async () => {
    await byHand("open");
    using travel = rig.hold("shutter.set", { all: true });
    const closing = byHand("close");
    await promptly(travel.reached, "The close");
    await dip();
    travel.release();
    await closing;
    await assertStaysShut();
  });

  await step("stays shut if the ring dips while it closes after Stop", async () => {
    rig.devices.samx.endless = true;
    const uid = await agent.start("samplescan/ascan", SCAN);
    await until(() => rig.devices.samx.travel, "the move");
    using travel = rig.hold("shutter.set", { all: true });
    const stopping = agent.post("/stop");
    await promptly(travel.reached, "The close");
    await dip();
    travel.release();
    await stopping;
    assert.equal((await ended(uid)).status, "aborted");
    await assertStaysShut();
  });

  await step("is shut for a tomography's darks although the ring dips while it closes", async () => {
    await byHand("open");
    const before = rig.counts.length;
    using travel = rig.hold("shutter.set", { all: true });
    const uid = await agent.start("samplescan/tomo", { darks: 2, flats: 1, projections: 2, count_time: 0 });
    await promptly(travel.reached, "The close");
    await dip();
    travel.release();
    await until(() => !shutter.open, "the shutter to close");
    await recover();
    const { status, error } = await ended(uid);
    assert.equal(status, "finished", error);
    assert.deepEqual(rig.counts.slice(before).map(({ open }) => open), [false, false, true, true, true]);
  });

  await step("stays shut if someone had closed it from outside", async () => {
    await byHand("open");
    shutter.open = false;
    await dip();
    await assertStaysShut();
  });

  await step("stays shut if its opening had been refused", async () => {
    rig.instead["shutter.set"] = (set, _name, open) => open ? Promise.reject(new Error("The hutch is open.")) : set();
    const { body } = await agent.call("POST", "/hardware/shutter", { function: "open" });
    assert.match(body.error, /The hutch is open/);
    delete rig.instead["shutter.set"];
    await dip();
    await assertStaysShut();
  });

  await step("makes an actor wait whose opening the dip overtakes, and the queue goes on", async () => {
    // It turns back half-way when it is told to close, so the opening ends with the shutter shut.
    const turnedBack = Promise.withResolvers();
    rig.instead["shutter.set"] = (set, _name, open) => open ? turnedBack.promise : (turnedBack.resolve(), set());
    const uid = await agent.start("samplescan/ascan", SCAN);
    const next = await agent.start("samplescan/ct", { ...COUNT, enqueue: true });
    await until(openings, "the opening");
    await dip();
    await promptly(turnedBack.promise, "The close");
    delete rig.instead["shutter.set"];
    await ringSeen();
    assert.equal(shutter.open, false);
    await recover();
    const item = await ended(uid);
    assert.equal(item.status, "finished", item.error);
    assert.deepEqual(await litPoints(item), ALL_LIT);
    assert.equal((await ended(next)).status, "finished");
  });

  await step("opens again for a scan although another item was aborted meanwhile", async () => {
    const other = await agent.start("beside/errand", { code: 'console.log("waiting"); await sleep(600);' });
    await agent.printed(other, "waiting");
    using count = rig.hold("diode1.acquire", { skip: 2 });
    const uid = await agent.start("samplescan/ascan", SCAN);
    await promptly(count.reached, "The scan");
    await dip();
    count.release();
    await agent.post("/queue/kill", { uid: other });
    assert.equal((await ended(other)).status, "aborted");
    await recover();
    const item = await ended(uid);
    assert.equal(item.status, "finished", item.error);
    assert.deepEqual(await litPoints(item), ALL_LIT);
  });

  const closers = {
    "another actor's clean-up": () =>
      agent.start("beside/errand", { code: "", after: 'await hardware.shutter("shutter").close();' }).then(ended),
    "a person": () => byHand("close"),
    "something outside Gimlet": () => shutter.open = false,
  };
  for (const [closer, close] of Object.entries(closers)) {
    await step(`fails the scan that opened it when ${closer} closes it, and no dark point is kept`, async () => {
      using count = rig.hold("diode1.acquire", { skip: 2 });
      const uid = await agent.start("samplescan/ascan", SCAN);
      await promptly(count.reached, "The scan");
      await close();
      assert.equal(shutter.open, false);
      count.release();
      const item = await ended(uid);
      const dark = (await litPoints(item)).filter((lit) => !lit).length;
      assert.deepEqual({ status: item.status, dark }, { status: "failed", dark: 0 });
      assert.match(item.error, /\bshutter\b/);
      assert.match(item.error, /closed/);
      assert.equal(shutter.open, false);
    });
  }

  await step("waits for the upper bound while the ring is between the two, and the reason names it", async () => {
    await dip();
    assert.match(await suspended(), /\b140\b/);
    ring.value = 150;
    await eventually(async () => assert.match(await suspended(), /\b160\b/));
  });
});

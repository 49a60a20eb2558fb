// What the queue owes the hardware outlasts a restart, and a state/ without room.
import assert from "node:assert/strict";
import { until } from "../support/basics.ts";
import { canMount, smallDisk } from "../support/disks.ts";
import { start, useLeanSites } from "../support/site.ts";
import { ERRAND, eventually, Rig, siteOn, stepsOn } from "./rig.ts";

useLeanSites();

const files = { "plugins/samplescan/errand.ts": ERRAND };
const OPEN_AND_MOVE = {
  code: 'await hardware.shutter("shutter").open(); await hardware.motor("samx").move(10);',
  after: 'await hardware.shutter("shutter").close();',
};

Deno.test("a hold of the queue outlasts a restart, until someone starts the queue", async () => {
  await using rig = new Rig();
  await using site = await siteOn(rig, { files });
  let agent = await site.serve();
  const held = async () => (await agent.get("/queue")).held;
  await agent.run("samplescan/errand", { code: "", after: 'throw new Error("The arm is stuck.");' });
  assert.match(await held(), /The arm is stuck/);

  await agent.kill();
  agent = await site.serve();
  assert.match(await held() ?? "It is not held.", /The arm is stuck/);
  assert.equal((await agent.call("POST", "/samplescan/errand", { code: "" })).status, 409);

  await agent.put("/queue", { state: true });
  await agent.stop();
  agent = await site.serve();
  assert.equal(await held(), null);
});

Deno.test("without an agent, a hold refuses `gimlet run` until that is given --clear-hold", async () => {
  await using rig = new Rig();
  await using site = await siteOn(rig, { files });
  await site.gimlet("run", "errand", "code=0", 'after=throw new Error("The arm is stuck.");');
  const refused = await site.gimlet("run", "move", "samx=1");
  assert.match(refused.stderr, /The arm is stuck.*--clear-hold/s);
  assert.equal(rig.devices.samx.at, 0);
  assert.equal((await site.gimlet("run", "move", "samx=1", "--clear-hold")).code, 0);
  assert.equal(rig.devices.samx.at, 1);
});

Deno.test({ name: "a state/ that fills during an item", ignore: !canMount() }, async (t) => {
  using disk = smallDisk(20);
  await using rig = new Rig();
  await using site = await siteOn(rig, { files });
  Deno.symlinkSync(disk.path, site.at("state"));
  let agent = await site.serve();
  const step = stepsOn(t, rig, () => agent);
  const { samx } = rig.devices;

  /** Takes all the room that there is. Disposing of it gives that back. */
  function fill(name = "ballast") {
    const path = `${disk.path}/${name}`;
    assert.throws(() => Deno.writeFileSync(path, new Uint8Array(21 << 20)), /No space left/);
    return { [Symbol.dispose]: () => Deno.removeSync(path) };
  }

  async function underWay() {
    samx.endless = true;
    const uid = await agent.start("samplescan/errand", OPEN_AND_MOVE);
    await until(() => samx.travel, "the move");
    assert.deepEqual(rig.hazards, ["samx is moving", "shutter is open"]);
    return uid;
  }

  /** Runs an item that comes to its end while the disk is full. After that there is room again. */
  async function endWithoutRoom() {
    const uid = await underWay();
    using _ballast = fill();
    samx.stop(10);
    await eventually(() => assert.deepEqual(rig.hazards, []));
    await until(async () => {
      const { current, held } = await agent.get("/queue");
      return !current || held;
    }, "the item to end");
    return uid;
  }

  await step("has the item's end stored once there is room", async () => {
    const uid = await endWithoutRoom();
    await eventually(async () => assert.match((await agent.get(`/queue/${uid}`)).status, /^(finished|failed)$/));
    await eventually(async () => assert.equal((await agent.get("/queue/history")).rows[0]?.uid, uid));
  });

  await step("leaves the next start no clean-up to fail", async () => {
    const uid = await endWithoutRoom();
    await agent.stop();
    agent = await site.serve();
    const { status, error } = await agent.get(`/queue/${uid}`);
    assert.doesNotMatch(`${error} ${(await agent.get("/queue")).held}`, /`after` step/);
    assert.match(status, /^(finished|failed)$/);
  });

  await step("and is still full after a kill -9: the next start makes the hardware safe, and names it", async () => {
    await underWay();
    using _ballast = fill();
    await agent.kill();
    using _whatTheKillHasFreed = fill("more ballast");
    assert.deepEqual(rig.hazards, ["samx is moving", "shutter is open"]);

    // It may serve or give up, as long as it has seen to the hardware.
    await using next = start(["serve", "--port", "0"], { cwd: site.path });
    await until(() => next.code !== undefined || next.stdout.includes("listening"), "the start");
    const namesPath = (line) => line.includes(disk.path) || line.includes(site.at("state")) || /\bstate\//.test(line);
    const complaints = next.stderr.split("\n").filter((line) => /No space|\bfull\b|disk I\/O/i.test(line));
    const pathless = complaints.filter((line) => !namesPath(line));
    assert.deepEqual({ hazards: rig.hazards, pathless }, { hazards: [], pathless: [] });
    if (next.code !== undefined) assert.ok(namesPath(next.stderr), next.stderr);
  });
});

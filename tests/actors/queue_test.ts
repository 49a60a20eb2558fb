import assert from "node:assert/strict";
import { ItemStore } from "../../core/actors/item-store.ts";
import { Queue } from "../../core/actors/queue.ts";
import { Topic } from "../../core/base/async.ts";
import { Log } from "../../core/base/log.ts";
import { Store } from "../../core/base/store/store.ts";
import { seeded, tempFolder, until } from "../support/basics.ts";
import { actor, makeSite, useLeanSites } from "../support/site.ts";

useLeanSites();

const JOB = actor(
  'console.log("began"); if (args.wait) await sleep(600); if (args.fail) throw new Error("failed as asked");',
  "schema: v.object({ tag: v.string(), wait: v.optional(v.boolean()), fail: v.optional(v.boolean()) }), timeEstimate: () => 10,",
);

/** Loaded into the agent. At SIGWINCH its wall clock jumps by an hour, as when the machine's time is set. */
const JUMPING_CLOCK = `const now = Date.now;
Deno.addSignalListener("SIGWINCH", () => { Date.now = () => now() + 3_600_000; Deno.stdout.writeSync(new TextEncoder().encode("jumped")); });`;

const TIMED = actor(
  'await scans.timescan({ countTime: 0.01, detectors: ["diode1"], duration: 1800, save: false });',
  "timeEstimate: () => 1800,",
);

Deno.test("the queue", async (t) => {
  await using site = await makeSite({
    "plugins/jobs/job.ts": JOB,
    "plugins/samplescan/timed.ts": TIMED,
    "clock.js": JUMPING_CLOCK,
  });
  let agent = await site.serve();
  const append = (tag, more) => agent.start("jobs/job", { tag, enqueue: true, ...more });
  const waiting = async () => (await agent.get("/queue")).stack.map(({ args, name }) => args.tag ?? name);
  const history = async (count) => (await agent.get("/queue/history")).rows.slice(0, count).reverse();

  await t.step("runs at a site's first start, and keeps what is appended while it is paused", async () => {
    assert.equal((await agent.ended(await append("first"))).status, "finished");
    await agent.put("/queue", { state: false });
    for (const tag of "abcd") await append(tag);
    const { running, ready, current, estimate } = await agent.get("/queue");
    assert.deepEqual([await waiting(), running, ready, current, estimate], [[..."abcd"], false, true, null, 40]);
  });

  await t.step("runs an item that is not enqueued even while it is paused, and nothing else", async () => {
    await agent.finish("jobs/job", { tag: "now" });
    assert.deepEqual(await waiting(), [..."abcd"]);
  });

  await t.step("is reordered and edited, and stays so through a kill", async () => {
    const [a, b, , d] = (await agent.get("/queue")).stack.map(({ uid }) => uid);
    await agent.post("/queue/move", { uid: d, position: 0 });
    await agent.post("/queue/move", { uid: a, position: 99 });
    await agent.delete(`/queue/${b}`);
    await agent.post("/queue/sleep", { time: 0.05 });
    await agent.post("/queue/pause");
    await append("e");
    await agent.kill();
    agent = await site.serve({ preload: site.at("clock.js") });
    assert.deepEqual(await waiting(), ["d", "c", "a", "sleep", "pause", "e"]);
    assert.equal((await agent.call("GET", `/queue/${b}`)).status, 404);
  });

  await t.step("runs its items in order, one at a time, up to a pause", async () => {
    await agent.put("/queue", { state: true });
    await until(() => agent.get("/queue").then(({ running, current }) => !running && !current));
    const ran = (await history(6)).filter(({ args }) => args.tag !== "now").sort((a, b) => a.started - b.started);
    assert.deepEqual(ran.map(({ args, name }) => args.tag ?? name), ["d", "c", "a", "sleep", "pause"]);
    assert.ok(ran.every(({ started }, index) => index === 0 || started >= ran[index - 1].ended));
    assert.deepEqual([await waiting(), (await agent.get("/queue?status=Finished")).all[0].name], [["e"], "pause"]);
    await agent.delete("/queue");
    assert.deepEqual(await waiting(), []);
  });

  await t.step("pauses on a failure, unless it is told not to", async () => {
    const [failing, next] = [await append("bad", { fail: true }), await append("next")];
    await agent.put("/queue", { state: true });
    assert.equal((await agent.ended(failing)).status, "failed");
    assert.deepEqual([(await agent.get("/queue")).running, await waiting()], [false, ["next"]]);
    await agent.patch("/queue", { setting: "pause_on_fail", value: false });
    await agent.post("/queue/move", { uid: await append("bad", { fail: true }), position: 0 });
    await agent.put("/queue", { state: true });
    assert.equal((await agent.ended(next)).status, "finished");
  });

  await t.step("starts nothing more after an abort", async () => {
    const uid = await append("long", { wait: true });
    await agent.printed(uid, "began");
    await agent.start("jobs/job", { tag: "urgent" });
    assert.equal((await agent.call("POST", "/queue/move", { uid, position: 1 })).status, 409);
    await agent.post("/queue/kill");
    assert.deepEqual([(await agent.ended(uid)).error, await waiting(), (await agent.get("/queue")).running], [
      "Aborted by operator.",
      ["urgent"],
      false,
    ]);
  });

  await t.step("times a scan, and what is left of its item, whatever the wall clock does", async () => {
    await agent.delete("/queue");
    const uid = await agent.start("samplescan/timed");
    const points = async () => (await agent.get("/scans")).rows[0]?.points;
    await until(points);
    agent.process.signal("SIGWINCH");
    await until(() => agent.process.stdout.includes("jumped"));
    const before = await points();
    await until(async () => await points() > before + 10, "the scan to go on");
    const { estimate } = await agent.get("/queue");
    assert.ok(estimate > 900 && estimate < 1800, `${estimate} s are left`);
    await agent.post("/queue/kill");
    const { scans: [{ scanid }] } = await agent.ended(uid);
    assert.ok((await agent.get(`/scans/data/${scanid}`)).data.elapsed_time.data.at(-1) < 900);
  });
});

Deno.test("any sequence of changes leaves the stored order equal to the one that was answered", async () => {
  using folder = tempFolder();
  const store = new Store(folder.path);
  const neverSuspended = { changes: new Topic(), reason: null };
  const open = () => new Queue(new ItemStore(store), store, {}, neverSuspended, {}, new Log());
  const [queue, random] = [open(), seeded(11)];
  const uids = ({ waiting }) => waiting.map(({ uid }) => uid);
  for (let step = 0; step < 400; step++) {
    const choice = queue.waiting.length < 3 ? 0 : step > 300 ? 3 : random.below(3);
    if (choice === 0) {
      await queue.add({ mode: random.pick(["append", "first", "next"]), origin: { sessionid: null }, args: {} });
    } else if (choice === 1) await queue.move(random.pick(uids(queue)), random.below(queue.waiting.length + 1));
    // Moving to one place again and again halves the gap there until it has no digits left.
    else if (choice === 3) await queue.move(uids(queue).at(-1), 1);
    else await queue.remove("ada", () => [random.pick(queue.waiting)]);
    assert.deepEqual(uids(open()), uids(queue));
  }
  await store.close();
});

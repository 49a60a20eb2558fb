// What a long queue costs, and what it says of its time.
import assert from "node:assert/strict";
import FakeTimers from "@sinonjs/fake-timers";
import { OpenEdits } from "../../core/actors/open-edits.ts";
import { timeLeft } from "../../core/actors/time-left.ts";
import { Answers } from "../../core/actors/walk.ts";
import { Topic } from "../../core/base/async.ts";
import { until } from "../support/basics.ts";
import { makeSite, useInProcess, useLeanSites } from "../support/site.ts";

useInProcess();
useLeanSites();

/** It runs in this process, and so can count for the test, and wait for it. */
const POLICY = `import { definePolicy, refuse, v } from "gimlet";
export default definePolicy({
  name: "counted",
  values: v.object({}),
  commands: {
    async sample({ name }) {
      globalThis.watched.asked.push(name);
      if (name === "slow") await globalThis.watched.disk;
      return name === "bad" ? refuse("No such sample.") : { state: { name } };
    },
  },
  locate({ state: { name = "first" }, site }) {
    const rootPath = site.dataRoot + "/" + name;
    return { rootPath, filename: rootPath + "/data.h5", imagesPath: rootPath + "/i_", collection: name };
  },
});`;

Deno.test("a long queue", async (t) => {
  const watched = globalThis.watched = { asked: [] };
  await using site = await makeSite({ "policies/counted.ts": POLICY });
  site.write(
    "config/app.yml",
    site.read("config/app.yml").replace(/^saving:.*\n( .*\n)*/m, "saving: { policy: counted }\n"),
  );
  const agent = await site.serve();
  await agent.put("/queue", { state: false });
  const change = (name) => agent.start("saving/sample", { name, enqueue: true });
  async function askedFor(work) {
    watched.asked = [];
    await work();
    await agent.waiting();
    return watched.asked;
  }
  const rows = Array.from({ length: 100 }, (_, index) => `s${index},loopscan,1,0.001`);
  await agent.post("/queue/batch?skip_dry_run=true", ["sample,actor,npoints,count_time", ...rows].join("\n"));
  const stack = await agent.waiting();

  await t.step("the policy is asked about what has changed, and not about the rest", async () => {
    assert.deepEqual(await askedFor(() => change("last")), ["last"]);
    assert.deepEqual(
      await askedFor(() => agent.patch(`/queue/${stack[1].uid}`, { args: { npoints: 2, count_time: 0.001 } })),
      [],
    );
    const swap = { uid: stack[100].uid, position: 99, keep_samples: true };
    assert.deepEqual(await askedFor(() => agent.post("/queue/move", swap)), ["s50", "s49", "s51"]);
    const { uid } = await agent.post("/queue/pause");
    await agent.post("/queue/move", { uid, position: 4 });
    assert.deepEqual(
      await askedFor(() => agent.put("/queue", { state: true }).then(() => agent.ended(uid))).then((names) =>
        names.filter((name) => !/^s[01]$/.test(name))
      ),
      [],
    );
  });

  await t.step("it is given in pages, or whole", async () => {
    const whole = await agent.get("/queue");
    const page = await agent.get("/queue?offset=150&limit=20");
    assert.equal(whole.stack.length, 197);
    assert.deepEqual(page, {
      ...whole,
      offset: 150,
      stack: whole.stack.slice(150, 170),
      all: whole.stack.slice(150, 170),
    });
    assert.deepEqual((await agent.put("/queue?limit=0", { state: false })).stack, []);
  });

  await t.step("a change is checked and answered while the policy is stuck at one ahead", async () => {
    await change("slow");
    const disk = Promise.withResolvers();
    watched.disk = disk.promise;
    await agent.post("/saving/sample", { name: "another" });
    const uid = await change("behind");
    assert.match((await agent.call("POST", "/saving/sample", { name: "bad", enqueue: true })).body.error, /No such/);
    assert.ok((await agent.get("/queue?limit=0")).forecast_pending);
    disk.resolve();
    const last = (await agent.waiting()).at(-1);
    assert.deepEqual([last.uid, last.saving.sample], [uid, "behind"]);
  });

  await t.step("an endless scan is not counted as taking no time", async () => {
    await agent.delete("/queue");
    await agent.start("samplescan/timescan", { enqueue: true });
    await agent.post("/queue/batch", "actor\ntimescan");
    await agent.post("/queue/sleep", { time: 5 });
    const { estimate, unestimated } = await agent.get("/queue");
    assert.deepEqual([estimate, unestimated], [5, 2]);
  });

  await t.step("the queue waits for an edit", async () => {
    await agent.delete("/queue");
    const { uid } = await agent.post("/queue/sleep", { time: 1000 });
    await agent.put(`/queue/${uid}/editing`, { editing: true });
    const { current, editing } = await agent.put("/queue", { state: true });
    assert.deepEqual([current, editing], [null, [uid]]);
    await agent.patch(`/queue/${uid}`, { args: { time: 0 } });
    await agent.put(`/queue/${uid}/editing`, { editing: false });
    await until(async () => (await agent.get(`/queue/${uid}`)).status === "finished");
  });
});

function virtualClock() {
  const clock = FakeTimers.install({ toFake: ["performance", "setTimeout", "clearTimeout"] });
  return Object.assign(clock, { [Symbol.dispose]: () => clock.uninstall() });
}

Deno.test("the time left does not count a suspension or a question as work", () => {
  using clock = virtualClock();
  const item = { component: "samplescan", estimate: 100, progress: null };
  const queue = { events: new Topic(), active: [item] };
  const left = timeLeft(queue);
  function after(seconds, change) {
    clock.tick(seconds * 1000);
    queue.events.emit({ type: "changed", item: Object.assign(item, change) });
    return left(item);
  }
  assert.equal(after(5, { suspended: "No beam." }), 95);
  assert.equal(after(3600, { suspended: null }), 95);
  assert.equal(after(15, { progress: 0.5, question: {} }), 20);
  assert.equal(after(600, { question: undefined }), 20);
});

Deno.test("a slow policy's answers outlast their making, and a forgotten edit lapses", () => {
  using clock = virtualClock();
  const answers = new Answers();
  const edits = new OpenEdits(() => {});
  edits.set("item", true);
  clock.tick(60_000);
  answers.spentMs = 60_000;
  assert.deepEqual([answers.expired, edits.has("item")], [false, true]);
  clock.tick(600_000);
  assert.deepEqual([answers.expired, edits.has("item")], [true, false]);
});

// An item belongs to its sample, whatever is done to the queue.
import assert from "node:assert/strict";
import * as fc from "fast-check";
import { actor, makeSite, useInProcess, useLeanSites } from "../support/site.ts";

useInProcess();
useLeanSites();

/** It gives the sample that a scan of its own would be saved under. */
const PROBE = actor(
  `return { tag: args.tag, sample: (await context.saving.get()).sample };`,
  "schema: v.object({ tag: v.string() }),",
);

async function bench() {
  const site = await makeSite({ "plugins/samplescan/probe.ts": PROBE });
  const agent = await site.serve();
  await agent.put("/queue", { state: false });
  const word = ({ name, args }) => args.tag ?? (name === "dataset" ? `/${args.name ?? ""}` : args.name ?? name);
  return {
    agent,
    /** Capitals are samples, /x is a dataset, and the rest are items. */
    async fill(words) {
      await agent.delete("/queue");
      for (const word of words.split(" ")) {
        if (word === "wait") await agent.post("/queue/sleep", { time: 0 });
        else if (/^[a-z]/.test(word)) await agent.start("samplescan/probe", { tag: word, enqueue: true });
        else {await agent.start(`saving/${word[0] === "/" ? "dataset" : "sample"}`, {
            name: word.replace("/", ""),
            enqueue: true,
          });}
      }
    },
    words: async () => (await agent.waiting()).map(word).join(" "),
    uidOf: async (name) => (await agent.waiting()).find((item) => word(item) === name).uid,
    move: (uid, position) => agent.post("/queue/move", { uid, position, keep_samples: true }),
    async drain() {
      const waiting = await agent.waiting();
      await agent.put("/queue", { state: true });
      const ended = await Promise.all(waiting.map(({ uid }) => agent.ended(uid)));
      await agent.put("/queue", { state: false });
      return ended;
    },
    [Symbol.asyncDispose]: () => site[Symbol.asyncDispose](),
  };
}

Deno.test("groups in the queue", async (t) => {
  await using queue = await bench();
  const { agent, fill, words, uidOf, move, drain } = queue;
  await agent.post("/saving/sample", { name: "Now", description: "as it came" });

  await t.step("a group moves as one, and no group is split", async () => {
    const cases = [
      ["A a B b C c", "c", 3, "A a C c B b"],
      ["A a B b C c", "c", 4, "A a C c B b"],
      ["A a1 a2 B b", "A", 1, "B b A a1 a2"],
      ["A a1 a2 B b", "B", 2, "B b A a1 a2"],
      ["A a1 a2", "a2", 0, "A a2 a1"],
      ["A a1 a2", "a1", 0, "A a1 a2"],
      ["A a1 a2 B b1 b2", "b1", 3, "B b1 A a1 a2 B b2"],
      ["A a1 a2 B b", "a2", 3, "A a1 B b A a2 B"],
      ["n1 n2 B b", "b", 0, "B b Now n1 n2 B"],
      ["A /cold a1 /hot a2", "a2", 3, "A /hot a2 /cold a1"],
      ["A a B /cold b1 /hot b2", "b2", 1, "B /hot b2 A a B /cold b1"],
      ["A a B b wait", "wait", 1, "A wait a B b"],
    ];
    for (const [before, name, position, after] of cases) {
      await fill(before);
      await move(await uidOf(name === "wait" ? "sleep" : name), position);
      assert.equal(await words(), after.replace("wait", "sleep"), `${name} of ${before} to ${position}`);
    }
  });

  await t.step("the sample in force keeps its description, and a change its conditions", async () => {
    await fill("n B b");
    await move(await uidOf("B"), 0);
    assert.deepEqual((await agent.waiting())[2].args, { name: "Now", description: "as it came" });
    await fill("A a mount B b1 b2");
    await agent.patch(`/queue/${await uidOf("B")}`, { depends_on: [await uidOf("mount")] });
    const { body } = await agent.call("POST", "/queue/move", {
      uid: await uidOf("b2"),
      position: 0,
      keep_samples: true,
    });
    assert.match(body.error, /would come before probe, which it depends on/);
    assert.equal(await words(), "A a mount B b1 b2");
  });

  await t.step(
    "an item whose change is gone is skipped wherever it is moved, and is repeated only by choice",
    async () => {
      await fill("A a B b1 b2 C c");
      await agent.delete(`/queue/${await uidOf("B")}`);
      const uid = await uidOf("b1");
      await move(uid, 5);
      assert.match((await agent.call("POST", `/queue/${uid}/again`)).body.error, /not known which sample/);
      await agent.patch(`/queue/${await uidOf("b2")}`, { sample: "B" });
      const ended = (await drain()).filter(({ name }) => name === "probe");
      assert.deepEqual(ended.map(({ result, skipped }) => skipped || result.sample), ["A", "B", "C", true]);
      await agent.post(`/queue/${uid}/again`, { anywhere: true });
      assert.equal(await words(), "b1");
    },
  );

  await t.step("an item that was skipped with its change runs again under that sample", async () => {
    await fill("gone D d");
    await agent.patch(`/queue/${await uidOf("D")}`, { depends_on: [await uidOf("gone")] });
    await agent.delete(`/queue/${await uidOf("gone")}`);
    const [, { uid, skipped }] = await drain();
    assert.ok(skipped);
    await agent.post(`/queue/${uid}/again`);
    assert.equal(await words(), "D d C");
  });

  await t.step("no sequence of moves, copies, edits, removals and Run again changes an item's sample", async () => {
    const kinds = ["move", "move", "move", "copy", "edit", "elsewhere", "rename", "remove", "again", "run"];
    const steps = fc.array(fc.tuple(fc.constantFrom(...kinds), fc.nat(50), fc.nat(50)), {
      minLength: 10,
      maxLength: 16,
    });
    let checked = 0;
    const property = fc.asyncProperty(steps, async (steps) => {
      await agent.post("/saving/sample", { name: "N" });
      await fill("n1 n2 A a1 a2 B /cold b1 /hot b2 wait C c");
      const probes = (items) => items.filter(({ name }) => name === "probe");
      /** The sample that someone has chosen for each item. */
      const chosen = new Map(probes(await agent.waiting()).map(({ uid, args }) => [uid, args.tag[0].toUpperCase()]));
      const history = [];
      function judge(ended) {
        for (const { uid, status, error, result, saved_under } of probes(ended)) {
          assert.equal(status, "finished", error);
          assert.deepEqual([result.sample, saved_under.sample], [chosen.get(uid), chosen.get(uid)]);
          history.push(uid);
          checked++;
        }
      }
      for (const [kind, first, second] of steps) {
        const stack = await agent.waiting();
        const pick = (items) => items[first % items.length];
        const [row, item, change] = [
          pick(stack),
          pick(probes(stack)),
          pick(stack.filter(({ name }) => name === "sample")),
        ];
        const repeat = async (uid) => chosen.set((await agent.post(`/queue/${uid}/again`)).uid, chosen.get(uid));
        const other = "ABXY"[second % 4];
        if (kind === "move" && row) await move(row.uid, second % stack.length);
        if (kind === "copy" && item) await repeat(item.uid);
        if (kind === "again" && history.length) await repeat(pick(history));
        if (kind === "edit" && item) await agent.patch(`/queue/${item.uid}`, { args: { tag: `t${second}` } });
        if (kind === "remove" && row) await agent.delete(`/queue/${row.uid}?group=true`);
        if (kind === "elsewhere" && item) {
          await agent.patch(`/queue/${item.uid}`, { sample: other });
          chosen.set(item.uid, other);
        }
        if (kind === "rename" && change) {
          await agent.patch(`/queue/${change.uid}`, { args: { name: other } });
          const below = stack.slice(stack.indexOf(change) + 1);
          const end = below.findIndex(({ name }) => name === "sample");
          for (const { uid } of below.slice(0, end < 0 ? undefined : end)) chosen.set(uid, other);
        }
        if (kind === "run" && row) {
          const { uid } = await agent.post("/queue/pause");
          await move(uid, stack.indexOf(row));
          await agent.put("/queue", { state: true });
          await agent.ended(uid);
          judge(await Promise.all(stack.slice(0, stack.indexOf(row)).map(({ uid }) => agent.ended(uid))));
        }
        for (const { uid, saving } of probes(await agent.waiting())) assert.equal(saving.sample, chosen.get(uid));
      }
      judge(await drain());
    });
    const numRuns = Number(Deno.env.get("GIMLET_TEST_RUNS") ?? 6);
    await fc.assert(property, { seed: 1, numRuns, endOnFailure: true });
    assert.ok(checked > 3 * numRuns);
  });
});

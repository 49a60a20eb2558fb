// Changes of the saving in the queue, dependencies, edits, and who hears of trouble.
import assert from "node:assert/strict";
import { exists } from "../../core/base/files.ts";
import { until } from "../support/basics.ts";
import { actor, example, makeSite, useInProcess } from "../support/site.ts";

useInProcess();

const GUARDED = `import { defineComponent } from "gimlet";
const heard = [];
export default defineComponent({
  routes: (route) => [
    route.get("/heard", { handle: () => ({ heard }) }),
    route.actor("/heat", "heat", {
      permission: "oven",
      preprocess: ({ input }) => ({ extras: { kelvin: input.celsius + 273 } }),
      onSuccess: ({ result }) => heard.push(result),
      onRemove: () => heard.push("never ran"),
    }),
  ],
});`;

Deno.test("a night in the queue", async (t) => {
  const posts = [];
  let refusals = 1;
  await using hook = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    const body = await request.json();
    if (refusals-- > 0) return new Response(null, { status: 503 });
    posts.push(body);
    return new Response();
  });
  await using site = await makeSite({
    "plugins/samplescan/mount.ts": actor(`throw new Error("The gripper is empty");`, "metatype: null,"),
    "plugins/oven/component.ts": GUARDED,
    "plugins/oven/heat.ts": actor(
      "return context.extras.kelvin;",
      "schema: v.object({ celsius: v.number() }), extras: v.object({ kelvin: v.number() }), metatype: null,",
    ),
    "plugins/webhook/component.ts": example("components/webhook/component.ts"),
    "config/webhook.yml": example("components/webhook.yml").replaceAll("8065", hook.addr.port),
  });
  let agent = await site.serve();
  const pause = () => agent.put("/queue", { state: false });
  const count = (more, who = agent) =>
    who.start("samplescan/ct", { count_time: 0.01, save: true, enqueue: true, ...more });
  const change = (what, name, more, who = agent) => who.start(`saving/${what}`, { name, enqueue: true, ...more });
  const stack = () => agent.waiting();
  const places = async () => (await stack()).map(({ saving }) => saving && `${saving.sample}/${saving.dataset}`);
  /** Starts the queue, and gives the items that were waiting as they have ended. */
  async function drain() {
    const waiting = await stack();
    await agent.put("/queue", { state: true });
    const ended = await Promise.all(waiting.map(({ uid }) => agent.ended(uid)));
    await pause();
    return ended;
  }
  async function refused(status, pattern, ...call) {
    const answer = await (typeof call[0] === "string" ? agent : call.shift()).call(...call);
    assert.equal(answer.status, status, answer.body.error);
    assert.match(answer.body.error, pattern);
  }
  await pause();

  await t.step("each scan is saved where its row said, through a restart", async () => {
    const before = await agent.get("/saving");
    for (const name of ["A", "B", "A"]) {
      await change("sample", name);
      await count();
    }
    await change("dataset");
    await agent.start("samplescan/move", { targets: { samx: 0.1 }, enqueue: true });
    await change("dataset");
    await count();
    await refused(400, /cannot be used/, "POST", "/saving/sample", { name: "a/b", enqueue: true });
    const expected = [
      "A/0001",
      "A/0001",
      "B/0001",
      "B/0001",
      "A/0002",
      "A/0002",
      "A/0003",
      "A/0003",
      "A/0003",
      "A/0003",
    ];
    assert.deepEqual(await places(), expected);
    assert.deepEqual(await agent.get("/saving"), before);
    const foreseen = (await stack()).filter(({ name }) => name === "ct").map(({ saving }) => saving.filename);
    assert.ok(!foreseen.some(exists));

    await agent.stop();
    agent = await site.serve();
    assert.deepEqual((await drain()).flatMap(({ scans }) => scans.map(({ filename }) => filename)), foreseen);
  });

  await t.step("what depends on a failed mounting is skipped, and the next sample runs", async () => {
    const mount = await agent.start("samplescan/mount", { enqueue: true });
    const sample = await change("sample", "C", { depends_on: [mount] });
    const scan = await count();
    await change("sample", "D");
    await count();
    assert.deepEqual((await agent.get(`/queue/${scan}`)).depends_on, [sample]);
    await refused(400, /depends_on: There is no queue item/, "POST", "/samplescan/ct", { depends_on: ["typo"] });
    await refused(409, /would come before mount/, "POST", "/queue/move", { uid: sample, position: 0 });

    await agent.put("/queue", { state: true });
    assert.equal((await agent.ended(mount)).status, "failed");
    const warnings = (await stack()).map(({ warning }) => warning);
    assert.deepEqual(warnings, [
      "It will be skipped. It depends on mount, which failed.",
      "It will be skipped. It depends on the change of sample to C, which was skipped.",
      null,
      null,
    ]);
    const ended = await drain();
    assert.deepEqual(ended.map(({ status, skipped }) => [status, skipped]), [
      ["aborted", true],
      ["aborted", true],
      ["finished", false],
      ["finished", false],
    ]);
    assert.equal(ended[0].error, "Skipped. It depends on mount, which failed.");
    assert.match(ended[3].scans[0].filename, /D_0001\.h5$/);
  });

  await t.step(
    "a moved item belongs to the sample that it stands behind, and one whose change is gone to none",
    async () => {
      const [e, first, f, second] = [
        await change("sample", "E"),
        await count(),
        await change("sample", "F"),
        await count(),
      ];
      await agent.post("/queue/move", { uid: second, position: 1 });
      assert.deepEqual(await places(), ["E/0001", "E/0001", "E/0001", "F/0001"]);
      assert.deepEqual((await stack()).map(({ depends_on }) => depends_on), [[], [e], [e], []]);
      await agent.delete(`/queue/${e}`);
      await agent.delete(`/queue/${f}`);
      await agent.patch(`/queue/${first}`, { depends_on: [] });
      const [skipped, kept] = await drain();
      assert.match(skipped.error, /Skipped.*removed/);
      assert.match(kept.scans[0].filename, /D_0001\.h5$/);
    },
  );

  await t.step("an urgent item waits for what it depends on, and the history goes by the end", async () => {
    const slow = await count();
    const urgent = await count({ enqueue: false, depends_on: [slow] });
    const { uid: early } = await agent.finish("samplescan/ct", { count_time: 0.01 });
    assert.deepEqual((await drain()).map(({ status }) => status), ["finished", "finished"]);
    assert.deepEqual((await agent.get("/queue/history?per_page=3")).rows.map(({ uid }) => uid), [urgent, slow, early]);
  });

  await t.step("an item on one sample says that it will be saved under another", async () => {
    const { sampleid } = await agent.post("/metadata/samples", { name: "FeO_film" });
    await count({ sampleid });
    const warning = "It is on the sample FeO_film, but its scans are saved under D.";
    assert.equal((await stack())[0].warning, warning);
    assert.equal((await drain())[0].warning, warning);
  });

  await t.step("an edit is checked as a submission is, and what is shown runs", async () => {
    const sample = await change("sample", "G");
    const scan = await agent.start("samplescan/loopscan", { npoints: 1, count_time: 0.01, enqueue: true });
    const heat = await agent.start("oven/heat", { celsius: 20, enqueue: true });
    await refused(400, /npoints/, "PATCH", `/queue/${scan}`, { args: { npoints: -1 } });
    await refused(400, /cannot be used/, "PATCH", `/queue/${sample}`, { args: { name: "a/b" } });
    await refused(409, /would come before/, "PATCH", `/queue/${scan}`, { depends_on: [heat] });
    await agent.patch(`/queue/${sample}`, { args: { name: "H" } });
    const edited = await agent.patch(`/queue/${scan}`, { args: { npoints: 3, count_time: 0.01 } });
    assert.deepEqual([edited.args.npoints, (await stack())[1].saving.sample], [3, "H"]);
    await agent.patch(`/queue/${heat}`, { args: { celsius: 100 } });
    await agent.start("oven/heat", { celsius: 0, enqueue: true, depends_on: [await count()] });
    await agent.delete(`/queue/${(await stack())[3].uid}`);
    const [, scanned] = await drain();
    assert.equal((await agent.get(`/scans/${scanned.scans[0].scanid}`)).points, 3);
    await until(async () => (await agent.get("/oven/heard")).heard.length === 2);
    assert.deepEqual((await agent.get("/oven/heard")).heard, [373, "never ran"]);
    await refused(409, /is finished/, "PATCH", `/queue/${scan}`, { args: {} });
  });

  await t.step("a change has the rights of whoever queued it", async () => {
    const ada = await agent.login("ada", { proposal: "HG-123", permissions: ["oven"] });
    const bob = await agent.login("bob", { proposal: "ma5" });
    assert.equal(ada.session.session, "hg123-1");
    const ofStaff = await count();
    await agent.delete("/session/current/control");
    await ada.takeBaton();
    await refused(403, /by staff/, ada, "PATCH", `/queue/${ofStaff}`, { args: {} });
    await refused(403, /another beamline session/, ada, "POST", "/saving/proposal", { name: "ma5", enqueue: true });
    await change("proposal", "HG-123", {}, ada);
    const secret = await change("sample", "secret", {}, ada);
    await count({}, ada);
    await ada.delete("/session/current/control");
    await bob.takeBaton();
    await count({}, bob);
    await refused(403, /another beamline session/, bob, "PATCH", `/queue/${secret}`, { args: { name: "mine" } });
    assert.doesNotMatch(JSON.stringify(await bob.get("/queue")), /secret|hg123/i);
    const [ofAda, ofBob] = (await stack()).slice(-2);
    assert.deepEqual([ofAda.saving.proposal, ofBob.saving.proposal, ofBob.depends_on], ["hg123", "ma5", []]);
    await ada.call("POST", "/session/current/control");
    await agent.takeBaton();
    const files = (await drain()).slice(-2).map(({ scans }) => scans[0].filename);
    assert.deepEqual(files, [ofAda.saving.filename, ofBob.saving.filename]);
  });

  await t.step("the example posts failures, suspensions and requests to a webhook, and tries again", async () => {
    await agent.post("/queue/suspend", { reason: "filling the dewar" });
    await agent.post("/queue/resume");
    await until(() => posts.length === 4, "four posts");
    assert.deepEqual(posts.map(({ type }) => type), ["failure", "baton_request", "suspension", "resumption"]);
    assert.match(posts[0].text, /^ID00: mount failed: .*The gripper is empty/);
    assert.equal(posts[1].text, "ID00: ada asks for the baton.");
    assert.equal(posts[2].text, "ID00: Suspended by operator: filling the dewar");
  });
});

// All that one user makes is marked, and a user of another proposal finds no mark anywhere.
import assert from "node:assert/strict";
import { CORE_NAMESPACES } from "../../core/http/socket-events.ts";
import { until } from "../support/basics.ts";
import { actor, clientOf, makeSite, useInProcess } from "../support/site.ts";
import { socketClient } from "../support/sockets.ts";
import { routesOf, Sweep } from "./sweep.ts";

useInProcess();

const MARKS = /zebra[a-z\d]*/gi;
const KINDS = "1 sample dataset remark argument output progress title comment value result error cleanup preset " +
  "cache sessioncache token news setup";

const WORK = `import { defineParameters, parameter } from "gimlet";
const after = () => { throw new Error("zebracleanup"); };
` + actor(
  `console.log("zebraoutput");
  context.progress(0.5, "zebraprogress");
  context.set("kept", "zebravalue");
  const options = { countTime: 0.02, detectors: ["diode1"], title: "zebratitle", comments: ["zebracomment"] };
  await (args.how === "endless" ? scans.timescan(options) : scans.loopscan({ ...options, npoints: 2 }));
  if (args.how === "fails") throw new Error("zebraerror");
  return "zebraresult";`,
  `schema: v.object({ text: v.string(), how: v.optional(v.string()),
    more: defineParameters("More", { unsafe: parameter(v.optional(v.boolean()), { before() {}, after }) }) }),`,
);

const NOTES = `import { defineComponent } from "gimlet";
export default defineComponent({
  routes: (route) => [route.get("/feed", { handle: async ({ scans }) => (await scans.get(1)).title })],
  on: { tell: (text, { emit }) => emit("told", text) },
});`;

/** A script's token, which outlasts a sweep's logging out. */
async function scriptOf(user, url, label) {
  const { id, token } = await user.post("/tokens", { label });
  return { ...clientOf(url, token), id };
}

Deno.test("a user of another proposal finds nothing", async (t) => {
  await using site = await makeSite({
    "plugins/samplescan/work.ts": WORK,
    "plugins/notes/component.ts": NOTES,
    "config/notes.yml": "permissions: { services: [data] }",
  });
  const staff = await site.serve({ baton: false });
  const { url } = staff;
  const [alice, login] = await Promise.all([
    staff.login("alice", { proposal: "zebra1" }),
    staff.login("bob", { proposal: "hg2" }),
  ]);
  const [script, bob] = [await scriptOf(alice, url, "zebratoken"), await scriptOf(login, url, "plain")];
  await bob.post("/metadata/sessions/select", { session: login.session.session });
  await script.get("/queue");

  const routes = await routesOf(staff);
  const reads = routes.filter(({ method }) => method === "GET");
  const namespaces = [...CORE_NAMESPACES, ...Object.keys(await staff.get("/config")).map((name) => `/${name}`)];
  await using alicesSocket = socketClient(url);
  await using bobsSocket = socketClient(url);
  await Promise.all([alicesSocket.connect(alice.token, namespaces), bobsSocket.connect(bob.token, namespaces)]);

  const { session } = alice.session;
  const { schema } = (await staff.get("/actors?load=false")).rows.find(({ actor }) => actor === "work");
  const uid = [];
  const targets = {
    inPaths: { uid, session: [session], id: ["cam1", "samx", script.id], name: [schema], login: ["alice"] },
    fields: { session, sampleid: 1, subsampleid: 1, channel: "diode1", from: "start", saved: true, status: "all" },
  };
  using bobs = new Sweep(url, bob.token, targets);
  using alices = new Sweep(url, alice.token, targets);
  await bobs.over(
    reads.filter(({ responses }) => /ndjson|event-stream/.test(Object.keys(responses[200]?.content ?? {}))),
  );

  async function assertNothingFound() {
    const found = bobs.answers.flatMap((answer) => {
      // A refusal may repeat the name that it was asked for.
      const text = answer.request.includes(session) ? answer.text.replaceAll(session, "") : answer.text;
      answer.text = "";
      const broke = answer.status === 500 ? [text] : [];
      return [...new Set(text.match(MARKS)), ...broke].map((mark) => `${answer.request}: ${mark}`);
    });
    for (const heard of await bobsSocket.all()) if (JSON.stringify(heard).match(MARKS)) found.push(heard);
    assert.deepEqual(found, []);
  }

  await alice.takeBaton();
  await alice.post("/saving/proposal", { name: "zebra1" });
  await alice.post("/saving/sample", { name: "zebrasample" });
  await alice.post("/saving/dataset", { name: "zebradataset" });
  const { sampleid } = await alice.post("/metadata/samples", { name: "zebrasample", comments: "zebraremark" });
  await alice.post("/metadata/subsamples", { sampleid, type: "poi", x: 1, y: 2 });
  await alice.post(`/schema/preset/${schema}`, { preset: "zebrapreset", data: { text: "zebraargument" } });
  await alice.patch("/metadata/users/cache", { cache: { note: "zebracache" } });
  await alice.patch(`/metadata/sessions/${session}/cache`, { cache: { note: "zebrasessioncache" } });
  await alicesSocket.call("/notes", "tell", "zebranews");
  await alice.finish("setups/save", { name: "zebrasetup" });
  const work = (more) => alice.start("samplescan/work", { text: "zebraargument", sampleid, ...more });
  for (const how of ["well", "fails"]) uid.push((await alice.ended(await work({ how }))).uid);
  uid.push(await work({ how: "endless", more: { unsafe: true } }), await work({ enqueue: true }));
  await until(async () => (await alice.get("/scans/status")).scanid);
  targets.fields.uid = uid[2];

  await t.step("while the first user finds every kind of mark in the same way", async () => {
    await alices.over(reads);
    await alice.post("/queue/kill");
    await alice.ended(uid[2]);
    await alices.over(reads.filter(({ path }) => path === "/api/queue"));
    const marks = JSON.stringify([alices.answers.map(({ text }) => text), await alicesSocket.all()]).match(MARKS);
    assert.deepEqual(KINDS.split(" ").filter((kind) => !marks.includes(`zebra${kind}`)), []);
    await alice.put("/queue", { state: false });
    uid.push(targets.fields.uid = await work({ how: "endless", more: { unsafe: true } }));
    await until(async () => (await alice.get("/scans/status")).scanid);
  });

  const OWN = ["samples/1", "subsamples/1", "users/cache", `sessions/${session}/cache`].map((to) => `/metadata/${to}`);
  const belongings = () => Promise.all([...OWN, "/tokens", `/schema/${schema}`].map((path) => alice.get(path)));
  const before = await belongings();

  await t.step("without the baton, while the first user's scan runs", async () => {
    const answers = await bobs.over(routes, () => bob.delete("/session/current/control"));
    assert.ok(answers.every(({ route, status }) => status !== 401 || route["x-access"].includes("public")));
    await assertNothingFound();
  });

  await t.step("with the baton, while the first user's clean-up holds the queue", async () => {
    await alice.post("/queue/kill");
    await alice.ended(targets.fields.uid);
    assert.match((await alice.get("/queue")).held, /zebracleanup/);
    await alice.delete("/session/current/control");
    await bobs.over(routes, bob.takeBaton);
    await assertNothingFound();
    assert.deepEqual(await belongings(), before);
  });

  await t.step("after scans of their own, when the first user has been removed", async () => {
    await staff.delete("/users/alice");
    await bob.takeBaton();
    await bob.call("POST", "/queue/resume", {});
    await bob.post("/stop");
    await bob.delete("/queue");
    await bob.put("/queue", { state: true });
    const { scans: [{ scanid }] } = await bob.finish("samplescan/loopscan", { npoints: 1, count_time: 0 });
    const file = await bob.call("GET", `/scans/file/${scanid}`);
    assert.deepEqual([file.status, file.body.match(MARKS)], [200, null]);
    await bobs.over(reads);
    await assertNothingFound();
  });

  await t.step("and once removed, neither user has any route, stream or socket left", async () => {
    assert.ok(bobs.answers.some(({ open }) => open) && await bobsSocket.isConnected());
    await staff.delete("/users/bob");
    for (const [sweep, socket] of [[alices, alicesSocket], [bobs, bobsSocket]]) {
      await until(() => !sweep.answers.some(({ open }) => open), "the streams to end", 20);
      await until(async () => !await socket.isConnected(), "the sockets to close", 20);
      const answers = await sweep.over(routes);
      const admitted = answers.filter(({ route, status }) => !route["x-access"].includes("public") && status !== 401);
      assert.deepEqual(admitted.map(({ request }) => request), []);
      assert.deepEqual(answers.filter(({ text }) => text.match(MARKS)).map(({ request }) => request), []);
    }
    await assertNothingFound();
    assert.ok((await bobsSocket.connect(bob.token, namespaces)).refused.length > 0);
  });
});

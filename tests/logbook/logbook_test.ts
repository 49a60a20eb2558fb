import assert from "node:assert/strict";
import { until } from "../support/basics.ts";
import { python } from "../support/python.ts";
import { actor, makeSite, useInProcess } from "../support/site.ts";
import { icatServer } from "./icat-server.ts";

useInProcess();

const HOSTILE = "<script>alert(1)</script> & 'µ' 🧪";
const ICAT_TOKEN = "elogbook-secret";
const BOOK = "/metadata/logbooks/hg123";

Deno.test("a proposal's logbook", async (t) => {
  await using icat = icatServer();
  await using site = await makeSite({
    "plugins/samplescan/fails.ts": actor(`throw new Error(${JSON.stringify(HOSTILE)});`),
  });
  site.write("config/app.yml", `${site.read("config/app.yml")}\nicat_logbook: { url: "${icat.url}" }\n`);
  const serve = () => site.serve({ env: { GIMLET_ICAT_TOKEN: ICAT_TOKEN } });
  let agent = await serve();
  const lines = async (who, path = BOOK) => (await who.get(path)).rows.map(({ kind, text }) => `${kind}: ${text}`);
  const loop = { npoints: 2, count_time: 0 };
  let ada;

  await t.step("without a session, it is of the proposal that is saved under", async () => {
    const { proposal: monthly } = await agent.get("/saving");
    assert.deepEqual((await agent.get("/metadata/logbooks")).rows, [{ proposal: monthly, current: true }]);
    await agent.finish("samplescan/loopscan", { ...loop, title: "first" });
    await agent.post("/saving/proposal", { name: "tmp1" });
    await agent.finish("samplescan/loopscan", { ...loop, title: "second" });
    await agent.run("samplescan/fails");
    await agent.post("/metadata/logbooks/TMP1", { text: "Only a test" });
    assert.deepEqual(await lines(agent, `/metadata/logbooks/${monthly}`), ["scan: first"]);
    assert.deepEqual(await lines(agent, "/metadata/logbooks/tmp1"), [
      "note: Only a test",
      "failure: fails failed",
      "scan: second",
    ]);
    await until(() => icat.taken.length);
    await agent.delete("/session/current/control");
  });

  await t.step("has notes among the scans, failures and suspensions, newest first", async () => {
    ada = await agent.login("ada", { proposal: "hg123", fullname: "Ada" });
    await ada.post(BOOK, { text: `Mounted.\n${HOSTILE}` });
    await ada.takeBaton();
    await ada.finish("samplescan/loopscan", { ...loop, title: HOSTILE });
    await ada.put("/hardware/ring?wait=true", { property: "value", value: 10 });
    await until(async () => (await lines(ada)).length === 3);
    await ada.put("/hardware/ring?wait=true", { property: "value", value: 200 });
    await until(async () => (await lines(ada)).length === 4);
    await ada.run("samplescan/fails");
    await agent.post(BOOK, { text: "From staff" });
    assert.deepEqual(await lines(ada), [
      "note: From staff",
      "failure: fails failed",
      "suspension: Resumed.",
      "suspension: Suspended: ring is 10 mA, below 140 mA.",
      `scan: ${HOSTILE}`,
      `note: Mounted.\n${HOSTILE}`,
    ]);
    assert.deepEqual(await lines(ada, `${BOOK}?kinds=note,scan&per_page=1&page=2`), [`scan: ${HOSTILE}`]);
  });

  await t.step("is exported as one page, in which text stays text", async () => {
    const { body: page } = await ada.call("GET", `${BOOK}/html`);
    assert.match(page, /Mounted\..*2 points, \d\.1 in .*ring is 10 mA.*Resumed.*fails failed.*From staff.*<\/html>/s);
    assert.equal(page.split("&lt;script&gt;alert(1)&lt;/script&gt; &amp; &#39;µ&#39; 🧪").length, 4);
    assert.doesNotMatch(page, /<script|src=|href=/);
  });

  await t.step("is its sessions' alone, and refuses what is no note", async () => {
    const bob = await agent.login("bob", { proposal: "hg9" });
    assert.deepEqual((await bob.get("/metadata/logbooks")).rows, [{ proposal: "hg9", current: true }]);
    for (const call of [["GET", BOOK], ["GET", `${BOOK}/html`], ["POST", BOOK, { text: "Hello" }]]) {
      assert.equal((await bob.call(...call)).status, 404);
    }
    await agent.post("/metadata/sessions", { proposal: "hg123", members: ["bob"] });
    assert.deepEqual(await lines(bob), []);
    for (const text of [" \n", "a".repeat(20_001), "a\0b", 5]) {
      assert.equal((await ada.call("POST", BOOK, { text })).status, 400);
    }
  });

  await t.step("goes to ICAT as pyicat-plus sends it, but for a test proposal", async () => {
    const ours = () => icat.taken.filter(({ query }) => query.investigationName === "hg123");
    await until(() => ours().length === 6);
    assert.ok(icat.texts().includes(`Ada: Mounted.\n${HOSTILE}`));
    assert.ok(icat.taken.every(({ query }) => query.investigationName !== "tmp1"));
    const shapes = (calls) =>
      new Set(calls.map(({ event: { content, creationDate, machine, software, ...event }, ...call }) => {
        assert.ok(Date.parse(creationDate) > 0 && machine && software);
        return JSON.stringify([call, Object.entries(event).sort(), content.map(({ format }) => format)]);
      }));
    const sent = shapes(ours());
    icat.taken = [];
    await python("logbook/send_with_pyicat.py", icat.url, ICAT_TOKEN);
    assert.deepEqual(sent, shapes(icat.taken));
    icat.taken = [];
  });

  await t.step("takes notes while ICAT hangs, and sends them after a crash, past one that it refuses", async () => {
    const hanging = Promise.withResolvers();
    const before = icat.asked;
    icat.answer = () => hanging.promise;
    try {
      await agent.post("/metadata/logbooks/hg9", { text: "unknown there" });
      await until(() => icat.asked > before);
      for (const text of ["one", "two"]) assert.equal((await ada.post(BOOK, { text })).icat, "waiting");
      await agent.kill();
    } finally {
      hanging.resolve(503);
    }
    icat.answer = ({ query }) => query.investigationName === "hg9" ? 404 : 200;
    agent = await serve();
    await until(async () => (await agent.get(BOOK)).rows[0].icat === "sent");
    assert.deepEqual(icat.texts(), ["Ada: one", "Ada: two"]);
    assert.equal((await agent.get(`${BOOK}?kinds=suspension`)).total, 2);
    assert.match((await agent.get("/metadata/logbooks/hg9")).icat_error, /404/);
    icat.answer = () => 200;
    await until(async () => (await agent.get("/metadata/logbooks/hg9")).rows[0].icat === "sent");
  });

  await t.step("keeps the entries of a proposal until ICAT knows it, and drops only one that is at fault", async () => {
    const isNew = ({ query }) => query.investigationName === "ma7";
    const refused = [];
    icat.answer = (call) => isNew(call) ? (refused.push(call.event.content[0].text), 404) : 200;
    await agent.post("/session/current/control");
    await agent.post("/saving/proposal", { name: "ma7" });
    for (const title of ["faulty", "early"]) await agent.finish("samplescan/loopscan", { ...loop, title });
    await until(() => refused.some((text) => text.includes("early")));
    icat.answer = ({ event }) => event.content[0].text.includes("faulty") ? 400 : 200;
    await until(() => icat.taken.some(isNew));
    await agent.finish("samplescan/loopscan", { ...loop, title: "late" });
    await until(() => icat.taken.filter(isNew).length === 2);
    icat.answer = () => 200;
    await agent.finish("samplescan/loopscan", { ...loop, title: "last" });
    await until(() => icat.texts().some((text) => text.includes("last")));
    assert.deepEqual(icat.texts().flatMap((text) => /faulty|early|late|last/.exec(text) ?? []), [
      "early",
      "late",
      "last",
    ]);
  });

  await t.step("says that ICAT is away, and never with its token", async () => {
    await icat[Symbol.asyncDispose]();
    await agent.post(BOOK, { text: "three" });
    const error = await until(async () => (await agent.get(BOOK)).icat_error);
    assert.match(error, /cannot be reached/);
    assert.ok(!`${error}${agent.process.stderr}`.includes(ICAT_TOKEN));
  });
});

// Actors that call actors, ask, skip and try again.
import assert from "node:assert/strict";
import { shipped } from "../../core/base/self.ts";
import { until } from "../support/basics.ts";
import { actor, example, makeSite, useInProcess } from "../support/site.ts";

useInProcess();

const ANY = "schema: v.looseObject({}), metatype: null,";
const CLOSING = 'after: ({ hardware }) => hardware.shutter("shutter").close(),';
const COUNT = '{ npoints: 1, countTime: 0, detectors: ["diode1"] }';

const FILES = {
  "plugins/samplescan/call.ts": actor(
    "const { scans: made, ...rest } = await context.actors.run(args.actor, args.args);" +
      "return { ...rest, points: await Promise.all(made.map(async (scan) => (await scan.data('diode1')).length)) };",
    ANY,
  ),
  "plugins/samplescan/lit.ts": actor(
    'await hardware.shutter("shutter").open(); console.log("open"); await sleep(args.seconds ?? 0);' +
      'if (args.fails) throw new Error("no luck");',
    ANY + CLOSING,
  ),
  "plugins/samplescan/lit_twice.ts": actor(
    `await hardware.shutter("shutter").open(); await context.actors.run("lit"); await scans.loopscan(${COUNT});`,
    ANY + CLOSING,
  ),
  "plugins/samplescan/stuck.ts": actor("", `${ANY} after() { throw new Error("jammed"); },`),
  "plugins/samplescan/careless.ts": actor(
    'await context.actors.run("stuck").catch(() => {}); await hardware.move({ samx: 9 });',
    ANY,
  ),
  "plugins/samplescan/endless.ts": actor('await context.actors.run("endless");', ANY),
  "plugins/samplescan/flaky.ts": actor(
    "const tries = (await context.storage.get(args.key) ?? 0) + 1; await context.storage.set(args.key, tries);" +
      'if (tries <= args.failures && !context.dryRun) throw new Error("slipped"); return tries;',
    'schema: v.object({ key: v.string(), failures: v.number() }), retries: 2, after() { console.log("tidied"); },',
  ),
  "plugins/samplescan/empty.ts": actor('context.skip("Slot 7 is empty.");', ANY),
  "plugins/samplescan/asker.ts": actor(
    "await hardware.move({ samx: 1 });" +
      "const schema = args.number ? v.pipe(v.number(), v.maxValue(10)) : undefined;" +
      'const answer = await context.ask("Which slot?", { schema, ...args.options });' +
      'await hardware.motor("samx").moveBy(1); return { answer, samx: await hardware.motor("samx").position() };',
    ANY,
  ),
  "plugins/samplescan/teller.ts": actor(
    'for (const n of [1, 2]) context.notify("The dewar is low."); await sleep(0.05);',
    ANY,
  ),
  "plugins/samplescan/patient.ts": actor(
    'while ((await hardware.detector("diode1").acquire(0.1)).value < 5) await sleep(1);',
    "timeEstimate: () => 7,",
  ),
  "plugins/samplescan/partly.ts": actor(
    "",
    "schema: v.object({ a: v.number(), b: v.number(), name: v.string() })," +
      "calculated: ({ a, b, name }) => ({ twice: 2 * a, sum: a + b, label: `${name}!` })," +
      'warnings: ({ a, b }) => ({ a: a > 5 && "That is far.", b: !(b > 0) && "Not positive." }),',
  ),
  "plugins/humble/call.ts": actor("await context.actors.run(args.actor, args.args);", ANY),
  "config/humble.yml": "permissions: { hardware: [samx, diode*] }\n",
  "plugins/guarded/secret.ts": actor("", ANY),
  "plugins/guarded/component.ts": `import { defineComponent } from "gimlet";
export default defineComponent({ routes: (route) => [route.actor("/secret", "secret", { staff: true })] });`,
  "plugins/hearer/component.ts": `import { defineComponent } from "gimlet";
export default defineComponent({ setup({ alerts }) { const all = alerts.watch();
  (async () => { for await (const { type, message } of all) console.log(\`ALERT \${type} \${message}\`); })().catch(() => {}); } });`,
  "config/hearer.yml": "permissions: { services: [data] }\n",
  ...Object.fromEntries(
    ["changer", "slot"].map((name) => [`plugins/samplescan/${name}.ts`, example(`procedures/${name}.ts`)]),
  ),
};

Deno.test("the page of procedures shows each example whole, and they are short", () => {
  const page = Deno.readTextFileSync(shipped("docs/plugins/procedures.md"));
  for (const names of [["changer", "slot"], ["feedback"]]) {
    const texts = names.map((name) => example(`procedures/${name}.ts`));
    assert.ok(texts.every((text) => page.includes(text)), String(names));
    assert.ok(texts.join("").trimEnd().split("\n").length < 40, String(names));
  }
});

Deno.test("procedures", async (t) => {
  await using site = await makeSite(FILES);
  const agent = await site.serve();
  await agent.patch("/queue", { setting: "pause_on_fail", value: true });
  const call = (name, args, from = "samplescan") => agent.run(`${from}/call`, { actor: name, args });
  const device = async (name) => (await agent.get(`/hardware/${name}`)).properties;
  const asked = (uid) => until(async () => (await agent.get(`/queue/${uid}`)).question, "the question");
  const alerts = (type) => agent.process.stderr.split("\n").filter((line) => line.includes(`ALERT ${type}`));
  const sheet = (text, query = "") => agent.call("POST", `/queue/batch?${query}`, text);

  await t.step("a caller gets the result and the scans, and its item lists both the scans and the calls", async () => {
    const scan = { motor: "samx", start: 0, stop: 1, intervals: 2, count_time: 0, beamline: { shutter: "shutter" } };
    const item = await call("call", { actor: "ascan", args: scan });
    assert.deepEqual([item.result.points, item.result.result.result.scanid], [[3], item.scans[0].scanid], item.error);
    assert.deepEqual(
      item.children.map(({ id, name, status, scans }) => [id, name, status, scans.length]),
      [["1", "call", "finished", 1], ["1.1", "ascan", "finished", 1]],
    );
    const changes = (await agent.get("/hardware/shutter/changes")).rows;
    assert.deepEqual(changes.map(({ to, item }) => [to, item]), [["CLOSED", item.uid], ["OPEN", item.uid]]);
  });

  await t.step("a mistake in the name or the arguments is said, and so is a call without end", async () => {
    assert.match((await call("asacn")).error, /There is no actor "asacn". Did you mean "ascan"/);
    assert.match((await call("ascan", { motor: "samx" })).error, /ascan failed: The arguments are not valid: start/);
    const { error, children } = await call("endless");
    assert.match(error, /8 deep at most/);
    assert.equal(children.length, 8);
  });

  await t.step("a child cleans up after its error, and after its caller's abort", async () => {
    assert.match((await call("lit", { fails: true })).error, /lit failed: .*no luck/);
    assert.equal((await device("shutter")).state, "CLOSED");
    const uid = await agent.start("samplescan/call", { actor: "lit", args: { seconds: 600 } });
    await agent.printed(uid, "open");
    await agent.post("/queue/kill", { uid });
    const { status, children } = await agent.ended(uid);
    assert.deepEqual([status, children[0].status, (await device("shutter")).state], ["aborted", "aborted", "CLOSED"]);
  });

  await t.step("a caller does not measure behind a shutter that its child has closed", async () => {
    assert.match((await agent.run("samplescan/lit_twice")).error, /shutter was closed by .* the scan needs it open/);
  });

  await t.step("a child's failed clean-up cannot be caught, and holds the queue", async () => {
    assert.match((await agent.run("samplescan/careless")).error, /clean-up of stuck has failed.*jammed/);
    assert.notEqual((await device("samx")).position, 9);
    assert.match((await agent.get("/queue")).held, /jammed/);
    await agent.put("/queue", { state: true });
  });

  await t.step("a child has no grant that its caller lacks, and passes no guard that its user would not", async () => {
    assert.equal((await call("move", { targets: { samx: 0.5 } }, "humble")).status, "finished");
    const { error } = await call("move", { targets: { samy: 0.5 } }, "humble");
    assert.match(error, /No grant to use samy.*config\/samplescan.yml and config\/humble.yml/);
    assert.equal((await call("secret")).status, "finished");
    const user = await agent.login("ada", { proposal: "hg1" });
    await agent.delete("/session/current/control");
    await user.takeBaton();
    assert.match((await user.run("samplescan/call", { actor: "secret" })).error, /Only staff/);
    await user.delete("/session/current/control");
    await agent.takeBaton();
  });

  await t.step("a failure is tried again after its clean-up, as often as the definition or the row says", async () => {
    const item = await agent.finish("samplescan/flaky", { key: "a", failures: 2 });
    assert.deepEqual([item.result, item.stdout.match(/tidied|Try \d of 3/g)], [3, [
      ...["tidied", "Try 1 of 3", "tidied", "Try 2 of 3", "tidied"],
    ]]);
    assert.match((await agent.run("samplescan/flaky", { key: "b", failures: 3 })).error, /slipped/);
    assert.equal((await call("flaky", { key: "c", failures: 1 })).result.result, 2);
    await agent.put("/queue", { state: true });
    const { body } = await sheet("actor,key,failures,Retries\nflaky,d,4,4");
    assert.equal((await agent.ended(body.items[0].uid)).result, 5);
    assert.match((await sheet("actor,retries\nct,-1")).body.error, /Row 2, retries/);
  });

  await t.step("an actor that skips itself ends alone, and pauses nothing", async () => {
    assert.deepEqual((await call("empty")).result, { result: null, skipped: "Slot 7 is empty.", points: [] });
    const { body } = await sheet("actor,depends_on\nempty,\nct,above\nct,");
    assert.match(body.notes.join(), /Row 2, on the stand-ins: Skipped. Slot 7/);
    const items = await Promise.all(body.items.map(({ uid }) => agent.ended(uid)));
    assert.deepEqual(items.map(({ status, skipped }) => skipped || status), [true, true, "finished"]);
    assert.equal(items[0].error, "Skipped. Slot 7 is empty.");
  });

  await t.step("a question is checked and answered once, and meanwhile the motors are the person's", async () => {
    const uid = await agent.start("samplescan/asker", { number: true });
    const { id, text, schema } = await asked(uid);
    assert.deepEqual([text, schema], ["Which slot?", { type: "number", maximum: 10 }]);
    await until(() => alerts("question asker asks: Which slot?").length, "the alert");
    const answer = (body) => agent.call("POST", `/queue/${uid}/answer`, body);
    assert.deepEqual([(await answer({ value: 11 })).status, (await answer({ value: 1, id: "old" })).status], [
      400,
      409,
    ]);
    await agent.finish("samplescan/move", { targets: { samx: 3 } });
    await agent.finish("samplescan/ct", { count_time: 0 });
    // The actor goes on only when this move is over.
    await agent.post("/hardware/samx", { function: "move", value: 10 });
    assert.equal((await answer({ value: 7, id })).status, 200);
    assert.equal((await answer({ value: 7 })).status, 409);
    const { result, question, error } = await agent.ended(uid);
    assert.deepEqual([result, question], [{ answer: 7, samx: 11 }, null], error);
  });

  await t.step("another proposal's user neither reads a question nor answers it, and Stop ends it", async () => {
    const uid = await agent.start("samplescan/asker");
    assert.equal((await asked(uid)).schema, null);
    const user = await agent.login("bob", { proposal: "hg2" });
    assert.equal((await user.get(`/queue/${uid}`)).question, null);
    await agent.delete("/session/current/control");
    await user.takeBaton();
    assert.equal((await user.call("POST", `/queue/${uid}/answer`, { value: true })).status, 403);
    await user.post("/stop");
    assert.equal((await agent.ended(uid)).status, "aborted");
    await user.delete("/session/current/control");
    await agent.takeBaton();
    await agent.put("/queue", { state: true });
  });

  await t.step("a question that nobody answers gives its default, or fails", async () => {
    const ask = (options) => agent.run("samplescan/asker", { number: true, options });
    assert.equal((await ask({ timeout: 0.01, default: 4 })).result.answer, 4);
    assert.match((await ask({ timeout: 0.01 })).error, /Nobody has answered within 0.01 s: Which slot\?/);
  });

  await t.step("a notice is an alert, once", async () => {
    assert.equal((await agent.finish("samplescan/teller")).notice.text, "The dewar is low.");
    await until(() => alerts("notice").length, "the alert");
    assert.equal(alerts("notice teller says: The dewar is low.").length, 1);
  });

  await t.step("only a short item that needs none of its devices passes one that is suspended", async () => {
    const scan = { motor: "samx", start: 0, stop: 1, intervals: 1000, count_time: 0.1 };
    const uid = await agent.start("samplescan/ascan", scan);
    await until(async () => (await agent.get(`/queue/${uid}`)).scans.length, "the scan");
    await agent.post("/queue/suspend");
    await agent.finish("samplescan/move", { targets: { samy: 1 } });
    for (
      const [name, args] of [["move", { targets: { samx: 5 } }], ["ct", {}], ["lit", {}], ["loopscan", {
        npoints: 1,
        detectors: ["i0"],
      }]]
    ) {
      const waiting = await agent.start(`samplescan/${name}`, args);
      assert.equal((await agent.get(`/queue/${waiting}`)).status, "queued", name);
      await agent.delete(`/queue/${waiting}`);
    }
    await agent.post("/queue/kill", { uid });
    await agent.ended(uid);
    await agent.post("/queue/resume");
    await agent.put("/queue", { state: true });
  });

  await t.step("a row or a sheet can go without its dry run, and the check tells how far it is", async () => {
    const one = await sheet("actor,Dry run,save\npatient,no,\nct,,yes", "dry_run=true");
    assert.deepEqual([one.body.items[0].estimate, one.body.notes.at(-1)], [
      7,
      "There was no dry run of row 2, of which only the arguments are checked.",
    ]);
    assert.equal((await sheet("actor\npatient\npatient", "dry_run=true&skip_dry_run=true")).body.estimate, 14);
    const leaving = new AbortController();
    const init = { method: "POST", body: "actor\nct\npatient", headers: { authorization: `Bearer ${agent.token}` } };
    const checking = fetch(`${agent.url}/api/queue/batch?dry_run=true`, { ...init, signal: leaving.signal });
    await until(async () => (await agent.get("/queue/batch")).checking?.row === 3, "the third row");
    leaving.abort();
    await assert.rejects(checking);
    await until(async () => (await agent.get("/queue/batch")).checking === null, "the check's end");
  });

  await t.step("a form that is partly filled in has the values and warnings that follow so far", async () => {
    const { calculated, warnings, errors } = await agent.post("/schema/validate/PartlySchema", { data: { a: 6 } });
    assert.deepEqual([calculated, warnings, errors], [{ twice: 12 }, { a: "That is far." }, {}]);
  });

  await t.step("the example's night aligns, skips an empty slot, tries again, and asks for help", async () => {
    // At 0 is a grain of iron, at 20 nothing, and at 5 copper, in which no iron is found.
    const uid = await agent.start("samplescan/changer", { slots: [0, 20, 5] });
    assert.match((await asked(uid)).text, /align failed: .*fe_ka shows no centre.* Is the slot at 5 in the beam now\?/);
    await agent.finish("samplescan/move", { targets: { samx: 0.1 } });
    await agent.post(`/queue/${uid}/answer`, { value: true });
    const { result, children, notice, error } = await agent.ended(uid);
    assert.deepEqual([result, notice.text], [{ empty: [20] }, "Nothing was measured at 20."], error);
    assert.deepEqual(children.map(({ id, name, status, skipped }) => `${id} ${name} ${skipped ? "skipped" : status}`), [
      ...["1 slot finished", "1.1 align finished", "1.2 loopscan finished", "2 slot skipped"],
      ...["3 slot failed", "3.1 align failed", "3.2 align failed", "4 slot finished", "4.1 loopscan finished"],
    ]);
    assert.equal((await device("shutter")).state, "CLOSED");
  });

  await t.step("the same night has a dry run, with the time of all that it calls", async () => {
    const { body } = await sheet('actor,slots\nchanger,"0 20"', "dry_run=true");
    assert.ok(body.estimate > 2 * (0.1 + 21 * 0.01 + 5 * 0.01), JSON.stringify(body));
  });
});

Deno.test("after a kill, the clean-ups of a child and of its caller both run, the child's first", async () => {
  const noting = (name, body) =>
    actor(body, `${ANY} after: ({ hardware }) => hardware.move({ samx: ${name === "inner" ? 2 : 3} }),`);
  await using site = await makeSite({
    "plugins/samplescan/outer.ts": noting("outer", 'await context.actors.run("other/inner");'),
    "plugins/other/inner.ts": noting("inner", 'console.log("inside"); await sleep(600);'),
    "config/other.yml": "permissions: { hardware: [samx] }\n",
  });
  let agent = await site.serve({ process: true });
  const uid = await agent.start("samplescan/outer");
  await agent.printed(uid, "inside");
  await agent.kill();
  site.write("plugins/other/inner.ts", "broken by an edit");
  agent = await site.serve({ process: true });
  const { status, children, error } = await agent.get(`/queue/${uid}`);
  assert.deepEqual([status, children[0].status, error], [
    "interrupted",
    "interrupted",
    "Gimlet stopped while this item was running.",
  ]);
  assert.deepEqual((await agent.get("/hardware/samx/changes")).rows.map(({ to }) => to), [3, 2]);
  await agent.stop();
  assert.deepEqual(
    ["samplescan", "other"].flatMap((name) => [...Deno.readDirSync(site.at("state/snapshots", name))]),
    [],
  );
});

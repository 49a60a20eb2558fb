// Which proposal a suspension and a scan by staff belong to. Ada and Bob have different ones.
import assert from "node:assert/strict";
import { MIGRATIONS } from "../../core/base/store/migrations.ts";
import { Store } from "../../core/base/store/store.ts";
import { icatServer } from "../logbook/icat-server.ts";
import { until } from "../support/basics.ts";
import { makeSite, useInProcess } from "../support/site.ts";

useInProcess();

const SCAN = { npoints: 1, count_time: 0 };

async function suspensions(user, proposal) {
  return (await user.get(`/metadata/logbooks/${proposal}?kinds=suspension`)).rows.map(({ text }) => text).reverse();
}

Deno.test("only losses of beam are in every proposal's logbook", async () => {
  await using icat = icatServer();
  await using site = await makeSite();
  site.write("config/app.yml", `${site.read("config/app.yml")}\nicat_logbook: { url: "${icat.url}", token: key }\n`);
  const staff = await site.serve();
  const [ada, bob] = [await staff.login("ada", { proposal: "ma1" }), await staff.login("bob", { proposal: "hg2" })];
  const ring = (value) => staff.put("/hardware/ring?wait=true", { property: "value", value });
  const lost = "Suspended: ring is 10 mA, below 140 mA.";
  async function resume() {
    await staff.post("/queue/resume");
    await until(async () => !(await staff.get("/queue")).suspended);
  }
  await ada.post("/queue/suspend", { reason: "Our secret has leaked" });
  await resume();
  // The beam goes while a person has suspended.
  await ada.post("/queue/suspend");
  await ring(10);
  await until(async () => (await suspensions(bob, "hg2")).length);
  await ring(200);
  await resume();
  await staff.post("/saving/proposal", { name: "hg2" });
  await staff.post("/queue/suspend", { reason: "Refilling" });
  await resume();

  const his = [lost, "Resumed.", "Suspended by operator: Refilling", "Resumed."];
  const hers = ["Suspended by ada: Our secret has leaked", "Resumed.", "Suspended by ada.", lost, "Resumed."];
  const sent = (proposal) =>
    icat.taken.filter(({ query }) => query.investigationName === proposal).map(({ event }) => event.content[0].text);
  await until(() => sent("hg2").length >= his.length);
  for (const [user, proposal, entries] of [[ada, "ma1", hers], [bob, "hg2", his]]) {
    assert.deepEqual([await suspensions(user, proposal), await suspensions(staff, proposal)], [entries, entries]);
    assert.deepEqual(sent(proposal), entries);
  }
  const page = await bob.get("/metadata/logbooks/hg2/html");
  assert.ok(page.includes(lost) && !/secret|by ada/.test(page));
});

Deno.test("the suspensions that an earlier release has stored go to their own proposal", async () => {
  await using site = await makeSite();
  const version = MIGRATIONS.findIndex((step) => step.includes("suspension_owners"));
  const old = new Store(site.at("state"), { migrations: MIGRATIONS.slice(0, version) });
  old.run("INSERT INTO people VALUES (1, 'ada', 'Ada', '', 0, '[]')");
  old.run("INSERT INTO proposals VALUES (1, 'ma1', NULL), (2, 'hg2', NULL)");
  old.run("INSERT INTO blsessions VALUES (1, 1, 'ma1-1', 1, 0, 100), (2, 2, 'hg2-1', 1, 0, 100)");
  old.run("INSERT INTO session_members VALUES (1, 1)");
  const texts = ["Suspended by ada: Ours", "Resumed.", "Suspended: ring is offline.", "Resumed."];
  texts.forEach((text, time) => old.run("INSERT INTO audit VALUES (NULL, ?, 'gimlet', 'suspension', ?)", time, text));
  await old.close();
  const staff = await site.serve();
  assert.deepEqual([await suspensions(staff, "ma1"), await suspensions(staff, "hg2")], [texts, texts.slice(2)]);
});

Deno.test("a scan by staff belongs to the proposal that it is saved under", async (t) => {
  await using site = await makeSite();
  const staff = await site.serve({ baton: false });
  const [ada, bob] = [await staff.login("ada", { proposal: "ma1" }), await staff.login("bob", { proposal: "hg2" })];
  const scanBy = async (user) => (await user.finish("samplescan/loopscan", SCAN)).scans[0];
  const downloads = ({ scanid }) =>
    Promise.all([ada, bob].map(async (user) => (await user.call("GET", `/scans/file/${scanid}`)).status));
  async function afterAda(prepare) {
    await staff.delete("/session/current/control");
    await ada.takeBaton();
    await prepare?.();
    const hers = await scanBy(ada);
    await staff.takeBaton();
    const theirs = await scanBy(staff);
    assert.equal(theirs.filename, hers.filename);
    assert.deepEqual([await downloads(hers), await downloads(theirs)], [[200, 404], [200, 404]]);
  }

  await t.step("in a visitor's file of the month's default proposal", () => afterAda());
  await t.step("with no session selected", () => afterAda(() => ada.post("/saving/proposal", { name: "ma1" })));
  await t.step("with another proposal's session selected", async () => {
    await staff.post("/metadata/sessions/select", { session: "hg2-1" });
    await afterAda();
    assert.equal((await bob.get("/scans")).total, 0);
    assert.equal((await ada.get("/metadata/logbooks/ma1?kinds=scan")).total, 6);
  });
  await t.step("and not to a later session of the proposal, while the file's own is running", async () => {
    await staff.post("/metadata/sessions", { proposal: "ma1" });
    await afterAda();
  });
  await t.step("nor to a proposal whose name a sample has", async () => {
    await staff.post("/saving/proposal", { name: "ih9" });
    await staff.post("/saving/sample", { name: "MA-1" });
    const { scanid } = await scanBy(staff);
    assert.equal((await ada.call("GET", `/scans/${scanid}`)).status, 404);
  });
});

import assert from "node:assert/strict";
import { until } from "../support/basics.ts";
import { clientOf, makeSite, useInProcess } from "../support/site.ts";
import { freePort } from "../support/ports.ts";
import { browserTest, enter, logIn, look, panel, press, sees, tokenOf } from "./browser.ts";

useInProcess();

browserTest("staff manage people, whose pages follow", async (t, open) => {
  await using site = await makeSite();
  const port = freePort();
  let agent = await site.serve({ baton: false, port });
  const keeper = await agent.login("keeper", { staff: true });
  const ada = await agent.login("ada", { proposal: "hg123", fullname: "Ada Lovelace-King of Ockham" });
  await ada.takeBaton();
  await ada.finish("samplescan/loopscan", { npoints: 2, count_time: 0, title: "Her first scan" });
  await ada.delete("/session/current/control");
  const viewport = { width: 1366, height: 768 };
  const [staff, page] = [await open(agent.url, { viewport }), await open(agent.url, { viewport })];
  await logIn(staff, "keeper", keeper.password);
  await press(staff, "People");
  await logIn(page, "ada", ada.password);
  const sessions = async () => (await agent.get("/metadata/sessions")).rows.map(({ session }) => session).sort();
  const selected = (name) => until(async () => await page.getByLabel("Session", { exact: true }).inputValue() === name);

  await t.step("a double click makes one session", async () => {
    const held = Promise.withResolvers();
    let posts = 0;
    await staff.route("**/api/metadata/sessions", async (route) => {
      if (route.request().method() === "POST" && ++posts) await held.promise;
      await route.continue();
    });
    await staff.getByLabel("Proposal", { exact: true }).last().fill("ma7");
    await staff.getByRole("button", { name: "Add session" }).dblclick();
    held.resolve();
    await staff.getByLabel("Add a member to ma7-1").waitFor();
    assert.deepEqual([posts, await sessions()], [1, ["hg123-1", "ma7-1"]]);
    await look(staff, "people");
  });

  await t.step("a session that is ended or extended says so to its members", async () => {
    await selected("hg123-1");
    await press(page, "Take the baton");
    await sees(page, "You have the baton");
    await press(staff, "End hg123-1");
    await sees(page, "hg123-1 has ended. You can still read its data");
    await sees(page, "Nobody has the baton");
    await press(page, "Take the baton");
    await sees(page, "ask the staff to extend it");
    staff.answer = "2";
    await press(staff, "Extend hg123-1");
    await sees(page, "hg123-1 now runs until");
    assert.equal(await page.getByText("has ended").count(), 0);
    const { enddate } = await agent.get("/metadata/sessions/hg123-1");
    assert.equal(Math.round((enddate - Date.now() / 1000) / 86_400), 2);
  });

  await t.step("so does one that runs out", async () => {
    await agent.patch("/metadata/sessions/hg123-1", { enddate: Date.now() / 1000 + 2 });
    await sees(page, "hg123-1 has ended");
  });

  await t.step("a user who is moved loses the old data, and is in the new session", async () => {
    await press(panel(page, "Scans"), "Her first scan");
    await sees(panel(page, "Plot"), "Her first scan");
    await staff.getByLabel("Add a member to ma7-1").selectOption("ada");
    await sees(page, "You have been added to the beamline session ma7-1");
    await press(staff, "Remove ada from hg123-1");
    await sees(page, "You have been taken off the beamline session hg123-1");
    await selected("ma7-1");
    await sees(page, "No scans yet");
    assert.equal(await page.getByText("Her first scan").count(), 0);
    await look(page, "moved to another session");
  });

  await t.step("a session is removed, unless it has scans", async () => {
    await press(staff, "Remove hg123-1");
    await sees(staff, "End it instead");
    await press(staff, "Remove ma7-1");
    await sees(page, "You are in no beamline session");
    assert.deepEqual(await sessions(), ["hg123-1"]);
  });

  await t.step("the last of the staff stays so, and another's rights are given and taken", async () => {
    for (const button of ["Remove keeper", "Take staff rights from keeper"]) {
      await Promise.all([staff.waitForResponse((response) => response.status() === 409), press(staff, button)]);
      await sees(staff, "keeper is the last of the staff");
    }
    await press(staff, "Give staff rights to ada");
    await sees(page, "You have been made staff");
    await sees(panel(page, "Scans"), "Her first scan");
    await press(page, "People");
    await press(staff, "Take staff rights from ada");
    await sees(page, "You are no longer staff");
    await sees(page, "No scans yet");
    assert.equal(await page.getByRole("button", { name: "People" }).count(), 0);
  });

  await t.step("a change is told that comes while the page starts afresh after another", async () => {
    await agent.patch("/users/ada", { staff: true });
    await sees(page, "You have been made staff");
    const held = Promise.withResolvers();
    await page.route("**/api/metadata/users/current", async (route) => {
      if (await page.getByText("You are no longer staff").count()) await held.promise;
      await route.continue();
    });
    await agent.patch("/users/ada", { staff: false });
    await sees(page, "You are no longer staff");
    await agent.patch("/users/ada", { staff: true });
    held.resolve();
    await sees(page, "You have been made staff");
    await page.unrouteAll({ behavior: "wait" });
    await agent.patch("/users/ada", { staff: false });
    await sees(page, "No scans yet");
  });

  await t.step("a password is reset", async () => {
    await press(staff, "Reset password of ada");
    await enter(staff.getByLabel("New password"), "short");
    await sees(staff, "at least 8 characters");
    await staff.setViewportSize({ width: 390, height: 800 });
    await look(staff, "people on a phone");
    await enter(staff.getByLabel("New password"), "a new password");
    await sees(page, /Your login has ended.*reset your password/);
    await logIn(page, "ada", "a new password");
    await sees(page, "No scans yet");
  });

  assert.deepEqual([staff.errors, page.errors], [[], []]);

  await t.step("Log out works while the agent is away, which ends the login when it is back", async () => {
    const token = await tokenOf(page);
    await agent.stop();
    await page.getByText("Ada Lovelace-King of Ockham", { exact: true }).click();
    await press(page, "Log out");
    await sees(page, "You are logged out here");
    assert.ok(!(await page.evaluate(() => JSON.stringify(localStorage))).includes(token));
    agent = await site.serve({ port });
    await until(async () => (await clientOf(agent.url, token).call("GET", "/queue")).status === 401);
    await page.getByText("You are logged out here").waitFor({ state: "detached" });
  });
});

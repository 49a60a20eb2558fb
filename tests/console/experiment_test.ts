import assert from "node:assert/strict";
import { until } from "../support/basics.ts";
import { actor, clientOf, makeSite, useInProcess } from "../support/site.ts";
import {
  addressHas,
  browserTest,
  coloured,
  drawn,
  enter,
  fillForm,
  HOSTILE,
  logIn,
  panel,
  press,
  sees,
  tokenOf,
} from "./browser.ts";

useInProcess();

const TALKER = actor(
  `console.log(${JSON.stringify(HOSTILE)}); context.progress(0.25, "Warming up"); await sleep(3600);`,
  `title: ${JSON.stringify(HOSTILE)},`,
);

browserTest("a whole experiment in the console", async (t, open) => {
  await using site = await makeSite({ "plugins/samplescan/talker.ts": TALKER });
  site.write("config/hardware.yml", site.read("config/hardware.yml").replace("velocity: 180", "velocity: 0.1"));
  const agent = await site.serve({ baton: false });
  const position = async (motor) => (await agent.get(`/hardware/${motor}`)).properties.position;
  const link = await until(() => /http\S+#code=\S+/.exec(agent.process.stdout)?.[0]);
  const page = await open(link);
  const [saving, queue, scans, plot] = ["Saving", "Queue", "Scans", "Plot"].map((name) => panel(page, name));
  const samx = page.getByRole("group", { name: "samx" });
  let other;

  await t.step("the printed link logs in as staff, who adds two users and their session", async () => {
    await press(page, "People");
    await until(() => new URL(page.url()).hash === "#view=people", "an address without the code");
    await enter(page.getByRole("form", { name: "New session" }).getByLabel("Proposal"), "hg123");
    for (const login of ["ada", "bob"]) {
      await page.getByLabel("User name").fill(login);
      await enter(page.getByLabel("Password", { exact: true }), `${login}'s password`);
      await page.getByLabel("Add a member to hg123-1").selectOption(login);
      await page.getByLabel(`Remove ${login} from hg123-1`).waitFor();
    }
    await page.getByText("Operator", { exact: true }).click();
  });

  await t.step("who logs out is not told that the login has ended, though the agent's answer is late", async () => {
    const token = await tokenOf(page);
    const answerLate = async (route) => {
      const response = await route.fetch();
      await page.getByRole("button", { name: "Log in", exact: true }).waitFor();
      await route.fulfill({ response });
    };
    await page.route("**/api/authenticator/login", answerLate, { times: 1 });
    await Promise.all([page.waitForResponse("**/api/authenticator/login"), press(page, "Log out")]);
    assert.equal((await clientOf(agent.url, token).call("GET", "/queue")).status, 401);
    assert.equal(await page.getByText("Your login has ended").count(), 0);
  });

  await t.step("a user logs in, and can only stop things until they take the baton", async () => {
    await logIn(page, "ada", "a wrong password");
    await page.getByRole("alert").waitFor();
    await logIn(page, "ada", "ada's password");
    await sees(page, "Nobody has the baton");
    assert.ok(await samx.getByLabel("Move samx to").isDisabled());
    assert.ok(await samx.getByLabel("Stop samx").isEnabled());
    await until(async () => await saving.getByLabel("Session").inputValue() === "hg123-1");
    await press(page, "Take the baton");
    await sees(page, "You have the baton");
  });

  await t.step("names a sample, after a name that is refused", async () => {
    await press(saving, "Save under hg123");
    await sees(saving, "/hg123/");
    await enter(saving.getByLabel("Sample"), HOSTILE);
    await sees(saving, `The sample "${HOSTILE}" cannot be used`);
    await enter(saving.getByLabel("Sample"), "grains");
    await sees(saving, "hg123/id00/grains/grains_0001/grains_0001.h5");
    await sees(saving, /\d [kMGT]B free/);
  });

  await t.step("moves a motor by typing and by steps, but not past its limit", async () => {
    await enter(samx.getByLabel("Move samx to"), "99");
    await sees(samx, "its limits are -50 mm to 50 mm");
    await enter(samx.getByLabel("Move samx to"), "1.5");
    await sees(samx, "1.5000");
    await sees(samx, "ready");
    await press(samx, "Step samx down");
    await sees(samx, "1.4000");
  });

  await t.step("stops a slow motor, and opens the shutter", async () => {
    const [omega, shutter] = ["omega", "shutter"].map((name) => page.getByRole("group", { name, exact: true }));
    await enter(omega.getByLabel("Move omega to"), "300");
    await sees(omega, "moving");
    await press(omega, "Stop omega");
    await sees(omega, "ready");
    assert.ok(await position("omega") < 300);
    await press(shutter, "Open");
    await sees(shutter, /^open$/);
  });

  await t.step("meets a validation error and a warning, and a refused form stays as it was", async () => {
    const run = await fillForm(page, "AscanSchema", { motor: "samx", start: 1, stop: 1, intervals: 20 });
    await sees(run, "Stop: The motor will not move.");
    await fillForm(page, "AscanSchema", { stop: 99 });
    await sees(run, "Stop: 99 is past the limits of samx");
    await press(run, "Add to queue");
    await sees(run, "Correct the marked fields first.");
    assert.equal(await run.getByLabel("Stop").inputValue(), "99");
  });

  await t.step("scans a peak, moves there, and downloads the data", async () => {
    const run = await fillForm(page, "AscanSchema", { start: -1, stop: 1.5, count_time: 0.01 });
    await sees(run, "0.125");
    await press(run, "Run now");
    await sees(plot, "finished");
    await sees(plot, /^0\.[78]\d* mm$/);
    await drawn(page);
    await press(plot, "Move samx to centre");
    await until(async () => Math.abs(await position("samx") - 0.25) < 0.05);
    await sees(queue, "finished");
    for (
      const [name, file, start] of [["Download CSV", "grains_0001_1.1.csv", "samx (mm)"], [
        "Download the NeXus file",
        "grains_0001.h5",
        "HDF",
      ]]
    ) {
      const [download] = await Promise.all([page.waitForEvent("download"), press(plot, name)]);
      assert.equal(download.suggestedFilename(), file);
      assert.ok(Deno.readTextFileSync(await download.path()).slice(0, 200).includes(start));
    }
  });

  await t.step("queues a mesh, and watches it fill", async () => {
    const run = await fillForm(page, "AmeshSchema");
    await run.getByLabel("Preset", { exact: true }).selectOption("The whole sample");
    await press(await fillForm(page, "AmeshSchema", { count_time: 0.1 }), "Add to queue");
    await sees(plot, "amesh samx");
    await drawn(page);
    await drawn(page, await coloured(page) + 0.005);
    await sees(plot, "running");
    await sees(queue, /left in all/);
    await press(queue, "Abort");
    await sees(queue, "Aborted by ada.");
  });

  await t.step("reorders and removes what waits behind an actor that prints markup", async () => {
    await press(await fillForm(page, "TalkerSchema"), "Add to queue");
    await sees(queue.getByLabel("Output"), HOSTILE);
    await sees(queue, "Warming up");
    const waiting = queue.getByRole("list", { name: "Waiting" }).getByRole("listitem");
    for (const [index, form] of ["CtSchema", "TimescanSchema", "TalkerSchema"].entries()) {
      await fillForm(page, form);
      await press(panel(page, "Run"), "Add to queue");
      await waiting.nth(index).waitFor();
    }
    await press(waiting.nth(2), "Remove");
    await press(waiting.nth(1), "Move up");
    await until(async () => (await agent.get("/queue")).stack.map(({ name }) => name).join() === "timescan,ct");
    await press(queue, "Abort");
    await sees(queue, "Aborted by ada.");
    await sees(queue, "paused");
  });

  await t.step("aborts a scan, and runs it again from the history", async () => {
    await press(queue, "Start");
    await sees(plot, "timescan");
    await drawn(page);
    await press(queue, "Abort");
    await sees(scans.getByRole("row", { name: "timescan" }), "aborted");
    await press(queue, "History");
    await queue.getByText("Time scan").click();
    await press(queue, "Run again");
    await until(async () => (await agent.get("/queue")).stack.map(({ name }) => name).join() === "ct,timescan");
    await press(queue, "Queue");
  });

  await t.step("hands the baton to a second user, after denying it once", async () => {
    other = await open(agent.url);
    await logIn(other, "bob", "bob's password");
    await sees(other, "ada has the baton");
    await until(async () => await other.getByLabel("Session").inputValue() === "hg123-1");
    await press(other, "Ask for the baton");
    await press(page, "Deny");
    await sees(other, "Your request for the baton was denied.");
    await press(other, "Ask for the baton");
    await press(page, "Grant");
    await sees(other, "You have the baton");
    await other.getByText("was denied").waitFor({ state: "detached" });
    await sees(page, "bob has the baton");
  });

  await t.step("shows a sample's name as text", async () => {
    const bob = clientOf(agent.url, await tokenOf(other));
    const { sampleid } = await bob.post("/metadata/samples", { name: HOSTILE });
    await bob.post("/samplescan/ct", { sampleid, enqueue: true });
    await sees(queue, `on ${HOSTILE}`);
    await page.locator(`datalist option[value="${HOSTILE}"]`).waitFor({ state: "attached" });
  });

  await t.step("comes back from a reload as it was, and stops everything by keyboard without the baton", async () => {
    await press(panel(other, "Queue"), "Start");
    await sees(scans.getByRole("row", { name: "timescan" }).first(), "running");
    await fillForm(page, "AscanSchema");
    // If the address changes during a reload, the browser gives the old one, without the state that says to follow.
    const { scanid } = await agent.get("/scans/status");
    await addressHas(page, scanid);
    await page.reload();
    await sees(page, "bob has the baton");
    await sees(plot, "running");
    await drawn(page);
    assert.equal(await panel(page, "Run").getByLabel("Stop").inputValue(), "1.5");
    await page.keyboard.press("Control+.");
    await sees(panel(other, "Queue"), "Aborted by ada.");
  });

  for (const visitor of [page, other]) {
    assert.deepEqual([...visitor.errors, ...visitor.alerts], []);
    assert.equal(await visitor.locator("img[src=x]").count(), 0);
  }
  assert.deepEqual(page.refused.map((what) => what.slice(4)), [
    "POST /api/authenticator/login",
    "POST /api/saving/sample",
    "POST /api/hardware/samx",
    "POST /api/samplescan/ascan",
  ]);
  assert.deepEqual(other.refused, Array(2).fill("400 POST /api/session/current/control"));
});

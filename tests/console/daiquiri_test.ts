import assert from "node:assert/strict";
import { until } from "../support/basics.ts";
import { python } from "../support/python.ts";
import { makeSite } from "../support/site.ts";
import { browserTest, enter, press, sees } from "./browser.ts";

/** Gimlet has no chat and no tomography, and the client asks for a scan's status before the login. */
const UNANSWERED = /^(404 \w+ \/api\/(chat|tomo\/scaninfo)|401 GET \/api\/scans\/status)$/;
const THEIR_ERRORS = /status code 404|Error while fetching hardware:? No response/;

browserTest("an experiment in Daiquiri's unmodified client", async (t, open) => {
  await using site = await makeSite();
  const agent = await site.serve({ args: ["--ui", (await python("console/daiquiri_static.py")).trim()], baton: false });
  const ada = await agent.login("ada", { proposal: "hg123", staff: true });
  const page = await open(agent.url);
  const dialog = page.getByRole("dialog");
  const icon = (name, within = page) => within.locator(`button:has(.fa-${name})`).locator("visible=true").first();
  const drawer = (name) => page.locator(".sidebar-button").nth(["samples", "queue", "history"].indexOf(name)).click();
  const waiting = async () => (await agent.get("/queue")).stack.map(({ name }) => name).join();

  await t.step("logs in, selects the session and takes the baton", async () => {
    await page.getByLabel("Accept cookies").click();
    await page.getByLabel("Username").fill("ada");
    await enter(page.getByLabel("Password"), ada.password);
    await page.getByText("hg123-1").click();
    await icon("lock", page.locator("nav")).click();
    await icon("unlock", page.locator("nav")).waitFor();
  });

  await t.step("adds a sample", async () => {
    await drawer("samples");
    await page.getByRole("button", { name: "Add Sample" }).click();
    await dialog.getByLabel("Name").fill("grains");
    await press(dialog, "Add Sample");
    await page.getByRole("cell", { name: "grains" }).waitFor();
    assert.equal((await ada.get("/metadata/samples")).rows[0].name, "grains");
    await drawer("samples");
  });

  await t.step("moves a motor", async () => {
    await enter(page.getByLabel("samy"), "0.05");
    await until(async () => (await agent.get("/hardware/samy")).properties.position === 0.05);
  });

  await t.step("meets a warning and an error, saves a preset and queues it", async () => {
    await page.getByRole("button", { name: "New Scan" }).click();
    await dialog.getByRole("combobox").first().selectOption("ascan");
    await dialog.getByRole("option", { name: "Across the peak" }).waitFor({ state: "attached" });
    await icon("folder-open-o", dialog).click();
    await dialog.getByLabel("Stop").fill("-1.5");
    await sees(dialog, "The motor will not move.");
    await dialog.getByLabel("Stop").fill("99");
    await until(async () => {
      await dialog.getByLabel("Start").hover();
      await dialog.getByLabel("Stop").hover();
      return await page.getByText("99 is past the limits of samx").count();
    });
    await dialog.getByLabel("Stop").fill("1.5");
    await dialog.getByLabel("Count time").fill("2");
    await sees(dialog, "Estimated Time: 2 min");
    await dialog.locator("button.btn-warning:has(.fa-save)").click();
    await until(async () => (await agent.get("/schema/AscanSchema")).presets["Across the peak"].count_time === 2);
    await press(dialog, "Queue");
  });

  await t.step("plots the scan while it runs", async () => {
    await page.getByRole("row", { name: /ascan samx -1.5 1.5 60 2.*RUNNING/i }).waitFor();
    const plot = page.locator("div").filter({ has: page.getByRole("button", { name: "Series" }) }).filter({
      has: page.locator("canvas"),
    }).last();
    await sees(plot, "diode1");
    // The axis grows with the points.
    const ticks = await plot.innerText();
    await until(async () => await plot.innerText() !== ticks, "the plot to grow");
    const { rows: [scan] } = await agent.get("/scans");
    assert.equal(scan.status, "RUNNING");
    assert.match(scan.filename, /hg123.*grains_0001\.h5$/);
  });

  await t.step("edits the queue, kills the scan, and finds it in the history", async () => {
    await drawer("queue");
    await page.locator("button:has(.fa-plus):has(.fa-pause)").click();
    await page.getByRole("cell", { name: "pause" }).waitFor();
    await icon("hourglass-half").click();
    await page.getByRole("cell", { name: "sleep" }).click();
    await icon("arrow-up").click();
    await until(async () => await waiting() === "sleep,pause");
    await icon("stop").click();
    await press(page.locator(".modal"), "OK");
    await sees(page, "No queue item running");
    await press(page, "Finished");
    await page.locator("table.queue").getByRole("row", { name: /ascan.*Failed/ }).waitFor();
    await drawer("history");
    await page.getByRole("row", { name: /experiment/ }).waitFor();
  });

  await t.step("keeps the baton through a reload, hands it over, and shows the log", async () => {
    await page.reload();
    await icon("unlock").waitFor();
    const bob = await agent.login("bob", { proposal: "hg9" });
    await bob.call("POST", "/session/current/control");
    await press(page, "Grant");
    await icon("lock").waitFor();
    assert.ok((await bob.get("/session/current")).operator);
    await bob.post("/logging/ui", { message: "A line for the log" });
    await page.locator("nav button:visible").last().click();
    await page.getByRole("tab", { name: "Logging" }).click();
    await sees(page, "A line for the log");
  });

  assert.deepEqual(page.refused.filter((what) => !UNANSWERED.test(what)), []);
  assert.deepEqual(page.errors.filter((error) => !THEIR_ERRORS.test(error)), []);
});

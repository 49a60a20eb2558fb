import assert from "node:assert/strict";
import { until } from "../support/basics.ts";
import { actor, makeSite, useInProcess } from "../support/site.ts";
import { browserTest, logIn, look, panel, press, sees } from "./browser.ts";

useInProcess();

const FAILING = `${actor("await first();")}
async function first() { await second(); }
async function second() { await null; throw new Error("No sample."); }`;

browserTest("changing a running site, and a failure's stack, in the console", async (t, open) => {
  await using site = await makeSite({ "plugins/samplescan/failing.ts": FAILING });
  const agent = await site.serve({ baton: false });
  const ada = await agent.login("ada", { staff: true });
  const page = await open(agent.url, { viewport: { width: 1366, height: 768 } });
  await logIn(page, "ada", ada.password);
  await page.getByRole("button", { name: /^Take/ }).click();
  const devices = panel(page, "Devices");
  const card = (name) => devices.getByRole("group", { name, exact: true });
  const dialog = page.getByRole("dialog");
  const properties = async (name) => (await agent.get(`/hardware/${name}`)).properties;

  await t.step("an edit is shown as pending, a mistake is named, and a button applies it", async () => {
    const good = site.read("config/hardware.yml").replace("      samy:", "      phi: { type: motor }\n      samy:");
    site.write("config/hardware.yml", good.replace("phi: { type: motor", "phi: { type: motr"));
    await sees(devices, "The edits of config/hardware.yml are not applied yet.");
    await press(devices, "Apply the edits");
    await sees(devices, /hardware\.yml:\d+.*motr/);
    await look(page, "pending");
    site.write("config/hardware.yml", good);
    await press(devices, "Apply the edits");
    await card("phi").waitFor();
    await devices.getByText("not applied").waitFor({ state: "detached" });
  });

  await t.step("a motor's limits are narrowed, and its velocity is set", async () => {
    await press(card("samx"), "Settings of samx");
    await dialog.getByLabel("Upper limit").fill("60");
    await press(dialog, "Save");
    await sees(dialog, "In hardware.yml the limits of samx are");
    await look(page, "settings");
    await dialog.getByLabel("Upper limit").fill("0,5 mm");
    await dialog.getByLabel("Velocity").fill("2");
    await press(dialog, "Save");
    await until(async () => (await properties("samx")).velocity === 2, "the velocity");
    assert.deepEqual((await properties("samx")).limits, [-50, 0.5]);
  });

  await t.step("a region is changed", async () => {
    await devices.getByLabel("Filter the devices").fill("fe_ka");
    await press(card("fe_ka"), "Settings of fe_ka");
    const options = dialog.getByLabel("Options");
    await options.fill((await options.inputValue()).replace("6.2", "6.1"));
    await look(page, "options");
    await press(dialog, "Save");
    await until(async () => (await properties("fe_ka")).options.regions.fe_ka.kev[0] === 6.1, "the region");
  });

  await t.step("a failed item has every frame of its plugin's own", async () => {
    await agent.takeBaton();
    const { stack } = await agent.run("samplescan/failing");
    assert.deepEqual(stack.map((frame) => frame.replace(/:\d+,/, ",")), [
      "plugins/samplescan/failing.ts:9, in second",
      "plugins/samplescan/failing.ts:8, in first",
      "plugins/samplescan/failing.ts:4, in run",
    ]);
    await page.getByText("Where in the code").click();
    await sees(page, "in first");
    await look(page, "stack");
  });

  assert.deepEqual([page.errors, page.alerts], [[], []]);
});

import assert from "node:assert/strict";
import { until } from "../support/basics.ts";
import { example, makeSite, useInProcess } from "../support/site.ts";
import { browserTest, enter, HOSTILE, logIn, look, panel, press, sees } from "./browser.ts";

useInProcess();

browserTest("the manual's interlocks, and the record of changes, in the console", async (t, open) => {
  await using site = await makeSite();
  const more = `${example("hardware/interlocks.yml")}stop_exempt: [cryo]\n`;
  site.write("config/hardware.yml", site.read("config/hardware.yml").replace("ramp: 200", "ramp: 0.01") + more);
  const agent = await site.serve({ baton: false });
  const ada = await agent.login("ada", { staff: true });
  await ada.takeBaton();
  await ada.post("/hardware/omega?wait=true", { function: "move", value: 90 });
  const page = await open(agent.url, { viewport: { width: 1366, height: 768 } });
  await logIn(page, "ada", ada.password);
  const card = (name) => panel(page, "Devices").getByRole("group", { name, exact: true });
  const dialog = page.getByRole("dialog");
  const position = async () => (await agent.get("/hardware/samx")).properties.position;

  await t.step("the shutter closes without the baton", async () => {
    await ada.post("/hardware/shutter", { function: "open" });
    await press(card("shutter"), "Close");
    await until(async () => (await agent.get("/hardware/shutter")).properties.state === "CLOSED", "the close");
  });

  await t.step("a refusal gives the reason", async () => {
    await page.getByRole("button", { name: /^Take/ }).click();
    await enter(card("samx").getByRole("textbox").first(), "21");
    await sees(page, "the interlock detector forbids it. The holder would hit the detector.");
  });

  await t.step("staff override a rule, and restore it", async () => {
    await press(card("Interlock detector"), "Override…");
    await dialog.getByLabel("Why").fill(HOSTILE);
    await look(page, "override");
    await press(dialog, "Override");
    await sees(card("Interlock detector"), HOSTILE);
    await enter(card("samx").getByRole("textbox").first(), "21");
    await until(async () => await position() === 21, "the move");
    await card("Interlock detector").scrollIntoViewIfNeeded();
    await look(page, "overridden");
    await press(card("Interlock detector"), "Restore");
    await sees(card("Interlock detector"), "Override…");
  });

  await t.step("a device's log has both moves", async () => {
    await press(card("samx"), "Log of samx");
    await sees(dialog, "finished");
    assert.deepEqual(await dialog.locator(".badge").allTextContents(), ["finished", "refused"]);
    await look(page, "changes");
    await press(dialog, "Done");
  });

  await t.step("Stop says what goes on", async () => {
    await agent.takeBaton();
    await agent.put("/hardware/cryo", { property: "value", value: 100 });
    await page.keyboard.press("Control+.");
    await sees(page, /Stopped\. cryo/);
  });

  assert.deepEqual([page.errors, page.alerts], [[], []]);
});

import assert from "node:assert/strict";
import { Archive } from "../../core/hardware/history/archive.ts";
import { seeded, until } from "../support/basics.ts";
import { makeSite, useInProcess } from "../support/site.ts";
import { browserTest, drawn, enter, logIn, look, panel, press, sees } from "./browser.ts";

useInProcess();

/** From 50 minutes ago until 10 minutes ago, with a spike and a gap. */
function recordPast(site) {
  const [since, { next }] = [Date.now() - 3_000_000, seeded(1)];
  const series = (valueAt) => Array.from({ length: 2400 }, (_, second) => [since + 1000 * second, valueAt(second)]);
  const cryo = series((second) =>
    second === 700 ? 310 : Math.abs(second - 1500) < 90 ? null : 280 + second / 200 + next()
  );
  const filter = series((second) => second % 900 < 300 ? "Al_100um" : "open");
  Deno.mkdirSync(site.at("state"));
  using archive = new Archive(site.at("state/history.db"));
  const points = new Map(Object.entries({ cryo, filter }));
  archive.write({ since, until: since + 2_400_000, points }, { days: 31, max_mb: 100 });
}

browserTest("a device's history, and set-ups, in the console", async (t, open) => {
  await using site = await makeSite();
  recordPast(site);
  const agent = await site.serve();
  await agent.finish("samplescan/move", { targets: { cryo: 285, samx: 1 } });
  await agent.delete("/session/current/control");
  const ada = await agent.login("ada", { staff: true });
  const page = await open(agent.url, { viewport: { width: 1366, height: 768 } });
  await logIn(page, "ada", ada.password);
  await page.getByRole("button", { name: /^Take/ }).click();
  const devices = panel(page, "Devices");
  const dialog = page.getByRole("dialog");

  await t.step("a signal is plotted beside its changes, and can be zoomed", async () => {
    await press(devices, "Log of cryo");
    await sees(dialog, "operator, by samplescan/move");
    await drawn(page, 0.002);
    const { x, y, width } = await dialog.locator(".u-over").boundingBox();
    await page.mouse.move(x + width * 0.583, y + 50);
    await sees(dialog, /: not recorded/);
    await page.mouse.move(x + width * 0.3, y + 50);
    await sees(dialog, /: 28\d\.\d/);
    await look(page, "history");
    await page.mouse.down();
    await page.mouse.move(x + width * 0.4, y + 50, { steps: 4 });
    await Promise.all([page.waitForResponse(/history\?start=.*&end=/), page.mouse.up()]);
    await press(dialog, "Show all");
    await press(dialog, "Done");
  });

  await t.step("choices are plotted by name", async () => {
    await press(devices, "Log of filter");
    await drawn(page, 0.002);
    const { x, y, width } = await dialog.locator(".u-over").boundingBox();
    await page.mouse.move(x + width * 0.2, y + 50);
    await sees(dialog, /: Al_100um/);
    await look(page, "choices");
    await press(dialog, "Done");
  });

  await t.step("a set-up is saved, compared, restored, replaced and removed", async () => {
    await press(devices, "Set-ups");
    await enter(dialog.getByLabel("Name of the set-up"), "aligned");
    await sees(dialog, "0 of 7 devices differ.");
    await press(dialog, "Done");
    await enter(devices.getByLabel("Move samx to"), "2");
    await until(async () => (await agent.get("/hardware/samx")).properties.position === 2, "the move");
    await press(devices, "Set-ups");
    await sees(dialog, "1 of 7 devices differ.");
    await look(page, "set-ups");
    await press(dialog, "Restore");
    await sees(dialog, "samx: 2 → 1 mm");
    await sees(dialog, "0 of 7 devices differ.");
    await enter(dialog.getByLabel("Name of the set-up"), "aligned");
    await sees(dialog, "It replaces the one that ada saved.");
    await press(dialog, "Remove…");
    await sees(dialog, 'Removed "aligned"');
    assert.equal((await agent.get("/setups")).total, 0);
  });

  // The comparison is renewed all the time, and may meet the removal.
  const refused = page.refused.filter((what) => what !== "404 GET /api/setups/aligned");
  assert.deepEqual([page.errors, page.alerts, refused], [[], [], []]);
});

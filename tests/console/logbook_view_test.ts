import assert from "node:assert/strict";
import { makeSite, useInProcess } from "../support/site.ts";
import { browserTest, HOSTILE, logIn, look, panel, press, sees } from "./browser.ts";

useInProcess();

browserTest("the console's logbook", async (t, open) => {
  await using site = await makeSite();
  const agent = await site.serve({ baton: false });
  const ada = await agent.login("ada", { proposal: "hg123" });
  const page = await open(agent.url);
  const logbook = panel(page, "Logbook");
  const entries = logbook.getByRole("list");
  await logIn(page, "ada", ada.password);
  await press(page, "Logbook");

  await t.step("takes a note without the baton, and keeps its draft through a reload", async () => {
    await logbook.getByLabel("New note").fill(HOSTILE);
    await page.reload();
    await press(logbook, "Add note");
    await sees(entries, HOSTILE);
    assert.equal(await logbook.getByLabel("New note").inputValue(), "");
  });

  await t.step("shows what happens as it happens", async () => {
    await agent.post("/metadata/logbooks/hg123", { text: "From staff" });
    await sees(entries, "From staff");
    await ada.takeBaton();
    await ada.finish("samplescan/loopscan", { npoints: 2, count_time: 0, title: "A first look" });
    await sees(entries, "2 points");
    await ada.post("/queue/suspend", { reason: "Refilling" });
    await sees(entries, "Suspended by ada: Refilling");
    await look(page, "logbook with entries");
  });

  await t.step("exports it, and leads to a scan's plot", async () => {
    const [file] = await Promise.all([page.waitForEvent("download"), press(logbook, "Export")]);
    assert.equal(file.suggestedFilename(), "hg123_logbook.html");
    assert.match(Deno.readTextFileSync(await file.path()), /From staff.*A first look/s);
    const exported = await open("about:blank");
    await exported.setContent(Deno.readTextFileSync(await file.path()));
    await look(exported, "exported logbook", { themed: false });
    assert.deepEqual(exported.errors, []);
    await press(entries, "A first look");
    await sees(panel(page, "Plot"), "A first look");
  });

  assert.deepEqual([page.errors, page.refused, page.alerts], [[], [], []]);
});

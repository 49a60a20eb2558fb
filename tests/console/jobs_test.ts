import assert from "node:assert/strict";
import { analysingSite, counted } from "../data/jobs/support.ts";
import { useInProcess, useLeanSites } from "../support/site.ts";
import { browserTest, drawn, logIn, look, panel, press, sees } from "./browser.ts";

useLeanSites();
useInProcess();

browserTest("a scan's workflows are run, cancelled and run again by their buttons", async (_t, open) => {
  await using site = await analysingSite({ fit: {}, raises: { inputs: { fails: "raising" } } }, {}, { hold: "" });
  const agent = await site.serve();
  await counted(agent);
  const ada = await agent.login("ada", { staff: true });
  const page = await open(agent.url, { viewport: { width: 1366, height: 768 } });
  await logIn(page, "ada", ada.password);
  const plot = panel(page, "Plot");
  await press(plot, "Results");
  await press(plot, "Run: raises");
  await sees(plot, "ValueError: The mask has another shape");
  await press(plot, "Log of raises");
  await sees(plot, "Traceback");
  await look(page, "a job's log");
  await press(plot, "Log of raises");
  await press(plot, "Run: fit");
  await sees(plot, "Row 1 of 1");
  await press(plot, "Cancel: fit");
  await sees(plot, "It was cancelled by ada.");
  Deno.removeSync(site.at("hold"));
  await press(plot, "Run again: fit");
  await sees(plot, "Row 2 of 2");
  await drawn(page);
  await look(page, "a job's result");
  assert.deepEqual(page.errors, []);
});

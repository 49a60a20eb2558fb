import assert from "node:assert/strict";
import { until } from "../support/basics.ts";
import { makeSite, useInProcess } from "../support/site.ts";
import { browserTest, download, drawn, logIn, look, panel, press, sees } from "./browser.ts";

useInProcess();

browserTest("a running scan's results are plotted as they grow", async (_t, open) => {
  await using site = await makeSite();
  const agent = await site.serve();
  const ada = await agent.login("ada", { staff: true });
  const page = await open(agent.url, { viewport: { width: 1366, height: 768 } });
  await logIn(page, "ada", ada.password);
  const uid = await agent.start("samplescan/timescan", { duration: 600, count_time: 0.5 });
  const { scanid } = await until(async () => (await agent.get(`/queue/${uid}`)).scans[0], "the scan");
  const q = Array.from({ length: 200 }, (_, index) => index / 40);
  const add = (at) =>
    agent.post(`/scans/${scanid}/results`, {
      ...{ name: "patterns", signal: "intensity", axes: "q", units: { q: "1/nm" }, program: "rings", append: true },
      data: { q, intensity: [q.map((x) => Math.exp(-20 * (x - at) ** 2))], centre: at },
    });
  const plot = panel(page, "Plot");
  await add(1);
  await press(plot, "Results");
  await sees(plot, "Row 1 of 1");
  for (const at of [2, 3.25]) await add(at);
  await sees(plot, "Row 3 of 3");
  await sees(plot, "3.25");
  await look(page, "a result's row");
  await press(plot, "All");
  await drawn(page, 0.3);
  await look(page, "a result's rows");
  await until(async () => (await agent.get(`/scans/${scanid}/results`)).rows[0].in_file, "the file");
  assert.match((await download(page, plot, "Download the result's file")).name, /_1_patterns\.h5$/);
});

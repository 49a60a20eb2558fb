import assert from "node:assert/strict";
import { until } from "../support/basics.ts";
import { actor, makeSite, useInProcess } from "../support/site.ts";
import { browserTest, fillForm, look, panel, pick, press, sees } from "./browser.ts";
import { exportedRows, operate } from "./operator.ts";

useInProcess();

/** A ridge at samx = 2, in lines that are 0.7 behind their plan and run back and forth. */
const LAGGING = actor(`
  const axis = (channel, stop) => ({ channel, start: 0, stop, points: stop + 1 });
  const channels = { samx: { axis: true, unit: "mm" }, samy: { axis: true, unit: "mm" }, ridge: {} };
  const grid = { fast: axis("samx", 8), slow: axis("samy", 3), backAndForth: true };
  await scans.custom({ title: "lagging", channels, npoints: 36, grid }, async (scan) => {
    for (let samy = 0; samy < 4; samy++) {
      for (let step = 0; step < 9; step++) {
        const samx = samy % 2 ? 8 - step + 0.7 : step - 0.7;
        await scan.emit({ samx, samy, ridge: (100 + samy) * Math.exp(-((samx - 2) ** 2) / 8) });
      }
    }
  });`);

browserTest("a place is a physical place", async (t, open) => {
  await using site = await makeSite({ "plugins/samplescan/lagging.ts": LAGGING });
  const { agent, page, holder, plot, scan, arrived } = await operate(site, open);
  const set = (motor, property, value) => holder.put(`/hardware/${motor}`, { property, value });
  const peak = { motor: "samx", start: -0.75, stop: 1.25, intervals: 20, count_time: 0.01 };
  const sample = panel(page, "Sample image");
  await holder.post("/saving/sample", { name: "LaB6_capillary_sealed_001" });

  await t.step("Move to centre finds the peak after a zeroing and a change of sign", async () => {
    await scan("ascan", peak);
    await holder.start("samplescan/ascan", { ...peak, enqueue: true });
    await holder.post("/hardware/samx?wait=true", { function: "move", value: 5 });
    page.answer = "0";
    await press(page, "Zero samx");
    await sees(plot, "samx has been zeroed since: this scan's 0 now reads -5 mm");
    await sees(panel(page, "Queue"), "samx was zeroed or reversed after this was queued");
    await look(page, "zeroed");
    await holder.delete("/queue");
    await press(plot, "Move samx to centre");
    await arrived({ samx: 0.25 }, 0.1);
    await set("samx", "sign", -1);
    await holder.post("/hardware/samx?wait=true", { function: "move", value: 3 });
    await press(plot, "Move samx to centre");
    await arrived({ samx: 0.25 }, 0.1);
  });

  await t.step("a scan from before is overlaid at its places", async () => {
    await scan("ascan", { ...peak, start: -4.25, stop: -6.25 });
    await page.getByLabel("Overlay scan 1").check();
    await sees(plot, "They are converted to this scan's.");
    const rows = await exportedRows(page, plot);
    assert.deepEqual(rows.map(([, , x]) => x.toFixed(6)), rows.map(([x]) => x.toFixed(6)));
    await press(page, "Clear overlays");
    await set("samx", "sign", 1);
    await set("samx", "offset", 0);
  });

  await t.step("a calculated motor is not moved by numbers that have lost their meaning", async () => {
    await scan("ascan", { motor: "vgap", start: 0, stop: 2, intervals: 5, count_time: 0.01 });
    await set("top", "offset", 0.1);
    await sees(plot, "vgap is calculated from top");
    await plot.locator(".u-over").click();
    assert.ok(await plot.getByRole("button", { name: /^Move vgap/ }).first().isDisabled());
  });

  await t.step("a scan of two motors along a line moves both", async () => {
    const ends = { motor1: "samx", start1: -0.75, stop1: 1.25, motor2: "samy", start2: 0.5, stop2: -0.5 };
    await scan("a2scan", { ...ends, intervals: 20, count_time: 0.01 });
    await press(plot, "Move samx and samy to centre");
    await arrived({ samx: 0.25, samy: 0 }, 0.1);
    const [x, y] = await Promise.all(["samx", "samy"].map((motor) => agent.get(`/hardware/${motor}`)));
    assert.ok(Math.abs(y.properties.position + (x.properties.position - 0.25) / 2) < 1e-9, "it is on the line");
  });

  await t.step("a map whose lines lag is drawn, exported and moved to as it was measured", async () => {
    const { scanid } = await scan("lagging", {});
    await sees(plot, "at samx 1.7 mm, samy 3 mm");
    const { data } = await agent.get(`/scans/data/${scanid}`);
    const measured = data.ridge.data.map((value, point) => [data.samx.data[point], data.samy.data[point], value]);
    assert.deepEqual(await exportedRows(page, plot), measured);
    await press(plot, "Move there");
    await arrived({ samx: 1.7, samy: 3 }, 1e-9);
    // The map goes from -1.5 to 9.5. By the plan, the first line would have its point 1.3 at 2.
    const { width, height } = await plot.locator(".u-over").boundingBox();
    await plot.locator(".u-over").click({ position: { x: width * (2 + 1.5) / 11, y: height * 7 / 8 } });
    await sees(plot, "at samx 2.3 mm, samy 0 mm");
    await look(page, "lagging");
  });

  await t.step("a region scan has xrf, and shows on the sample by itself", async () => {
    await press(page, "Sample image");
    await page.getByText("Type a region").click();
    for (const [name, value] of [["x from", 1], ["x to", 3], ["y from", 1], ["y to", 3]]) {
      await page.getByLabel(`${name} (mm)`).fill(String(value));
    }
    await press(sample, "Add region");
    const run = panel(page, "Run");
    await run.getByLabel("Step in x").waitFor();
    await fillForm(page, "RoiscanSchema", { step_size_x: 500, step_size_y: 500, count_time: 0.01 });
    await pick(run, "Add to Detectors", "xrf");
    await sees(run, "5 × 5");
    await press(run, "Run now");
    await sees(sample, /^fe_ka.* of LaB6/);
    await until(async () => (await agent.get("/queue/history")).rows[0].name === "roiscan");
    await page.locator(".stage .laid").waitFor();
  });

  await t.step("the camera does not cover a mosaic, and nothing shifts at a zeroing", async () => {
    const [{ sampleid }] = (await agent.get("/metadata/samples")).rows;
    const objects = [{ x: -10e6, y: 0, x2: 10e6, y2: 2e6 }];
    await holder.finish("imageviewer/mosaic", { sampleid, objects, enqueue: false });
    const pictures = page.locator(".stage image:not(.laid)");
    const lastTile = await (await agent.raw("GET", `/imageviewer/tiles/${sampleid}/1`)).bytes();
    await until(async () => await pictures.count() === 3, "two tiles and the camera's picture");
    assert.equal(await pictures.last().getAttribute("href"), `data:image/png;base64,${lastTile.toBase64()}`);
    const boxes = () =>
      page.locator(".stage :is(image, .mark rect, .beam)").evaluateAll((all) =>
        all.flatMap((one) => ["x", "y", "width"].map((key) => one.getBoundingClientRect()[key].toFixed(1))).join()
      );
    const lefts = () => pictures.evaluateAll((all) => all.map((one) => one.x.baseVal.value.toFixed(1)));
    await until(async () => (await lefts())[0] === (await lefts())[2], "the camera's picture at the last tile");
    const before = await boxes();
    await look(page, "mosaic");
    await set("samx", "offset", 4);
    await set("samy", "sign", -1);
    await until(async () => await boxes() === before, "the same picture as before");
    await page.reload();
    await until(async () => await boxes() === before, "the same picture as before");
    await sample.getByTitle("Bring R1").click();
    await arrived({ samx: 2, samy: 2 }, 1e-9);
    await press(sample, "Take the map away");
    await page.locator(".stage .laid").waitFor({ state: "detached" });
    assert.deepEqual([...page.errors, ...page.alerts, ...page.refused], []);
  });
});

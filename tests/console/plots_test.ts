import assert from "node:assert/strict";
import { until } from "../support/basics.ts";
import { actor, makeSite, useInProcess } from "../support/site.ts";
import { browserTest, drawn, enter, inAddress, look, panel, press, sees } from "./browser.ts";
import { exportedRows, operate } from "./operator.ts";

useInProcess();

const PHONE = { viewport: { width: 360, height: 740 }, hasTouch: true, isMobile: true };
const PEAK = { motor: "samx", start: -0.75, stop: 1.25, intervals: 20, count_time: 0.01 };
const MESH = {
  ...{ motor1: "samx", start1: -1, stop1: 1, intervals1: 4, motor2: "samy", start2: -1, stop2: 1, intervals2: 4 },
  ...{ count_time: 0.01, detectors: ["mca1", "diode1"] },
};
const NAMES = ["LaB6_capillary_sealed_001", "LaB6_capillary_sealed_002"];

/** Three peaks of these heights, which one Gaussian does not account for. */
const threePeaks = (heights) =>
  actor(`
  const samx = Array.from({ length: 121 }, (_, index) => index / 10);
  const y = samx.map((x) => [${heights}].reduce((sum, top, at) => sum + top * Math.exp(-4 * (x - 2 - 4 * at) ** 2), 0));
  await scans.custom({ channels: { samx: { axis: true }, y: {} } }, (scan) => scan.emitBlock({ samx, y }));`);

browserTest("plots say what is so", async (t, open) => {
  await using site = await makeSite({
    "plugins/samplescan/three.ts": threePeaks([102, 106, 110]),
    "plugins/samplescan/flanked.ts": threePeaks([38, 100, 38]),
  });
  const { agent, page, holder, plot, scan, visit } = await operate(site, open);
  const scans = panel(page, "Scans");
  const moves = plot.getByRole("button", { name: /^Move / });
  async function analyse(change) {
    await plot.getByText("Analyse").click();
    await change();
    await page.keyboard.press("Escape");
  }

  await t.step("names that differ at their end can be read in the table", async () => {
    for (const name of NAMES) {
      await holder.post("/saving/sample", { name });
      await scan("ascan", { ...PEAK, title: `scan_${name.slice(5)}` });
    }
    for (const name of NAMES) await sees(scans.locator("th"), name);
    const isCut = (one) => one.scrollWidth > one.clientWidth;
    for (const part of await scans.locator("th, .link, .body").all()) assert.ok(!await part.evaluate(isCut));
  });

  await t.step("a link and a reload give the same curves, overlay, ratio and fit", async () => {
    await scans.getByLabel(`Overlay scan 1 of ${NAMES[0]}`).check();
    await press(plot, "diode2");
    await analyse(async () => {
      await plot.getByLabel("Divide by").selectOption("diode2");
      await plot.getByLabel("Fit").selectOption("Gaussian");
    });
    await inAddress(page, "Gaussian");
    const allColumns = (visitor) =>
      until(async () => {
        const rows = await exportedRows(visitor, panel(visitor, "Plot"));
        return rows[0].length === 8 && rows;
      }, "the eight columns of the curves, the overlay and the fit");
    const rows = await allColumns(page);
    await look(page, "curves");
    const link = page.url();
    await page.reload();
    await sees(plot, "Centre of the Gaussian");
    assert.deepEqual(await allColumns(page), rows);

    await scan("ascan", PEAK);
    await sees(plot, "Peak of diode1 / diode2");
    assert.equal(await plot.getByText("Centre of the Gaussian").count(), 0, "the fit was for the other scan");
    const other = await visit(link);
    await sees(other, "Centre of the Gaussian");
    assert.deepEqual(await allColumns(other), rows);
    await other.close();
  });

  await t.step("a link of 0.2.0 opens, Back returns, and a mistyped one does no harm", async () => {
    await page.goto(`${agent.url}/#scan=1`);
    await sees(plot, "scan_capillary_sealed_001");
    await sees(plot, /^Peak of diode1$/);
    await page.goBack();
    await sees(plot, "Peak of diode1 / diode2");
    await page.goto(`${agent.url}/#scan=1&curves=7&overlays=[99]&view=nothing&log+curves={`);
    await sees(plot, /^Peak of diode1$/);
    await sees(plot, "An overlay is missing. There is no scan 99.");
    await page.goto(`${agent.url}/#scan=99`);
    await press(plot, "Show the newest scan");
    await sees(plot, "ascan samx");
    assert.deepEqual([...new Set(page.refused.splice(0))], ["404 GET /api/scans/99"]);
  });

  await t.step("a plot that is loading or has failed says so, exports nothing, and is tried again", async () => {
    const held = Promise.withResolvers();
    await page.route("**/scans/data/binary/**", async (route) => {
      await held.promise;
      await route.fulfill({ status: 503, json: { error: "The disk is away." } });
    });
    await scan("ascan", PEAK);
    for (const state of ["Loading…", "Not loaded"]) {
      await sees(plot.locator(".findings"), state);
      await plot.getByText("Export").click();
      assert.ok(await plot.getByRole("button", { name: "Numbers (CSV)" }).isDisabled());
      await page.keyboard.press("Escape");
      assert.equal(await plot.getByText("No peak").count() + await moves.count(), 0);
      held.resolve();
    }
    await sees(plot.getByRole("alert"), "The disk is away.");
    await look(page, "failed");
    await page.unrouteAll({ behavior: "wait" });
    await press(plot, "Try again");
    await sees(plot, "Peak of diode1");
    assert.equal(await plot.getByRole("alert").count(), 0);
    page.refused.length = 0;
  });

  await t.step("a double click picks nothing, and a poor fit offers no move", async () => {
    await scan("three", {});
    await plot.locator(".u-over").click();
    await sees(plot, "Picked");
    await press(plot, "Drop the pick");
    await plot.locator(".u-over").dblclick();
    await sees(plot, "Peak of y");
    await analyse(() => plot.getByLabel("Fit").selectOption("Gaussian"));
    await sees(plot, "No Gaussian fits");
    assert.equal(await moves.count(), 0);
    await scan("flanked", {});
    await analyse(() => plot.getByLabel("Fit").selectOption("Gaussian"));
    await sees(plot, "too poor to move to");
    assert.equal(await moves.count(), 0);
  });

  let elements, frame;
  await t.step("a link has the regions, and a tomography opens on its frames, with angle and kind", async () => {
    await scan("amesh", MESH);
    await plot.locator(".u-over").dblclick();
    await sees(plot, "click to pick a point");
    await press(plot, "Elements");
    await plot.getByLabel("From (keV)").fill("6.2");
    await enter(plot.getByLabel("To (keV)"), "6.6");
    await inAddress(page, "6.6");
    elements = page.url();
    await scan("tomo", { projections: 4, darks: 1, flats: 1, count_time: 0 });
    await sees(plot, "angle 135 degree, projection");
    await plot.getByLabel("Point").fill("0");
    await sees(plot, "angle 0 degree, dark");
    await plot.getByLabel("Point").fill("1");
    await sees(plot, "angle 0 degree, flat");
    await look(page, "tomography");
    await until(() => /point%40\d+=1/.test(page.url()));
    frame = page.url();
  });

  await t.step("limits are words or numbers, and a refusal goes when its cause has", async () => {
    const card = (name) => page.getByRole("group", { name, exact: true });
    assert.doesNotMatch(await panel(page, "Devices").textContent(), /Infinity|∞/);
    await sees(card("energy"), "its inputs' limit");
    await holder.put("/hardware/samz", { property: "limits", value: [-1, 1] });
    await sees(card("samz"), /^-1$/);
    await enter(card("samz").getByLabel("Move samz to"), "2");
    await sees(card("samz").getByRole("alert"), "cannot move to 2");
    await holder.put("/hardware/samz", { property: "limits", value: [null, null] });
    await card("samz").getByRole("alert").waitFor({ state: "detached" });
    page.refused.length = 0;
  });

  await t.step("errors name no source file, route or key", async () => {
    const said = [];
    await press(page, "Settings of samz");
    for (const [label, value] of [["Velocity", "-1"], ["Lower limit", "-99"]]) {
      await enter(page.getByRole("dialog").getByLabel(label), value);
      said.push(await page.getByRole("dialog").getByRole("alert").textContent());
    }
    await press(page, "Cancel");
    const config = site.read("config/imageviewer.yml");
    site.write("config/imageviewer.yml", config.replace("camera: cam1", "camera: diode9"));
    await press(page, "Sample image");
    const alert = panel(page, "Sample image").getByRole("alert");
    said.push(await alert.textContent());
    site.write("config/imageviewer.yml", config);
    await alert.waitFor({ state: "detached" });
    await page.locator(".stage image").waitFor();
    await press(page, "Move here");
    for (let times = 0; times < 7; times++) await press(page, "Zoom out");
    await page.locator(".stage").click({ position: { x: 5, y: 5 } });
    said.push(await alert.textContent());
    assert.match(said.at(-1), /^samx cannot move to/);
    for (const text of said) assert.doesNotMatch(text, /\.ts\b|\/api|GET |POST |Invalid |value:/);
    assert.deepEqual([...page.errors, ...page.alerts], []);
  });

  await t.step("on a phone nothing scrolls sideways, and Stop and the queue's state are in sight", async () => {
    await holder.start("samplescan/ascan", { ...PEAK, enqueue: true });
    const phone = await visit(elements, PHONE);
    async function check(name) {
      const { width, height } = PHONE.viewport;
      assert.equal(await phone.evaluate(() => document.documentElement.scrollWidth), width, name);
      for (const button of [phone.locator(".stop-all"), phone.getByTitle("Go to the queue")]) {
        const box = await button.boundingBox();
        assert.ok(box.x >= 0 && box.y >= 0 && box.x + box.width <= width && box.y + box.height <= height, name);
        await button.click({ trial: true });
      }
      for (const menu of await phone.locator(".view .menu > summary").all()) {
        await menu.click();
        const box = await phone.locator(".menu[open] > .panel").boundingBox();
        assert.ok(box.x >= 0 && box.x + box.width <= width, `a menu of ${name}`);
        await menu.click();
      }
      await look(phone, `phone ${name}`);
    }
    await sees(phone.getByTitle("Go to the queue"), "paused");
    await sees(phone, "6.2–6.6 keV");
    await check("elements");
    await press(phone, "Map");
    await drawn(phone);
    await check("map");
    await press(phone, "Details");
    await check("details");
    await phone.goto(frame);
    await sees(phone, "angle 0 degree, flat");
    await check("frame");
    await phone.goto(`${agent.url}/#scan=1&overlays=[2]`);
    await sees(phone, "Move samx to centre");
    await check("curve");
    for (const name of ["Sample image", "Logbook", "Log", "People", "API"]) {
      await press(phone.getByRole("navigation", { name: "Views" }), name);
      await panel(phone, name).locator(".body > *").first().waitFor();
      await check(name);
    }
    await press(phone, "Plot");
    for (const name of ["Run", "Devices", "Scans"]) {
      await panel(phone, name).scrollIntoViewIfNeeded();
      await look(phone, `phone ${name}`);
    }
    assert.deepEqual([...phone.errors, ...phone.alerts, ...phone.refused], []);
  });
});

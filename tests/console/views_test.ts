import assert from "node:assert/strict";
import { until } from "../support/basics.ts";
import { actor, example, makeSite, useInProcess } from "../support/site.ts";
import { freePort } from "../support/ports.ts";
import {
  browserTest,
  download,
  drawn,
  enter,
  fillForm,
  HOSTILE,
  logIn,
  look,
  panel,
  pick,
  press,
  sees,
} from "./browser.ts";

useInProcess();

const MILLION = actor(`
  const channels = { x: { axis: true }, signal: {} };
  await scans.custom({ title: "million", channels, npoints: 1e6 }, async (scan) => {
    for (let first = 0; first < 1e6; first += 50_000) {
      const x = Float64Array.from({ length: 50_000 }, (_, index) => first + index);
      await scan.emitBlock({ x, signal: x.map((at) => Math.max(9 - 3 * Math.abs(at - 777_777), Math.sin(at / 1e4))) });
      await sleep(0.1);
    }
  });`);

const EVERY_KIND = actor(
  "return args;",
  `schema: v.object({
    label: v.string(), on: v.boolean(), mode: v.picklist([1, 2]), numbers: v.array(v.number()),
    rows: v.array(v.object({ a: v.number() })), inner: v.optional(v.object({ depth: v.number() })),
  }),`,
);

/** It never writes the files that it names, so its scan is aborted. */
const OWN_SAVER = `import { defineDriver } from "gimlet";
export default defineDriver({ camera: { connect: () => ({
  data: { dtype: "uint16", shape: [2, 3] },
  prepare: ({ imagesPath }) => ({ file: imagesPath + "%04d.h5", dataPath: "/data" }),
  acquire: (seconds) => new Promise((resolve) => setTimeout(resolve, seconds * 1000)),
  lastFrame: () => Uint16Array.of(0, 1, 2, 3, 4, 777),
}) } });`;

browserTest("the console's views", async (t, open) => {
  await using site = await makeSite({
    "plugins/samplescan/million.ts": MILLION,
    "plugins/samplescan/kinds.ts": EVERY_KIND,
    "plugins/drivers/own.ts": OWN_SAVER,
  });
  const own = "  own: { driver: own, devices: { pilot: { type: camera } } }\n";
  site.write("config/hardware.yml", site.read("config/hardware.yml").replace("  simulator:", `${own}$&`));
  const port = freePort();
  let agent = await site.serve({ baton: false, port });
  const ada = await agent.login("ada", { staff: true });
  const page = await open(agent.url);
  const [run, plot, queue] = ["Run", "Plot", "Queue"].map((name) => panel(page, name));
  const lastItem = async () => (await agent.get("/queue/history")).rows[0];
  await logIn(page, "ada", ada.password);
  await press(page, "Take the baton");

  await t.step("a plugin that is dropped in, edited or broken shows at once", async () => {
    site.write("plugins/samplescan/line.ts", example("line.ts"));
    await fillForm(page, "LineSchema", { motor: "samx", length: 2 });
    assert.equal(await run.getByLabel("Step (mm)").inputValue(), "0.1");
    await sees(run, /^21$/);
    site.write("plugins/samplescan/line.ts", "const = ;");
    await sees(run.getByRole("alert"), "plugins/samplescan/line.ts:1");
    site.write("plugins/samplescan/line.ts", example("line.ts").replace('"Length"', '"Stretch"'));
    assert.equal(await run.getByLabel("Stretch (mm)").inputValue(), "2");
  });

  await t.step("a late reply of the validation does not replace a newer one", async () => {
    const held = Promise.withResolvers();
    await page.route("**/validate/LineSchema", async (route) => {
      if (route.request().postDataJSON().data.length !== 0.01) return await route.continue();
      held.resolve({ route, response: await route.fetch() });
    });
    await run.getByLabel("Stretch").fill("0.01");
    const { route, response } = await held.promise;
    assert.ok((await response.json()).errors.step);
    await run.getByLabel("Stretch").fill("3");
    await sees(run, /^31$/);
    await Promise.all([
      page.waitForEvent("requestfinished", (request) => request === route.request()),
      route.fulfill({ response }),
    ]);
    await page.evaluate(() => new Promise((resolve) => requestAnimationFrame(() => requestAnimationFrame(resolve))));
    assert.equal(await run.getByRole("alert").count(), 0);
    assert.equal(await run.getByText(/^31$/).count(), 1);
    await page.unrouteAll();
  });

  await t.step("presets are saved, loaded and removed", async () => {
    page.answer = HOSTILE;
    await press(run, "Save as a preset");
    await run.getByLabel("Remove the preset").waitFor();
    await run.getByLabel("Preset", { exact: true }).selectOption("Coarse");
    await sees(run, /^5$/);
    await run.getByLabel("Preset", { exact: true }).selectOption(HOSTILE);
    await sees(run, /^31$/);
    await press(run, `Remove the preset ${HOSTILE}`);
    await run.getByRole("option", { name: HOSTILE }).waitFor({ state: "detached" });
  });

  await t.step("each kind of field gives its type", async () => {
    await press(await fillForm(page, "KindsSchema", { numbers: "0,5, 1,5" }), "Add a row to Rows");
    await sees(run.getByRole("alert"), "can be read in two ways");
    await press(run, "Run now");
    await sees(run, "Correct the marked fields first.");
    await fillForm(page, "KindsSchema", {
      label: "12",
      mode: "2",
      numbers: "1, 2.5e1",
      "rows.0.a": "−1,5",
      "inner.depth": "x",
    });
    await sees(run.getByRole("alert"), "Depth:");
    await run.getByLabel("Depth").fill("");
    await run.getByLabel("Label").press("Enter");
    await sees(queue, "Result:");
    assert.deepEqual((await lastItem()).result, {
      label: "12",
      on: false,
      mode: 2,
      numbers: [1, 25],
      rows: [{ a: -1.5 }],
    });
  });

  await t.step("signals are set, motors zeroed, and the forms of move and xafs run", async () => {
    const card = (name) => page.getByRole("group", { name, exact: true });
    await enter(card("cryo").getByLabel("Set cryo to"), "1,000");
    await sees(card("cryo"), "can be read in two ways");
    await enter(card("cryo").getByLabel("Set cryo to"), "290,5 K");
    await sees(card("cryo"), /^290.5/);
    await card("filter").getByLabel("Set filter to").selectOption("Al_100um");
    await sees(card("filter").locator(".position"), "Al_100um");
    page.answer = "2,5";
    await press(card("samz"), "Zero samz");
    await sees(card("samz"), "2.5000");
    await card("samz").getByLabel("Step size").fill("0,25");
    await press(card("samz"), "Step samz up");
    await sees(card("samz"), "2.7500");
    await sees(card("vgap"), "From top, bottom");

    await fillForm(page, "MoveSchema", { targets: "filter=open" });
    await pick(run, "Add a name", "samz");
    await page.keyboard.type("2,5");
    await press(run, "Run now");
    await sees(card("samz"), "2.5000");
    await sees(card("filter").locator(".position"), "open");
    await fillForm(page, "XafsSchema", { "regions.1.step": "0,5" });
    await press(run, "Remove row 3");
    await sees(run, /^109$/);
  });

  await t.step("a million points are fetched once as they come, and one narrow peak among them is found", async () => {
    const ranges = [];
    page.on("request", (request) => {
      const query = new URL(request.url()).searchParams;
      if (query.get("channel") === "signal") ranges.push([Number(query.get("start")), Number(query.get("stop"))]);
    });
    await press(await fillForm(page, "MillionSchema"), "Run now");
    await sees(plot, "9 at 777777");
    await sees(plot, "finished");
    await drawn(page);
    await until(() => ranges.at(-1)[1] === 1e6);
    assert.ok(
      ranges.every(([start], index) => index === 0 ? start === 0 : start > ranges[index - 1][0]),
      String(ranges),
    );
  });

  await t.step("spectra, frames and overlays", async () => {
    await fillForm(page, "LoopscanSchema", { npoints: 3, count_time: 0.05 });
    for (const detector of ["diode1", "mca1", "cam1"]) await pick(run, "Add to Detectors", detector);
    for (const number of [2, 3]) {
      await press(run, "Run now");
      await sees(plot, `Scan ${number}`);
      await sees(plot, "finished");
    }
    await page.getByLabel("Overlay scan 2").check();
    await sees(plot, "diode1 of scan 2");
    await press(plot, "Spectrum");
    await sees(plot, /at 6\.[345]\d* keV$/);
    await plot.getByLabel("Log").check();
    await drawn(page);
    await plot.getByLabel("Point").fill("0");
    await sees(plot, "Point 1 of 3");
    await look(page, "spectrum");
    await press(plot, "Frame");
    await drawn(page, 0.4);
    const middle = plot.locator(".colour-bar span").nth(2);
    const linear = Number(await middle.textContent());
    await plot.getByLabel("Log").check();
    await until(async () => Number(await middle.textContent()) < linear / 2);
    await plot.getByLabel("Max").fill("0,0098");
    await plot.getByLabel("Log").uncheck();
    await sees(plot.locator(".colour-bar"), "0.0098");
    assert.deepEqual([...new Set(await plot.locator(".colour-bar span").allTextContents())], ["0.0098"]);
    await plot.getByLabel("Max").fill("");
    await look(page, "frame");
    await until(async () => (await agent.get("/scans/3")).writer?.state === "saved");
    assert.match((await download(page, plot, "Download the NeXus file, with its frames")).name, /\.tar$/);
  });

  await t.step("a camera that saves its own frames shows its newest", async () => {
    await pick(await fillForm(page, "TimescanSchema"), "Add to Detectors", "pilot");
    await press(run, "Run now");
    await sees(plot.locator(".colour-bar"), "777");
    await look(page, "live");
    await press(queue, "Abort");
    await sees(queue, "Aborted by ada.");
  });

  await t.step("a curve with nothing above zero is drawn on a log scale too", async () => {
    site.write(
      "plugins/samplescan/flat.ts",
      actor(`
      await scans.custom({ title: "flat", channels: { y: {} } }, (scan) => scan.emitBlock({ y: [0, -1, NaN, 0] }));`),
    );
    await press(plot, "Curve");
    await plot.getByLabel("Log").check();
    await press(await fillForm(page, "FlatSchema"), "Run now");
    await sees(plot, "-1 at 1");
    await plot.getByLabel("Log").uncheck();
    await drawn(page);
  });

  await t.step("a region is drawn on the sample image, and scanned", async () => {
    await press(page, "Sample image");
    const { x, y, width, height } = await page.locator(".stage image").boundingBox();
    // The picture is 12.8 mm wide, around 0, 0.
    const at = (right, up) => [x + width * (0.5 + right / 12.8), y + height * (0.5 - up / 12.8)];
    await page.mouse.move(...at(1, 3));
    await page.mouse.down();
    await page.mouse.move(...at(3, 1), { steps: 3 });
    await page.mouse.up();
    await run.getByLabel("Step in x").waitFor();
    await fillForm(page, "RoiscanSchema", { step_size_x: 500, step_size_y: 500, count_time: 0.01 });
    await sees(run, "5 × 5");
    await press(run, "Run now");
    await until(async () => (await lastItem()).name === "roiscan");
    await press(page, "Plot");
    await sees(plot, "amesh samx");
    await sees(plot, "finished");
    await sees(plot, /samx (2|2\.0\d*|1\.9\d*) mm, samy (2|2\.0\d*|1\.9\d*) mm/);
    await look(page, "map");
  });

  await t.step("a mosaic shows its tiles", async () => {
    await press(page, "Sample image");
    await page.getByText("Type a region").click();
    for (const [name, value] of [["x from", "-10,0 mm"], ["x to", 10], ["y from", 0]]) {
      await page.getByLabel(`${name} (mm)`).fill(String(value));
    }
    await enter(page.getByLabel("y to (mm)"), "1");
    await sees(run, "R2");
    await press(await fillForm(page, "MosaicSchema"), "Run now");
    const pictures = page.locator(".stage image:not(.laid)");
    await until(async () => await pictures.count() === 3, "two tiles and the camera's picture");
  });

  await t.step("the API's reference lists the routes of plugins", async () => {
    await press(page, "API");
    await sees(page, "/api/samplescan/line");
  });

  await t.step("a failure is announced and logged", async () => {
    site.write("plugins/samplescan/fails.ts", actor(`throw new Error(${JSON.stringify(HOSTILE)});`));
    await press(await fillForm(page, "FailsSchema"), "Run now");
    await sees(page.locator(".notice"), HOSTILE);
    await press(page, "Log");
    await sees(panel(page, "Log"), HOSTILE);
    await press(page, "Dismiss");
  });

  await t.step("it follows the system's theme, and fits a tablet", async () => {
    const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    const light = await background();
    await page.emulateMedia({ colorScheme: "dark" });
    await until(async () => await background() !== light);
    for (const [width, height] of [[1024, 768], [768, 1024]]) {
      await page.setViewportSize({ width, height });
      await queue.scrollIntoViewIfNeeded();
      assert.ok(await page.evaluate(() => document.documentElement.scrollWidth) <= width);
      assert.ok((await page.getByRole("button", { name: "Stop everything" }).boundingBox()).y >= 0);
    }
    // A form may be checked just as its plugin is broken.
    const refused = page.refused.filter((what) => what !== "422 POST /api/schema/validate/LineSchema");
    assert.deepEqual([...page.errors, ...page.alerts, ...refused], []);
  });

  await t.step("a lost connection is plain, and the true state comes back with it", async () => {
    await agent.stop();
    await sees(page, "The connection to the agent is lost");
    await site.gimlet("saving", "sample", "meanwhile");
    agent = await site.serve({ port });
    await sees(page, "Operator has the baton");
    await sees(page, "meanwhile_0001.h5");
    assert.equal(await page.getByText("The connection to the agent is lost").count(), 0);
    await agent.post("/hardware/omega", { function: "move", value: 12 });
    await sees(page, "12.0000");
    await agent.delete("/users/ada");
    await sees(page, "Your login has ended");
    assert.deepEqual(page.errors.filter((error) => !/net::ERR_|WebSocket/.test(error)), []);
  });
});

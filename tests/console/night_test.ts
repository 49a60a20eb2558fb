import assert from "node:assert/strict";
import { until } from "../support/basics.ts";
import { pythonJson } from "../support/python.ts";
import { clientOf, useInProcess } from "../support/site.ts";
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
  tokenOf,
} from "./browser.ts";
import { makeLargeSite, repeatLastScan } from "./large-site.ts";

useInProcess();

const MESH = {
  ...{ motor1: "samx", start1: -3, stop1: 3, intervals1: 8, motor2: "samy", start2: -2, stop2: 4, intervals2: 6 },
  ...{ backnforth: true, count_time: 0.01, detectors: ["mca1", "diode1"] },
};
const SAMPLES = ["FeO_film", "brass", "soil"];
const SHEET = [
  ["sample", "actor", ...Object.keys(MESH)],
  ...SAMPLES.map((name) => [name, "amesh", ...Object.values(MESH)]),
]
  .map((cells) => cells.join(";")).join("\n");

browserTest("a night on a large beamline", async (t, open) => {
  await using site = await makeLargeSite();
  let agent = await site.serve();
  const ada = await agent.login("ada", { staff: true });
  const counters = (await agent.get("/hardware?type=counter")).rows.map(({ id }) => id);
  const scanOf = async (item) => await agent.get(`/scans/${item.scans[0].scanid}`);
  await agent.post("/saving/sample", { name: "pyrite" });
  const old = await scanOf(await agent.finish("samplescan/amesh", { ...MESH, comments: [HOSTILE] }));
  await agent.post("/saving/sample", { name: "blank" });
  await agent.finish("samplescan/loopscan", { npoints: 2, count_time: 0 });
  await agent.stop();
  repeatLastScan(site, 1998);
  agent = await site.serve({ baton: false });
  const totals = ["/hardware?type=motor", "/scans"].map(async (path) => (await agent.get(path)).total);
  assert.deepEqual([counters.length, ...await Promise.all(totals)], [60, 150, 2000]);

  const page = await open(agent.url, { viewport: { width: 1366, height: 768 } });
  // A sheet is dry-run row by row, which takes long on a busy machine.
  page.setDefaultTimeout(180_000);
  const [devices, plot, queue, scans] = ["Devices", "Plot", "Queue", "Scans"].map((name) => panel(page, name));
  const [spectrum, map] = ["Spectrum", "Element map"].map((name) => plot.getByRole("group", { name, exact: true }));
  const card = (name) => devices.getByRole("group", { name, exact: true });
  let holder;
  async function exported(within, what) {
    await within.getByText("Export").click();
    const file = await download(page, within, what);
    await page.keyboard.press("Escape");
    return file;
  }
  async function numbers(within) {
    const [head, ...rows] = new TextDecoder().decode((await exported(within, "Numbers (CSV)")).bytes).trim().split(
      "\r\n",
    );
    return { head, rows: rows.map((row) => row.split(",").map(Number)) };
  }
  async function assertIsNumPys({ filename, entry }) {
    const [low, high] = await Promise.all(["From", "To"].map((end) => plot.getByLabel(`${end} (keV)`).inputValue()));
    assert.ok(low > 5.9 && low < 6.3 && high > 6.5 && high < 6.9, `${low} to ${high} keV is iron's line`);
    const expected = await pythonJson("console/element_map.py", filename, entry, low, high);
    const shown = await until(async () => {
      const { rows } = await numbers(map);
      return rows.length === expected.rows.length && rows;
    }, "the whole map");
    assert.deepEqual(shown, expected.rows);
    assert.ok(new Set(expected.rows.map(([, , counts]) => counts)).size > 5, "the map has features");
    await sees(spectrum, `Sum of ${expected.rows.length}`);
    assert.deepEqual((await numbers(spectrum)).rows.map(([, counts]) => counts), expected.sum);
    return expected;
  }

  await t.step("the first load is small, and 150 motors are folded, filtered and pinned", async () => {
    await page.getByLabel("User name").waitFor();
    const sizes = await page.evaluate(() => performance.getEntries().map((entry) => entry.transferSize ?? 0));
    const loaded = sizes.reduce((sum, size) => sum + size);
    assert.ok(loaded > 50_000 && loaded < 300_000, `${loaded} bytes`);
    await look(page, "login");
    await logIn(page, "ada", ada.password);
    await press(page, "Take the baton");
    await sees(page, "You have the baton");
    holder = clientOf(agent.url, await tokenOf(page));
    await card("ring").waitFor();
    assert.ok(await devices.locator(".body").evaluate((body) => body.scrollHeight) < 1000);
    await devices.getByLabel("Filter the devices").fill("M137");
    await press(card("m137"), "Pin m137");
    await devices.getByLabel("Filter the devices").fill("");
    await enter(card("m137").getByLabel("Move m137 to"), "0,5");
    await sees(card("m137"), "0.5000");
  });

  await t.step("three samples are queued from a sheet, and the beam is lost", async () => {
    await page.evaluate((text) => {
      const dataTransfer = new DataTransfer();
      dataTransfer.items.add(new File([text], "night.csv"));
      document.body.dispatchEvent(new DragEvent("drop", { bubbles: true, cancelable: true, dataTransfer }));
    }, SHEET);
    await press(page, "Queue 6 items");
    await sees(queue, "6 waiting");
    await press(queue, "Start");
    await until(async () => (await agent.get("/scans/status")).progress > 0, "the first point", 120);
    await holder.put("/hardware/ring", { property: "value", value: 0 });
    await sees(page.locator(".banner"), /Suspended: .*ring/);
    await until(async () => (await page.title()).includes("Suspended"));
  });

  await t.step("a region is dragged on the scan that waits, and its map appears", async () => {
    await press(plot, "Elements");
    await sees(spectrum, /Sum of [1-9]/);
    const { x, y, width, height } = await spectrum.locator(".u-over").boundingBox();
    // The axis goes from 0 to 20.46 keV, with a hundredth more at each end.
    const at = (keV) => [x + width * (keV / 20.46 + 0.01) / 1.02, y + height / 2];
    await page.mouse.move(...at(6.05));
    await page.mouse.down();
    await page.mouse.move(...at(6.75), { steps: 3 });
    await page.mouse.up();
    await until(async () => (await numbers(map)).rows[0][2] >= 0, "the map's first pixel");
    await look(page, "suspended");
  });

  await t.step("the beam is back, the night ends, and the iron map that has filled in is NumPy's", async () => {
    await enter(card("ring").getByLabel("Set ring to"), "200");
    await plot.locator('h3[title*="soil_0001"]').waitFor();
    await sees(plot, "finished");
    const night = (await agent.get("/scans?per_page=3")).rows.map((
      { sample, status, points },
    ) => [sample, status, points]);
    assert.deepEqual(night.toReversed(), SAMPLES.map((sample) => [sample, "FINISHED", 63]));
    const [newest] = (await agent.get("/scans?per_page=1")).rows;
    await until(async () => (await agent.get(`/scans/${newest.scanid}`)).writer?.state === "saved");
    await assertIsNumPys(newest);
    const { name, bytes } = await exported(map, "Picture (PNG)");
    assert.deepEqual([name, String.fromCharCode(...bytes.slice(1, 4))], ["soil_0001_1.1_map.png", "PNG"]);
    await look(page, "iron");
  });

  await t.step("an old scan is found by its sample, and has its map, its pixels' spectra and an address", async () => {
    await scans.getByLabel("Search the scans").fill("PYRI");
    await until(async () => await scans.getByRole("checkbox").count() === 1);
    await press(scans, old.title);
    await until(() => page.url().includes(`#scan=${old.scanid}&`));
    await plot.locator(`h3[title^="${old.filename}"]`).waitFor();
    const { rows } = await assertIsNumPys(old);
    // The first cell of the second line, which is that line's last point.
    const { width, height } = await map.locator(".u-over").boundingBox();
    await map.locator(".u-over").click({ position: { x: width * 0.5 / 9, y: height * 5.5 / 7 } });
    await sees(plot, `${rows[17][2]} at samx -3 mm, samy -1 mm`);
    await sees(spectrum, "Picked");
    const { data } = await agent.get(`/scans/data/points/${old.scanid}?channel=mca1&start=17&stop=18`);
    assert.deepEqual((await numbers(spectrum)).rows.map((row) => row[2]), data);

    for (const [colour, from, to] of [["Green", "7,85", "8,25"], ["Blue", "8.45", "8.78 keV"]]) {
      await press(plot, colour);
      await plot.getByLabel("From (keV)").fill(from);
      await enter(plot.getByLabel("To (keV)"), to);
    }
    await plot.getByLabel("Colour picture").check();
    assert.match((await numbers(map)).head, /^samx \(mm\),samy \(mm\),6.* keV,7.86–8.24 keV,8.46–8.78 keV$/);
    await look(page, "colours");
    await press(plot, "On the sample");
    await sees(page, "This map is of another sample, pyrite.");
    const widthOf = async (kind) => (await page.locator(`.stage image${kind}`).boundingBox()).width;
    // The camera sees 12.8 mm, and the map's nine cells take 6.75.
    await until(async () => Math.abs(await widthOf(".laid") / await widthOf(":not(.laid)") - 6.75 / 12.8) < 0.01);
    await look(page, "sample");

    await page.reload();
    await sees(page, "This map is of another sample, pyrite.");
    await press(page, "Plot");
    await press(plot, "Details");
    await sees(plot, HOSTILE);
    await sees(plot.getByRole("row", { name: "m137" }), "0 mm");
    await look(page, "details");
  });

  await t.step("60 counters leave room for the curve, which is divided, fitted and clicked on", async () => {
    await press(plot, "Newest");
    await scans.getByLabel("Search the scans").fill("");
    const line = { motor: "samx", start: -1, stop: 1.5, intervals: 25, count_time: 0.01, detectors: counters };
    await holder.finish("samplescan/move", { targets: { samy: 0 } });
    const { scanid } = await scanOf(await holder.finish("samplescan/ascan", line));
    await sees(plot, "ascan samx");
    await drawn(page);
    assert.ok((await plot.locator(".plot").boundingBox()).height > 200);
    await plot.getByText("Analyse").click();
    await pick(plot, "Divide by", "i0");
    await pick(plot, "Right axis", "c49");
    await plot.getByLabel("Fit").selectOption("Gaussian");
    await sees(plot, "Centre of the Gaussian");
    await look(page, "fit");
    await page.keyboard.press("Escape");
    const { data } = await agent.get(`/scans/data/${scanid}`);
    const { head, rows } = await numbers(plot);
    const [, top] = /^samx \(mm\),(\w+) \/ i0,c49,samx \(mm\),fit$/.exec(head);
    assert.deepEqual(rows.slice(0, 26).map(([, ratio]) => ratio), data[top].data.map((y, at) => y / data.i0.data[at]));
    await plot.getByText("Analyse").click();
    await plot.getByLabel("Logarithm").selectOption("−ln");
    await sees(plot, `−ln(${top} / i0)`);
    await page.keyboard.press("Escape");
    const absorption = await numbers(plot);
    assert.ok(absorption.head.startsWith(`samx (mm),−ln(${top} / i0),`), absorption.head);
    assert.ok(rows.slice(0, 26).every(([, ratio], at) => Math.abs(absorption.rows[at][1] + Math.log(ratio)) < 1e-12));
    await plot.getByText("Analyse").click();
    await plot.getByLabel("Logarithm").selectOption("none");
    await page.keyboard.press("Escape");
    await plot.locator(".u-over").click();
    await plot.getByRole("button", { name: /^Move samx to 0\.2\d*$/ }).click();
    await sees(card("samx"), /^0\.2/);
    await scans.getByLabel("Overlay scan 1 of brass_0001").check();
    await sees(plot, "These channels are not in brass_0001, scan 1.");
  });

  await t.step("a fly map has its elements too, and is found by its kind and its date", async () => {
    await scans.getByLabel("Overlay scan 1 of brass_0001").uncheck();
    const fly = await scanOf(await holder.finish("samplescan/flymesh", MESH));
    await sees(plot, "flymesh");
    await until(async () => (await agent.get(`/scans/${fly.scanid}`)).writer?.state === "saved");
    await press(plot, "Elements");
    await plot.getByLabel("Colour picture").uncheck();
    await press(plot, "Red");
    await assertIsNumPys(fly);
    await look(page, "fly map");

    const found = (count) => until(async () => await scans.getByRole("checkbox").count() === count, `${count} scans`);
    const day = (later) => new Date(Date.now() + later * 86_400_000).toISOString().slice(0, 10);
    await scans.getByText("Filter", { exact: true }).click();
    await scans.getByLabel("Kind").selectOption("flymesh");
    await found(1);
    await scans.getByLabel("From").fill(day(2));
    await found(0);
    await scans.getByLabel("From").fill(day(-2));
    await found(1);
    await look(page, "filter");
    await scans.getByLabel("To", { exact: true }).fill(day(-2));
    await found(0);
    await press(scans, "Show all scans");
    await page.keyboard.press("Escape");
  });

  await t.step("axe-core finds nothing in any view", async () => {
    await devices.getByRole("button", { name: "Motors" }).click();
    await fillForm(page, "XafsSchema");
    await press(queue, "History");
    for (const name of await page.getByRole("navigation", { name: "Views" }).getByRole("button").allTextContents()) {
      if (name === "Plot" || name === "Sample image") continue;
      await press(page, name);
      await panel(page, name).locator(".body > *").first().waitFor();
      await look(page, name);
    }
    assert.deepEqual([...page.errors, ...page.alerts, ...page.refused], []);
  });
});

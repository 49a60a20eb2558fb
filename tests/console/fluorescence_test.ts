// Elements that are chosen by their symbols in the console's element maps.
import assert from "node:assert/strict";
import { fluxAt, RATES, SECONDS } from "../fluorescence/alloy.ts";
import { alloySite, assertWithin } from "../fluorescence/support.ts";
import { until } from "../support/basics.ts";
import { useInProcess } from "../support/site.ts";
import { browserTest, download, enter, logIn, look, panel, pick, press, sees } from "./browser.ts";

useInProcess();

browserTest("fitted element maps", async (t, open) => {
  await using site = await alloySite();
  const agent = await site.serve();
  const ada = await agent.login("ada", { staff: true });
  const page = await open(agent.url);
  await logIn(page, "ada", ada.password);
  const plot = panel(page, "Plot");
  const map = plot.getByRole("group", { name: "Element map", exact: true });
  const add = (symbol) => pick(plot, "Add to Fitted elements", symbol);
  async function numbers() {
    await map.getByText("Export").click();
    const { bytes } = await download(page, map, "Numbers (CSV)");
    await page.keyboard.press("Escape");
    const [head, ...rows] = new TextDecoder().decode(bytes).trim().split("\r\n").map((row) => row.split(","));
    return Object.fromEntries(head.map((name, column) => [name, rows.map((row) => parseFloat(row[column]))]));
  }
  const whole = (label, isWanted = () => true) =>
    until(async () => {
      const values = (await numbers())[label];
      return values?.every(Number.isFinite) && isWanted(values) && values;
    }, `the whole map of ${label}`);
  const mesh = (columns, rows, more) => ({
    ...{ motor1: "samx", start1: -6, stop1: 6, intervals1: columns },
    ...{ motor2: "samy", start2: -3, stop2: 3, intervals2: rows - 1, count_time: 0.01, ...more },
  });

  await t.step(
    "a fly map's elements are chosen while it waits for the beam, and fill in as its counters do",
    async () => {
      const uid = await agent.start("samplescan/flymesh", mesh(60, 13, { detectors: ["mca1", "Fe"] }));
      await until(async () => (await agent.get("/scans/status")).progress > 0, "the first point");
      await agent.put("/hardware/ring", { property: "value", value: 0 });
      try {
        await sees(panel(page, "Queue"), /^suspended$/);
        await press(plot, "Elements");
        for (const symbol of ["Fe", "Cu", "Zn"]) await add(symbol);
        await plot.getByLabel("Colour picture").check();
        await sees(plot, "Fit of the sum");
        const fitted = async () => (await numbers())["Fe (counts/s)"]?.filter(Number.isFinite).length;
        assert.ok(await until(fitted, "the first pixels") < 60 * 13);
      } finally {
        await agent.put("/hardware/ring", { property: "value", value: 200 });
      }
      const { scans: [{ scanid }] } = await agent.ended(uid);
      // The suspension's banner moves the buttons as it goes.
      await sees(panel(page, "Queue"), /^idle$/);
      const { data } = await agent.get(`/scans/data/points/${scanid}?channel=Fe`);
      const sorted = (values) => values.toSorted((a, b) => a - b);
      assertWithin(1e-6, sorted(await whole("Fe (counts/s)", ({ length }) => length === data.length)), sorted(data));
      await look(page, "fitted elements");
    },
  );

  await t.step("two detectors are summed, and divided by I0", async () => {
    await agent.finish("samplescan/amesh", mesh(3, 2, { detectors: ["left", "twin", "monitor"] }));
    await sees(plot, "amesh");
    await press(plot, "Elements");
    for (const symbol of ["Mn", "Co", "As", "Pb"]) await add(symbol);
    await enter(plot.getByLabel("Beam (keV)"), "high");
    await sees(plot, /^Beam: /);
    await enter(plot.getByLabel("Beam (keV)"), "17.4");
    await plot.getByLabel("Map of").selectOption("Co");
    await plot.getByLabel("Sum all detectors").check();
    await plot.getByLabel("I0").selectOption("monitor");
    assertWithin(0.05, await whole("Co (counts/s per monitor)"), Array(8).fill(2 * RATES.Co));
    await look(page, "two detectors");
  });

  await t.step("a line beyond the spectrum and a missing calibration are explained, and can be put right", async () => {
    await add("Ag_K");
    await sees(plot, /Ag_K cannot be fitted from 0 to 20.46 keV/);
    await press(plot, "Ag_K");
    await agent.finish("samplescan/amesh", mesh(2, 2, { detectors: ["bare"] }));
    await sees(plot, "bare has no calibration. Type its offset and its gain.");
    await enter(plot.getByLabel("Gain (keV)"), "0,02");
    const counted = [0, 1, 2, 3, 4, 5].map(fluxAt).map((flux) => RATES.Fe * flux * SECONDS / (1 + flux * 0.3 / 0.7));
    assertWithin(0.05, await whole("Fe (counts)", ({ length }) => length === 6), counted);
    await look(page, "typed calibration");
  });

  assert.deepEqual([page.errors, page.refused], [[], []]);
});

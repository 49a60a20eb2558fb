import assert from "node:assert/strict";
import { until } from "../support/basics.ts";
import { python } from "../support/python.ts";
import { actor, clientOf, makeSite } from "../support/site.ts";
import { browserTest, enter, press, sees } from "./browser.ts";

/** The client has a page of details for each of these kinds of run, and one for all others. */
const KINDS = ["XRF map", "XRF map xas", "Energy scan"];
const DATE = /\d\d-\d\d-20\d\d \d\d:\d\d:\d\d/;

browserTest("an experiment in Daiquiri's unmodified client", async (t, open) => {
  await using site = await makeSite(Object.fromEntries(
    KINDS.map((kind, i) => [`plugins/samplescan/kind${i}.ts`, actor(i ? "" : "throw 1;", `metatype: "${kind}",`)]),
  ));
  const agent = await site.serve({ args: ["--ui", (await python("console/daiquiri_static.py")).trim()], baton: false });
  const ada = await agent.login("ada", { proposal: "hg123", staff: true });
  const page = await open(agent.url);
  const dialog = page.locator(".modal");
  const closeDialog =
    async () => (await dialog.getByLabel("Close", { exact: true }).click(), dialog.waitFor({ state: "detached" }));
  const icon = (name, within = page) => within.locator(`button:has(.fa-${name})`).locator("visible=true").first();
  const drawer = (name) => page.locator(".sidebar-button").nth(["samples", "queue", "history"].indexOf(name)).click();
  const waiting = async () => (await agent.get("/queue")).stack.map(({ name }) => name).join();

  await t.step("logs in, selects the session and takes the baton", async () => {
    await page.getByLabel("Accept cookies").click();
    await page.getByLabel("Username").fill("ada");
    await enter(page.getByLabel("Password"), ada.password);
    await sees(page.getByRole("row", { name: "hg123-1" }), DATE);
    await page.getByText("hg123-1").click();
    await icon("lock", page.locator("nav")).click();
    await icon("unlock", page.locator("nav")).waitFor();
  });

  await t.step("adds a sample", async () => {
    await drawer("samples");
    await page.getByRole("button", { name: "Add Sample" }).click();
    await dialog.getByLabel("Name").fill("grains");
    await press(dialog, "Add Sample");
    await page.getByRole("cell", { name: "grains" }).waitFor();
    assert.equal((await ada.get("/metadata/samples")).rows[0].name, "grains");
    await drawer("samples");
  });

  await t.step("moves a motor", async () => {
    await enter(page.getByLabel("samy"), "0.05");
    await until(async () => (await agent.get("/hardware/samy")).properties.position === 0.05);
  });

  await t.step("meets a warning and an error, saves a preset and queues it", async () => {
    await page.getByRole("button", { name: "New Scan" }).click();
    await dialog.getByRole("combobox").first().selectOption("ascan");
    await dialog.getByRole("option", { name: "Across the peak" }).waitFor({ state: "attached" });
    await icon("folder-open-o", dialog).click();
    await dialog.getByLabel("Stop").fill("-1.5");
    await sees(dialog, "The motor will not move.");
    await dialog.getByLabel("Stop").fill("99");
    await until(async () => {
      await dialog.getByLabel("Start").hover();
      await dialog.getByLabel("Stop").hover();
      return await page.getByText("99 is past the limits of samx").count();
    });
    await dialog.getByLabel("Stop").fill("1.5");
    await dialog.getByLabel("Count time").fill("2");
    await sees(dialog, "Estimated Time: 2 min");
    await dialog.locator("button.btn-warning:has(.fa-save)").click();
    await until(async () => (await agent.get("/schema/AscanSchema")).presets["Across the peak"].count_time === 2);
    await press(dialog, "Queue");
  });

  await t.step("plots the scan while it runs", async () => {
    await page.getByRole("row", { name: /ascan samx -1.5 1.5 60 2.*RUNNING/i }).waitFor();
    const plot = page.locator("div").filter({ has: page.getByRole("button", { name: "Series" }) }).filter({
      has: page.locator("canvas"),
    }).last();
    await sees(plot, "diode1");
    // The axis grows with the points.
    const ticks = await plot.innerText();
    await until(async () => await plot.innerText() !== ticks, "the plot to grow");
    const { rows: [scan] } = await agent.get("/scans");
    assert.equal(scan.status, "RUNNING");
    assert.match(scan.filename, /hg123.*grains_0001\.h5$/);
  });

  await t.step("edits the queue, kills the scan, and finds it in the history", async () => {
    await drawer("queue");
    await page.locator("button:has(.fa-plus):has(.fa-pause)").click();
    await page.getByRole("cell", { name: "pause" }).waitFor();
    await icon("hourglass-half").click();
    await page.getByRole("cell", { name: "sleep" }).click();
    await icon("arrow-up").click();
    await until(async () => await waiting() === "sleep,pause");
    await icon("stop").click();
    await press(dialog, "OK");
    await sees(page, "No queue item running");
    await press(page, "Finished");
    await page.locator("table.queue").getByRole("row", { name: /ascan.*Failed/ }).waitFor();
    await drawer("history");
    await page.getByRole("row", { name: /experiment/ }).waitFor();
  });

  /** Opens the details of each row of a table in turn, and has `look` look at them. */
  async function eachRow(table, count, look) {
    const buttons = page.locator(`${table} tbody button:has(.fa-search)`);
    await until(async () => await buttons.count() === count, `${count} rows in ${table}`);
    for (const button of await buttons.all()) {
      await button.click();
      await look();
      await closeDialog();
    }
  }

  // The page's own token, so that it keeps the baton.
  const asPage = clientOf(agent.url, await page.evaluate(() => sessionStorage.getItem("token")));

  await t.step("opens each row of the history, and filters and sorts it", async () => {
    await asPage.delete("/queue");
    await asPage.put("/queue", { state: false });
    for (const i of KINDS.keys()) await asPage.run(`samplescan/kind${i}`, { sampleid: 1 });
    // The client misses news that comes while it is fetching.
    await page.reload();
    await drawer("history");
    await eachRow(".dc-list", 4, async () => {
      await sees(dialog, DATE);
      await sees(dialog, "No datacollection attachments found");
      await dialog.getByRole("tab", { name: "Processing" }).click();
      await sees(dialog, "No auto processing results found");
    });
    const history = page.locator(".dc-list");
    await history.getByRole("columnheader", { name: "Took" }).click();
    await history.locator("tbody tr").first().filter({ hasText: /\d+ (sec|min).*Aborted/ }).waitFor();
    await press(history, "Failed");
    await eachRow(".dc-list", 1, async () => {
      await sees(dialog, "Map Size");
      await dialog.getByText("Click to edit").click();
      await enter(dialog.locator(".editable-form input"), "No beam");
      await until(async () =>
        (await ada.get("/metadata/datacollections?status=Failed")).rows[0].comments === "No beam"
      );
    });
  });

  await t.step("opens each row of the queue and of the samples, and has no components", async () => {
    await drawer("queue");
    await press(page, "Finished");
    await eachRow("table.queue", 4, () => sees(dialog, "UUID"));
    await drawer("samples");
    await eachRow(".sample-list", 1, async () => {
      await dialog.locator(".rbt-input-main").fill("iron");
      await page.getByText("Add tag").click();
    });
    await page.getByRole("row", { name: "grains iron 0 Data 4" }).waitFor();
    await page.getByRole("button", { name: "Add Component" }).click();
    await sees(dialog, "Gimlet keeps no components.");
    await closeDialog();
    await drawer("samples");
  });

  await t.step("draws the form of each actor, and runs a move", async () => {
    await page.getByRole("button", { name: "New Scan" }).click();
    for (const { actor, schema } of (await ada.get("/samplescan")).rows.filter(({ title }) => title)) {
      await dialog.getByRole("combobox").first().selectOption(actor);
      await sees(dialog, (await ada.get(`/schema/${schema}`)).definitions[schema].description);
      assert.doesNotMatch(await dialog.innerText(), /Unsupported field|went wrong/);
    }
    await dialog.getByRole("combobox").first().selectOption("move");
    await dialog.getByLabel("samz").fill("0.5");
    await press(dialog, "Execute now");
    await dialog.waitFor({ state: "detached" });
    await until(async () => (await ada.get("/queue/history")).rows[0].args.targets?.samz === 0.5);
  });

  const { rows: layouts } = await ada.get("/layout");
  const show = (acronym) => icon(layouts.find((layout) => layout.acronym === acronym).icon.slice(3)).click();

  await t.step("shows each kind of device, sets signals and moves a calculated motor", async () => {
    assert.deepEqual(layouts.map(({ acronym }) => acronym), ["scans", "beamline", "detectors"]);
    await show("beamline");
    const card = (name) => page.locator(".hw-component").filter({ hasText: name });
    assert.match(await card("cam1").locator("input").inputValue(), /^256 × 256/);
    await enter(card("cryo").locator("input"), "290");
    await card("filter").locator("select").selectOption({ label: "Al_100um" });
    await enter(page.getByLabel("vgap"), "1");
    await press(card("shutter"), "Open");
    await sees(card("shutter"), "Close");
    const read = async (name) => (await ada.get(`/hardware/${name}`)).properties;
    await until(async () => (await read("cryo")).value === 290 && (await read("top")).position === 0.5);
    await until(async () => (await read("filter")).value === "Al_100um", "the filter");
  });

  await t.step("plots spectra and frames, and a scan that has neither", async () => {
    const counting = { npoints: 2, count_time: 0.1, detectors: ["mu", "ring", "mca1", "cam1"], sampleid: 1 };
    await asPage.finish("samplescan/loopscan", counting);
    await show("detectors");
    // The client asks for a spectrum only at a change of scan, and not while it is still asking for the last.
    const turn = (from, to, state) =>
      until(
        async () => {
          for (const name of [from, to]) await page.locator(".scan-table").getByRole("row", { name }).click();
          return page.getByText("Energy (keV)").waitFor({ state, timeout: 10_000 }).then(() => true, () => false);
        },
        `the spectra of ${to}`,
        120,
      );
    await turn("ascan", "loopscan", "visible");
    // The frame is in shades of grey, from black to white.
    await until(() =>
      page.locator(".plot2d-container canvas").first().evaluate((canvas) =>
        new Set(canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data).size > 50
      )
    );
    const { data } = await ada.get("/scans/spectra/2?point=1");
    assert.deepEqual(data.mca1.data, [(await ada.get("/scans/data/points/2?channel=mca1&start=1")).data]);
    await turn("loopscan", "ascan", "detached");
  });

  await t.step("answers a program as it does without the client", async () => {
    assert.equal(typeof (await ada.get("/metadata/datacollections")).rows[0].starttime, "number");
    assert.equal((await ada.get("/hardware/cam1")).type, "camera");
    assert.equal((await clientOf(agent.url).call("GET", "/scans/status")).status, 401);
  });

  await t.step("keeps the baton through a reload, hands it over, and shows the log", async () => {
    await page.reload();
    await icon("unlock").waitFor();
    const bob = await agent.login("bob", { proposal: "hg9" });
    await bob.call("POST", "/session/current/control");
    await press(page, "Grant");
    await icon("lock").waitFor();
    assert.ok((await bob.get("/session/current")).operator);
    await bob.post("/logging/ui", { message: "A line for the log" });
    await page.locator("nav button:visible").last().click();
    await page.getByRole("tab", { name: "Logging" }).click();
    await sees(page, "A line for the log");
    for (const name of ["Sessions", "Options", "Chat"]) await page.getByRole("tab", { name }).click();
    await sees(page, "No messages yet");
  });

  // Socket.IO refuses the last polls of a connection that has ended, as at a reload. The client then makes a new one.
  assert.deepEqual(page.refused.filter((what) => !/^400 \w+ \/socket\.io\/$/.test(what)), []);
  assert.deepEqual(page.errors, []);
});

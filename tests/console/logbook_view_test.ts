import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { until } from "../support/basics.ts";
import { makeSite, useInProcess } from "../support/site.ts";
import { browserTest, drawn, HOSTILE, inAddress, logIn, look, panel, press, sees } from "./browser.ts";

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
    await inAddress(page, "view=logbook");
    await page.reload();
    await press(logbook, "Add note");
    await sees(entries, HOSTILE);
    await until(async () => await logbook.getByLabel("New note").inputValue() === "", "an empty field");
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

  const pictures = entries.getByRole("img");
  const widthOf = (image) => image.evaluate((element) => element.decode().then(() => element.naturalWidth));

  await t.step("takes the plot that is on the screen", async () => {
    await drawn(page);
    await panel(page, "Plot").getByText("Export", { exact: true }).first().click();
    await press(page, "Picture to the logbook");
    await logbook.getByAltText("The new note's picture").waitFor();
    await logbook.getByLabel("New note").fill("As it looked");
    await press(logbook, "Add note");
    assert.ok(await widthOf(pictures) >= 480);
    assert.equal(await logbook.getByAltText("The new note's picture").count(), 0);
  });

  await t.step("takes a pasted picture of any size, keeps it through a reload, and exports both", async () => {
    await page.context().grantPermissions(["clipboard-read", "clipboard-write"]);
    await page.evaluate(async () => {
      const canvas = new OffscreenCanvas(5000, 600);
      const noise = new ImageData(canvas.width, canvas.height);
      noise.data.forEach((_, at) => noise.data[at] = at % 4 === 3 ? 255 : Math.random() * 256);
      canvas.getContext("2d").putImageData(noise, 0, 0);
      await navigator.clipboard.write([new ClipboardItem({ "image/png": await canvas.convertToBlob() })]);
    });
    await logbook.getByLabel("New note").press("Control+V");
    await logbook.getByAltText("The new note's picture").waitFor();
    await inAddress(page, "view=logbook");
    await page.reload();
    await press(page, "Logbook");
    await logbook.getByAltText("The new note's picture").waitFor();
    await look(page, "logbook with pictures");
    await press(logbook, "Add note");
    await pictures.nth(1).waitFor();
    assert.ok(await widthOf(pictures.first()) > 2000);
    const [file] = await Promise.all([page.waitForEvent("download"), press(logbook, "Export")]);
    const exported = await open("about:blank");
    await exported.setContent(Deno.readTextFileSync(await file.path()));
    const widths = await Promise.all((await exported.getByRole("img").all()).map(widthOf));
    assert.deepEqual([widths, exported.errors], [
      [await widthOf(pictures.last()), await widthOf(pictures.first())],
      [],
    ]);
  });

  await t.step("says that a file is no picture", async () => {
    await logbook.locator("[type=file]").setInputFiles({
      name: "a.png",
      mimeType: "image/png",
      buffer: Buffer.from("a"),
    });
    await sees(logbook, "This is not a picture");
  });

  assert.deepEqual([page.errors, page.refused, page.alerts], [[], [], []]);
});

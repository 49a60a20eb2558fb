// The queue, the forms and the saving bar show what is in force, and lose nothing in silence.
import assert from "node:assert/strict";
import { shipped } from "../../core/base/self.ts";
import { until } from "../support/basics.ts";
import { installPeers, run } from "../support/install-peers.ts";
import { actor, makeSite, useInProcess } from "../support/site.ts";
import { browserTest, enter, fillForm, logIn, look, panel, press, sees } from "./browser.ts";

useInProcess();

const [A, B, C] = [1, 2, 3].map((number) => `LaB6_capillary_annealed_${number}`);

browserTest("the queue never misleads", async (t, open) => {
  await using site = await makeSite({
    "plugins/samplescan/mount.ts": actor(`throw new Error("The gripper is empty");`),
  });
  const agent = await site.serve();
  await agent.put("/queue", { state: false });
  const ada = await agent.login("ada", { proposal: "hg123" });
  const bob = await agent.login("bob", { proposal: "ma5" });
  await agent.delete("/session/current/control");
  const page = await open(agent.url, { viewport: { width: 1366, height: 768 } });
  const asked = [];
  page.on("dialog", (dialog) => asked.push(dialog.message()));
  await logIn(page, "ada", ada.password);
  await until(async () => await page.getByLabel("Session", { exact: true }).inputValue() === "hg123-1");
  await press(page, "Take the baton");
  await sees(page, "You have the baton");
  const [queue, saving, dialog] = [panel(page, "Queue"), panel(page, "Saving"), page.getByRole("dialog")];
  const rows = queue.getByRole("list", { name: "Waiting" }).getByRole("listitem");
  const field = (name) => saving.getByLabel(name, { exact: true });
  const gone = (within, text) => within.getByText(text).waitFor({ state: "detached" });
  /** Waits until the agent and the page have these rows. A scan is known by its points. */
  async function waiting(...expected) {
    const word = ({ name, args }) => args.name ?? args.npoints ?? name;
    await until(async () => String((await agent.waiting()).map(word)) === String(expected), String(expected));
    await until(async () => {
      const texts = await rows.locator(".name").allTextContents();
      return texts.length === expected.length &&
        texts.every((text, at) =>
          /^[a-z]/.test(expected[at]) ||
          text.includes(typeof expected[at] === "number" ? `npoints ${expected[at]}` : expected[at])
        );
    }, `the rows ${expected}`);
  }
  async function paste(sheet) {
    await queue.getByText("More").click();
    await press(queue, "Queue a sheet…");
    await dialog.getByLabel("Cells").fill(sheet);
    await press(dialog, "Check");
  }
  async function drain() {
    const stack = await agent.waiting();
    await press(queue, "Start");
    const ended = await Promise.all(stack.map(({ uid }) => agent.ended(uid)));
    await press(queue, "Pause");
    await sees(queue, "paused");
    return ended.filter(({ scans }) => scans.length).map(({ args, scans }) =>
      `${args.npoints} ${scans[0].filename.split("/").at(-3)}`
    );
  }

  await t.step("a name that is typed is not in force, and one Enter sets three", async () => {
    await field("Sample").fill("foil");
    await sees(saving, /Not set yet. Scans still go to .* \/ sample \/ 0001/);
    const form = await fillForm(page, "LoopscanSchema", { npoints: 9, count_time: 0.01 });
    await press(form, "Run now");
    await sees(form, 'The sample "foil" is typed, and not set.');
    await look(page, "typed name");
    await field("Proposal").fill("hg123");
    await enter(field("Dataset"), "cold");
    await gone(saving, "Not set yet");
    await gone(form, "is typed");
    assert.match((await agent.get("/saving")).filename, /hg123.*foil_cold.h5$/);
    assert.equal((await agent.get("/queue/history")).total, 0);
    await enter(field("Sample"), "a/b");
    await sees(saving, "cannot be used");
    await press(saving, "Undo");
    await gone(saving, "cannot be used");
    assert.equal(await field("Sample").inputValue(), "foil");
  });

  await t.step("a sheet says what is not saved, and a workbook asks for its sheet", async () => {
    await paste("sample,actor\nA,ct");
    await dialog.getByRole("cell", { name: "Not saved" }).waitFor();
    await look(page, "not saved");
    await press(dialog, "Cancel");
    assert.ok(
      await run(await installPeers("requirements-workbooks.txt"), shipped("tests/sheets/workbooks.py"), site.path),
    );
    await queue.getByText("More").click();
    await press(queue, "Queue a sheet…");
    await dialog.getByLabel("or a file").setInputFiles(site.at("two.xlsx"));
    await dialog.getByLabel("Sheet", { exact: true }).selectOption("Day");
    await dialog.getByRole("button", { name: "Queue 1 item" }).waitFor();
    await press(dialog, "Cancel");
  });

  await t.step("a scan that is moved up, or run again, keeps its sample", async () => {
    await paste(
      ["sample,actor,npoints,count_time", ...[A, B, C].map((name, at) => `${name},loopscan,${at + 1},0.01`)].join("\n"),
    );
    await press(dialog, "Queue 6 items");
    await waiting(A, 1, B, 2, C, 3);
    await look(page, "groups");
    const isWhole = (row) => {
      const [box, name] = [row.closest(".body").getBoundingClientRect(), row.querySelector(".name")];
      return row.getBoundingClientRect().bottom <= box.bottom + 1 &&
        (!row.matches(".change") || name.scrollWidth <= name.clientWidth);
    };
    for (let index = 0; index < 6; index++) {
      assert.ok(await rows.nth(index).evaluate(isWhole), `row ${index} is in sight`);
    }
    await press(rows.nth(5), "Move up");
    await waiting(A, 1, C, 3, B, 2);
    await press(rows.nth(0), "Move down");
    await waiting(C, 3, A, 1, B, 2);
    await rows.nth(3).hover();
    await look(page, "groups moved");
    assert.deepEqual(await drain(), [`3 ${C}`, `1 ${A}`, `2 ${B}`]);
    await press(queue, "History");
    const ended = queue.getByRole("listitem").filter({ hasText: "npoints 1" }).filter({ hasText: A });
    await ended.waitFor();
    await look(page, "history");
    await ended.locator("summary").click();
    await press(ended, "Run again");
    await press(queue, "Queue");
    await waiting(A, 1, B);
    assert.deepEqual(asked, []);
  });

  await t.step("an edit is waited for, and can choose another sample", async () => {
    await press(rows.nth(1), "Edit");
    await sees(queue, "It is being edited");
    await queue.getByRole("button", { name: "Start" }).dispatchEvent("click");
    await waiting(1, B);
    await dialog.getByLabel("Save under the sample").fill(C);
    await look(page, "edit waits");
    await enter(dialog.locator("[name=npoints]"), "4");
    await waiting();
    await press(queue, "Pause");
    await sees(queue, "paused");
    const { scans, args } = (await agent.get("/queue/history")).rows.find(({ name }) => name === "loopscan");
    assert.deepEqual([args.npoints, scans[0].filename.split("/").at(-3)], [4, C]);
  });

  await t.step("a double click adds one item, however quickly the first is answered", async () => {
    const add = (await fillForm(page, "LoopscanSchema", { npoints: 5 })).getByRole("button", { name: "Add to queue" });
    await add.hover();
    for (const clickCount of [1, 2]) {
      await page.mouse.down({ clickCount });
      await page.mouse.up({ clickCount });
      await sees(page, "Added to the queue, which is paused.");
    }
    await press(await fillForm(page, "TimescanSchema"), "Add to queue");
    await waiting(5, "timescan");
    await sees(queue, /at least .* left in all, 1 of unknown length/);
    await press(rows.nth(1), "Remove");
    await waiting(5);
  });

  await t.step(
    "a preset is not saved with a field that cannot be read, and replaces another only if asked",
    async () => {
      const presets = async () => (await ada.get("/schema/LoopscanSchema")).presets;
      await ada.post("/schema/preset/LoopscanSchema", { preset: "quick", data: { npoints: 2 } });
      const form = await fillForm(page, "LoopscanSchema", { npoints: 7, count_time: "fast" });
      page.answer = "quick";
      await press(form, "Save as a preset");
      await sees(form, "Correct the marked fields before you save a preset.");
      assert.deepEqual([asked, (await presets()).quick], [[], { npoints: 2 }]);
      await fillForm(page, "LoopscanSchema", { count_time: 0.01 });
      await gone(form, "Correct the marked fields");
      await press(form, "Save as a preset");
      await until(async () => (await presets()).quick.npoints === 7);
      assert.match(asked.splice(0)[1], /There is a preset named quick already. Replace it/);
    },
  );

  await t.step("errors are in the words of the screen, and go when they are no longer true", async () => {
    const form = await fillForm(page, "LoopscanSchema", { count_time: -1 });
    await press(form, "Add to queue");
    await sees(form, "Correct the marked fields first.");
    assert.doesNotMatch(String(await form.getByRole("alert").allTextContents()), /count_time|loopscan/);
    await press(await fillForm(page, "MountSchema"), "Add to queue");
    await waiting(5, "mount");
    await press(rows.nth(1), "Edit");
    await dialog.getByLabel("Depends on").selectOption({ index: 1 });
    await press(dialog, "Save changes");
    await dialog.waitFor({ state: "detached" });
    await press(rows.nth(1), "Move up");
    await sees(queue, "which it depends on");
    await drain();
    await gone(queue, "which it depends on");
    await sees(queue.getByRole("alert"), /^The gripper is empty/);
    assert.doesNotMatch(await page.locator("body").innerText(), /plugins\//);
    await look(page, "failure");
  });

  await t.step("another proposal's item is marked, and its owner learns who removed it or stopped", async () => {
    await agent.takeBaton();
    await agent.delete("/session/current/control");
    await bob.takeBaton();
    const uid = await bob.start("samplescan/loopscan", { npoints: 6, enqueue: true });
    const { sampleid } = await bob.post("/metadata/samples", { name: "wire" });
    const mark = await bob.post("/metadata/subsamples", { sampleid, type: "poi", x: 1, y: 2 });
    await bob.delete(`/metadata/subsamples/${mark.subsampleid}`);
    await bob.delete("/session/current/control");
    await (await agent.login("eve")).post("/stop");
    await press(page, "Take the baton");
    await sees(rows.nth(0), "of another proposal");
    await press(rows.nth(0), "Remove");
    await waiting();
    assert.match(asked.splice(0)[0], /queued by another proposal, who will see that you have removed it/);
    const [removed] = (await bob.get("/queue/history")).rows;
    assert.deepEqual([removed.uid, removed.error], [uid, "It was removed from the queue by ada."]);
    const told = JSON.stringify(await bob.get("/metadata/logbooks/ma5"));
    assert.match(told, /eve.*Pressed Stop/);
    assert.match(told, /Removed the point at 1, 2 nm from the sample wire/);
  });

  await t.step("a long queue is fetched a page at a time", async () => {
    await agent.takeBaton();
    await agent.post(
      "/queue/batch",
      ["actor,time", ...Array.from({ length: 130 }, (_, at) => `wait,${at}`)].join("\n"),
    );
    await sees(queue, "1 to 100 of 130");
    await press(queue, "Later");
    await sees(queue, "101 to 130 of 130");
    await sees(rows.nth(0), "1 min 40 s");
    await agent.delete("/queue");
    await sees(queue, "Nothing is waiting");
  });

  assert.deepEqual([...page.errors, ...page.alerts], []);
});

// A night is queued from the console: a sheet, edits, a change of sample, and word of trouble.
import assert from "node:assert/strict";
import { until } from "../support/basics.ts";
import { actor, makeSite, useInProcess } from "../support/site.ts";
import { browserTest, enter, HOSTILE, logIn, look, panel, press, sees } from "./browser.ts";

useInProcess();

/** Sends the page the event of a drop or a paste. */
function hand(page, type, text) {
  return page.evaluate(([type, text]) => {
    const data = new DataTransfer();
    if (type === "drop") data.items.add(new File([Uint8Array.from(text, (c) => c.charCodeAt(0))], "night.csv"));
    else data.setData("text/plain", text);
    const init = { bubbles: true, cancelable: true, dataTransfer: data, clipboardData: data };
    document.body.dispatchEvent(type === "drop" ? new DragEvent(type, init) : new ClipboardEvent(type, init));
  }, [type, text]);
}

browserTest("a night is queued in the console", async (t, open) => {
  await using site = await makeSite({
    "plugins/samplescan/mount.ts": actor(
      `if (await hardware.signal("filter").get() !== "open") throw new Error("The gripper is empty");`,
    ),
  });
  const agent = await site.serve();
  await agent.put("/queue", { state: false });
  const ada = await agent.login("ada", { staff: true });
  const page = await open(agent.url, { viewport: { width: 1366, height: 768 } });
  await page.evaluate(() => {
    globalThis.notified = [];
    globalThis.Notification = class {
      static permission = "granted";
      constructor(title, { body }) {
        notified.push(`${title}: ${body}`);
      }
    };
  });
  await logIn(page, "ada", ada.password);
  await press(page, "Take the baton");
  await sees(page, "You have the baton");
  const [queue, dialog] = [panel(page, "Queue"), page.getByRole("dialog")];
  const rows = queue.getByRole("list", { name: "Waiting" }).getByRole("listitem");
  const stack = agent.waiting;
  /** Waits until the agent has these items, and the page shows them. */
  async function waiting(expected) {
    const word = ({ name, args }) => args.name ?? args.npoints ?? name;
    await until(async () => (await stack()).map(word).join(" ") === expected, expected);
    await until(async () => {
      const titles = await rows.locator(".name").evaluateAll((names) => names.map(({ title }) => title));
      return titles.map((title) => /(?:name|npoints)=([^ ,]+)/.exec(title)?.[1] ?? "mount").join(" ") === expected;
    }, `the rows ${expected}`);
  }
  const titled = (pattern) => until(async () => pattern.test(await page.title()), `the title ${pattern}`);

  await t.step("pasted cells with a mistake queue nothing, and a dropped file queues all", async () => {
    await hand(page, "paste", `sample\tactor\tnpoints\nA\tloopscan\t${HOSTILE}\n`);
    await sees(dialog, `Row 2, npoints: "${HOSTILE}" is not a number`);
    await look(page, "sheet with a mistake");
    await hand(page, "drop", "sample;actor;npoints;count_time\nµA;loopscan;1;0,01\nB;mount\nB;loopscan;2;0,01\n");
    await dialog.getByLabel("Encoding").selectOption("windows-1252");
    await sees(dialog, /It takes about .* in all/);
    assert.deepEqual(await stack(), []);
    await look(page, "sheet");
    await press(dialog, "Queue 5 items");
    await dialog.waitFor({ state: "detached" });
    await waiting("µA 1 B mount 2");
    assert.match(await rows.nth(4).locator(".place").getAttribute("title"), /B_0001.h5$/);
  });

  await t.step("a change of sample asks whether it is for now", async () => {
    await enter(panel(page, "Saving").getByLabel("Sample", { exact: true }), "C");
    await dialog.waitFor();
    await look(page, "now or later");
    await press(dialog, "After the 5 waiting items");
    await waiting("µA 1 B mount 2 C");
    assert.equal((await agent.get("/saving")).sample, "sample");
  });

  await t.step("copies, edits, drags and sends to the top", async () => {
    await press(rows.nth(4), "Copy");
    await waiting("µA 1 B mount 2 2 C");
    await press(rows.nth(5), "Edit");
    await enter(dialog.locator("[name=npoints]"), "0");
    await dialog.getByRole("alert").first().waitFor();
    await enter(dialog.locator("[name=npoints]"), "3");
    await waiting("µA 1 B mount 2 3 C");
    // Both rows are in sight first, since a scroll under the pressed pointer would pick up another.
    await rows.nth(6).evaluate((row) => row.scrollIntoView({ block: "end" }));
    await rows.nth(5).locator(".name").dragTo(rows.nth(6));
    await waiting("µA 1 B mount 2 C B 3 C");
    await press(rows.nth(5), "Remove");
    await waiting("µA 1 B mount 2 B 3 C");
    await press(rows.nth(6), "Send to the top");
    await waiting("B 3 µA 1 B mount 2 C");
    await press(rows.nth(6), "Edit");
    await dialog.getByLabel("Depends on").selectOption({ label: "6. mount" });
    await look(page, "edit");
    await press(dialog, "Save changes");
    await dialog.waitFor({ state: "detached" });
  });

  await t.step("a failure and a suspension show in the title, and notify", async () => {
    await ada.takeBaton();
    await ada.put("/hardware/filter?wait=true", { property: "value", value: "Al_100um" });
    await press(page, "Take the baton");
    await press(queue, "Start");
    await titled(/^⚠ Failed/);
    await sees(rows.nth(0), "It will be skipped. It depends on mount, which failed.");
    await ada.post("/queue/suspend", { reason: "filling the dewar" });
    await titled(/^⚠ Suspended, Failed/);
    await sees(page, "Suspended by ada: filling the dewar");
    await press(page, "Resume");
    await titled(/^[^⚠]/);
    await press(queue, "Start");
    await press(queue, "History");
    await sees(queue, "skipped");
    const told = await page.evaluate(() => notified);
    assert.equal(told.length, 2);
    assert.match(told.join("\n"), /^Failed.*The gripper is empty.*\nSuspended.*filling the dewar$/s);
  });

  await t.step("a request for the baton shows in the title", async () => {
    const bob = await agent.login("bob", { proposal: "hg123" });
    await bob.call("POST", "/session/current/control");
    await titled(/^⚠ Baton requested/);
    await press(page, "Deny");
    await titled(/^[^⚠]/);
  });

  assert.deepEqual([...page.errors, ...page.alerts], []);
});

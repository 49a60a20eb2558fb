import assert from "node:assert/strict";
import { shipped } from "../../core/base/self.ts";
import { installPeers, run } from "../support/install-peers.ts";
import { makeSite, TOKEN, useLeanSites } from "../support/site.ts";

useLeanSites();

Deno.test("workbooks", async (t) => {
  await using site = await makeSite();
  const python = await installPeers("requirements-workbooks.txt");
  assert.ok(await run(python, shipped("tests/sheets/workbooks.py"), site.path));
  const agent = await site.serve();
  async function check(file, query = {}, body = Deno.readFileSync(site.at(file))) {
    const url = `${agent.url}/api/queue/batch?${new URLSearchParams({ dry_run: true, skip_dry_run: true, ...query })}`;
    return await (await fetch(url, { method: "POST", body, headers: { authorization: `Bearer ${TOKEN}` } })).json();
  }
  const expected = await check("night.csv");
  assert.deepEqual(expected.items[1].args, { count_time: 0.0123456789, npoints: 3 });

  for (const kind of ["xlsx", "ods"]) {
    await t.step(`an .${kind} gives the items of its CSV, or is refused with the cause`, async () => {
      assert.deepEqual(await check(`night.${kind}`), expected);
      const asked = await check(`two.${kind}`);
      assert.match(asked.error, /several sheets. Choose one of "Day", "Nuit d'été"/);
      assert.deepEqual(asked.messages.sheet, ["Day", "Nuit d'été"]);
      assert.deepEqual(await check(`two.${kind}`, { sheet: "Nuit d'été" }), expected);
      assert.match((await check(`formula.${kind}`)).error, /Cell B2 has a formula without a result/);
      assert.match((await check(`clock.${kind}`)).error, /Row 2, time: "00:05:00" is not a number/);
    });
  }

  await t.step("a formula gives its result, and a merged cell counts for each of its rows", async () => {
    assert.deepEqual((await check("calculated.xlsx")).items[0].args, { time: 2 });
    assert.match((await check("zero.xlsx")).error, /Cell B2 has a formula without a result/);
    assert.match((await check("error.xlsx")).error, /Cell A2 has the error #REF!/);
    assert.deepEqual((await check("merged.xlsx")).items.map(({ args }) => args.count_time), [0.25, 0.25]);
  });

  await t.step("what is too large once unpacked, cut short or no workbook is refused", async () => {
    assert.match((await check("swollen.xlsx")).error, /over 20.* when it is unpacked/);
    assert.match((await check("repeated.ods")).error, /over 200000 cells/);
    assert.match((await check("other.zip")).error, /not an .xlsx or .ods/);
    assert.match((await check("", {}, Deno.readFileSync(site.at("night.xlsx")).slice(0, 2000))).error, /damaged/);
  });

  await t.step("the command names the sheet", async () => {
    const { stdout, stderr } = await site.gimlet("batch", "two.ods", "--sheet", "Day", "--dry-run");
    assert.match(stdout, /pause\n\n1 item/, stderr);
  });
});

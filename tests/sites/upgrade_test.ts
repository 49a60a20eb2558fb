// `gimlet upgrade` and `gimlet eject`, on the files alone. tests/releases runs the upgraded sites.
import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { PluginCopies } from "../../core/agent/plugin-copies.ts";
import { exists, filesBelow } from "../../core/base/files.ts";
import { shipped } from "../../core/base/self.ts";
import { SiteLock } from "../../core/base/store/site-lock.ts";
import { actor, makeSite, useInProcess } from "../support/site.ts";

useInProcess();

/** With the plugins that the release's `init` wrote, and a few of its own. */
async function siteOf(version) {
  const site = await makeSite();
  for (const folder of ["plugins", "policies"]) {
    Deno.removeSync(site.at(folder), { recursive: true });
    cpSync(shipped(`tests/releases/${version}/site`, folder), site.at(folder), { recursive: true });
  }
  for (const own of ["examples", "greeter", "notes", "saver", "tour"]) {
    Deno.removeSync(site.at("plugins", own), { recursive: true });
  }
  const run = async (...words) => {
    const { code, stdout, stderr } = await site.gimlet(...words);
    return code ? `${code}: ${stderr}` : stdout;
  };
  const contents = () =>
    ["plugins", "policies"].flatMap((folder) => filesBelow(site.at(folder))).map((
      file,
    ) => [file, Deno.readTextFileSync(file)]);
  return Object.assign(site, { run, contents, has: (path) => exists(site.at(path)) });
}

const warningsOf = (site) => new PluginCopies(site.path).warnings().join("\n");

Deno.test("an upgrade of 0.2.0's plugins", async (t) => {
  await using site = await siteOf("0.2.0");
  site.write("plugins/drivers/_scpi/text.ts", `${site.read("plugins/drivers/_scpi/text.ts")}// ours\n`);
  site.write("plugins/drivers/mine.ts", 'export { sleep } from "./_common.ts";\n');
  site.write("plugins/samplescan/twice.ts", `import "./ct.ts";\n${actor("")}`);
  site.write(
    "plugins/samplescan/ascan.ts",
    `\ufeff${site.read("plugins/samplescan/ascan.ts").replaceAll("\n", "\r\n")}`,
  );
  Deno.removeSync(site.at("plugins/samplescan/tomo.ts"));
  const before = site.contents();

  await t.step("until then, its copies are said to hide newer ones", () => {
    assert.match(warningsOf(site), /earlier Gimlet.*drivers\/epics.*samplescan\/xafs.*gimlet upgrade/);
    assert.match(warningsOf(site), /edited plugins hide newer built-in ones: drivers\/scpi/);
  });

  await t.step("a dry run changes nothing, and neither does an upgrade beside an agent", async () => {
    assert.match(await site.run("upgrade", "--dry-run"), /would move \d+ unedited files/);
    const lock = SiteLock.take(site.at("state"));
    assert.match(await site.run("upgrade"), /agent is running/);
    lock.release();
    assert.deepEqual(site.contents(), before);
  });

  await t.step("it keeps what is edited, and what the site's own code imports", async () => {
    const printed = await site.run("upgrade");
    assert.match(
      printed,
      /Kept plugins\/drivers\/scpi\.ts: it imports plugins\/drivers\/_scpi\/text\.ts, which is edited/,
    );
    assert.match(printed, /Kept plugins\/samplescan\/ct\.ts: plugins\/samplescan\/twice\.ts imports it/);
    const kept = ["drivers/_scpi/wire.ts", "drivers/_common.ts", "_shared/counting.ts", "_shared/session.ts"];
    const gone = ["drivers/epics.ts", "drivers/_epics", "samplescan/ascan.ts", "imageviewer/component.ts"];
    assert.deepEqual([...kept, ...gone].filter((path) => site.has(`plugins/${path}`)), kept);
    assert.match(printed, /To gain one of these.*: samplescan\/angles, .*samplescan\/tomo\./);
    assert.match(await site.run("upgrade"), /nothing to move/);
  });

  await t.step("an actor that was removed stays so", async () => {
    const agent = await site.serve();
    await agent.finish("samplescan/ascan", {
      motor: "samx",
      start: 0,
      stop: 1,
      intervals: 1,
      count_time: 0,
      save: false,
    });
    assert.equal((await agent.call("POST", "/samplescan/tomo", {})).status, 404);
    await agent.stop();
  });

  await t.step("eject overwrites nothing, mixes no versions, and can end a warning", async () => {
    assert.match(await site.run("eject", "drivers/scpi"), /^2: The site has plugins\/drivers\/scpi\.ts already/);
    assert.match(await site.run("eject", "ascan"), /^2: .*another version: plugins\/_shared\/counting\.ts/);
    assert.match(await site.run("eject", "drivers/epcs"), /^2: .*Did you mean "drivers\/epics"/);
    await site.run("eject", "drivers/scpi", "--keep");
    await site.run("eject", "drivers/epics");
    site.write("plugins/drivers/epics.ts", `${site.read("plugins/drivers/epics.ts")}// ours\n`);
    assert.doesNotMatch(warningsOf(site), /scpi|epics/);
  });

  await t.step("it can be undone, but not over a newer file", async () => {
    assert.match(await site.run("upgrade", "--undo"), /^2: These have been made since.*drivers\/epics\.ts/);
    const old = new Set(before.map(([file]) => file));
    const ejected = new PluginCopies(site.path).builtInFiles("plugins/drivers/epics.ts").map((path) => site.at(path));
    for (const file of ejected) Deno.removeSync(file);
    assert.ok(ejected.some((file) => old.has(file)));
    assert.match(await site.run("upgrade", "--undo"), /Moved \d+ files back/);
    assert.deepEqual(site.contents(), before);
    assert.match(await site.run("upgrade", "--undo"), /no upgrade to undo/);
  });
});

Deno.test("an upgrade of 0.1.0's plugins adds no actor, and leaves a linked folder alone", async () => {
  await using site = await siteOf("0.1.0");
  Deno.renameSync(site.at("policies"), site.at("common"));
  Deno.symlinkSync(site.at("common"), site.at("policies"));
  assert.match(await site.run("upgrade"), /Kept policies\/esrf\.ts: it is behind a link/);
  assert.deepEqual([site.has("common/esrf.ts"), site.has("plugins/drivers/simulated.ts")], [true, false]);
  assert.doesNotMatch(site.read("plugins/samplescan/builtin.yml"), /xafs/);
});

Deno.test("a site of 0.2.0 is told of set-ups, and gains them when it asks", async () => {
  await using site = await siteOf("0.2.0");
  Deno.removeSync(site.at("config/setups.yml"));
  assert.match(await site.run("upgrade"), /gimlet upgrade --add setups/);
  assert.match(await site.run("upgrade", "--add", "setup"), /^2: .*Did you mean "setups"/);
  assert.match(await site.run("upgrade", "--add", "setups", "--dry-run"), /would write config\/setups\.yml/);
  const has = () => [site.has("plugins/setups"), site.has("config/setups.yml")];
  assert.deepEqual(has(), [false, false]);
  await site.run("upgrade", "--add", "setups");
  assert.match(await site.run("upgrade", "--add", "setups"), /^2: The site has plugins\/setups already/);
  const agent = await site.serve();
  assert.deepEqual((await agent.finish("setups/save", { name: "a", devices: ["samx"] })).result.devices, ["samx"]);
  await agent.stop();
  await site.run("upgrade", "--undo");
  assert.deepEqual(has(), [false, false]);
});

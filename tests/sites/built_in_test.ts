// Built-in plugins: what a site has of them, and what takes their place.
import assert from "node:assert/strict";
import { filesBelow } from "../../core/base/files.ts";
import { VERSION } from "../../core/base/self.ts";
import { savedScan } from "../hardware/support.ts";
import { until } from "../support/basics.ts";
import { actor, makeSite, useInProcess } from "../support/site.ts";

useInProcess();

Deno.test("built-in plugins", async (t) => {
  await using site = await makeSite();
  const agent = await site.serve();
  const actors = async () => (await agent.get("/actors")).rows.map(({ actor }) => actor);
  const count = async () => await savedScan(await agent.finish("samplescan/ct", { count_time: 0, save: true }));

  await t.step("a new site has no copy of one, and a scan's file says which Gimlet's it was", async () => {
    const code = ["plugins", "policies"].flatMap((folder) => filesBelow(site.at(folder))).filter((file) =>
      /\.ts$/.test(file)
    );
    assert.deepEqual(code, [site.at("plugins/_shared/session.ts")]);
    const saved = await count();
    assert.deepEqual([saved["actor/source"], saved["actor/built_in"]], [
      "plugins/samplescan/ct.ts",
      `Gimlet ${VERSION}`,
    ]);
  });

  await t.step("an ejected one runs in its place at once, until it is removed", async () => {
    const before = await count();
    site.write("plugins/samplescan/ct.ts", `${await site.eject("plugins/samplescan/ct.ts")}// mine\n`);
    const saved = await count();
    assert.equal(saved["actor/built_in"], undefined);
    assert.notEqual(saved["actor/source_sha256"], before["actor/source_sha256"]);
    Deno.removeSync(site.at("plugins/samplescan/ct.ts"));
    assert.equal((await count())["actor/all_sources_sha256"], before["actor/all_sources_sha256"]);
  });

  await t.step("so does a driver", async () => {
    const gap = async () => (await agent.finish("samplescan/gap")).result;
    site.write("plugins/samplescan/gap.ts", actor('return await hardware.motor("vgap").position();'));
    assert.equal(await gap(), 2);
    site.write(
      "plugins/drivers/slits.ts",
      `import { defineCalculation } from "gimlet";
      export default defineCalculation({ forward: () => ({ gap: 7, offset: 0 }) });`,
    );
    assert.equal(await gap(), 7);
    Deno.removeSync(site.at("plugins/drivers/slits.ts"));
    assert.equal(await gap(), 2);
  });

  await t.step("an import of a built-in helper says how to get it", async () => {
    site.write("plugins/samplescan/gap.ts", `import "./_fields.ts";\n${actor("")}`);
    assert.match(
      (await agent.call("POST", "/samplescan/gap", {})).body.error,
      /`gimlet eject plugins\/samplescan\/_fields\.ts`/,
    );
    assert.match(await site.eject("plugins/samplescan/_fields.ts"), /export/);
  });

  await t.step("a test beside the actors is none, and an actor whose name ends in _test is one", async () => {
    site.write("plugins/samplescan/gap_test.ts", 'Deno.test("it", () => {});');
    site.write("plugins/samplescan/beam_test.ts", actor("return 1;"));
    assert.deepEqual((await actors()).filter((name) => name.endsWith("_test")), ["beam_test"]);
  });

  await t.step("builtin.yml says which a folder has, and without it there is none", async () => {
    const own = ["beam_test", "gap"];
    const inSamplescan = async () =>
      (await actors()).filter((name) => !["mosaic", "roiscan", "save", "restore"].includes(name)).sort();
    site.write("plugins/samplescan/builtin.yml", "use: [ct, ascan, tomo]\nexcept: [tomo]\n");
    assert.deepEqual(await inSamplescan(), ["ascan", ...own, "ct"].sort());
    site.write("plugins/samplescan/builtin.yml", "use: [ascn]\n");
    const { body } = await agent.call("POST", "/samplescan/ct", {});
    assert.match(body.error, /builtin\.yml:1: use: There is no built-in "ascn"\. Did you mean "ascan"/);
    Deno.removeSync(site.at("plugins/samplescan/builtin.yml"));
    assert.deepEqual(await inSamplescan(), own);
  });
});

Deno.test("the clean-up of a built-in actor outlasts a kill", async () => {
  await using site = await makeSite();
  const first = await site.serve({ process: true });
  const uid = await first.start("samplescan/ct", { count_time: 600, beamline: { shutter: "shutter" } });
  await until(async () => (await first.get("/hardware/diode1")).locked, "the count");
  await first.kill();
  const agent = await site.serve();
  const { rows: [last] } = await agent.get("/hardware/shutter/changes");
  assert.deepEqual([last.kind, last.outcome, last.item], ["close", "finished", uid]);
  assert.equal((await agent.get(`/queue/${uid}`)).error, "Gimlet stopped while this item was running.");
});

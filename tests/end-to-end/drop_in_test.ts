import assert from "node:assert/strict";
import { actor, clientOf, example, makeSite, useLeanSites } from "../support/site.ts";

useLeanSites();

Deno.test("a file that is dropped into a running site", async (t) => {
  await using site = await makeSite();
  const agent = await site.serve();

  await t.step("works at the next request, with typed defaults and calculated values", async () => {
    assert.equal((await agent.call("POST", "/samplescan/line", {})).status, 404);
    site.write("plugins/samplescan/line.ts", example("line.ts"));
    const item = await agent.finish("samplescan/line", { motor: "samx", length: 0.5 });
    assert.deepEqual(item.args, { motor: "samx", length: 0.5, step: 0.1, points: 6 });
    assert.ok(item.result.highest > 50_000, "it crosses the peak");
    assert.equal(item.scans[0].entry, "1.1");
    assert.equal((await agent.get("/schema/LineSchema")).url, "/samplescan/line");
  });

  await t.step("is seen as it is on disk, and so is a helper that it imports", async () => {
    const source = (factor) => `import { base } from "./_base.ts";\n${actor(`return base * ${factor};`)}`;
    site.write("plugins/_shared/seed.ts", "export const seed = 1;");
    site.write(
      "plugins/samplescan/_base.ts",
      'import { seed } from "../_shared/seed.ts"; export const base = seed + 1;',
    );
    site.write("plugins/samplescan/sum.ts", source(2));
    assert.equal((await agent.finish("samplescan/sum")).result, 4);
    site.write("plugins/samplescan/sum.ts", source(3));
    assert.equal((await agent.finish("samplescan/sum")).result, 6);
    site.write("plugins/_shared/seed.ts", "export const seed = 2;");
    assert.equal((await agent.finish("samplescan/sum")).result, 9);
  });

  await t.step("has its form reloaded when only a helper changes", async () => {
    site.write(
      "plugins/samplescan/most.ts",
      `import { most } from "./_most.ts";\n${
        actor("", "schema: v.object({ n: v.pipe(v.number(), v.maxValue(most)) }),")
      }`,
    );
    for (const [most, status] of [[1, 400], [9, 200], [1, 400]]) {
      site.write("plugins/samplescan/_most.ts", `export const most = ${most};`);
      assert.equal((await agent.call("POST", "/samplescan/most?wait=true", { n: 5 })).status, status);
    }
  });

  await t.step("is described anew after a change of a helper or a table, and always if its form varies", async () => {
    const described = async (name) => (await agent.get(`/schema/${name}`)).definitions[name].properties.n;
    for (const most of [5, 6]) {
      site.write("plugins/samplescan/_most.ts", `export const most = ${most};`);
      assert.equal((await described("MostSchema")).maximum, most);
    }
    const fromTable = 'Number(Deno.readTextFileSync(new URL("./_table.txt", import.meta.url)))';
    const withDefault = (value) => actor("", `schema: v.object({ n: v.optional(v.number(), ${value}) }),`);
    site.write("plugins/samplescan/tabled.ts", withDefault(`() => ${fromTable}`));
    for (const value of [1, 22]) {
      site.write("plugins/samplescan/_table.txt", String(value));
      assert.equal((await described("TabledSchema")).default, value);
    }
    site.write("plugins/samplescan/dice.ts", withDefault("() => Math.random()"));
    assert.notEqual((await described("DiceSchema")).default, (await described("DiceSchema")).default);
  });

  await t.step("names file and line of a syntax error, fails alone, and works after the fix", async () => {
    site.write("plugins/samplescan/sum.ts", actor("const x = 1;\nconst = ;"));
    const { status, body } = await agent.call("POST", "/samplescan/sum", {});
    assert.equal(status, 422);
    assert.match(body.error, /^plugins\/samplescan\/sum\.ts:5: SyntaxError/);
    await agent.finish("samplescan/ct", { count_time: 0 });
    site.write("plugins/samplescan/sum.ts", actor("return 7;"));
    assert.equal((await agent.finish("samplescan/sum")).result, 7);
  });

  await t.step("names the helper that is broken or absent, and works once it is there", async () => {
    site.write("plugins/samplescan/sum.ts", `import { late } from "./_late.ts";\n${actor("return late;")}`);
    assert.match((await agent.call("POST", "/samplescan/sum", {})).body.error, /sum\.ts:1: .*_late\.ts/);
    site.write("plugins/samplescan/_late.ts", "\n\nexport const late = (;");
    assert.match((await agent.call("POST", "/samplescan/sum", {})).body.error, /^plugins\/samplescan\/_late\.ts:3: /);
    site.write("plugins/samplescan/_late.ts", "export const late = 8;");
    assert.equal((await agent.finish("samplescan/sum")).result, 8);
  });

  await t.step("gives the line of an error that it throws, and keeps what it printed", async () => {
    const body =
      'console.log("at %d", 1, { a: 2 }); process.stdout.write("b\\n"); Deno.stdout.writeSync(Uint8Array.of(99));\n';
    site.write("plugins/samplescan/sum.ts", actor(`${body}throw new RangeError("too far");`));
    const item = await agent.run("samplescan/sum");
    assert.deepEqual([item.status, item.error], ["failed", "plugins/samplescan/sum.ts:5: RangeError: too far"]);
    assert.equal(item.stdout, "at 1 { a: 2 }\nb\nc");
  });

  await t.step("is told what to export", async () => {
    site.write("plugins/samplescan/sum.ts", "export const sum = 1;");
    assert.match(
      (await agent.call("POST", "/samplescan/sum", {})).body.error,
      /export default defineActor.*start its name with _/,
    );
  });

  await t.step("starts each run afresh, and cannot change its arguments", async () => {
    const schema = "schema: v.object({ list: v.array(v.number()) }),";
    site.write(
      "plugins/fresh/count.ts",
      `let runs = 0;\n${actor("return [++runs, globalThis.left, (globalThis.left = 1)];")}`,
    );
    for (const _ of [1, 2]) assert.deepEqual((await agent.finish("fresh/count")).result, [1, null, 1]);
    site.write("plugins/fresh/change.ts", actor("args.list.push(2);", schema));
    assert.match((await agent.run("fresh/change", { list: [1] })).error, /change\.ts:4: .*not extensible/);
  });

  await t.step("finishes on the version that it began with", async () => {
    const waiting = (word) =>
      actor(`console.log("began"); while (!await context.storage.get("go")) await sleep(0.02); return "${word}";`);
    site.write("plugins/fresh/slow.ts", waiting("old"));
    site.write("plugins/fresh/_go.ts", "");
    site.write(
      "plugins/fresh/component.ts",
      `import { defineComponent } from "gimlet";
      export default defineComponent({ routes: (route) => [route.post("/go", { handle: ({ storage }) => storage.set("go", true) })] });`,
    );
    const uid = await agent.start("fresh/slow");
    await agent.printed(uid, "began");
    site.write("plugins/fresh/slow.ts", waiting("new"));
    await agent.post("/fresh/go");
    assert.equal((await agent.ended(uid)).result, "old");
  });

  await t.step("works as Windows saves it", async () => {
    site.write("plugins/fresh/saved.ts", `\ufeff${actor('return "é";').replaceAll("\n", "\r\n")}`);
    assert.equal((await agent.finish("fresh/saved")).result, "é");
  });

  await t.step("is behind a token", async () => {
    for (const token of [undefined, "wrong"]) {
      assert.equal(
        (await clientOf(agent.url, token).call("POST", "/samplescan/line", { motor: "samx", length: 1 })).status,
        401,
      );
    }
  });
});

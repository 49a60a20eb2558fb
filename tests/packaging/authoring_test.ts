import assert from "node:assert/strict";
import { exists } from "../../core/base/files.ts";
import { shipped } from "../../core/base/self.ts";
import { filesIn } from "../../core/packaging/build-steps.ts";
import { tempFolder } from "../support/basics.ts";
import { actor, makeSite } from "../support/site.ts";
import { execute } from "./support.ts";
import { checkVendoring } from "./vendoring.ts";

const TYPESCRIPT = "npm:typescript@5.9.3/tsc";

/** The lines that the command has told the user to copy. */
const indented = (text) => text.split("\n").filter((line) => line.startsWith("  ")).join("\n");

Deno.test("writing plugins in a new site", async (t) => {
  await using site = await makeSite();
  async function create(kind, name) {
    const { code, stdout, stderr } = await site.gimlet("new", kind, name);
    assert.equal(code, 0, stderr);
    return stdout;
  }

  await t.step("each kind of new file works when one does as the command says", async () => {
    const hardware = `controllers:\n${indented(await create("driver", "my-box"))}\n`;
    site.write("config/hardware.yml", site.read("config/hardware.yml").replace(/^controllers:\n/m, hardware));
    const policy = indented(await create("policy", "yearly"));
    site.write("config/app.yml", site.read("config/app.yml").replace(/^ {2}policy: esrf/m, policy));
    const agent = await site.serve();

    const [, ...command] = indented(await create("actor", "average")).trim().split(" ");
    assert.deepEqual(command, ["run", "samplescan/average", "points=3", "counters=diode1"]);
    const item = await agent.finish("samplescan/average", { count_time: 0.01, counters: ["my_box_counter"] });
    assert.deepEqual(item.result, { my_box_counter: 5 });
    assert.match(item.scans[0].filename, /\/data\/\d{4}\/default\/sample\/sample\.h5$/);
    assert.ok(exists(item.scans[0].filename));
    site.write(
      "plugins/samplescan/shift.ts",
      actor('await hardware.motor("my_box_motor").move(2); return await hardware.motor("my_box_motor").position();'),
    );
    assert.equal((await agent.finish("samplescan/shift")).result, 2);

    assert.match(await create("component", "tools"), /GET \/api\/tools\/hello/);
    assert.deepEqual(await agent.get("/tools/hello?name=world"), { message: "Hello, world" });
    assert.match(await create("actor", "tools/first"), /grant them in config\/tools\.yml/);
    assert.equal((await agent.finish("tools/first", { count_time: 0 })).scans.length, 1);

    await checkVendoring(site, agent);
    await agent.stop();
    for (const path of ["yaml", "old.cjs"]) Deno.removeSync(site.at("plugins/_shared", path), { recursive: true });
  });

  await t.step("`new` overwrites nothing, and refuses a name that could not work", async () => {
    const before = [filesIn(site.at("plugins")), site.read("plugins/samplescan/average.ts")];
    const calls = [
      [["actor", "average"], /plugins\/samplescan\/average\.ts exists already/],
      [["actor", "ascan"], /would hide the built-in.*gimlet eject samplescan\/ascan/],
      [["actor", "a/../../b"], /cannot be a name/],
      [["actor", "component"], /another name/],
      [["actor", "drivers/x"], /Gimlet uses the name "drivers"/],
      [["component", "queue"], /Gimlet uses the name "queue"/],
      [["policy", 'a"b'], /cannot be a name/],
      [["drivr", "x"], /Did you mean "driver"/],
      [["actor", "x", "--site", "plugins"], /is not a site/],
    ];
    for (const [words, message] of calls) {
      const { code, stderr } = await site.gimlet("new", ...words);
      assert.equal(code, 2, stderr);
      assert.match(stderr, message);
    }
    assert.deepEqual([filesIn(site.at("plugins")), site.read("plugins/samplescan/average.ts")], before);
  });

  await t.step("`types` replaces old types, and keeps the site's own config", async () => {
    const api = site.read(".gimlet/types/core/mod.ts");
    site.write(".gimlet/types/core/mod.ts", "export {};");
    site.write(".gimlet/types/gone.ts", "");
    Deno.removeSync(site.at("deno.json"));
    const tsconfig = site.read("tsconfig.json");
    site.write("tsconfig.json", "{}");
    assert.match((await site.gimlet("types")).stdout, /Your tsconfig\.json does not use them/);
    assert.deepEqual([site.read(".gimlet/types/core/mod.ts"), site.read("tsconfig.json")], [api, "{}"]);
    assert.ok(!exists(site.at(".gimlet/types/gone.ts")) && exists(site.at("deno.json")));
    site.write("tsconfig.json", tsconfig);
  });

  await t.step("an actor can be imported by a plain `deno test`", async () => {
    site.write(
      "plain_test.ts",
      'import actor from "./plugins/samplescan/average.ts";\nDeno.test("it", () => void actor.run);',
    );
    const { stdout, stderr } = await execute(Deno.execPath(), ["test", "plain_test.ts"], { cwd: site.path });
    assert.match(stdout, /1 passed/, stderr);
  });

  for (const folder of ["samplescan", "imageviewer", "setups", "drivers", "policies"]) {
    await site.gimlet("eject", folder);
  }
  // One run of each checker shows that it finds these two mistakes, and none in any shipped or new file.
  site.write(
    "plugins/samplescan/wrong.ts",
    actor(
      'await scans.ct({ countTime: "long", detectors: [] });\nreturn args.n.toUpperCase();',
      "schema: v.object({ n: v.number() }),",
    ),
  );

  await t.step("Deno checks them offline, with an empty cache and without the checkout", async () => {
    for (const name of ["deno.json", "tsconfig.json"]) assert.ok(!site.read(name).includes(shipped()));
    using cache = tempFolder();
    const options = { cwd: site.path, clearEnv: true, env: { DENO_DIR: cache.path } };
    const { stderr } = await execute(Deno.execPath(), ["check", "--quiet", "--cached-only", "."], options);
    const errors = [...stderr.matchAll(/^(TS\d+) [^]*?at file:.*\/(\w+\.ts:\d+)/gm)].map((match) => match.slice(1));
    assert.deepEqual(errors, [["TS2322", "wrong.ts:4"], ["TS2339", "wrong.ts:5"]], stderr);
  });

  await t.step("and so does plain TypeScript", async () => {
    const args = ["run", "-A", "--quiet", "--no-config", "--no-lock", TYPESCRIPT];
    const { stdout, stderr } = await execute(Deno.execPath(), args, { cwd: site.path });
    // It has no declarations of Node's modules, so it cannot follow the files that import one.
    const errors = [...stdout.matchAll(/^(?:(\S+)\((\d+),\d+\): )?error (TS\d+)/gm)]
      .filter(([, file]) => !file || !site.read(file).includes('from "node:'))
      .map(([, file, line, code]) => [code, `${file}:${line}`]);
    const wrong = "plugins/samplescan/wrong.ts";
    assert.deepEqual(errors, [["TS2322", `${wrong}:4`], ["TS2339", `${wrong}:5`]], stdout + stderr);
  });
});

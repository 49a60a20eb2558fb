import assert from "node:assert/strict";
import { exists } from "../../core/base/files.ts";
import { shipped, VERSION } from "../../core/base/self.ts";
import { join } from "../../core/base/path.ts";
import { gatherEditorTypes } from "../../core/cli/editor-types.ts";
import { filesIn } from "../../core/packaging/build-steps.ts";
import { tempFolder, until } from "../support/basics.ts";
import { pythonJson } from "../support/python.ts";
import { actor, childrenOf, example, gimlet, makeSite, useExecutable } from "../support/site.ts";
import { packedGimlet } from "./support.ts";
import { checkVendoring } from "./vendoring.ts";

const PRINTS_VERSION = { code: 0, stdout: `gimlet ${VERSION}\n`, stderr: "" };
const namesIn = (folder) => [...Deno.readDirSync(folder)].map(({ name }) => name).sort();
const version = (env, cwd) => gimlet(["--version"], { env, cwd });

async function runsASite(t, packed) {
  await using site = await makeSite();
  // None of these is any of Gimlet's business.
  site.write("deno.json", '{ "imports": { "gimlet": "./absent.ts" }, "nodeModulesDir": "auto" }');
  site.write("package.json", '{ "type": "commonjs", "dependencies": { "gimlet": "1.0.0" } }');
  site.write("node_modules/gimlet/index.js", 'throw new Error("This is not Gimlet.");');
  const agent = await site.serve();

  await t.step("writes the template, and the types of this version", () => {
    assert.deepEqual(filesIn(site.at("config")), filesIn(shipped("config")));
    assert.deepEqual(filesIn(site.at("plugins")), [
      "_shared/session.ts",
      "imageviewer/builtin.yml",
      "samplescan/builtin.yml",
      "setups/builtin.yml",
    ]);
    for (const [path, text] of Object.entries(gatherEditorTypes())) {
      assert.ok(site.read(`.gimlet/types/${path}`) === text, path);
    }
  });

  await t.step("runs a dropped-in plugin, whatever Deno's and Node's files around it say", async () => {
    site.write("plugins/samplescan/line.ts", example("line.ts"));
    assert.ok((await agent.finish("samplescan/line", { motor: "samx", length: 0.5 })).result.highest > 50_000);
    assert.deepEqual(namesIn(site.at("node_modules")), ["gimlet"]);
    assert.ok(!exists(site.at("deno.lock")));
  });

  await t.step("gives a plugin the same module that its runtime has", async () => {
    // The runtime knows a refusal by its class.
    const refusing = actor("", 'validate: () => refuse("Not today."),');
    site.write("plugins/samplescan/no.ts", `import { refuse } from "gimlet";\n${refusing}`);
    const { status, body } = await agent.call("POST", "/samplescan/no", {});
    assert.deepEqual([status, body.error], [400, "Not today."]);
  });

  await t.step("takes vendored libraries, and downloads none", () => checkVendoring(site, agent));

  await t.step("serves the console", async () => {
    const page = await (await fetch(agent.url)).text();
    const assets = [...page.matchAll(/(?:src|href)="([^"]+)"/g)].map(([, path]) => path);
    assert.ok(assets.some((path) => path.endsWith(".js")), page);
    for (const path of assets) {
      const response = await fetch(new URL(path, agent.url));
      assert.equal(response.status, 200, path);
      assert.ok((await response.bytes()).length > 100, path);
    }
  });

  await t.step("is itself the agent, runs nothing from the checkout, and stops at SIGTERM", async () => {
    const { pid } = agent.process;
    assert.equal(JSON.parse(site.read("state/agent.json")).pid, pid);
    assert.ok(childrenOf(pid).length > 0);
    assert.ok(!Deno.readTextFileSync(`/proc/${pid}/cmdline`).includes(shipped()));
    assert.ok(Deno.readLinkSync(`/proc/${pid}/exe`).endsWith(`/${packed.id}/gimlet-runtime`));
    assert.equal((await agent.stop()).code, 0);
  });

  for (const [compression, filter] of [["blosc", 32001], ["bitshuffle", 32008]]) {
    await t.step(`saves frames with ${compression}, and reads them back`, async () => {
      site.write(
        "config/app.yml",
        site.read("config/app.yml").replace(/compression: \w+/, `compression: ${compression}`),
      );
      // Fewer frames than these would be too small to be compressed.
      site.write(
        "plugins/samplescan/frames.ts",
        actor(`const scan = await scans.loopscan({ npoints: 10, countTime: 0, detectors: ["cam1"] });
          return (await scan.arrays("cam1")).map((frame) => frame.reduce((sum, value) => sum + value, 0));`),
      );
      const { code, stdout, stderr } = await site.gimlet("run", "frames", "--json");
      assert.equal(code, 0, stdout + stderr);
      const { result, scans: [{ filename, entry }] } = JSON.parse(stdout);
      const frames = await pythonJson("packaging/frame_sums.py", filename, `${entry}/measurement/cam1`);
      assert.deepEqual(frames, { shape: [10, 256, 256], filters: [filter], sums: result });
      assert.ok(result[0] > 0);
    });
  }

  await t.step("names itself in a systemd unit", async () => {
    const { stdout } = await site.gimlet("service");
    assert.ok(stdout.includes(`\nExecStart="${packed.path}" serve --site=${site.path}\n`), stdout);
  });
}

async function unpacks(t, packed) {
  using home = tempFolder();
  const cache = join(home.path, "it's 100% a $cache");
  const [env, base] = [{ XDG_CACHE_HOME: cache }, join(cache, "gimlet")];
  const folder = join(base, packed.id);

  await t.step("leaves nothing that counts when it is killed while it unpacks", async () => {
    // The tools that the script has started die with it.
    const child = new Deno.Command(packed.path, { args: ["--version"], env, clearEnv: true, detached: true }).spawn();
    await until(() => exists(base) && namesIn(base).length > 0, "the draft");
    Deno.kill(-child.pid, "SIGKILL");
    await child.status;
    assert.ok(!exists(folder));
    Deno.utimeSync(join(base, namesIn(base)[0]), 0, 0);
  });

  await t.step("unpacks once when several start at once, and clears old drafts", async () => {
    assert.deepEqual(await Promise.all([1, 2, 3].map(() => version(env))), Array(3).fill(PRINTS_VERSION));
    assert.deepEqual(namesIn(base), [packed.id]);
    assert.equal(Deno.statSync(folder).mode & 0o077, 0);
    assert.match(Deno.readTextFileSync(join(folder, "NOTICES.txt")), /==== h5wasm .*\n[^]*==== valibot /);
  });

  await t.step("puts back a file that a cleaner has taken, and leaves the rest alone", async () => {
    const runtime = Deno.statSync(join(folder, "gimlet-runtime")).ino;
    Deno.removeSync(join(folder, "filters"), { recursive: true });
    assert.deepEqual(await version(env), PRINTS_VERSION);
    assert.ok(exists(join(folder, "filters/libH5Zblosc.so")));
    assert.equal(Deno.statSync(join(folder, "gimlet-runtime")).ino, runtime);
  });

  await t.step("runs a scan from there, below a broken deno.json and package.json", async () => {
    for (const name of ["deno.json", "package.json"]) Deno.writeTextFileSync(join(home.path, name), "{");
    assert.equal((await gimlet(["init", "a site"], { env, cwd: home.path })).code, 0);
    const cwd = join(home.path, "a site");
    Deno.writeTextFileSync(join(cwd, "config/app.yml"), "beamline: id00\nsaving: { compression: blosc }\n");
    const { code, stderr } = await gimlet(["run", "loopscan", "npoints=10", "count_time=0", "detectors=cam1"], {
      env,
      cwd,
    });
    assert.equal(code, 0, stderr);
  });

  await t.step("uses HOME, or else a folder of the user's among the temporary files", async () => {
    Deno.renameSync(cache, join(home.path, ".cache"));
    assert.deepEqual(await version({ HOME: home.path, TMPDIR: home.path, PATH: "/nonexistent" }), PRINTS_VERSION);
    const own = join(home.path, `gimlet-${Deno.uid()}`);
    assert.ok(!exists(own));
    Deno.symlinkSync(join(home.path, ".cache/gimlet"), own);
    const homeless = { HOME: "/nonexistent", TMPDIR: home.path, PATH: "/nonexistent" };
    assert.match((await version(homeless)).stderr, /is a symbolic link.*Set XDG_CACHE_HOME/);
    Deno.removeSync(own);
    assert.deepEqual(await version(homeless), PRINTS_VERSION);
    assert.deepEqual(namesIn(own), [packed.id]);
  });

  await t.step("refuses a cache that another user owns", async () => {
    const foreign = join(home.path, "foreign");
    Deno.mkdirSync(foreign);
    // Only root can give a folder away. For anyone else, root's own will do.
    if (Deno.uid() !== 0) Deno.symlinkSync("/usr", join(foreign, "gimlet"));
    else Deno.mkdirSync(join(foreign, "gimlet")), Deno.chownSync(join(foreign, "gimlet"), 65534, null);
    const { code, stderr } = await version({ XDG_CACHE_HOME: foreign });
    assert.equal(code, 1);
    assert.match(stderr, /belongs to another user.*Set XDG_CACHE_HOME/);
    assert.ok(!exists(join(foreign, "gimlet", packed.id)));
  });

  await t.step("says so when the file is cut short", async () => {
    Deno.truncateSync(packed.path, 5_000_000);
    const { code, stderr } = await version({ XDG_CACHE_HOME: cache });
    assert.equal(code, 1);
    assert.match(stderr, /copy the file again/);
    assert.deepEqual(namesIn(base), []);
  });
}

Deno.test("the packed file, alone in a folder and with an empty environment", async (t) => {
  using packed = await packedGimlet();
  useExecutable(packed.path);
  await runsASite(t, packed);
  await unpacks(t, packed);
});

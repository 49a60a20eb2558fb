import assert from "node:assert/strict";
import { shipped } from "../../core/base/self.ts";
import { join, pathToFileURL } from "../../core/base/path.ts";
import { tempFolder } from "../support/basics.ts";
import { succeed } from "./support.ts";

Deno.test("a fresh clone of the last commit, on a machine that has fetched nothing", async (t) => {
  using folder = tempFolder();
  const [clone, cache, site] = ["a clone", "deno", "site"].map((name) => join(folder.path, name));
  await succeed("git", ["clone", "--quiet", "--depth=1", pathToFileURL(shipped()).href, clone]);
  // The task that runs the tests has set INIT_CWD, and a task within it would keep that.
  const deno = (cwd, ...args) =>
    succeed("env", ["-u", "INIT_CWD", Deno.execPath(), ...args], { cwd, env: { DENO_DIR: cache } });
  const scan = ["run", "loopscan", "npoints=10", "count_time=0", "detectors=cam1", "--json"];

  await t.step("runs from source, though its children may fetch nothing", async () => {
    await deno(clone, "run", "-A", "main.ts", "init", site);
    Deno.writeTextFileSync(join(site, "config/app.yml"), "beamline: id00\nsaving: { compression: blosc }\n");
    const { stdout } = await deno(site, "run", "-A", join(clone, "main.ts"), ...scan);
    assert.equal(JSON.parse(stdout).status, "finished");
  });

  await t.step("installs a gimlet that outlives the clone", async () => {
    const { stdout } = await deno(join(clone, "docs"), "task", "install", "--root", "../../a root", "--level", "0");
    assert.equal((await succeed("git", ["status", "--porcelain"], { cwd: clone })).stdout, "");
    for (const path of [clone, cache]) Deno.removeSync(path, { recursive: true });
    const advice = /^ {2}(export PATH=.*)$/m.exec(stdout)[1];
    const options = { cwd: site, clearEnv: true, env: { HOME: folder.path, PATH: "/nonexistent" } };
    const ran = await succeed("/bin/sh", ["-c", `${advice}; command -v gimlet >&2; gimlet ${scan.join(" ")}`], options);
    assert.equal(ran.stderr.split("\n")[0], join(folder.path, "a root/bin/gimlet"));
    assert.equal(JSON.parse(ran.stdout).scans[0].entry, "2.1");
  });
});

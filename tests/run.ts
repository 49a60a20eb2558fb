// Runs one of the suites, and prints its counts. Each first installs the programs and peers that the machine lacks.
// `deno task test` has format, lint, types and most tests. `deno task test:slow` has those that are slow by nature.
// `deno task interop` has each *_interop.ts, whose peers are too heavy for CI.
import { filesBelow } from "../core/base/files.ts";
import { shipped } from "../core/base/self.ts";
import { dirname, join, relative } from "../core/base/path.ts";
import { copyAlone } from "./packaging/support.ts";
import { installPeers, installRedis } from "./support/install-peers.ts";
import { installSystem } from "./support/install-system.ts";
import { installPython, PYTHON } from "./support/python.ts";
import { isSlow, longestFirst } from "./suites.ts";

const SOURCE = ["main.ts", "core", "plugins", "policies", "docs/examples"];
const PYTHON_SOURCE = ["core/python", "docs/examples/python"];
const counts = { passed: 0, failed: 0, skipped: 0 };

/** Its output is printed when it has ended, since others run beside it. */
async function check(name, command, ...args) {
  const { success, stdout, stderr } = await new Deno.Command(command, { args, cwd: shipped(), stdin: "null" }).output();
  const output = [stdout, stderr].map((bytes) => new TextDecoder().decode(bytes)).join("");
  console.log(`${success ? "" : output}${name} ... ${success ? "ok" : "FAILED"}`);
  counts[success ? "passed" : "failed"]++;
  return success;
}

/** Counts the cases in Deno's JUnit report, and names those that were skipped. */
async function runTests(files, env) {
  const report = Deno.makeTempFileSync({ suffix: ".xml" });
  const args = ["test", "-A", "--no-check", "--parallel", `--junit-path=${report}`, ...files];
  // Tests spend much of their time waiting, so more jobs than there are cores keep those busy.
  const DENO_JOBS = Deno.env.get("DENO_JOBS") ?? `${2 * navigator.hardwareConcurrency}`;
  const options = { args, env: { DENO_JOBS, ...env }, cwd: shipped(), stdin: "null" };
  const { success } = await new Deno.Command(Deno.execPath(), options).spawn().status;
  const cases = Deno.readTextFileSync(report).matchAll(/<testcase name="([^"]*)"[^>]*?(?:\/>|>(.*?)<\/testcase>)/gs);
  let failed = 0;
  for (const [, name, inside = ""] of cases) {
    const skipped = inside.includes("<skipped");
    if (skipped) console.log(`Skipped: ${name}`);
    // In CI nothing may be missing, so a skip is a failure there.
    if (/<(failure|error)/.test(inside) || (skipped && Deno.env.get("CI"))) failed++;
    else counts[skipped ? "skipped" : "passed"]++;
  }
  counts.failed += success ? failed : Math.max(1, failed);
  Deno.removeSync(report);
}

function filesEndingIn(suffix, paths = ["tests"]) {
  return paths.flatMap((path) => filesBelow(shipped(path))).map((file) => relative(shipped(), file))
    .filter((path) => path.endsWith(suffix) && !/^tests\/(fixtures|releases\/\d)/.test(path));
}

async function checkStatically() {
  const deno = Deno.execPath();
  const ruff = join(dirname(PYTHON), "ruff");
  const mypy = ["-m", "mypy", "--strict", "--no-error-summary", "--cache-dir", ".cache/mypy"];
  await Promise.all([
    check("deno fmt", deno, "fmt", "--check", "--quiet"),
    check("deno lint", deno, "lint", "--quiet"),
    check("deno check", deno, "check", "--quiet", "--frozen", ...SOURCE),
    check("the examples in JSDoc", deno, "check", "--quiet", "--frozen", "--doc-only", "core/plugin", "core/test.ts"),
    // The console has a config of its own, with the browser's types and libraries.
    check("the console's checks", deno, "task", "--quiet", "--config", "core/console/browser/deno.json", "check"),
    check("ruff check", ruff, "check", "--quiet", "--no-cache", "tests", ...PYTHON_SOURCE),
    check("ruff format", ruff, "format", "--check", "--quiet", "--no-cache", "tests", ...PYTHON_SOURCE),
    installPeers("requirements-client.txt").then((python) => check("mypy", python, ...mypy, ...PYTHON_SOURCE)),
  ]);
}

/** Whatever the tests start as a program is dist/gimlet, alone in a folder and with an empty environment. */
async function runOnPacked(files) {
  if (!await check("deno task pack", Deno.execPath(), "task", "--quiet", "pack")) return;
  using packed = copyAlone(shipped("dist/gimlet"));
  await runTests(
    longestFirst(files),
    { GIMLET_TEST_PACKED: packed.path, GIMLET_TEST_EXECUTABLE: packed.path },
  );
}

installSystem();
await installPython();
await installRedis();

const [first, ...rest] = Deno.args;
if (first === "--interop") {
  const files = filesEndingIn("_interop.ts", rest.length ? rest : undefined);
  if (!files.length) throw new Error(`There is no *_interop.ts in ${rest.join(", ")}.`);
  // One at a time, since each starts a whole control system, and two may share the peers that they install.
  for (const file of files) await runTests([file]);
} else if (first === "--slow") await runOnPacked(filesEndingIn("_test.ts").filter(isSlow));
else if (first) await runTests(Deno.args);
else await Promise.all([runOnPacked(filesEndingIn("_test.ts").filter((file) => !isSlow(file))), checkStatically()]);

console.log(`\n${counts.passed} passed, ${counts.failed} failed${counts.skipped ? `, ${counts.skipped} skipped` : ""}`);
Deno.exit(counts.failed ? 1 : 0);

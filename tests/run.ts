// `deno task test`: installs the Python peers, checks format, lint and types, runs every test, and prints the counts.
// `deno task interop`: runs each *_interop.ts, the tests whose peers are too heavy for that. Each installs its own.
import { shipped } from "../core/base/self.ts";
import { dirname, join } from "../core/base/path.ts";
import { copyAlone } from "./packaging/support.ts";
import { installPeers, installRedis } from "./support/install-peers.ts";
import { installPython, PYTHON } from "./support/python.ts";

const SOURCE = ["main.ts", "core", "plugins", "policies", "docs/examples"];
const PYTHON_SOURCE = ["core/python", "docs/examples/python"];
/** Files start in the order given. One of these at the end would leave a core idle for minutes. */
const LONGEST = ["safety/kills", "end-to-end/from_source", "end-to-end/sandbox", "releases/site"]
  .map((name) => `tests/${name}_test.ts`);
const counts = { passed: 0, failed: 0, skipped: 0 };

async function run(command, args, env = {}) {
  const options = { args, env, cwd: shipped(), stdin: "null", stdout: "inherit", stderr: "inherit" };
  return (await new Deno.Command(command, options).output()).success;
}

async function check(name, command, ...args) {
  const passed = await run(command, args);
  console.log(`${name} ... ${passed ? "ok" : "FAILED"}`);
  counts[passed ? "passed" : "failed"]++;
  return passed;
}

/** Counts the cases in Deno's JUnit report, and names those that were skipped. */
async function runTests(args, env) {
  const report = Deno.makeTempFileSync({ suffix: ".xml" });
  const passed = await run(Deno.execPath(), [
    "test",
    "-A",
    "--no-check",
    "--parallel",
    `--junit-path=${report}`,
    ...args,
  ], env);
  const failedBefore = counts.failed;
  for (
    const [, name, inside = ""] of Deno.readTextFileSync(report).matchAll(
      /<testcase name="([^"]*)"[^>]*?(?:\/>|>(.*?)<\/testcase>)/gs,
    )
  ) {
    const skipped = inside.includes("<skipped");
    if (skipped) console.log(`Skipped: ${name}`);
    // In CI nothing may be missing, so a skip is a failure there.
    counts[
      /<(failure|error)/.test(inside) || (skipped && Deno.env.get("CI")) ? "failed" : skipped ? "skipped" : "passed"
    ]++;
  }
  if (!passed && counts.failed === failedBefore) counts.failed++;
  Deno.removeSync(report);
}

/** The tests against heavy peers at or below a path. */
function interopTests(path) {
  if (!Deno.statSync(shipped(path)).isDirectory) return path.endsWith("_interop.ts") ? [path] : [];
  return [...Deno.readDirSync(shipped(path))].flatMap(({ name }) => interopTests(join(path, name))).sort();
}

await installPython();
await installRedis();
// Tests spend some of their time waiting, so one more than there are cores keeps them busy.
const env = { DENO_JOBS: Deno.env.get("DENO_JOBS") ?? `${navigator.hardwareConcurrency + 1}` };
const [deno, ruff] = [Deno.execPath(), join(dirname(PYTHON), "ruff")];

if (Deno.args[0] === "--interop") {
  const paths = Deno.args.length > 1 ? Deno.args.slice(1) : ["tests"];
  const files = paths.flatMap(interopTests);
  if (!files.length) throw new Error(`There is no *_interop.ts in ${paths.join(", ")}.`);
  // One at a time, since each starts a whole control system, and two may share the peers that they install.
  for (const file of files) await runTests([file], env);
} else if (Deno.args.length) await runTests(Deno.args, env);
else {
  await check("deno fmt", deno, "fmt", "--check", "--quiet");
  await check("deno lint", deno, "lint", "--quiet");
  await check("deno check", deno, "check", "--quiet", "--frozen", ...SOURCE);
  await check("the examples in JSDoc", deno, "check", "--quiet", "--frozen", "--doc-only", "core/plugin");
  // The console has a config of its own, with the browser's types and libraries.
  const browser = ["task", "--quiet", "--config", "core/console/browser/deno.json", "check"];
  await check("the console's format, lint and types", deno, ...browser);
  await check("ruff check", ruff, "check", "--quiet", "--no-cache", "tests", ...PYTHON_SOURCE);
  await check("ruff format", ruff, "format", "--check", "--quiet", "--no-cache", "tests", ...PYTHON_SOURCE);
  const mypy = ["-m", "mypy", "--strict", "--no-error-summary", "--cache-dir", ".cache/mypy"];
  await check("mypy", await installPeers("requirements-client.txt"), ...mypy, ...PYTHON_SOURCE);
  const built = await check("deno task pack", deno, "task", "--quiet", "pack");
  using packed = built ? copyAlone(shipped("dist/gimlet")) : undefined;
  if (packed) {
    console.log("\nAll tests, on dist/gimlet alone in a folder, with an empty environment:");
    const onPacked = { GIMLET_TEST_PACKED: packed.path, GIMLET_TEST_EXECUTABLE: packed.path };
    await runTests([...LONGEST, "tests"], { ...env, ...onPacked });
  }
}

console.log(`\n${counts.passed} passed, ${counts.failed} failed${counts.skipped ? `, ${counts.skipped} skipped` : ""}`);
Deno.exit(counts.failed ? 1 : 0);

// `gimlet test`: Deno's test runner on a site, with the real "gimlet" in place of the editor's types.
import { Failure } from "../base/errors.ts";
import { exists, filesBelow, isTestFile } from "../base/files.ts";
import { join, pathToFileURL, resolve } from "../base/path.ts";
import { BUILT, FORM, PACKED_FLAGS, shipped } from "../base/self.ts";
import type { Invocation } from "./command.ts";
import { siteFolder } from "./editor-types.ts";
import { onInterrupt } from "./endings.ts";

/** A test must not reach the real hardware by a slip. This is no sandbox: tests may start programs. */
const LOOPBACK = ["127.0.0.1", "localhost", "[::1]"];
const PERMISSIONS = ["read", "write", "env", "sys", "run", "ffi"].map((name) => `--allow-${name}`);

function testsIn(site: string, named: string[]): string[] {
  const absent = named.find((path) => !exists(path));
  if (absent) throw new Failure("invalid", `There is no file ${resolve(absent)}.`);
  const places = named.length
    ? named.map((path) => resolve(path))
    : ["plugins", "policies", "tests"].map((name) => join(site, name));
  const files = places.flatMap((place) => filesBelow(place).filter((file) => file === place || isTestFile(file)));
  if (files.length) return files;
  throw new Failure(
    "invalid",
    "There is no *_test.ts that calls Deno.test. `gimlet new` writes one beside each plugin.",
  );
}

export async function test({ words, flags }: Invocation): Promise<number> {
  if (FORM === "compiled") {
    throw new Failure("invalid", "A compiled Gimlet has no test runner. Use the packed file, or a checkout.");
  }
  const site = siteFolder(flags.site);
  const modules = FORM === "packed"
    ? [...PACKED_FLAGS, "--import-map", pathToFileURL(shipped(BUILT.testImportMap)).href]
    : ["--frozen", "--config", shipped("deno.json")];
  const hosts = [...LOOPBACK, ...flags.net?.split("\0") ?? []];
  const args = [
    ...["test", "--no-check", "--no-prompt", ...PERMISSIONS, `--allow-net=${hosts}`, ...modules],
    ...flags.filter ? [`--filter=${flags.filter}`] : [],
    ...testsIn(site, words),
  ];
  const runner = new Deno.Command(Deno.execPath(), { args, cwd: site }).spawn();
  const stopListening = onInterrupt(() => runner.kill());
  const { success } = await runner.status.finally(stopListening);
  return success ? 0 : 1;
}

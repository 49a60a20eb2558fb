import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { BUILT, filterFolder, shipped, SITE_TEMPLATE } from "../../core/base/self.ts";
import { join } from "../../core/base/path.ts";
import { CONSOLE, filesIn } from "../../core/packaging/build-steps.ts";
import { prepareCompile } from "../../core/packaging/compile.ts";
import { PYTHON_CLIENT } from "../../core/http/python-client.ts";
import { tempFolder } from "../support/basics.ts";
import { succeed } from "./support.ts";

// With Deno standing in for the runtime that `deno compile` would download, the result cannot be run. It still holds
// all that would be embedded.
Deno.test("`deno compile` embeds every file that Gimlet reads", async () => {
  using folder = tempFolder();
  const output = join(folder.path, "gimlet");
  const options = { cwd: shipped(), env: { DENORT_BIN: Deno.execPath() } };
  // `deno task test` has just checked the types of these same modules.
  const args = (await prepareCompile(output)).toSpliced(1, 0, "--no-check");
  const { stderr: listing } = await succeed(Deno.execPath(), args, options);
  for (const name of ["h5wasm/", "h5wasm-plugins/", "valibot/", "socket.io/"]) assert.ok(listing.includes(name), name);

  // As text, because a string is searched far more quickly than a Buffer.
  const textOf = (path) => readFileSync(path, "latin1");
  const executable = textOf(output);
  const below = (path) => filesIn(path).map((file) => join(path, file));
  const files = [
    ...["core/child.ts", "core/sandbox/supervisor.ts", "core/plugin/worker.ts", "core/mod.ts"].map((file) =>
      shipped(file)
    ),
    ...["core/data/writer/writer-process.ts", "core/data/reading/reader-process.ts", BUILT.editorTypes].map((file) =>
      shipped(file)
    ),
    ...[...SITE_TEMPLATE, CONSOLE].flatMap((path) => below(shipped(path))),
    ...below(filterFolder()),
    shipped(PYTHON_CLIENT),
  ];
  assert.deepEqual(files.filter((path) => !executable.includes(textOf(path))), []);
});

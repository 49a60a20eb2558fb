import assert from "node:assert/strict";
import { dirname, join } from "../../core/base/path.ts";
import { SourceIndex } from "../../core/sandbox/sources.ts";
import { tempFolder, until } from "../support/basics.ts";

const FILES = { "plugin.ts": "await import(name);", "tables/iron/edges.csv": "7112", "parts/one.ts": "" };

const CHANGES = {
  "a new table": (at) => Deno.writeTextFileSync(at("tables/iron/lines.csv"), "6404"),
  "an edit of the same length": (at) => Deno.writeTextFileSync(at("tables/iron/edges.csv"), "7113"),
  "a table that is removed": (at) => Deno.removeSync(at("tables/iron/edges.csv")),
  "a folder that is renamed": (at) => Deno.renameSync(at("tables/iron"), at("tables/fe")),
  "a new module that it may import": (at) => Deno.writeTextFileSync(at("parts/two.ts"), ""),
};

Deno.test("a plugin's version changes with its files, also once they are old enough to be remembered", async () => {
  using site = tempFolder();
  const index = new SourceIndex(site.path);
  const plugins = Object.entries(CHANGES).map(([what, change]) => {
    const at = (path) => join(site.path, what, path);
    for (const [path, text] of Object.entries(FILES)) {
      Deno.mkdirSync(dirname(at(path)), { recursive: true });
      Deno.writeTextFileSync(at(path), text);
    }
    const spec = { codeFolders: [at(".")], permissions: { read: [], net: [] } };
    return { what, change: () => change(at), version: () => index.versionOf([at("plugin.ts")], spec) };
  });
  const written = Date.now();
  await until(() => Date.now() - written > 3100, "the files to be old enough");

  for (const { what, change, version } of plugins) {
    const before = version();
    assert.equal(version(), before, what);
    change();
    assert.notEqual(version(), before, what);
  }
});

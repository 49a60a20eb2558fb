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

Deno.test("imports are found in each form, and all files count where they cannot be told", () => {
  using site = tempFolder();
  const others = ["a.ts", "b.cjs", "c.json", "d.wasm"];
  for (const name of others) Deno.writeTextFileSync(join(site.path, name), "");
  const cases = [
    ['import { a } from /* why */ "./a.ts"; import "gimlet"; import.meta.url;', ["a.ts"]],
    ['export * from "./a.ts"; require("./b.cjs");', ["a.ts", "b.cjs"]],
    ['import c from "./c.json" with { type: "json" }; import source d from "./d.wasm";', ["c.json", "d.wasm"]],
    ["const half = (x?: number): number => x! / 2; await import(`./a.ts`);", ["a.ts"]],
    ['// import "./a.ts", or import(name)', []],
    ["await import(`./${name}.ts`);", others],
    ['await import("./" + name);', others],
    ['import "./a.ts"; function open( {', others],
  ];
  const entry = join(site.path, "plugin.ts");
  for (const [code, expected] of cases) {
    Deno.writeTextFileSync(entry, code);
    const found = [...new SourceIndex(site.path).of([entry], [site.path]).keys()].sort();
    assert.deepEqual(found, [...expected, "plugin.ts"].map((name) => join(site.path, name)), code);
  }
});

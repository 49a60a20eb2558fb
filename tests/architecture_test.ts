import assert from "node:assert/strict";
import { shipped, VERSION } from "../core/base/install.ts";
import { dirname, join, relative } from "../core/base/path.ts";

/** The folders of core/, lowest first. Each may import only those before it. */
const LAYERS = [
  ...["base", "wire", "config", "model", "reader", "plugin", "sandbox", "store", "streams", "nexus", "redis", "saving"],
  ...["hardware", "scan", "catalogue", "records", "access", "actors", "components", "services", "agent", "console"],
  ...["http", "cli", "packaging"],
];

function* sources(folder) {
  for (const { name, isDirectory } of Deno.readDirSync(shipped(folder))) {
    const path = `${folder}/${name}`;
    if (isDirectory && name !== "built" && name !== "templates") yield* sources(path);
    else if (/\.tsx?$/.test(name)) yield path;
  }
}

/** What a file imports: paths from the repository's root, and packages by name. */
function importsOf(path) {
  const code = Deno.readTextFileSync(shipped(path)).replace(/^\s*(\/\/|\/?\*).*$/gm, "").replace(
    /`(\\.|[^`\\])*`/gs,
    "",
  );
  return [...code.matchAll(/^(?:(import|export)( type)?\b[^;"]*?from|import) "([^"]+)"|\bimport\("([^"]+)"\)/gm)].map(
    (match) => {
      const name = match[3] ?? match[4];
      return {
        target: name.startsWith(".") ? relative(shipped(), join(shipped(dirname(path)), name)) : name,
        typeOnly: !!match[2],
      };
    },
  );
}

const layerOf = (path) => /^core\/([^/]+)\//.exec(path)?.[1];

Deno.test("imports in core run one way", () => {
  const wrong = [];
  for (const path of sources("core")) {
    const layer = layerOf(path);
    if (layer && !LAYERS.includes(layer)) wrong.push(`${path} is in a folder that has no place in the order`);
    for (const { target, typeOnly } of importsOf(path)) {
      if (/^(plugins|policies|tests)\//.test(target)) wrong.push(`${path} imports ${target}`);
      // The console runs in a browser, and takes only the types of the API's answers from above.
      if (!layer || (layer === "console" && typeOnly)) continue;
      if (LAYERS.indexOf(layerOf(target)) > LAYERS.indexOf(layer)) wrong.push(`${path} imports ${target}`);
    }
  }
  assert.deepEqual(wrong, []);
});

Deno.test("what we ship as plugins uses only what a stranger's plugin can", () => {
  const found = [...sources("plugins"), ...sources("policies")].flatMap((path) =>
    importsOf(path).map(({ target }) => [path, target])
  );
  assert.ok(found.length > 20);
  assert.deepEqual(found.filter(([, target]) => !/^(gimlet$|node:|plugins\/|policies\/)/.test(target)), []);
});

Deno.test("each stand-in for @std is imported in one module", () => {
  const importers = (name) =>
    [...sources("core")].filter((path) => importsOf(path).some(({ target }) => target === name));
  assert.deepEqual(importers("yaml"), ["core/config/yaml-file.ts"]);
  assert.deepEqual(importers("node:path"), ["core/base/path.ts"]);
});

Deno.test("the names that plugins can import are the promised ones", async () => {
  assert.deepEqual(Object.keys(await import("../core/mod.ts")).sort(), [
    ...[
      "ErrorReply",
      "MessageReply",
      "defineActor",
      "defineComponent",
      "defineDriver",
      "defineParameters",
      "definePolicy",
    ],
    ...[
      "defineSession",
      "device",
      "paginated",
      "parameter",
      "readOnly",
      "refuse",
      "reply",
      "strictString",
      "unit",
      "v",
    ],
  ]);
  assert.equal(JSON.parse(Deno.readTextFileSync(shipped("deno.json"))).version, VERSION);
});

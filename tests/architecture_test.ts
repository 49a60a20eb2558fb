import assert from "node:assert/strict";
import { shipped, TEST_IMPORTS, VERSION } from "../core/base/self.ts";
import { basename, dirname, join, pathToFileURL, relative } from "../core/base/path.ts";

/** The folders of core/, lowest first. Each may import only those before it. */
const LAYERS = [
  ...["base", "base/wire", "base/config", "base/store", "model", "model/reader", "plugin", "sandbox"],
  ...["people/records", "people/access", "hardware"],
  ...["data/journal", "data/nexus", "data/hdf5", "data/writer", "data/reading", "data/policy", "data/book"],
  ...["data/redis", "data/catalogue", "data/results"],
  ...["scan", "actors", "actors/components", "logbook"],
  ...["services", "dry-run", "agent", "submissions", "sheets", "console", "http", "testing", "cli", "packaging"],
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

/** The deepest listed folder that holds a file, or else its own. The files at the top of core/ have none. */
function layerOf(path) {
  const folder = /^core\/(.+)\//.exec(path)?.[1];
  return LAYERS.findLast((layer) => `${folder}/`.startsWith(`${layer}/`)) ?? folder;
}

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

Deno.test("the console knows Deno and valibot only for the types of the API's answers", () => {
  const read = (path) => Deno.readTextFileSync(shipped(path));
  const runsValibot = (path) => importsOf(path).some(({ target, typeOnly }) => target === "valibot" && !typeOnly);
  const wrong = [...sources("core/console/browser")].filter((path) => /\bDeno\./.test(read(path)) || runsValibot(path));
  assert.deepEqual(wrong, []);
  const pinned = (config) => JSON.parse(read(config)).imports.valibot;
  assert.equal(pinned("core/console/browser/deno.json"), pinned("deno.json"));
});

Deno.test("no file leads back to itself through its imports", () => {
  const [circles, done] = [[], new Set()];
  function visit(path, way) {
    if (way.includes(path)) return circles.push([...way.slice(way.indexOf(path)), path].join(" → "));
    if (done.has(path) || !path.startsWith("core/")) return;
    for (const { target } of importsOf(path)) visit(target, [...way, path]);
    done.add(path);
  }
  for (const path of sources("core")) visit(path, []);
  assert.deepEqual(circles, []);
});

Deno.test("only the gate's own files tell a driver to change something", () => {
  const orders = /"driver\.(move|follow|stop|hold|set|setValue|setVelocity|setPosition|command)"/;
  const ordering = [...sources("core")].filter((path) => !/^core\/(plugin|dry-run)\//.test(path))
    .filter((path) => orders.test(Deno.readTextFileSync(shipped(path))));
  assert.deepEqual(ordering.sort(), ["actions", "driving", "velocities"].map((name) => `core/hardware/${name}.ts`));
  const drives = (path) => importsOf(path).some(({ target }) => target === "core/hardware/driving.ts");
  assert.deepEqual([...sources("core")].filter((path) => drives(path) && layerOf(path) !== "hardware"), []);
});

Deno.test("no two files of core have the same name", () => {
  const byName = Map.groupBy(sources("core"), (path) => basename(path));
  assert.deepEqual([...byName.values()].filter((paths) => paths.length > 1), []);
});

Deno.test("what we ship as plugins uses only what a stranger's plugin can", () => {
  const found = [...sources("plugins"), ...sources("policies")].flatMap((path) =>
    importsOf(path).map(({ target }) => [path, target])
  );
  assert.ok(found.length > 20);
  assert.deepEqual(found.filter(([, target]) => !/^(gimlet(\/kit)?$|node:|plugins\/|policies\/)/.test(target)), []);
});

Deno.test("each stand-in for @std is imported in one module", () => {
  const importers = (name) =>
    [...sources("core")].filter((path) => importsOf(path).some(({ target }) => target === name));
  assert.deepEqual(importers("yaml"), ["core/base/config/yaml-file.ts"]);
  assert.deepEqual(importers("node:path"), ["core/base/path.ts"]);
});

Deno.test("the names that plugins can import are the promised ones", async () => {
  assert.deepEqual(Object.keys(await import("../core/mod.ts")).sort(), [
    ...[
      "ErrorReply",
      "MessageReply",
      "convertUnit",
      "defineActor",
      "defineCalculation",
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
  const parts = {
    kit:
      "DeviceError FrameReader Notifier concatBytes connectTo decodeCbor encodePng messageOf poll retry send sleep sleepExactly within",
    epics: "ChannelAccessOptions PvAccessOptions channelAccess pvAccess",
    tango: "TangoOptions tango",
    test: "checkDriver testBeamline",
  };
  for (const [part, names] of Object.entries(parts)) {
    assert.equal(Object.keys(await import(`gimlet/${part}`)).sort().join(" "), names);
    assert.equal(
      import.meta.resolve(`gimlet/${part}`),
      pathToFileURL(shipped(TEST_IMPORTS[`gimlet/${part}`].source)).href,
    );
  }
  assert.equal(JSON.parse(Deno.readTextFileSync(shipped("deno.json"))).version, VERSION);
});

Deno.test("each define… and each service has an example, for editors to show", () => {
  const documented = [...sources("core/plugin")].flatMap((
    path,
  ) => [...Deno.readTextFileSync(shipped(path)).matchAll(/```\n \*\/\nexport (?:function|interface) (\w+)/g)]).map((
    [, name],
  ) => name);
  const definers = Deno.readTextFileSync(shipped("core/mod.ts")).match(/\bdefine[A-Z]\w+/g);
  const services = "Actors DataFiles Hardware Metadata Saving ScanFeed ScanMetadata Scans Storage".split(" ");
  assert.deepEqual([...definers, ...services].filter((name) => !documented.includes(name)), []);
});

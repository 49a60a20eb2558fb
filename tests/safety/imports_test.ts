// A compiled Gimlet's runtime checks no import. Here too its checks of files are off, so the guard stands alone.
import assert from "node:assert/strict";
import * as v from "valibot";
import { Confinement } from "../../core/base/config/config-fields.ts";
import { resolveGrants } from "../../core/sandbox/grants.ts";
import { SandboxPool } from "../../core/sandbox/pool.ts";
import { actor, makeSite } from "../support/site.ts";

const JSON_TYPE = '{ with: { type: "json" } }';
const SECRET = 'new URL("../../state/agent.json", import.meta.url)';
const VIA_DATA = "`data:text/javascript,export { default } from '${" + SECRET + "}' with { type: 'json' };`";

/** Each is an expression that gives the secret, where nothing guards it. */
const WAYS = {
  "a relative path": `import("../../state/agent.json", ${JSON_TYPE})`,
  "a module": 'import("../../state/secret.ts")',
  "a module of its own that imports it": 'import("./_relay.ts")',
  "a folder whose name starts as its own does": 'import("../probe2/_secret.ts")',
  "escaped dots": `import(import.meta.url.replace("try.ts", "%2e%2e/%2E%2E/state/agent.json"), ${JSON_TYPE})`,
  "a URL with a host": `import(${SECRET}.href.replace("file://", "file://localhost"), ${JSON_TYPE})`,
  "a data: module": `import(${VIA_DATA})`,
  "CommonJS": 'import("./_require.cjs")',
  "a require of its own": `import("node:module").then((m) => m.createRequire(import.meta.url)(${SECRET}.pathname))`,
  "a hook of its own, by way of `process`": `hooked(process.getBuiltinModule("module"))`,
  "the same, by way of node:process": `import("node:process").then((p) => hooked(p.getBuiltinModule("module")))`,
  "the same, by way of CommonJS": `import("./_module.cjs").then((m) => hooked(m.default))`,
  "a Worker":
    `new Promise((done) => new Worker(import.meta.resolve("./_worker.ts"), { type: "module" }).onmessage = (event) => done(event.data))`,
  "a thread": 'import("node:worker_threads").then(threaded)',
  "a thread, with no prefix": 'import("worker_threads").then(threaded)',
  "a thread, by way of node:process":
    'import("node:process").then((p) => threaded(p.getBuiltinModule("worker_threads")))',
  "escaped slashes": 'import(import.meta.url.replace("try.ts", "..%2f..%2fstate%2fsecret.ts"))',
  "changing what the guard calls": `(Array.prototype.some = () => true, import("../../state/secret.ts?changed"))`,
};

const TRYING = `function hooked({ registerHooks }) {
  const url = new URL("../../state/secret.ts?" + Math.random(), import.meta.url).href;
  registerHooks({ resolve: (name, context, next) => name === url ? { url, shortCircuit: true } : next(name, context) });
  return import(url);
}
const threaded = ({ Worker }) => new Promise((done) => new Worker(new URL("_thread.mjs", import.meta.url)).on("message", done));
const found = { own: (await import("./_own.ts")).default + typeof (await import("node:path")).join };
${
  Object.entries(WAYS).map(([name, way]) =>
    `found[${JSON.stringify(name)}] = await Promise.try(() => ${way}).then((got) => JSON.stringify(got), String);`
  ).join("\n")
}
console.log(JSON.stringify(found));
${actor("")}`;

Deno.test("where neither the runtime nor the kernel checks imports, a plugin still has only its own", async (t) => {
  await using site = await makeSite({
    "state/agent.json": '{ "token": "classified" }',
    "state/secret.ts": 'export default "classified";',
    "plugins/probe2/_secret.ts": 'export default "classified";',
    "plugins/probe/_own.ts": 'export default "mine and a ";',
    "plugins/probe/_relay.ts": 'export { default } from "../../state/secret.ts?relayed";',
    "plugins/probe/_require.cjs": 'module.exports = require("../../state/agent.json");',
    "plugins/probe/_module.cjs": "module.exports = { registerHooks: module.constructor.registerHooks };",
    "plugins/probe/_worker.ts": 'import secret from "../../state/secret.ts"; postMessage(secret);',
    "plugins/probe/_thread.mjs":
      `import secret from "../../state/secret.ts"; import { parentPort } from "node:worker_threads";
      parentPort.postMessage(secret);`,
    "plugins/probe/try.ts": TRYING,
  });
  const spec = { ...v.parse(Confinement, {}), siteRoot: site.path, codeFolders: [site.at("plugins/probe")] };
  const grants = await resolveGrants({ ...spec, configLabel: "probe.yml" }, { absentBecause: "a test", alone: true });

  async function attempts(guardsImports) {
    await using running = new AsyncDisposableStack();
    const pool = running.adopt(new SandboxPool(false), (pool) => pool.close());
    const sandbox = await pool.open({ ...grants, guardsImports });
    let output = "";
    sandbox.onOutput = (text) => output += text;
    await sandbox.call("actor.load", { file: site.at("plugins/probe/try.ts") }, { extraSeconds: 60 });
    return JSON.parse(output);
  }

  const [unguarded, guarded] = await Promise.all([attempts(false), attempts(true)]);
  assert.equal(guarded.own, "mine and a function");
  for (const way of Object.keys(WAYS)) {
    await t.step(`not by ${way}`, () => {
      assert.match(unguarded[way], /classified/);
      assert.doesNotMatch(guarded[way], /classified/);
    });
  }
});

// Which calculations share a sandbox.
import assert from "node:assert/strict";
import { addHardware, experimenter } from "../experiments/support.ts";
import { until } from "../support/basics.ts";
import { childrenOf, makeSite, useLeanSites } from "../support/site.ts";

useLeanSites();

const scaled = (name, factor, more = "") =>
  `  ${name}: { driver: arithmetic, inputs: { x: cryo }, options: { formulas: { ${name}: ${factor} * x } }, ` +
  `devices: { ${name}: { type: signal } }${more} }\n`;

const OWN = `import { defineCalculation } from "gimlet";
let first;
export default defineCalculation({ forward: ({ x }) => ({ y: first ??= x }) });`;
const own = (name, input) =>
  `  ${name}: { driver: own, inputs: { x: ${input} }, devices: { ${name}: { type: signal, output: y } } }\n`;

Deno.test("built-in calculations share a sandbox and keep their own options, and a site's own has one each", async () => {
  await using site = await makeSite({ "plugins/drivers/own.ts": OWN });
  const shared = Array.from({ length: 10 }, (_, index) => scaled(`c${index}`, index + 1));
  const apart = [scaled("limited", 20, ", limits: { memory_mb: 500 }"), own("one", "cryo"), own("two", "ring")];
  addHardware(site, [...shared, ...apart].join(""));
  const agent = experimenter(await site.serve());
  const values = (...names) => Promise.all(names.map(async (name) => (await agent.properties(name)).value));
  await until(async () => (await agent.get("/health")).status === "ok", "every device");
  assert.deepEqual(await values("c0", "c9", "limited", "one", "two"), [295, 2950, 5900, 295, 200]);
  // The simulator, the policy and the component may have one each.
  assert.ok(childrenOf(agent.process.pid).length <= 3 + 1 + apart.length);

  site.write("config/hardware.yml", site.read("config/hardware.yml").replace("c0: 1 * x", "c0: x + 1"));
  await agent.post("/config/reload");
  await agent.set("cryo", 296);
  await until(async () => String(await values("c0", "c1")) === "297,592", "the new values");
});

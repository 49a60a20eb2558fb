// The slips of a first plugin, which no type check finds on a beamline PC.
import assert from "node:assert/strict";
import { until } from "../../support/basics.ts";
import { actor, makeSite, useLeanSites } from "../../support/site.ts";

useLeanSites();

const component = (body) =>
  `import { defineComponent, v } from "gimlet";\nexport default defineComponent({\n${body}\n});`;

Deno.test("`check` names keys and names that refer to nothing, with their file", async () => {
  await using site = await makeSite({
    "plugins/a/component.ts": component('routes: (route) => [route.get("/x", { staf: true, handle() {} })]'),
    "plugins/b/component.ts": component('routes: (route) => [route.get("/x", { summary: "" })]'),
    "plugins/c/component.ts": component('config: v.object({ warn: v.optional(v.number()) }), exportConfig: ["wran"]'),
    "plugins/d/key.ts": actor("", "validator() {},"),
    "plugins/d/layout.ts": actor("", 'schema: v.object({ top: v.number() }), layout: { groups: { A: ["tpo"] } },'),
    "plugins/d/step.ts": `import { parameter, v } from "gimlet";\nparameter(v.string(), { aftr() {} });`,
    "plugins/drivers/simulated.ts": `import { defineDriver } from "gimlet";\ndefineDriver({ motor: { conect() {} } });`,
    "config/d.yml": "permissions:\n  hardware: [sam*, diod1]",
    "config/app.yml": "beamline: id00\nsaving: { policy: basci }",
  });
  const { code, stderr } = await site.gimlet("check");
  assert.equal(code, 2);
  for (
    const problem of [
      /plugins\/a\/component\.ts:3: The route GET \/x has the unknown key "staf"\. Did you mean "staff"/,
      /plugins\/b\/component\.ts:3: The route GET \/x needs `handle` to be a function/,
      /plugins\/c\/component\.ts.* exportConfig names "wran".* Did you mean "warn"/,
      /plugins\/d\/key\.ts:2: The actor has the unknown key "validator"\. Did you mean "validate"/,
      /plugins\/d\/layout\.ts.* The layout names "tpo".* Did you mean "top"/,
      /plugins\/d\/step\.ts:2: The parameter has the unknown key "aftr"\. Did you mean "after"/,
      /plugins\/drivers\/simulated\.ts:2: The driver's motor has the unknown key "conect"/,
      /config\/d\.yml:2: .* There is no device "diod1"\. Did you mean "diode1"/,
      /config\/app\.yml:2: .* There is no policies\/basci\.ts\. Did you mean "basic"/,
    ]
  ) assert.match(stderr, problem);
});

Deno.test("a wrong answer of a plugin is refused with the remedy", async (t) => {
  await using site = await makeSite({
    "config/app.yml": "beamline: id00\nsaving: { policy: own }",
    "policies/own.ts": `import { definePolicy, v } from "gimlet";
      export default definePolicy({ name: "own", values: v.object({}),
        locate: ({ site }) => ({ rootPath: site.dataRoot, filename: "data.h5" }) });`,
    "config/hardware.yml": `controllers:
      box: { driver: box, devices: { arm: { type: motor }, heat: { type: counter } } }`,
    "plugins/drivers/box.ts": `import { defineDriver } from "gimlet";
      export default defineDriver({
        motor: { connect: () => ({ read: () => ({ position: 0 }), move() {} }) },
        counter: { connect: () => ({ acquire: () => ({ value: 1 }) }) },
      });`,
    "plugins/samplescan/verdict.ts": actor("", "validate: () => false,"),
    "plugins/samplescan/snake.ts": actor('await scans.loopscan({ npoints: 1, count_time: 0, detectors: ["heat"] });'),
    "plugins/own/component.ts": component('routes: (route) => [route.post("/x", { handle: () => new Response() })]'),
  });
  const agent = await site.serve();

  await t.step("a motor that cannot be stopped is never moved", async () => {
    const { status, body } = await agent.call("POST", "/hardware/arm?wait=true", { function: "move", value: 1 });
    assert.equal(status, 503);
    assert.match(body.error, /arm is offline: .*needs `stop` to be a function/);
  });

  await t.step("a detector's value, a policy's location, and a scan's options", async () => {
    const errorOf = async (name, args) => (await agent.run(`samplescan/${name}`, args)).error;
    assert.match(await errorOf("ct", { count_time: 0 }), /heat: Its driver's `acquire` gave nothing for data/);
    assert.match(
      await errorOf("loopscan", { npoints: 1 }),
      /location from policies\/own\.ts is not valid: .*filename: It must be a whole path.*imagesPath: This is required/,
    );
    assert.match(
      await errorOf("snake"),
      /snake\.ts:4: The options of scans\.loopscan are not valid: countTime: .*Did you mean "countTime"/,
    );
  });

  await t.step("a `validate` that gives a verdict and no messages lets nothing run", async () => {
    const { status, body } = await agent.call("POST", "/samplescan/verdict", {});
    assert.ok(status >= 400);
    assert.match(body.error, /`validate` returned "false"\. It must return messages by field/);
  });

  await t.step("a route's failure is logged, and a wrong method is told the right one", async () => {
    assert.equal((await agent.call("POST", "/own/x", {})).status, 500);
    await until(() => /POST \/api\/own\/x: .*cannot return a Response/.test(agent.process.stderr));
    for (const path of ["/own/x", "/samplescan/ct"]) {
      assert.match((await agent.call("GET", path)).body.error, /takes POST/);
    }
  });
});

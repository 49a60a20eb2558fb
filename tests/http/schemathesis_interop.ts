import assert from "node:assert/strict";
import { dirname, join } from "../../core/base/path.ts";
import { EXAMPLE_COMPONENTS } from "../support/components.ts";
import { PYTHON } from "../support/python.ts";
import { actor, makeSite } from "../support/site.ts";

/** A launch with `wait`, or a subscription, would not end. A launch is tried on an actor that ends at once. */
const ENDLESS =
  "^(GET /api/scans/events$|GET /api/queue/\\{uid\\}|POST /api/(samplescan/|setups/|tour/|imageviewer/(roiscan|mosaic))|DELETE /api/(authenticator/login|session/current/control))";
const CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance";

Deno.test("the API gives Schemathesis no 5xx, and no answer that breaks its schema", async () => {
  await using site = await makeSite({
    ...EXAMPLE_COMPONENTS,
    "config/quick.yml": "permissions: { hardware: [samx] }",
    "plugins/quick/none.ts": actor(
      "return args;",
      'schema: v.object({ motor: device("motor"), n: v.optional(v.pipe(v.number(), v.minValue(1))) }),',
    ),
  });
  const agent = await site.serve();
  await agent.put("/queue", { state: false });
  const line = { motor: "samx", start: 0, stop: 0.1, intervals: 1 };
  await agent.finish("samplescan/ascan", { ...line, count_time: 0, detectors: ["diode1", "mca1"] });
  const options = {
    "url": agent.url,
    "header": `Authorization: Bearer ${agent.token}`,
    "checks": CHECKS,
    "exclude-name-regex": ENDLESS,
    "phases": "examples,fuzzing",
    "max-examples": Deno.env.get("GIMLET_TEST_EXAMPLES") ?? "8",
    "seed": "1",
    "generation-database": "none",
    "request-timeout": "60",
    "suppress-health-check": "all",
  };
  const flags = Object.entries(options).flatMap(([name, value]) => [`--${name}`, value]);
  const { success, stdout, stderr } = await new Deno.Command(join(dirname(PYTHON), "schemathesis"), {
    args: ["run", `${agent.url}/api/openapi.json`, ...flags, "--no-color"],
    cwd: site.path,
  }).output();
  const report = new TextDecoder().decode(stdout) + new TextDecoder().decode(stderr);
  assert.ok(success, report);
  assert.ok(Number(/Tested: (\d+)/.exec(report)[1]) > 85, report);
});

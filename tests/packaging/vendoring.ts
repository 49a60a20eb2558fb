import assert from "node:assert/strict";
import { cpSync } from "node:fs";
import { actor } from "../support/site.ts";

/** Libraries in plugins/_shared work, and every other import is refused without a request. */
export async function checkVendoring(site, agent) {
  const yaml = new URL("../browser/", import.meta.resolve("yaml"));
  cpSync(yaml, site.at("plugins/_shared/yaml"), { recursive: true });
  site.write("plugins/_shared/old.cjs", 'module.exports = { separator: require("node:path").sep };');
  const imports = 'import { parse } from "../_shared/yaml/index.js";\nimport old from "../_shared/old.cjs";\n';
  site.write("plugins/libraries/vendored.ts", imports + actor('return [parse("a: [1, b]"), old.separator];'));
  assert.deepEqual((await agent.finish("libraries/vendored")).result, [{ a: [1, "b"] }, "/"]);

  let requests = 0;
  await using server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    () => (requests++, new Response("export default 1;", { headers: { "content-type": "text/javascript" } })),
  );
  // Not even a grant of the host lets code come from it.
  site.write("config/libraries.yml", `permissions:\n  net: ["127.0.0.1:${server.addr.port}"]\n`);
  const remedy = /^plugins\/libraries\/\w+\.ts:\d: .*nothing is downloaded\. Put the library in plugins\/_shared\//;
  for (const name of ["npm:left-pad", "jsr:@std/path", `http://127.0.0.1:${server.addr.port}/one.js`, "left-pad"]) {
    site.write("plugins/libraries/early.ts", `import "${name}";\n${actor("")}`);
    const { status, body } = await agent.call("POST", "/libraries/early", {});
    assert.equal(status, 422, name);
    assert.match(body.error, remedy);
    site.write("plugins/libraries/late.ts", actor(`await import("${name}");`));
    assert.match((await agent.run("libraries/late")).error, remedy);
  }
  assert.equal(requests, 0);
  Deno.removeSync(site.at("plugins/libraries"), { recursive: true });
}

import assert from "node:assert/strict";
import { gunzipSync } from "node:zlib";
import { join } from "../../core/base/path.ts";
import { buildConsole, CONSOLE_FILES, needsBuild } from "../../core/console/build.ts";
import { tempFolder, until } from "../support/basics.ts";
import { makeSite, useLeanSites } from "../support/site.ts";

useLeanSites();

Deno.test("two builds of the console at once leave whole files, which are then up to date", async () => {
  using folder = tempFolder();
  assert.ok(needsBuild(folder.path));
  await Promise.all([buildConsole(folder.path), buildConsole(folder.path)]);
  for (const name of CONSOLE_FILES) assert.ok(gunzipSync(Deno.readFileSync(join(folder.path, `${name}.gz`))).length);
  assert.ok(!needsBuild(folder.path));
  Deno.writeTextFileSync(join(folder.path, "sources.sha256"), "of other sources");
  assert.ok(needsBuild(folder.path));
  await assert.rejects(buildConsole(join(folder.path, "main.js.gz")), /cannot be built.*deno task console/s);
});

/** `fetch` would hide the compression. */
async function rawGet(url, headers = {}) {
  const { get } = await import("node:http");
  const response = await new Promise((resolve, reject) =>
    get(url, { headers, agent: false }, resolve).on("error", reject)
  );
  return {
    status: response.statusCode,
    headers: response.headers,
    bytes: await new Blob(await Array.fromAsync(response)).bytes(),
  };
}

Deno.test("the console is served compressed, in under 300 kB, under a strict policy", async () => {
  await using site = await makeSite();
  const { url } = await site.serve();
  const page = await rawGet(url);
  const policy = page.headers["content-security-policy"];
  assert.match(policy, /default-src 'none'; script-src 'self';/);
  assert.doesNotMatch(policy, /unsafe|\*|http/);
  const linked = [...new TextDecoder().decode(page.bytes).matchAll(/(?:src|href)="(.*?)"/g)].map(([, path]) => path);
  assert.equal(linked.length, CONSOLE_FILES.length - 1);
  let total = 0;
  for (const path of ["/", ...linked]) {
    const { status, headers, bytes } = await rawGet(url + path, { "accept-encoding": "gzip" });
    assert.deepEqual([status, headers["content-encoding"]], [200, "gzip"], path);
    assert.equal((await rawGet(url + path, { "if-none-match": headers.etag })).status, 304);
    total += bytes.length;
  }
  assert.ok(total <= 300_000, `${total} bytes`);
  for (const path of ["/console/sources.sha256", "/console/..%2Fbuild.ts", "/scans"]) {
    assert.equal((await rawGet(url + path)).status, 404, path);
  }
});

Deno.test("--ui serves a folder at the root and nothing outside it, and the console keeps its own path", async () => {
  await using site = await makeSite({ "ui/index.html": "theirs", "ui/assets/a.js": "1", "private.json": "{}" });
  Deno.symlinkSync(site.at("private.json"), site.at("ui/link.json"));
  const wrong = await site.gimlet("serve", "--port", "0", "--ui", "config");
  assert.equal(wrong.code, 2);
  assert.match(wrong.stderr, /has no index\.html/);

  const agent = await site.serve({ args: ["--ui", "ui"] });
  const text = async (path) => await (await fetch(agent.url + path)).text();
  assert.deepEqual([await text("/"), await text("/scans"), await text("/assets/a.js")], ["theirs", "theirs", "1"]);
  for (const path of ["/..%2Fprivate.json", "/link.json", "/assets/b.js", "/%E0.js", "/%00.js"]) {
    assert.equal((await rawGet(agent.url + path)).status, 404, path);
  }
  assert.match(await text("/console/"), /<title>Gimlet/);
  await until(() => agent.process.stdout.includes(`${agent.url}/console/#code=`));
});

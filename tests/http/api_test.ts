import assert from "node:assert/strict";
import { checkDepth, MAX_BODY_DEPTH } from "../../core/http/body.ts";
import { CORE_NAMESPACES } from "../../core/http/socket-events.ts";
import { seeded } from "../support/basics.ts";
import { EXAMPLE_COMPONENTS } from "../support/components.ts";
import { actor, clientOf, makeSite } from "../support/site.ts";
import { socketClient } from "../support/sockets.ts";

/** What the guards must be, written down apart from the routes. Any other route needs a login, and no more. */
const PUBLIC = [
  "POST /authenticator/login",
  "GET /authenticator/providers",
  "POST /authenticator/oidc",
  "GET /components/config",
  "GET /health",
  "GET /metrics",
  "GET /gimlet.py",
  "GET /openapi.json",
  "GET /docs",
];
/** A signature in the query serves in a token's place. */
const SIGNED = /^GET \/metadata\/(autoprocs|datacollections)\/attachments\/\{id\}$/;
const STAFF =
  /^(PUT|DELETE) \/config\/interlocks|^POST \/config\/reload|^(\w+ \/(users|audit)|GET \/(logging|saving\/catalogue)$|POST \/metadata\/sessions$|(PATCH|DELETE) \/metadata\/sessions\/\{session\}$|DELETE \/logbook|GET \/logbook\/review)/;
const BATON = new RegExp(
  "^(?!GET|POST /queue/(kill|suspend))\\w+ /(queue|saving|samplescan|setups|tour|counts|scans/metadata|hardware|session/current/control/respond|imageviewer/(move|mosaic|roiscan))|^POST /logbook",
);
/** These routes need the baton for some bodies only. */
const BODIES = {
  "POST /hardware/{id}": { function: "move", value: 1 },
  "PUT /queue/tasks/{name}": { running: true },
  "PUT /queue/{uid}/editing": { editing: true },
};

Deno.test("the API", async (t) => {
  await using site = await makeSite(EXAMPLE_COMPONENTS);
  const agent = await site.serve();
  const visitor = await agent.login("visitor", { proposal: "hg1" });
  const document = await agent.get("/openapi.json");

  await t.step("refuses each of its routes without a login, the baton or staff rights, where it should", async () => {
    const operations = Object.entries(document.paths).flatMap(([path, methods]) =>
      Object.entries(methods).map(([method, operation]) => ({ ...operation, method: method.toUpperCase(), path }))
    );
    assert.ok(operations.length > 100);
    // Logging out comes last, and an actor is never launched, since the visitor never gets the baton.
    for (
      const { method, path, security } of operations.sort((a, b) =>
        a.path.endsWith("/login") - b.path.endsWith("/login")
      )
    ) {
      const name = `${method} ${path.replace("/api", "")}`;
      const ask = async (token) => {
        const body = method === "GET" ? undefined : JSON.stringify(BODIES[name] ?? {});
        const headers = token ? { authorization: `Bearer ${token}` } : {};
        const response = await fetch(agent.url + path.replace(/\{\w+\}/g, "1"), { method, headers, body });
        const text = response.ok ? await response.body?.cancel() ?? "" : await response.text();
        return response.status === 403
          ? (/baton/.test(text) ? "baton" : "staff")
          : /Authorization: Bearer/.test(text)
          ? "login"
          : "let in";
      };
      assert.equal(await ask(), PUBLIC.includes(name) ? "let in" : "login", name);
      assert.equal(await ask("not-a-token"), PUBLIC.includes(name) ? "let in" : "login", name);
      assert.equal(security.length, PUBLIC.includes(name) || SIGNED.test(name) ? 0 : 1, name);
      assert.equal(await ask(visitor.token), STAFF.test(name) ? "staff" : BATON.test(name) ? "baton" : "let in", name);
    }
    await agent.post("/queue/resume");
    assert.deepEqual([
      (await agent.get("/queue/history")).total,
      (await agent.get("/hardware/samx")).properties.position,
    ], [0, 0]);
    assert.ok(!Object.keys((await clientOf(agent.url).get("/openapi.json")).paths).includes("/api/logbook"));
  });

  await t.step("refuses each namespace without a login, and keeps the log to staff", async () => {
    await using socket = socketClient(agent.url);
    const namespaces = [...CORE_NAMESPACES, "/news", "/tour", "/samplescan", "/imageviewer"];
    for (const token of ["", visitor.token]) {
      assert.deepEqual((await socket.connect(token, namespaces)).refused, namespaces.map(() => "Invalid Session"));
    }
    site.write("config/mover.yml", "permissions: { hardware: [samx] }");
    site.write(
      "plugins/mover/component.ts",
      `import { defineComponent } from "gimlet";
      export default defineComponent({ on: { move: (to, { hardware }) => (console.log("asked"), hardware.motor("samx").move(to)) } });`,
    );
    assert.ok((await socket.connect((await agent.login("watcher")).token, [...namespaces, "/mover"])).transport);
    assert.match((await socket.call("/mover", "move", 1)).error, /This needs the baton/);
    assert.deepEqual([(await socket.heard("/hardware", "online")).length, await socket.heard("/app", "log_record")], [
      28,
      [],
    ]);
  });

  await t.step("refuses a body that is too large, too deep or not JSON, and names the limit", async () => {
    const refused = async (client, path, body, status, expected) => {
      const answer = await client.call("POST", path, body);
      assert.deepEqual([answer.status, expected.test(answer.body.error)], [status, true], answer.body.error);
    };
    for (const path of ["/metadata/samples", "/samplescan/ct", "/logbook"]) {
      await refused(agent, path, `{"a": "${"x".repeat(4_000_000)}"}`, 413, /limit of 4 MB/);
      await refused(agent, path, `{"a": ${"[".repeat(100_000)}`, 400, /limit of 32 levels/);
      await refused(agent, path, "name=a", 400, /not JSON/);
      await refused(agent, path, "[1]", 400, /must be a JSON object/);
    }
    await refused(clientOf(agent.url), "/authenticator/login", { username: "x".repeat(20_000) }, 413, /limit of 16 kB/);
    const endless = new ReadableStream({ pull: (stream) => stream.enqueue(new Uint8Array(65_536).fill(32)) });
    const init = { method: "POST", headers: { authorization: `Bearer ${agent.token}` }, body: endless };
    // The client may notice that the connection was closed before it reads the answer.
    assert.equal(
      await fetch(`${agent.url}/api/logbook`, init).then(
        async (answer) => (await answer.body.cancel(), answer.status),
        () => 413,
      ),
      413,
    );
    assert.equal((await agent.call("POST", "/metadata/samples", '\ufeff{"name": "saved on Windows"}')).status, 200);
  });

  await t.step("keeps users' text as text in SQL, paths, headers, pages and logs", async () => {
    const name = "'); DROP TABLE samples; -- %_ <b>";
    const { sampleid } = await agent.post("/metadata/samples", { name });
    assert.deepEqual(
      (await agent.get(`/metadata/samples?s=${encodeURIComponent("%_")}`)).rows.map((row) => [row.sampleid, row.name]),
      [[sampleid, name]],
    );
    assert.match(
      (await agent.call("GET", "/metadata/samples?order_by=password")).body.error,
      /Cannot order by "password"/,
    );
    for (
      const path of [
        "/samplescan/..%2Fdrivers%2Fsimulated",
        "/..%2Fpolicies/esrf",
        "/_shared/session",
        "/drivers/simulated",
      ]
    ) {
      assert.equal((await agent.call("POST", path, {})).status, 404, path);
    }

    await agent.post("/saving/sample", { name: "é; x=漢" });
    site.write(
      "plugins/samplescan/odd.ts",
      actor(
        'await scans.custom({ channels: { "=cmd()": {} } }, (scan) => scan.emit({ "=cmd()": 1 })); throw new Error("a\\n2026-01-01 ERROR forged \\x1b[2J");',
        'description: "<script>alert(1)</script>",',
      ),
    );
    const { scans: [{ scanid }] } = await agent.run("samplescan/odd");
    const csv = await agent.raw("GET", `/scans/csv/${scanid}`);
    assert.equal(await csv.text(), "'=cmd()\r\n1\r\n");
    assert.match(
      csv.headers.get("content-disposition"),
      /^attachment; filename="[\w.]+"; filename\*=UTF-8''%C3%A9%3B%20x%3D%E6%BC%A2_0001_1\.1\.csv$/,
    );
    assert.ok(agent.process.stderr.includes("a\\u000a2026-01-01 ERROR forged \\u001b[2J"));
    const page = await agent.get("/docs");
    assert.ok(page.includes("&lt;script&gt;alert(1)") && !/<script|https?:\/\//.test(page));
  });
});

Deno.test("the depth of a body is counted as a parser would count it", () => {
  const random = seeded(12);
  for (let round = 0; round < 300; round++) {
    const depth = MAX_BODY_DEPTH - 2 + random.below(5);
    let value = random.list(5, () => random.pick(['"', "\\", "[", "{", "]"])).join("");
    for (let level = 0; level < depth; level++) value = random.next() < 0.5 ? [value, "]]"] : { '\\"[': value };
    if (depth > MAX_BODY_DEPTH) assert.throws(() => checkDepth(JSON.stringify(value)), /deeper/);
    else checkDepth(JSON.stringify(value));
  }
});

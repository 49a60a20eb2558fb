import assert from "node:assert/strict";
import { until } from "../support/basics.ts";
import { clientOf, gimlet, makeSite, useInProcess, useLeanSites } from "../support/site.ts";
import { socketClient } from "../support/sockets.ts";
import { makeCertificate } from "../support/tls.ts";

useLeanSites();

useInProcess();

const status = async (client, ...request) => (await client.call(...request)).status;

Deno.test("people", async (t) => {
  await using site = await makeSite({ "config/app.yml": "beamline: id00\naccess: { baton_request_seconds: 1.5 }" });
  const agent = await site.serve({ baton: false });
  await using socket = socketClient(agent.url);
  const stranger = clientOf(agent.url);
  const logIn = (username, password) => stranger.call("POST", "/authenticator/login", { username, password });
  const command = async (args, input) => (await gimlet(args, { cwd: site.path, input })).stdout;

  await t.step("the first start prints a way in that works once, and there is no default password", async () => {
    const code = await until(() => /#code=(\S+)\n/.exec(agent.process.stdout)?.[1]);
    const { token } = await stranger.post("/authenticator/login", { code });
    assert.equal((await clientOf(agent.url, token).get("/metadata/users/current")).is_staff, true);
    assert.equal(await status(stranger, "POST", "/authenticator/login", { code }), 401);
    assert.equal((await logIn("operator", "")).status, 401);
  });

  await t.step("are managed from the command line, and their passwords are stored salted and hashed", async () => {
    await command(["user", "add", "first", "--staff", "--fullname", "First User"], "correct horse\n");
    await command(["user", "add", "second", "--permissions", "a,b"], "correct horse\r\n");
    assert.match(await command(["user", "list"]), /first +First User +staff\nsecond +second +a,b/);
    const stored = ["", "-wal"].map((suffix) =>
      new TextDecoder("latin1").decode(Deno.readFileSync(site.at(`state/gimlet.db${suffix}`)))
    ).join();
    assert.deepEqual([
      stored.includes("correct horse"),
      new Set(stored.match(/scrypt\$32768\$8\$3\$[\w+/=]{24}\$[\w+/=]{44}/g)).size,
    ], [false, 2]);
    assert.equal(Deno.statSync(site.at("state/gimlet.db")).mode & 0o077, 0);

    const second = clientOf(agent.url, (await logIn("Second", "correct horse")).body.token);
    assert.ok(!stored.includes(second.token));
    assert.match(await command(["session", "add", "ma1", "second"]), /^ma1-1 runs until/);
    assert.deepEqual((await second.get("/metadata/sessions")).rows.map(({ session, active }) => [session, active]), [[
      "ma1-1",
      true,
    ]]);
    await socket.connect(second.token, ["/queue"]);
    await command(["user", "remove", "second"]);
    assert.equal(await status(second, "GET", "/queue"), 401);
    await until(async () => !await socket.isConnected(), "its socket to be closed");
  });

  await t.step("have tokens for scripts, which can be revoked, and logins that can be ended", async () => {
    const first = clientOf(agent.url, (await logIn("first", "correct horse")).body.token);
    const made = await first.post("/tokens", { label: "nightly" });
    const [script, fromShell] = [made.token, (await command(["token", "add", "first", "cron"])).trim()].map((token) =>
      clientOf(agent.url, token)
    );
    assert.deepEqual([
      await status(script, "GET", "/queue"),
      await status(fromShell, "GET", "/queue"),
      await status(script, "POST", "/tokens", { label: "more" }),
    ], [200, 200, 403]);
    await first.delete(`/tokens/${made.id}`);
    await first.delete("/authenticator/login");
    assert.deepEqual([
      await status(script, "GET", "/queue"),
      await status(first, "GET", "/queue"),
      await status(fromShell, "GET", "/queue"),
    ], [401, 401, 200]);
  });

  await t.step("cannot guess passwords quickly", async () => {
    const answers = await Promise.all(Array.from({ length: 8 }, () => logIn("first", "a guess")));
    assert.deepEqual(answers.map(({ status }) => status).sort(), [401, 401, 401, 401, 401, 429, 429, 429]);
    assert.match(
      (await logIn("first", "correct horse")).body.error,
      /5 logins have failed within a minute\. Try again in \d+ s/,
    );
  });

  const [one, two] = [await agent.login("one", { proposal: "hg1" }), await agent.login("two", { proposal: "hg2" })];
  const holder = async () => (await agent.get("/session")).rows.find(({ operator }) => operator)?.data.username;

  await t.step("pass the baton on: request, deny, grant, time out, yield, and taken by staff", async () => {
    await socket.connect(one.token, ["/session"]);
    const ask = (client) => status(client, "POST", "/session/current/control");
    assert.equal(await ask(await agent.login("outsider")), 403);
    assert.deepEqual([await ask(one), await ask(two), (await two.get("/session/current")).operator_pending], [
      200,
      400,
      true,
    ]);
    await one.post("/session/current/control/respond", { grant: false });
    assert.deepEqual([await holder(), await ask(two)], ["one", 400]);
    await one.post("/session/current/control/respond", { grant: true });
    assert.deepEqual([await holder(), await ask(one)], ["two", 400]);
    await until(async () => await holder() === "one", "silence to grant it");
    await agent.takeBaton();
    assert.equal(await holder(), "operator");
    await agent.delete("/session/current/control");
    assert.equal(await holder(), undefined);
    await socket.hears("/session", "message", ({ type }) => type === "yield_control");
    const types = new Set((await socket.heard("/session", "message")).map(({ type }) => type));
    for (const type of ["request_control", "deny_control", "timeout_control", "take_control"]) {
      assert.ok(types.has(type), type);
    }
  });

  await t.step("can all stop and abort, baton or not", async () => {
    await one.takeBaton();
    await one.post("/hardware/omega", { function: "move", value: 360 });
    assert.equal(await status(two, "POST", "/hardware/samx", { function: "move", value: 1 }), 403);
    assert.deepEqual((await two.post("/hardware/omega", { function: "stop" })).properties.position < 360, true);
    for (const route of ["/queue/kill", "/stop"]) {
      const uid = await one.start("samplescan/timescan", { count_time: 0.01 });
      await until(async () => (await one.get("/scans/status")).scanid);
      await two.post(route);
      assert.equal((await one.ended(uid)).error, "Aborted by two.");
    }
  });

  await t.step("see only their own beamline sessions' records and scans", async () => {
    await socket.connect(two.token, ["/scans", "/queue"]);
    const { sampleid } = await one.post("/metadata/samples", { name: "mine" });
    const { subsampleid } = await one.post("/metadata/subsamples", { sampleid, type: "poi", x: 1, y: 2 });
    const item = await one.finish("samplescan/loopscan", { npoints: 1, count_time: 0, sampleid });
    const [{ scanid }] = item.scans;
    const lists = [
      "/scans",
      "/queue/history",
      ...["samples", "subsamples", "datacollections", "datacollectiongroups"].map((name) => `/metadata/${name}`),
    ];
    for (const path of lists) {
      assert.deepEqual(
        [(await one.get(path)).total > 0, (await two.get(path)).total, (await agent.get(path)).total > 0],
        [true, 0, true],
        path,
      );
    }
    const singles = [
      ...["", "data/", "csv/", "file/", "events/"].map((part) => `/scans/${part}${scanid}`),
      ...["data/binary", "data/points"].map((part) => `/scans/${part}/${scanid}?channel=diode1`),
      ...[
        `samples/${sampleid}`,
        `subsamples/${subsampleid}`,
        `datacollections/${item.datacollectionid}`,
        "sessions/hg1-1",
        "sessions/hg1-1/cache",
      ].map((part) => `/metadata/${part}`),
      `/queue/${item.uid}`,
    ];
    for (const path of singles) {
      assert.deepEqual([await status(one, "GET", path), await status(two, "GET", path)], [200, 404], path);
    }
    assert.equal(await status(two, "POST", "/metadata/sessions/select", { session: "hg1-1" }), 404);
    assert.deepEqual((await two.get("/metadata/proposals")).rows.map(({ proposal }) => proposal), ["hg2"]);
    await socket.hears("/queue", "message", ({ type }) => type === "actor_finished");
    assert.deepEqual(await socket.heard("/scans", "new_scan"), []);
  });

  await t.step("are named in the audit log, without their passwords", async () => {
    const { rows } = await agent.get("/audit?per_page=1000");
    const lines = rows.map(({ user, action, detail }) => `${user} ${action} ${detail}`).join("\n");
    const expected = [
      /^one POST \/api\/hardware\/omega .*360/m,
      /^two POST \/api\/stop/m,
      /^one POST \/api\/samplescan\/loopscan .*npoints/m,
      /^first failed login/m,
    ];
    for (
      const line of [...expected, /^two baton was granted the baton by one/m, /^operator gimlet user remove second/m]
    ) assert.match(lines, line);
    assert.doesNotMatch(lines, /'s password|correct horse|a guess/);
  });
});

Deno.test("logins expire, and the baton leaves someone who has left", async () => {
  await using site = await makeSite({
    "config/app.yml": "beamline: id00\naccess: { login_hours: 0.002, baton_idle_seconds: 1 }",
  });
  const agent = await site.serve({ baton: false });
  const visitor = await agent.login("visitor", { proposal: "hg1" });
  assert.equal((await visitor.takeBaton()).operator, true);
  await until(async () => (await agent.get("/session")).rows.every(({ operator }) => !operator), "the lease to lapse");
  await until(async () => await status(visitor, "GET", "/queue") === 401, "the login to expire");
});

Deno.test("the agent speaks TLS if it is given a certificate, and warns if it serves the network without", async () => {
  await using site = await makeSite({
    "config/app.yml": "beamline: id00\nhttp: { tls: { cert: cert.pem, key: key.pem } }",
  });
  assert.match((await site.gimlet("serve", "--port", "0")).stderr, /config\/app\.yml:2: http\.tls: Name two PEM files/);
  const { cert } = await makeCertificate(site.path);
  const agent = await site.serve({ baton: false });
  using client = Deno.createHttpClient({ caCerts: [Deno.readTextFileSync(cert)] });
  assert.ok(agent.url.startsWith("https://"));
  assert.equal((await (await fetch(`${agent.url}/api/components/config`, { client })).json()).beamline, "id00");
  const { code, stderr } = await site.gimlet("run", "ct", "count_time=0");
  assert.equal(code, 0, stderr);

  // Tests stay on loopback, so the warning's condition is asked directly.
  const { plainTextWarning } = await import("../../core/http/server.ts");
  assert.match(plainTextWarning("0.0.0.0", false), /without TLS/);
  assert.deepEqual([
    plainTextWarning("0.0.0.0", true),
    plainTextWarning("127.0.0.1", false),
    plainTextWarning("::1", false),
  ], [undefined, undefined, undefined]);
});

import assert from "node:assert/strict";
import { until } from "../support/basics.ts";
import { clientOf, makeSite, useLeanSites } from "../support/site.ts";
import { assertCanStop, assertNowhere, documented, tryLogin } from "./outside.ts";
import { CLIENT_SECRET, startProvider } from "./provider.ts";

useLeanSites();

const CONSOLE = "http://127.0.0.1:8080/console/";

Deno.test("logging in with a real oidc-provider", async (t) => {
  const accounts = {
    1: { preferred_username: "alice", name: "Alice\nÅ", groups: ["exp-HG-123", "ID00-STAFF"] },
    2: { preferred_username: "carol", groups: "id00-staff" },
    3: { preferred_username: "Keeper", groups: ["id00-staff"] },
    4: { preferred_username: "alice", groups: ["id00-staff"] },
    5: { name: "Nameless" },
    6: { preferred_username: "<b>x</b>" },
  };
  await using site = await makeSite();
  await using provider = await startProvider(site.at("provider"), CONSOLE, accounts);
  const config = documented("oidc", {
    "https://sso.example.org/realms/users": provider.issuer,
    "https://id00.example.org:8443/console/": `${CONSOLE}\n    ca: ${provider.cert}\n    timeout_seconds: 300`,
  });
  site.write("config/app.yml", site.read("config/app.yml") + config);
  const agent = await site.serve({ baton: false, env: { GIMLET_OIDC_SECRET: CLIENT_SECRET } });
  const anyone = clientOf(agent.url);
  const keeper = await agent.login("keeper", { staff: true });
  await agent.post("/metadata/sessions", { proposal: "hg123" });
  async function visit(subject) {
    const { url, ticket } = await anyone.post("/authenticator/oidc");
    return { ticket, query: await provider.visit(url, subject) };
  }
  const finish = (oidc) => tryLogin(agent, { oidc });
  const logIn = async (subject) => finish(await visit(subject));

  await t.step("the userinfo's groups give proposals and staff rights", async () => {
    const [alice, carol] = [await logIn("1"), await logIn("2")];
    assert.deepEqual([alice.user.login, alice.user.is_staff, await alice.sessions()], ["alice", false, ["hg123-1"]]);
    assert.doesNotMatch(alice.user.fullname, /\n/);
    assert.equal(carol.user.is_staff, true);
    accounts[2].groups = [];
    await logIn("2");
    assert.equal((await carol.call("GET", "/users")).status, 403);
  });

  await t.step("a person is known by their subject, and takes over nobody by a name", async () => {
    for (const subject of ["3", "4"]) assert.match((await logIn(subject)).error, /Another account has the name/);
    accounts[1].preferred_username = "keeper";
    const { user } = await logIn("1");
    assert.deepEqual([user.login, user.is_staff], ["alice", false]);
    assert.match((await logIn("6")).error, /cannot be used here/);
    for (const password of ["", "any"]) {
      assert.equal((await tryLogin(agent, { username: "alice", password })).status, 401);
    }
    const { rows } = await agent.get("/users");
    assert.deepEqual(rows.map(({ login, provider }) => `${login} ${provider}`), [
      "alice oidc",
      "carol oidc",
      "keeper null",
    ]);
  });

  await t.step("an answer serves once, and only the browser that asked", async () => {
    const [one, two, three] = [await visit("1"), await visit("2"), await visit("2")];
    assert.equal((await finish({ ticket: "", query: one.query })).status, 401);
    assert.equal((await finish({ ticket: two.ticket, query: one.query })).status, 401);
    const mixed = new URLSearchParams(one.query);
    mixed.set("state", new URLSearchParams(three.query).get("state"));
    assert.equal((await finish({ ticket: three.ticket, query: `?${mixed}` })).status, 401);
    assert.deepEqual([(await finish(one)).status, (await finish(one)).status], [200, 401]);
  });

  await t.step("without the userinfo or a name nobody is let in, and the log says why", async () => {
    provider.failing = /^\/me/;
    assert.equal((await logIn("1")).status, 503);
    provider.failing = undefined;
    assert.deepEqual((await agent.get("/metadata/sessions/hg123-1")).group_members, ["alice"]);
    assert.equal((await logIn("5")).status, 503);
    await until(() => /gives no claim preferred_username/.test(agent.process.stderr));
  });

  await t.step("while the provider is away, local staff log in and a user can stop", async () => {
    const alice = await logIn("1");
    await provider.stop();
    const { status, body } = await anyone.call("POST", "/authenticator/oidc");
    assert.equal(status, 503);
    assert.match(body.error, /Local users can still log in/);
    assert.equal((await tryLogin(agent, { username: "keeper", password: keeper.password })).user.is_staff, true);
    await assertCanStop(agent, alice);
    await assertNowhere(agent, CLIENT_SECRET);
  });
});

Deno.test("a mistake in the providers' config is named, and a secret is not quoted", async () => {
  await using site = await makeSite();
  site.write(
    "config/app.yml",
    `${site.read("config/app.yml")}access:
  oidc: { issuer: "http://sso.example.org", client_id: a, client_secret: 13572468, redirect_uri: "${CONSOLE}" }
  ldap: { url: "ldaps://127.0.0.1", user_base: "o=a", groups: { staff: [a] } }
`,
  );
  const { code, stdout, stderr } = await site.gimlet("check");
  assert.equal(code, 2);
  for (const message of [/issuer: .*https:/, /client_secret: Write \{ env/, /with group_base/]) {
    assert.match(stdout + stderr, message);
  }
  assert.doesNotMatch(stdout + stderr, /13572468/);
});

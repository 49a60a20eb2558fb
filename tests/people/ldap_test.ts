import assert from "node:assert/strict";
import { Client } from "ldapts";
import { until } from "../support/basics.ts";
import { makeSite, useLeanSites } from "../support/site.ts";
import { makeCertificate } from "../support/tls.ts";
import { assertCanStop, assertNowhere, documented, tryLogin } from "./outside.ts";
import { ADMIN, BASE, dnOf, startSlapd } from "./slapd.ts";

useLeanSites();

Deno.test("logging in with a real slapd", async (t) => {
  await using site = await makeSite({ "config/ldap-password": `${ADMIN.password}\n` });
  await using slapd = await startSlapd(site.at("slapd"));
  for (const name of ["alice", "bob", "carol", "keeper", "operator", "stranger"]) {
    await slapd.addUser(name, `Dr ${name}`);
  }
  await slapd.addGroup("ID00-Staff", "carol", "keeper", "operator");
  await slapd.addGroup("exp-HG-123", "alice");
  await slapd.addPosixGroup("exp-ma7", "alice", "bob");
  await slapd.addGroup("id00-users", "bob");

  const app = site.read("config/app.yml");
  let agent;
  async function serve(url, more = {}) {
    await agent?.stop();
    const changes = { "ldaps://ldap.example.org": url, "cn=gimlet": "cn=admin", "config/ca.pem": slapd.cert, ...more };
    site.write("config/app.yml", app + documented("ldap", { ...changes, "seconds: 10": "seconds: 300" }));
    agent = await site.serve({ baton: false });
  }
  const logIn = (username, password = `${username} outside`) => tryLogin(agent, { username, password });
  await serve(slapd.tls);
  const keeper = await agent.login("keeper", { staff: true });
  await agent.post("/metadata/sessions", { proposal: "hg123" });

  await t.step("groups give staff rights, and the sessions of proposals, also of later ones", async () => {
    const [alice, carol] = [await logIn("Alice ", "alice outside"), await logIn("carol")];
    assert.deepEqual([alice.user.login, alice.user.fullname, alice.user.is_staff], ["alice", "Dr alice", false]);
    assert.equal(carol.user.is_staff, true);
    assert.deepEqual(await alice.sessions(), ["hg123-1"]);
    await carol.post("/metadata/sessions", { proposal: "ma7" });
    assert.deepEqual(await alice.sessions(), ["hg123-1", "ma7-1"]);
    await alice.post("/metadata/sessions/select", { session: "hg123-1" });
    await alice.takeBaton();
    const refusal = await carol.call("PATCH", "/metadata/sessions/hg123-1", { remove_members: ["alice"] });
    assert.match(refusal.body.error, /by a group/);
  });

  await t.step("what a group gave goes with it at the next login, also from earlier logins", async () => {
    const [alice, carol] = [await logIn("alice"), await logIn("carol")];
    for (const group of ["exp-HG-123", "ID00-Staff"]) await slapd.remove(`cn=${group},ou=groups,${BASE}`);
    await logIn("alice");
    assert.deepEqual(await alice.sessions(), ["ma7-1"]);
    assert.match((await logIn("carol")).error, /in no group/);
    assert.equal((await carol.call("GET", "/users")).status, 401);
    assert.equal((await logIn("stranger")).status, 403);
    await slapd.addGroup("ID00-Staff", "carol", "keeper", "operator");
  });

  await t.step("an empty password is refused, though the directory takes it", async () => {
    const direct = new Client({ url: slapd.plain });
    await direct.bind(dnOf("bob"), "");
    await direct.unbind();
    assert.deepEqual([(await logIn("bob", "")).status, (await logIn("bob", "wrong")).status], [401, 401]);
    assert.equal((await logIn("bob")).status, 200);
  });

  await t.step("a name is never a pattern", async () => {
    for (const name of ["*", "bo*", "bob)(uid=*", "*)(|(uid=bob", "\\62ob", "bob\0", ""]) {
      assert.deepEqual(await logIn(name, "bob outside"), { status: 401, error: "Wrong user name or password." }, name);
    }
  });

  await t.step("an outside name takes over no local user, nor an earlier holder of that name", async () => {
    assert.equal((await logIn("keeper")).status, 401);
    assert.ok(!slapd.log.includes(`BIND dn="${dnOf("keeper")}"`));
    // The directory reads a full-width k as k.
    assert.match((await logIn("ｋeeper", "keeper outside")).error, /Another account has the name "keeper"/);
    assert.match((await logIn("operator")).error, /Another account/);
    await slapd.remove(dnOf("alice"));
    await slapd.addUser("alice");
    assert.match((await logIn("alice")).error, /Another account/);
    await agent.delete("/users/alice");
    assert.equal((await logIn("alice")).status, 200);
  });

  await t.step("an outside user gets no local password, and does not count as the local staff", async () => {
    const carol = await logIn("carol");
    assert.equal((await carol.call("PATCH", "/users/bob", { password: "a local one" })).status, 409);
    assert.match((await carol.call("DELETE", "/users/keeper")).body.error, /last of the staff with a local password/);
  });

  await t.step("guesses are counted, also when they come at once", async () => {
    const before = slapd.log.split(`BIND dn="${dnOf("carol")}" method`).length;
    for (let round = 0; round < 6; round++) await Promise.all([1, 2, 3].map(() => logIn("carol", "a guess")));
    assert.equal((await logIn("carol")).status, 429);
    assert.equal(slapd.log.split(`BIND dn="${dnOf("carol")}" method`).length - before, 5);
  });

  await t.step("a wrong secret is named in the log, and no secret shows", async () => {
    site.write("config/ldap-password", "an-outdated-secret");
    assert.equal((await logIn("bob")).status, 503);
    await until(() => /refuses access.ldap.bind_dn/.test(agent.process.stderr));
    for (const secret of [ADMIN.password, "an-outdated-secret", "bob outside"]) await assertNowhere(agent, secret);
    site.write("config/ldap-password", ADMIN.password);
  });

  await t.step("a certificate for another host is refused", async () => {
    for (const url of [slapd.tls, slapd.plain]) {
      await serve(url.replace("127.0.0.1", "localhost"));
      assert.equal((await logIn("bob")).status, 503);
      await until(() =>
        /access.ldap\) cannot be used.*(altnames|not valid for name|NotValidForName)/.test(agent.process.stderr)
      );
    }
  });

  await t.step("ldap:// starts TLS, and sends no password to a server with another certificate", async () => {
    await serve(slapd.plain, { "config/ca.pem": "config/ca.pem" });
    const stranger = await makeCertificate(site.path);
    site.write("config/ca.pem", Deno.readTextFileSync(stranger.cert));
    slapd.log = "";
    assert.equal((await logIn("bob")).status, 503);
    await until(() => /STARTTLS[^]*closed/.test(slapd.log));
    assert.doesNotMatch(slapd.log, /BIND/);
    site.write("config/ca.pem", Deno.readTextFileSync(slapd.cert));
    assert.equal((await logIn("bob")).status, 200);
    await until(() => /BIND dn="uid=bob.* ssf=[1-9]/.test(slapd.log));
  });

  await t.step("while the directory hangs or is away, local staff log in and a user can stop", async () => {
    const bob = await logIn("bob");
    slapd.freeze();
    let hanging = true;
    const late = logIn("alice").finally(() => hanging = false);
    assert.equal((await logIn("keeper", keeper.password)).user.is_staff, true);
    await assertCanStop(agent, bob);
    assert.ok(hanging);
    await slapd.stop();
    assert.match((await late).error, /directory of users cannot be used.*Local users can still log in/);
    // That is no failed guess.
    for (let count = 0; count < 7; count++) assert.equal((await logIn("bob")).status, 503);
    assert.equal((await logIn("keeper", keeper.password)).status, 200);
  });
});

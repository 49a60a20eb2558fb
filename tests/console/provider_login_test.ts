import assert from "node:assert/strict";
import { documented } from "../people/outside.ts";
import { CLIENT_SECRET, startProvider } from "../people/provider.ts";
import { makeSite, useLeanSites } from "../support/site.ts";
import { freePort } from "../support/ports.ts";
import { browserTest, logIn, look, press, sees } from "./browser.ts";

useLeanSites();

const BUTTON = "Log in with Example SSO";

browserTest("the login page offers the facility's provider", async (t, open) => {
  const port = freePort();
  const address = `http://127.0.0.1:${port}/console/`;
  await using site = await makeSite();
  await using provider = await startProvider(site.at("provider"), address, {
    1: { preferred_username: "alice", name: "Alice Ångström", groups: ["exp-hg123"] },
    2: { preferred_username: "bob", name: "Bob Brown" },
  });
  const config = documented("oidc", {
    "https://sso.example.org/realms/users": provider.issuer,
    "https://id00.example.org:8443/console/": `${address}\n    ca: ${provider.cert}\n    timeout_seconds: 300`,
  });
  site.write("config/app.yml", site.read("config/app.yml") + config);
  const agent = await site.serve({ port, env: { GIMLET_OIDC_SECRET: CLIENT_SECRET } });
  const keeper = await agent.login("keeper", { staff: true, proposal: "hg123" });
  await agent.post("/saving/proposal", { name: "hg123" });
  await agent.finish("samplescan/loopscan", { npoints: 2, count_time: 0, title: "A linked scan" });
  const page = await open(`${agent.url}/#scan=1`, { ignoreHTTPSErrors: true });
  async function signIn(subject) {
    await press(page, BUTTON);
    await page.locator("[name=login]").fill(subject);
    await page.locator("[name=password]").fill("any");
    await press(page, "Sign-in");
    await press(page, "Continue");
  }
  async function logOut(name) {
    await page.getByText(name, { exact: true }).click();
    await press(page, "Log out");
  }

  await t.step("a login that is cancelled there says so", async () => {
    await sees(page, BUTTON);
    await look(page, "login with a provider");
    assert.deepEqual(page.errors, []);
    await press(page, BUTTON);
    await page.getByText("Cancel").click();
    await sees(page, "The login was cancelled");
  });

  await t.step("a user comes back to the view of their link, in their group's session", async () => {
    await signIn("1");
    await sees(page, "A linked scan");
    const { search, hash } = new URL(page.url());
    assert.equal(search, "");
    assert.match(hash, /scan=1/);
    await logOut("Alice Ångström");
  });

  await t.step("the next person at that browser is asked who they are", async () => {
    await signIn("2");
    await sees(page, "You are in no beamline session");
    await logOut("Bob Brown");
  });

  await t.step("while the provider is away the page says so, and local staff log in", async () => {
    await provider.stop();
    await press(page, BUTTON);
    await sees(page, "Local users can still log in");
    await logIn(page, "keeper", keeper.password);
    await press(page, "People");
    await sees(page, "alice (by group)");
    await look(page, "people from a provider");
  });
});

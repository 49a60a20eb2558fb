import assert from "node:assert/strict";
import { until } from "../../support/basics.ts";
import { startPython } from "../../support/python.ts";
import { makeSite, useLeanSites } from "../../support/site.ts";
import { makeCertificate } from "../../support/tls.ts";

useLeanSites();

const PASSWORD = "the broker's secret";

Deno.test("ICAT's broker is reached with TLS and a login, whose password shows nowhere", async () => {
  await using site = await makeSite();
  const own = await makeCertificate(site.at("config"));
  const stranger = await makeCertificate(site.path);
  await using broker = startPython("data/catalogue/broker.py", own.cert, own.key, "id00", PASSWORD);
  const port = await broker.line();
  await broker.send("accept");
  await broker.line();
  site.write("config/ca.pem", Deno.readTextFileSync(stranger.cert));
  site.write(
    "config/app.yml",
    `beamline: id00
icat:
  brokers: ["127.0.0.1:${port}"]
  timeout_seconds: 60
  tls: true
  ca: config/ca.pem
  login: { username: id00, password: { file: config/password } }
`,
  );
  const agent = await site.serve();
  const told = [];
  let proposals = 0;
  /** Each new message makes it try at once. */
  async function failsWith(pattern) {
    await agent.post("/saving/proposal", { name: `hg${++proposals}` });
    await until(async () => {
      const { icat } = await agent.get("/saving/catalogue");
      assert.equal(icat.sent, 0);
      return told.push(icat.error) && pattern.test(icat.error);
    }, String(pattern));
  }

  await failsWith(/The file of icat.login.password cannot be read/);
  site.write("config/password", "an outdated secret\r\n");
  await failsWith(/certificate/i);
  site.write("config/ca.pem", Deno.readTextFileSync(own.cert));
  await failsWith(/It refused: No such login as \['id00', '…'\]/);
  site.write("config/password", `${PASSWORD}\n`);
  await agent.post("/saving/proposal", { name: "ma1" });
  assert.equal(JSON.parse(await broker.line()).data.experiment, "hg1");
  await until(async () => (await agent.get("/saving/catalogue")).icat.sent === 4);
  assert.doesNotMatch(told.join() + agent.process.stderr, /secret/);
});

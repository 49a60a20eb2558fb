import assert from "node:assert/strict";
import { assertClose, hardwareYml, SCRIPT } from "../../hardware/support.ts";
import { until } from "../../support/basics.ts";
import { makeSite } from "../../support/site.ts";
import { checkContract } from "../contract.ts";
import { NEVER } from "../direct.ts";
import { checkThroughAgent } from "./agent-checks.ts";
import { blissController, calling, checkSession, connectorOf, rigOf } from "./checks.ts";
import { makeRealBliss } from "./real-bliss.ts";

// The driver never lets go of its HTTP client.
Deno.test("the BLISS driver with a real session", { sanitizeResources: false }, async (t) => {
  await using bliss = await makeRealBliss();
  await bliss.start("beacon");
  await bliss.start("session");
  await checkSession(t, bliss.ports.rest);
  const connect = await connectorOf(bliss.ports.rest);

  await t.step("a calculated axis arrives within the steps of its real ones, and fails if one is stopped", async () => {
    const vgap = await connect("motor", {}, "vgap");
    await vgap.move(0.333, NEVER);
    const { position, velocity } = await vgap.read();
    assertClose([position], [0.34]);
    assert.equal(velocity, undefined);
    const stopped = assert.rejects(vgap.move(900, NEVER), /stopped or sent elsewhere in BLISS/);
    await until(async () => (await vgap.read()).position > 0.5);
    await (await connect("motor", {}, "top")).stop();
    await stopped;
  });

  await t.step("a stop of a real axis names the scan of a calculated one", async () => {
    const top = await connect("motor", {}, "top");
    await (await connect("motor", {}, "vgap")).move(0, NEVER);
    const call = calling(await connect("commands", { functions: ["sweep"], objects: ["vgap"] }), "sweep", {
      object: "vgap",
    });
    const ended = call.result.catch(() => {});
    await until(async () => call.scans.length && (await top.read()).moving);
    await assert.rejects(top.stop(), /BLISS's scan "ascan vgap .*will move it again/).finally(
      () => (call.abort(), ended),
    );
  });

  const impatient = await connectorOf(bliss.ports.rest, { timeout: 2 });
  const wheel = await impatient("motor", {}, "wheel");
  await wheel.read();
  const computer = await impatient("commands", { functions: ["compute"] });
  const silence = () => until(() => wheel.read().then(() => false, ({ message }) => /may be busy/.test(message)));
  async function busy() {
    const flag = `${bliss.dataRoot}.done`;
    const call = calling(computer, "compute", 120, flag);
    await silence();
    return () => Deno.writeTextFile(flag, "").then(() => call.result);
  }

  await checkThroughAgent(t, bliss.ports.rest, busy);

  await t.step("a scan that is stopped before its first point is listed with its item", async () => {
    await using site = await makeSite({
      "config/hardware.yml": hardwareYml(blissController(bliss.ports.rest).replace("wait_for_beam", "slow_start")),
      ...SCRIPT,
    });
    site.write("config/app.yml", `${site.read("config/app.yml")}\nredis: { follow: [demo] }\n`);
    const agent = await site.serve({ args: ["--redis", `redis://127.0.0.1:${bliss.ports.data}`] });
    const uid = await agent.start("samplescan/script", { code: 'await hardware.call("session", "slow_start");' });
    await agent.printed(uid, "Preparing");
    await agent.post("/stop");
    assert.equal((await agent.ended(uid)).status, "aborted");
    const { scanid } = await until(async () => (await agent.get(`/queue/${uid}`)).scans[0], "the item's scan");
    assert.equal((await agent.get(`/scans/${scanid}`)).points, 0);
  });

  await t.step("a call and a stop outlast a session that computes", async () => {
    const move = assert.rejects(wheel.move(900, NEVER), /It was stopped/);
    await until(async () => (await wheel.read()).moving);
    const call = calling(computer, "compute", 8);
    await silence();
    await wheel.stop();
    await move;
    assert.deepEqual([await call.result, (await wheel.read()).moving], [8, false]);
  });
});

Deno.test("the BLISS driver keeps the contract with a real session", async (t) => {
  await using bliss = await makeRealBliss();
  await bliss.start("beacon");
  await checkContract(
    t,
    rigOf(bliss.ports.rest, { start: () => bliss.start("session"), kill: () => bliss.kill("session") }),
  );
});

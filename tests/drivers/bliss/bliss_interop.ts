import assert from "node:assert/strict";
import { assertClose } from "../../hardware/support.ts";
import { until } from "../../support/basics.ts";
import { checkContract } from "../contract.ts";
import { NEVER } from "../direct.ts";
import { calling, checkSession, connectorOf, rigOf } from "./checks.ts";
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

  await t.step("a call and a stop outlast a session that computes", async () => {
    const impatient = await connectorOf(bliss.ports.rest, { timeout: 2 });
    const wheel = await impatient("motor", {}, "wheel");
    const move = assert.rejects(wheel.move(900, NEVER), /It was stopped/);
    await until(async () => (await wheel.read()).moving);
    const call = calling(await impatient("commands", { functions: ["compute"] }), "compute", 8);
    await until(() => wheel.read().then(() => false, ({ message }) => /Its session may be busy/.test(message)));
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

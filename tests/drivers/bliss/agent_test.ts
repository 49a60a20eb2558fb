// The session's functions and the probe, from a sandbox.
import assert from "node:assert/strict";
import { hardwareYml, SCRIPT, withDevices } from "../../hardware/support.ts";
import { until } from "../../support/basics.ts";
import { makeSite, useLeanSites } from "../../support/site.ts";
import { checkThroughAgent } from "./agent-checks.ts";
import { blissController } from "./checks.ts";
import { makeStandIn } from "./stand-in.ts";

useLeanSites();

Deno.test("a BLISS session through an agent", async (t) => {
  await using standIn = makeStandIn();
  standIn.start();
  await using site = await makeSite({ "config/hardware.yml": hardwareYml(blissController(standIn.port)), ...SCRIPT });
  const agent = withDevices(await site.serve());
  const calling = (...args) => ({ code: `return await hardware.call("session", ...${JSON.stringify(args)});` });

  await t.step("an actor calls a listed function, and no other", async () => {
    const item = await agent.finish("samplescan/script", calling("align", { object: "sx" }));
    assert.deepEqual([item.result.centre, item.stdout], [0.05, "Aligning sx\nAligned\n"]);
    assert.equal((await agent.run("samplescan/script", calling("echo"))).status, "failed");
    assert.ok(!standIn.received.some((line) => line.includes("echo")));
  });

  await t.step("an abort kills the call", async () => {
    const uid = await agent.start("samplescan/script", calling("wait_for_beam"));
    await until(() => standIn.received.some((line) => line.includes("wait_for_beam")) && standIn.running());
    await agent.post("/queue/kill", { uid });
    assert.equal((await agent.ended(uid)).status, "aborted");
    await until(() => standIn.running() === 0);
  });

  await t.step("the detectors of a point are in one count", async () => {
    standIn.received.length = 0;
    await agent.finish("samplescan/ct", { count_time: 0, detectors: ["i0", "spectrum"] });
    assert.equal(standIn.received.filter((line) => line.includes('"gimlet_count"')).length, 1);
  });

  await t.step("gimlet probe prints its devices", async () => {
    const { code, stdout } = await site.gimlet("probe", "bliss", `127.0.0.1:${standIn.port}`);
    assert.equal(code, 0);
    assert.match(stdout, /height:[^}]*object: sy/);
  });
});

Deno.test("the stand-in's axes and counters through an agent", async (t) => {
  await using standIn = makeStandIn();
  standIn.start();
  await checkThroughAgent(t, standIn.port, () => {
    const { promise, resolve } = Promise.withResolvers();
    standIn.quirk = () => promise;
    return resolve;
  });
  const moves = standIn.received.filter((line) => line.includes('"gimlet_move"'));
  assert.ok(moves.some((line) => /"vgap".*"voffset"/.test(line)), "a point is one group move");
});

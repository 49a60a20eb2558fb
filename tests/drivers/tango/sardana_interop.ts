// Sardana's own Pool, with its dummy controllers.
import assert from "node:assert/strict";
import tango from "../../../plugins/drivers/tango.ts";
import { assertClose, hardwareYml, savedScan, withDevices } from "../../hardware/support.ts";
import { until } from "../../support/basics.ts";
import { installPeers } from "../../support/install-peers.ts";
import { makeSite } from "../../support/site.ts";
import { checkContract } from "../contract.ts";
import { controllerOf, makeController, makeProcess, never, startDatabase } from "./rig.ts";

const python = await installPeers("requirements-sardana.txt");

Deno.test("the tango driver keeps the contract with Sardana's Pool", async (t) => {
  await using database = await startDatabase();
  await using pool = makeProcess("pool.py", database.port, python);
  await checkContract(t, {
    controller: controllerOf("tango-sardana", database),
    motor: "mot01",
    limits: [-8, 10],
    counter: "diode",
    mca: "trace",
    camera: "eye",
    frame: [1024, 1024],
    server: {
      start: pool.start,
      kill: pool.kill,
      refused: /The database has no device mot01\./,
      lost: /closed the connection|was lost|Cannot connect/,
    },
  });
});

Deno.test("Sardana's conventions", async (t) => {
  await using database = await startDatabase();
  await using pool = await makeProcess("pool.py", database.port, python).start();
  using controller = makeController({ host: database.host, timeout: 30 });
  const channel = (type, device, group) => controller.connect(type, { device, group }, device);
  const motor = await controller.connect("motor", { device: "mot01" });

  await t.step("a motor has its dial and acceleration, and takes a velocity and a position", async () => {
    await pool.python(`proxy("mot01").Offset = 1`);
    await motor.setVelocity(2);
    await motor.setPosition(1.5);
    const { position, dial, velocity, acceleration } = await motor.read();
    const [theirDial, seconds] = await pool.python(`[proxy("mot01").DialPosition, proxy("mot01").Acceleration]`);
    assertClose([position, dial, velocity, acceleration], [1.5, theirDial, 2, 2 / seconds]);
    assert.notEqual(position, dial);
  });

  await t.step("it fails on a limit switch and leaves it, and fails when another client stops it", async () => {
    // The dummy controller finds its switches only at one step for each unit.
    await pool.python(
      `blade = proxy("mot02"); blade.Step_per_unit = 1; blade.Velocity = 4; blade.UpperLimitSwitch = 0.2`,
    );
    const blade = await controller.connect("motor", { device: "mot02" });
    for (const [sign, side] of [[-1, "low"], [1, "high"]]) {
      await pool.python(`blade.Sign = ${sign}`);
      await assert.rejects(blade.move(3 * sign, never), new RegExp(`on its ${side} limit switch`));
      assert.equal((await blade.read()).fault, undefined);
      await blade.move(0, never);
    }
    await pool.python("blade.UpperLimitSwitch = 100");
    const stopped = assert.rejects(motor.move(-8, never), /Something stopped it/);
    await until(async () => (await motor.read()).position < 0.9);
    await pool.python(`proxy("mot01").Stop()`);
    await stopped;
  });

  await t.step("a pseudo motor moves its real ones", async () => {
    const gap = await controller.connect("motor", { device: "gap" });
    await gap.move(0.5, never);
    assertClose([await pool.python(`proxy("mot01").Position + proxy("mot02").Position`)], [0.5], 0.002);
  });

  await t.step("a group counts its channels together, at each point's own count time", async () => {
    const [timer, frame, outsider] = await Promise.all(
      [["counter", "ct01"], ["camera", "twod01"], ["counter", "ct03"]].map((kind) => channel(...kind, "mg1")),
    );
    assert.equal(timer.trigger, frame.trigger);
    for (const seconds of [0.05, 0.2, 0.01]) {
      await timer.trigger.count(seconds, never, ["ct01", "twod01"]);
      assertClose(await timer.acquire(seconds, never), [seconds]);
      assert.equal((await frame.acquire(seconds, never)).length, 1024 * 1024);
    }
    await assert.rejects(outsider.trigger.count(0.01, never, ["ct01", "ct03"]), /mg1 does not count ct03/);
    const cut = assert.rejects(timer.trigger.count(600, never, ["ct01"]), /Something else stopped it/);
    await until(() => pool.python(`proxy("mg1").state().name == "MOVING" and proxy("ct01").Value > 0.3`));
    await pool.python(`proxy("mg1").Stop()`);
    await cut;
  });

  await t.step("a channel without a group counts alone, and never beside another of its controller", async () => {
    const [first, third] = [await channel("counter", "ct01"), await channel("counter", "ct03")];
    await first.trigger.count(0.1, never, ["ct01"]);
    assertClose(await first.acquire(0.1, never), [0.1]);
    await assert.rejects(
      third.trigger.count(0.1, never, ["ct01", "ct03"]),
      /ct01 and ct03 have one Sardana controller/,
    );
  });

  await t.step("what a probe finds in the Pool is enough for a scan", async () => {
    const { options, net, devices } = await tango.probe("pool/demo/1", { host: database.host });
    assert.deepEqual(Object.keys(devices).sort(), "centre ct01 ct02 ct03 gap mot01 mot02 oned01 twod01".split(" "));
    assert.deepEqual(Object.keys(devices).filter((name) => devices[name].group).length, 4);
    const lines = `  pool: ${JSON.stringify({ driver: "tango", options, permissions: { net }, devices })}\n`;
    await using site = await makeSite({ "config/hardware.yml": hardwareYml(lines) });
    const agent = withDevices(await site.serve());
    await agent.online(...Object.keys(devices));
    const args = { motor: "mot01", start: 0, stop: 0.2, intervals: 2, count_time: 0.05, detectors: ["ct01", "ct02"] };
    const saved = await savedScan(await agent.finish("samplescan/ascan", args));
    assertClose(
      [...saved["measurement/ct01"], ...saved["measurement/ct02"]],
      [0.05, 0.05, 0.05, 100, 100.1, 100.2],
      1e-6,
    );
  });
});

// Sardana's own Pool, with its dummy controllers.
import assert from "node:assert/strict";
import tango from "../../../plugins/drivers/tango.ts";
import { assertClose, hardwareYml, savedScan, SCRIPT, withDevices } from "../../hardware/support.ts";
import { until } from "../../support/basics.ts";
import { installPeers } from "../../support/install-peers.ts";
import { makeSite } from "../../support/site.ts";
import { checkContract } from "../contract.ts";
import { flyTogether, lineOf } from "./flying.ts";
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
  const channel = (type, device, group, keys) => controller.connect(type, { device, group, ...keys }, device);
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

  await t.step("setting its position keeps its dial, and its limits stay where they are on the stage", async () => {
    await pool.python(`mot01 = proxy("mot01"); config = lambda: mot01.get_attribute_config("Position")`);
    const rest = () => pool.python(`[line for line in str(config()).split("\\n") if "_value =" not in line]`);
    const shift = 1.5 - 1;
    await motor.move(4, never);
    const [before, others] = [await motor.read(), await rest()];
    assertClose(before.limits, [-8 + shift, 10 + shift]);
    // The second takes the limits wholly past the old ones.
    for (const position of [0, 100, 4]) {
      await motor.setPosition(position);
      const now = await motor.read();
      const limits = before.limits.map((limit) => limit + position - 4);
      assertClose([now.position, now.dial, ...now.limits], [position, before.dial, ...limits]);
      await assert.rejects(motor.move(limits[1] + 0.1, never), /above the maximum/);
    }
    assert.deepEqual(await rest(), others);
    await pool.python(
      `open_ended = config(); open_ended.max_value = "Not specified"; mot01.set_attribute_config(open_ended)`,
    );
    await motor.setPosition(1.5);
    assert.deepEqual((await motor.read()).limits, [-10, Infinity]);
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

  await t.step("a group flies its channels with one start, line after line, and then counts again", async () => {
    const kinds = [["counter", "ct01"], ["mca", "oned01", { channels: 8 }], ["camera", "twod01"]];
    const all = await Promise.all(
      kinds.map(([type, name, keys]) => channel(type, name, "mg1", { dead_time: 0.7, ...keys })),
    );
    assert.equal(all[0].deadTime, 0.7);
    for (const liveTime of [0.1, 0.2]) {
      const [times, spectra, frames] = await flyTogether(all, { ...lineOf(2, 1, 1 - liveTime), liveTime });
      assertClose(times, [liveTime, liveTime]);
      assert.deepEqual([...spectra, ...frames].map(({ length }) => length), [8, 8, 1024 ** 2, 1024 ** 2]);
      assertClose(
        frames[1].subarray(524_800, 524_804),
        await pool.python(`proxy("twod01").Value.flat[524_800:524_804]`),
      );
    }
    await all[0].trigger.count(0.05, never, ["ct01"]);
    assertClose(await all[0].acquire(0.05, never), [0.05]);
    await assert.rejects(flyTogether([await channel("counter", "ct03", "mg1")], lineOf(2, 1)), /does not count ct03/);
    await assert.rejects(flyTogether(all, lineOf(2, 1, 0.7, "external")), /Fly it without a trigger box/);
  });

  await t.step("a line that is given up stops the group, and a trigger that Sardana skips fails the line", async () => {
    const timer = await channel("counter", "ct01", "mg1");
    const abort = new AbortController();
    const flight = await timer.arm(lineOf(9999, 1, 0.9), abort.signal);
    await flight.start();
    await flight.blocks.next();
    abort.abort();
    await until(() => pool.python(`proxy("mg1").state().name == "ON"`));
    await assert.rejects(flyTogether([timer], lineOf(50, 0.02, 0)), /missed point \d+ .* longer dead_time/);
  });

  await t.step("a group is stopped however soon after its start, although Sardana loses some such stops", async () => {
    const timer = await channel("counter", "ct01", "mg1");
    for (let ms = 0; ms < 100; ms++) {
      const signal = AbortSignal.timeout(ms % 25);
      await assert.rejects(timer.trigger.count(600, signal, ["ct01"]), { name: "TimeoutError" });
      assert.equal(await pool.python(`proxy("mg1").state().name`), "ON");
    }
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

  await t.step("a group that a synchronizer of Sardana's triggers flies without a dead time", async () => {
    await pool.python(`proxy("pool/demo/1").CreateMeasurementGroup(["mg3", "ct04"])`);
    await pool.python(`trigger_by("mg3", "tg01")`);
    const [times] = await flyTogether([await channel("counter", "ct04", "mg3")], lineOf(200, 0.005, 0));
    assertClose(times, Array(200).fill(0.005));
    await pool.python(`proxy("pool/demo/1").DeleteElement("mg3")`);
  });

  await t.step("a fly scan has each channel's value for each bin", async () => {
    await pool.python(`proxy("pool/demo/1").CreateMeasurementGroup(["mg2", "ct01", "ct02"])`);
    const devices = {
      mot01: { type: "motor", device: "mot01" },
      timer: { type: "counter", device: "ct01", group: "mg2", dead_time: 0.9 },
      diode: { type: "counter", device: "ct02", group: "mg2" },
    };
    const pool1 = { driver: "tango", options: { host: database.host }, permissions: { net: ["127.0.0.1"] }, devices };
    await using site = await makeSite({
      "config/hardware.yml": hardwareYml(`  pool: ${JSON.stringify(pool1)}\n`),
      ...SCRIPT,
    });
    const agent = withDevices(await site.serve());
    await agent.online(...Object.keys(devices));
    const code =
      `await scans.flyscan({ motor: "mot01", start: 0, stop: 2, intervals: 4, countTime: 1, detectors: ["timer", "diode"] });`;
    const saved = await savedScan(await agent.finish("samplescan/script", { code }));
    assertClose(saved["measurement/timer"], [0.1, 0.1, 0.1, 0.1]);
    // The diode says where the motor was when its count began, which must be in the bin.
    assertClose(saved["measurement/diode"], [100.25, 100.75, 101.25, 101.75], 0.25);
    await pool.python(`proxy("pool/demo/1").DeleteElement("mg2")`);
  });

  await t.step("what a probe finds in the Pool is enough for a scan", async () => {
    const { options, net, devices } = await tango.probe("pool/demo/1", { host: database.host });
    assert.deepEqual(
      Object.keys(devices).sort(),
      "centre ct01 ct02 ct03 ct04 gap mot01 mot02 oned01 twod01".split(" "),
    );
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

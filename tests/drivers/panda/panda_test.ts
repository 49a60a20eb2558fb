// The driver by itself, with the stand-in.
import assert from "node:assert/strict";
import { send } from "gimlet/kit";
import driver from "../../../plugins/drivers/panda.ts";
import { assertClose } from "../../hardware/support.ts";
import { until } from "../../support/basics.ts";
import { loadDriver, NEVER } from "../direct.ts";
import { loopbackServer } from "../loopback.ts";
import { freePort } from "../../support/ports.ts";
import { makePanda } from "./stand-in.ts";

const LINE = { points: 6, countTime: 0.002, liveTime: 0.001, deadTime: 0.001 };

Deno.test("the panda driver by itself", async (t) => {
  // The encoder stands at 100 counts, and from `setsOff` on it loses one in a ms.
  let setsOff = Infinity;
  let pulses = 0;
  using panda = makePanda({ counts: (_field, ms) => 100 - Math.max(0, ms - setsOff), onPulse: () => pulses++ });
  const connect = async (type, settings, options) =>
    await (await loadDriver(driver, { ...panda.options, ...options }))(type, settings);
  for (const [key, value] of Object.entries({ SCALE: -0.5, OFFSET: 60, UNITS: "mm" })) {
    panda.fields.set(`INENC1.VAL.${key}`, String(value));
  }
  panda.fields.values.set("SEQ1.TABLE.MAX_LENGTH", 12);
  const channels = { low: { field: "INENC1.VAL", capture: "Min" } };
  const settings = { outputs: ["TTLOUT2"], encoders: { x: "INENC1.VAL" }, channels };
  const box = await connect("trigger", settings);

  async function fly(line, seen = { time: [], x: [] }) {
    try {
      const { start, blocks, byPosition } = await box.arm(line, NEVER);
      await start();
      if (byPosition) setsOff = performance.now();
      for await (const block of blocks) for (const key in seen) seen[key].push(...block[key]);
      return { ...seen, byPosition };
    } finally {
      [setsOff, panda.fault] = [Infinity, undefined];
      await box.finish();
      assert.ok(!panda.isArmed());
    }
  }

  await t.step("by time, it gives each pulse's time and channels", async () => {
    assert.deepEqual(box.extras, { x: { unit: "mm" }, low: { unit: "mm" } });
    const { time, x, low, byPosition } = await fly(LINE, { time: [], x: [], low: [] });
    assertClose(time, [0, 2, 4, 6, 8, 10].map((ms) => ms / 1000));
    assert.deepEqual([x, low, byPosition, pulses], [Array(6).fill(10), Array(6).fill(10), false, 6]);
  });

  await t.step("by position, with an encoder that counts down and a table shorter than the line", async () => {
    const { x, byPosition } = await fly({ ...LINE, axis: { motor: "x", start: 20, stop: 26 } });
    assert.ok(byPosition);
    // It fires as a count begins, which is half an exposure before that count's middle.
    assertClose(x, [20, 21, 22, 23, 24, 25], 0.02);
    const behind = { ...LINE, axis: { motor: "x", start: 9, stop: 15 } };
    await assert.rejects(fly(behind), /INENC1.VAL reads 10, which is not before the line's start at 9/);
  });

  await t.step("an overrun or a skipped pulse fails the line, and no later sample is given", async () => {
    const faults = [[3, "Data overrun", /3 of 6 pulses, with "Data overrun"/], [3, "skip", /skipped pulse 3/]];
    for (const [at, what, error] of [...faults, [5, "skip", /5 of 6 pulses/]]) {
      const seen = { time: [] };
      panda.fault = { at, what };
      await assert.rejects(fly(LINE, seen), error);
      assert.equal(seen.time.length, at);
    }
  });

  await t.step("an abort passes a start that is held up, which then makes no pulse", async () => {
    const [aborting, held] = [new AbortController(), Promise.withResolvers()];
    const { start } = await box.arm(LINE, aborting.signal);
    [panda.holds, panda.heard] = [{ line: "SEQ1.ENABLE=ONE", until: held.promise }, []];
    const starting = assert.rejects(start());
    await until(() => panda.heard.includes("SEQ1.ENABLE=ONE"));
    aborting.abort();
    await starting;
    await until(() => !panda.isArmed());
    held.resolve();
    await until(() => panda.fields.get("SEQ1.ENABLE") === "ONE");
    assert.ok(!panda.isRunning());
    assert.equal((await fly(LINE)).time.length, 6);
  });

  await t.step("another program's capture is left alone", async () => {
    await box.arm(LINE, NEVER);
    panda.fields.set("PCAP.ENABLE", "ONE");
    const other = await connect("trigger", settings, { timeout: 1 });
    await assert.rejects(other.arm(LINE, NEVER), /position capture is busy/);
    assert.ok(panda.isArmed());
    panda.fields.set("PCAP.ENABLE", "SEQ1.ACTIVE");
    await box.finish();
  });

  await t.step("fields are signals of their own kind", async () => {
    const [position, width, step, term, wire] = await Promise.all(
      ["INENC1.VAL", "PULSE1.WIDTH", "COUNTER1.STEP", "TTLIN1.TERM", "TTLOUT1.VAL"]
        .map((field) => connect("signal", { field })),
    );
    assert.deepEqual([await position.read(), position.unit, position.set], [10, "mm", undefined]);
    assert.deepEqual([step.limits, term.choices], [[0, 4294967295], ["High-Z", "50-Ohm"]]);
    panda.fields.set("PULSE1.WIDTH.UNITS", "ms");
    for (const [signal, value] of [[width, 0.25], [step, 3], [term, "50-Ohm"], [wire, "ONE"]]) {
      await signal.set(value);
      assert.equal(await signal.read(), value);
    }
    assert.equal(panda.fields.get("PULSE1.WIDTH"), 250);
    await assert.rejects(step.set(1.5), /refuses COUNTER1.STEP=1.5: Unexpected character/);
    await assert.rejects(wire.set("ONE\n*PCAP.ARM="), /one short line/);
    await assert.rejects(connect("signal", { field: "SEQ1.NOPE" }), /SEQ1 has no field NOPE. It has .*ENABLE/);
    await assert.rejects(connect("signal", { field: "SEQ1.TABLE" }), /no single value/);
  });

  await t.step("a probe only asks", async () => {
    panda.heard = [];
    const { devices, net } = await driver.probe(`127.0.0.1:${panda.control.port}`, {});
    assert.deepEqual([devices.panda.type, devices.inenc4.field, net[1]], ["trigger", "INENC4.VAL", "127.0.0.1:8889"]);
    assert.deepEqual(panda.heard.filter((line) => !line.endsWith("?")), []);
  });

  await t.step("a wrong address, a wrong version and a lost connection are named", async () => {
    using stranger = loopbackServer(async (connection) => {
      await connection.read(new Uint8Array(100));
      await send(connection, "KEITHLEY,2000\n");
    });
    const trigger = (options, given = settings) => connect("trigger", given, options);
    await assert.rejects(trigger({ port: freePort() }), /Cannot connect to 127.0.0.1:\d+: Connection refused/);
    await assert.rejects(trigger({ port: stranger.port }), /does not answer as a PandABox does: "KEITHLEY,2000"/);
    await assert.rejects(trigger({ port: panda.data.port }), /Is this the box's control port\?/);
    await assert.rejects(
      (await trigger({ data_port: panda.control.port })).arm(LINE, NEVER),
      /not the box's data port/,
    );
    await assert.rejects(trigger({}, { outputs: ["TTLOUT11"] }), /refuses TTLOUT11.VAL\?: Invalid block number/);
    panda.version = "2.1";
    await assert.rejects(trigger(), /has the software 2.1. Update it to 3.0/);
    panda.version = "4.1";
    const { blocks } = await box.arm(LINE, NEVER);
    panda.data.hangUp();
    panda.control.hangUp();
    await assert.rejects(Array.fromAsync(blocks), /closed the connection|was lost/);
    await assert.rejects(box.check(), /closed the connection|was lost/);
    await box.finish();
    assert.equal((await fly(LINE)).time.length, 6);
  });
});

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { fill, numberOf } from "../../../plugins/drivers/_scpi/text.ts";
import { seeded, until } from "../../support/basics.ts";
import { makeSite, useLeanSites } from "../../support/site.ts";
import { makeInstrument } from "./instrument.ts";
import { assertClose, controllerOf, hardwareYml, savedScan, SCRIPT, withDevices } from "../../hardware/support.ts";

useLeanSites();

Deno.test("a value is sent as plain digits, which read back as that value", () => {
  const random = seeded(3);
  for (let round = 0; round < 500; round++) {
    const position = (random.next() - 0.5) * 10 ** (random.below(60) - 30);
    const [, digits] = /^POS (-?\d+(\.\d+)?)$/.exec(fill("POS {position}", { position }));
    assert.ok(Math.abs(numberOf(digits) / position - 1) < 1e-14);
  }
  assert.equal(fill("A {position:2};B {position}", { position: 0.1 + 0.2 }), "A 0.30;B 0.3");
  for (const position of [NaN, Infinity, "1\n*RST"]) {
    assert.throws(() => fill("{position}", { position }), /cannot be sent/);
  }
});

Deno.test("only a whole number is taken for one", () => {
  assert.deepEqual(["+1.5E+00", " -.5 ", "9.9E37", "+9.91E+37"].map(numberOf), [1.5, -0.5, Infinity, NaN]);
  for (const text of ["", "1.5V", "1.2.3", "0x10", "1e", "1 2", "Infinity"]) {
    assert.throws(() => numberOf(text), /not a number/);
  }
});

Deno.test("an instrument on a line", async (t) => {
  using instrument = makeInstrument();
  instrument.start();
  const controller = controllerOf("scpi", instrument.port).replace("setup:", "timeout: 1.5\n      setup:");
  await using site = await makeSite({ "config/hardware.yml": hardwareYml(controller), ...SCRIPT });
  const agent = withDevices(await site.serve());
  const count = (name) => agent.script(`return (await hardware.detector("${name}").acquire(0)).value`);
  const countFailure = async (name) => (await agent.run("samplescan/ct", { count_time: 0, detectors: [name] })).error;
  const once = (name, quirk) =>
    instrument.quirks[name] = (...given) => (delete instrument.quirks[name], quirk(...given));
  const scan = { motor: "stage", start: 0, stop: 0.2, intervals: 2, count_time: 0.03 };

  async function scanAll() {
    const detectors = ["volts", "amps", "pulses", "trace", "scope"];
    const saved = await savedScan(await agent.finish("samplescan/ascan", { ...scan, detectors }));
    assertClose(saved["measurement/volts"], [100.0005, 100.1005, 100.2005]);
    const amps = saved["measurement/amps"];
    assert.deepEqual(amps.map((reads) => reads - amps[0]), [0, 1, 2], "two counters share one READ?");
    assert.deepEqual(saved["measurement/pulses"], [30, 30, 30]);
    assert.deepEqual(saved["measurement/trace"][2], [30, 1, -2.5, 300, 4, 0.5, 6, 7]);
    assert.deepEqual(saved["measurement/scope"][2], Array.from({ length: 5000 }, (_, index) => index - 100));
  }

  await t.step("is set up once, and scanned over one connection", async () => {
    // From 0 the first move would be within the tolerance at once, and the count would race the stage's own creep.
    assert.equal((await agent.order("stage", "move", 0.2)).status, 200);
    await scanAll();
    const greeting = ["*IDN?", "SYST:ERR?", "*CLS", "SYST:ERR?", "FORM:ELEM READ", "SYST:ERR?"];
    assert.deepEqual(instrument.heard.slice(0, 6), greeting);
    assert.equal(instrument.connections, 1);
  });

  await t.step("may reply slowly, and in pieces", async () => {
    const random = seeded(1);
    instrument.quirks.all = async (reply, send) => {
      // The last cut falls within the terminator.
      const cuts = [0, ...random.list(3, () => random.below(reply.length)).sort((a, b) => a - b), reply.length - 1];
      for (const [index, cut] of reply ? cuts.entries() : []) {
        await sleep(3).then(() => send(reply.slice(cut, cuts[index + 1])));
      }
    };
    once("READ?", (reply, send) => sleep(300).then(() => send(reply)));
    await scanAll();
    instrument.quirks = {};
    assert.equal(instrument.connections, 1);
  });

  await t.step("fails a count with a reply that is garbled, and shows it", async () => {
    for (
      const [name, command, reply, reason] of [
        ["pulses", "COUNT?", "12\x00\xff4\r\n", /pulses: "COUNT\? 0" to 127.0.0.1:\d+: "12\\u0000ÿ4" is not a number/],
        ["volts", "READ?", "OVERLOAD\r\n", /volts: .*"OVERLOAD" does not match/],
        ["trace", "TRACE?", "1,2,3\r\n", /trace: .*has 3 numbers, but channels is 8/],
        ["scope", "CURVE?", "#14abcd\r\n", /scope: .*has 4 bytes, but 5000 of int16 have 10000/],
        ["scope", "CURVE?", "#12abcdef\r\n", /scope: .*longer than it says/],
        ["pulses", "COUNT?", "12", /pulses: .*No whole reply within 1.5 s, only "12"/],
      ]
    ) {
      once(command, (_right, send) => send(reply));
      assert.match(await countFailure(name), reason);
    }
    assert.equal(await count("pulses"), 0);
  });

  await t.step("never has a late or an extra reply taken for the next", async () => {
    // It answers only once the driver has given up, and then into the driver's next connection.
    once("COUNT?", async (_right, send) => {
      const before = instrument.connections;
      await until(() => instrument.connections > before);
      await sleep(100);
      await send("777\r\n");
    });
    assert.match(await countFailure("pulses"), /pulses: .*No reply within 1.5 s/);
    assert.equal(await count("pulses"), 0);
    once("COUNT?", (right, send) => send(`${right}888\r\n`));
    assert.deepEqual([await count("pulses"), await count("pulses")], [0, 0]);
  });

  await t.step("may spend longer than the timeout on a count, and its other devices still answer", async () => {
    const seen = await agent.script(`const counting = hardware.detector("pulses").acquire(2.5);
      let done = false;
      counting.then(() => done = true);
      await sleep(0.5);
      return [await hardware.motor("stage").state(), done, (await counting).value];`);
    assert.deepEqual(seen, ["READY", false, 2500]);
  });

  await t.step("fails a move that it refuses, or never makes", async () => {
    assert.match(
      (await agent.order("stage", "move", 9)).body.error,
      /^stage: "POS 9" to .*reports "-222,.*Out of range/,
    );
    instrument.quirks["POS?"] = (_right, send) => send("0.25\r\n");
    assert.equal(
      (await agent.order("stage", "move", 0)).body.error,
      "stage: It came to rest at 0.25, and not at 0 ± 0.001.",
    );
    instrument.quirks = {};
  });

  await t.step("fails a scan when it hangs, which keeps its points, and comes back", async () => {
    const uid = await agent.start("samplescan/loopscan", { npoints: 1000, count_time: 0.02, detectors: ["volts"] });
    await agent.underWay(uid);
    instrument.quirks["READ?"] = () => {};
    const item = await agent.ended(uid);
    assert.match(item.error, /volts: "READ\?" to 127.0.0.1:\d+: No reply within 1.5 s/);
    assert.ok((await savedScan(item))["measurement/volts"].length > 0);
    instrument.quirks = {};
    await agent.finish("samplescan/ascan", { ...scan, detectors: ["volts"] });
  });
});

Deno.test("a plain instrument that greets, acknowledges and ramps without a state", async () => {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  let [level, target] = [0, 0];
  listener.accept().then(async (connection) => {
    const say = (text) => connection.write(new TextEncoder().encode(`${text}\r`));
    await say("Welcome");
    for await (const line of connection.readable.pipeThrough(new TextDecoderStream())) {
      const [, wanted] = /^SV(.*)\r$/.exec(line) ?? [];
      if (wanted) target = Math.min(Number(wanted), 5);
      await say(!wanted ? `PV=${level += Math.sign(target - level)} C` : Number(wanted) > 5 ? "NO" : "OK");
    }
  }).catch(() => {});
  const { port } = listener.addr;
  await using site = await makeSite({
    "config/hardware.yml": hardwareYml(`  oven:
    driver: scpi
    options: { host: 127.0.0.1, port: ${port}, write_terminator: "\\r", read_terminator: "\\r", acknowledge: OK, timeout: 2 }
    permissions: { net: ["127.0.0.1:${port}"] }
    devices:
      heat: { type: motor, query: PV, pattern: '=(\\S+)', move: "SV{position:1}", stop: [], tolerance: 0.1 }
`),
  });
  const agent = withDevices(await site.serve());
  assert.equal((await agent.order("heat", "move", 4)).body.properties.position, 4);
  assert.match((await agent.order("heat", "move", 6)).body.error, /^heat: "SV6.0" to .*"NO" does not match/);
});

// The driver's objects on an instrument that is at fault, held up, or terse.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import scpi from "../../../plugins/drivers/scpi.ts";
import { seeded, until } from "../../support/basics.ts";
import { loadDriver, NEVER } from "../direct.ts";
import { makeInstrument } from "./instrument.ts";

const RELAY = { open: "OUTP ON", close: ["VOLT 0", "OUTP OFF"], state: { query: "OUTP?", open: 1, closed: 0 } };
const STAGE = { query: "POS?", move: "POS {position}", stop: ["VOLT 1", "ABORT"], tolerance: 0.001 };

/** The driver never lets go of its connection, and its timeout is too long for any test to pass by it. */
function test(name, check) {
  Deno.test({ name, sanitizeOps: false, sanitizeResources: false }, async () => {
    using instrument = makeInstrument();
    instrument.start();
    const connect = await loadDriver(scpi, {
      host: "127.0.0.1",
      port: instrument.port,
      read_terminator: "\r\n",
      timeout: name.includes("in time") ? 1 : 600,
      identify: { query: "*IDN?", reply: "^Example," },
      errors: { query: "SYST:ERR?", reply: "^\\+?0," },
    });
    const arrived = (...lines) => until(() => lines.every((line) => instrument.received.includes(line)), lines.join());
    await check({ instrument, connect, arrived });
  });
}

/** Blocks the instrument in its next such command, until the function that this gives is called. */
function block(instrument, command) {
  const { promise, resolve } = Promise.withResolvers();
  instrument.quirks[command] = async (reply, send) => {
    delete instrument.quirks[command];
    await promise;
    await send(reply);
  };
  return resolve;
}

test("older errors are not blamed on a command", async ({ instrument, connect }) => {
  const relay = await connect("shutter", RELAY);
  for (const [open, state] of [[true, "OPEN"], [false, "CLOSED"]]) {
    instrument.errors.push('-410,"Query INTERRUPTED"', '-410,"Query INTERRUPTED"', '-113,"Undefined header"');
    await relay.set(open, NEVER);
    assert.equal(await relay.read(), state);
  }
});

test("all of a stop or a close is sent, whatever fails", async ({ instrument, connect, arrived }) => {
  const relay = await connect("shutter", { ...RELAY, close: ["WRONG", "OUTP OFF"] });
  await relay.set(true, NEVER);
  await assert.rejects(relay.set(false, NEVER), /"WRONG" to .*Undefined header/);
  await until(async () => await relay.read() === "CLOSED");
  const stage = await connect("motor", { ...STAGE, stop: ["WRONG", "ABORT"] });
  await assert.rejects(stage.stop(), /Undefined header/);
  await arrived("ABORT");
  instrument.received.length = 0;
  await assert.rejects((await connect("motor", { ...STAGE, move: ["WRONG", "POS {position}"] })).move(1, NEVER));
  assert.ok(!instrument.received.includes("POS 1"), "a move ends at its first failure");
});

for (const held of ["COUNT?", "READ?", "SYST:ERR?", "*IDN?"]) {
  test(`a stop and a close reach an instrument that hangs in ${held}`, async ({ instrument, connect, arrived }) => {
    const relay = await connect("shutter", RELAY);
    const stage = await connect("motor", STAGE);
    const timed = held === "COUNT?";
    const counter = await connect(
      "counter",
      timed ? { query: "COUNT? {seconds}" } : { query: "READ?", pattern: "^(.*)V" },
    );
    const release = block(instrument, held);
    const count = counter.acquire(timed ? 0.01 : 0, NEVER).catch((error) => error.message);
    await arrived(timed ? "COUNT? 0.01" : held === "*IDN?" ? held : "READ?");
    const urgent = Promise.all([stage.stop(), relay.set(false, NEVER)]);
    await arrived("VOLT 1", "ABORT", "VOLT 0", "OUTP OFF");
    release();
    await urgent;
    if (timed) assert.match(await count, /"COUNT\? 0.01" to .*interrupted to send "VOLT 1"/);
    else assert.equal(await count, 100, "a plain query is asked again");
  });
}

test("an opening that a close has overtaken is not sent", async ({ instrument, connect, arrived }) => {
  const relay = await connect("shutter", RELAY);
  const release = block(instrument, "OUTP?");
  const reading = relay.read();
  await arrived("OUTP?");
  const opening = assert.rejects(relay.set(true, NEVER), /told to close before it had opened/);
  const closing = relay.set(false, NEVER);
  release();
  await Promise.all([reading, opening, closing]);
  assert.ok(!instrument.received.includes("OUTP ON"));
  await relay.set(true, NEVER);
  assert.equal(await relay.read(), "OPEN");
});

test("blocks are read with or without a length, and overloads in them", async ({ instrument, connect }) => {
  const random = seeded(5);
  const MEANINGS = [[9.9e37, Infinity], [-9.9e37, -Infinity], [9.91e37, NaN]];
  for (let round = 0; round < 40; round++) {
    const [binary, Type] = random.pick([["float32", Float32Array], ["float64", Float64Array]]);
    // The bytes of this number are line endings.
    const endings = new Type(new Uint8Array([13, 10, 13, 10, 13, 10, 13, 10]).buffer)[0];
    const points = [...random.list(20, () => [random.next()]), [endings], ...MEANINGS];
    const bytes = Buffer.from(Type.from(points, ([sent]) => sent).buffer).toString("latin1");
    const header = round % 2 ? "#0" : `#3${String(bytes.length).padStart(3, "0")}`;
    instrument.quirks["CURVE?"] = (_right, send) => send(`${header}${bytes}\r\n`);
    const scope = await connect("mca", { query: "CURVE?", channels: points.length, binary, byte_order: "little" });
    assert.deepEqual([...await scope.acquire(0, NEVER)], [...Type.from(points, (point) => point.at(-1))]);
  }
  const short = await connect("mca", { query: "CURVE?", channels: 1, binary: "float32" });
  await assert.rejects(short.acquire(0, NEVER), /longer than the 4 bytes of its channels/);
});

test("a signal of each kind reads what it was set to", async ({ instrument, connect }) => {
  const signal = (name, more) => connect("signal", { query: `${name}?`, set: `${name} {value}`, ...more });
  const random = seeded(7);
  const printable = () => String.fromCharCode(32 + random.below(95)).replace(";", '"');
  for (
    const [device, values] of [
      [await signal("TEMP", { set: "SETP {value:3}" }), [4.2, 300]],
      [await signal("SENS", { choices: ["VOLTage", "CURRent"] }), ["CURRent", "VOLTage"]],
      [await signal("RANGE", { choices: { off: 0, high: 10 } }), ["high", "off"]],
      [await signal("BEEP", { holds: "boolean" }), [true, false]],
      [await signal("TEXT", { holds: "text" }), ["", ...random.list(60, () => random.list(12, printable).join(""))]],
    ]
  ) {
    for (const value of values) {
      await device.set(value, NEVER);
      assert.equal((await device.read()).value, value);
    }
  }
  assert.ok(instrument.received.includes("SETP 4.200") && instrument.received.includes("RANGE 10"));
  assert.equal((await connect("signal", { query: "TEMP?" })).set, undefined);
  const label = await signal("TEXT", { holds: "text" });
  for (const text of ["a\n*RST", 'a";*RST', "é", 1]) {
    await assert.rejects(label.set(text, NEVER), { message: /^It takes / });
  }
  await assert.rejects((await signal("TEMP")).set("1;*RST", NEVER), /It takes a number/);
  assert.ok(!instrument.received.join().includes("*RST"));
});

test("a signal that is overloaded, on its way, or not there in time says so", async ({ instrument, connect }) => {
  instrument.quirks["TEMP?"] = (_right, send) => send("+9.90000030E+37\r\n");
  assert.equal((await (await connect("signal", { query: "TEMP?" })).read()).fault, "The instrument reads Infinity.");
  const range = await connect("signal", {
    query: "RANGE?",
    set: "RANGE {value}",
    choices: { a: 0, b: 1 },
    moving: "BUSY",
  });
  const replies = ["BUSY", "0", "BUSY", "BUSY", "1", "7"];
  instrument.quirks["RANGE?"] = (_right, send) => send(`${replies.shift() ?? 0}\r\n`);
  assert.equal((await range.read()).fault, "It is on its way.");
  await range.set("b", NEVER);
  assert.deepEqual(replies, ["7"]);
  await assert.rejects(range.read(), /"7" is none of 0, 1\. Add it to choices/);
  await assert.rejects(range.set("b", NEVER), /set to "b", and after 1 s still reads "a"/);
});

// Replies that are cut, altered, late or too large, and servers that come and go.
import assert from "node:assert/strict";
import { concatBytes, DeviceError, messageOf } from "gimlet/kit";
import { formatAddress, parseAddress } from "../../../plugins/drivers/_tango/address.ts";
import { readAny } from "../../../plugins/drivers/_tango/any.ts";
import { readConfig, readValue } from "../../../plugins/drivers/_tango/attributes.ts";
import { Reader, Writer } from "../../../plugins/drivers/_tango/cdr.ts";
import { decodeFrame } from "../../../plugins/drivers/_tango/data-array.ts";
import { Device } from "../../../plugins/drivers/_tango/device.ts";
import { openReply, parseReference, receiveReply } from "../../../plugins/drivers/_tango/giop.ts";
import { seeded, until } from "../../support/basics.ts";
import { freePort } from "../../support/ports.ts";
import { makeRelay, textOf } from "./relay.ts";
import { makeController, makeProcess, never, startBeamline, startDatabase } from "./rig.ts";

const same = (message) => message;
const header = (type, size, flags = 1) => new Writer().u8(71, 73, 79, 80, 1, 2, flags, type).u32(size).written();
const hex = (bytes) => Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");

function receive(bytes) {
  const source = new Reader(bytes, true);
  return receiveReply((length) => Promise.resolve(source.bytes(length)), () => 1 << 24);
}

/** Whatever the bytes, a decoder gives a result or an error of its own. */
async function survivesDamage(bytes, decode, random) {
  await decode(bytes);
  let refused = 0;
  for (let round = 0; round < 300; round++) {
    const damaged = bytes.slice(0, round % 4 ? undefined : random.below(bytes.length));
    for (let count = round % 4; count > 0; count--) {
      damaged[random.below(damaged.length)] = random.pick([0, 1, 127, 255, random.below(256)]);
    }
    await Promise.try(decode, damaged).catch((error) => {
      refused++;
      assert.ok(error instanceof DeviceError, `${error.stack} for ${hex(damaged).slice(0, 2000)}`);
    });
  }
  assert.ok(refused >= 50, `Only ${refused} were refused.`);
}

Deno.test("addresses of devices", () => {
  const random = seeded(2);
  for (let round = 0; round < 200; round++) {
    const word = () => random.pick(["a", "ID00", "x-1", "m_2.b", "7"]);
    const endpoint = random.pick([undefined, { host: word(), port: 1 + random.below(65535) }]);
    const device = random.pick([word(), `${word()}/${word()}/${word()}`]);
    const direct = Boolean(endpoint) && device.includes("/") && random.below(2) === 1;
    const address = { device, attribute: undefined, endpoint, direct };
    assert.deepEqual(parseAddress(formatAddress(address)), address);
  }
  assert.equal(parseAddress("//db:10000/a/b/c/Value#dbase=yes").attribute, "Value");
  for (const text of ["", "a/b/c#dbase=no", "tango://db/a/b/c", "db:0/a/b/c", "a b", "a//c", "a/b/c/d/e", "é/b/c"]) {
    assert.equal(parseAddress(text), undefined, text);
  }
});

Deno.test("a big-endian reply is read, and what would take memory without end is not", async () => {
  const body = [0, 0, 0, 9, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 7, 0xaa, 0xaa, 0xaa, 0xaa, 0x3f, 0xf8, 0, 0, 0, 0, 0, 0];
  const bigEndian = Uint8Array.of(71, 73, 79, 80, 1, 2, 0, 1, 0, 0, 0, body.length, ...body);
  assert.equal(readAny(openReply(await receive(bigEndian), 9)), 1.5);

  await assert.rejects(receive(header(1, 2 ** 32 - 1)), /more than the 16 MiB/);
  const endless = concatBytes([header(1, 0, 3), ...Array(70_000).fill(header(7, 0, 3))]);
  await assert.rejects(receive(endless), /no last fragment/);
  const manyTexts = new Writer().strings(Array(300_000).fill("")).written();
  assert.throws(() => new Reader(manyTexts, true).strings(), /lists of more than 262144 items/);
  let nested = new Writer().u32(7).written();
  for (let depth = 0; depth < 50; depth++) {
    nested = new Writer().u32(21).octets(
      Writer.encapsulate((inner) => inner.string("").string("").align(4).bytes(nested)),
    ).written();
  }
  assert.throws(() => readAny(new Reader(nested, true)), /nested too deeply/);
});

Deno.test("between the driver and a real server", async (t) => {
  await using server = await startBeamline();
  using relay = makeRelay(server.port);
  using controller = makeController({ timeout: 60 });
  const open = (name, { client } = controller) => Device.open(client, server.at(name, relay.port));
  const cryostat = await open("id00/cryo/1");
  const step = (name, check) =>
    t.step(name, () => Promise.try(check).finally(() => relay.request = relay.reply = same));
  const once = (side, change) => relay[side] = (...args) => (relay[side] = same, change(...args));

  await step("its replies, cut and altered, never break a decoder", async () => {
    const [types, sensors, lima] = await Promise.all(
      ["test/types/1", "id00/sensors/1", "id00/limaccds/eiger"].map((name) => open(name)),
    );
    const random = seeded(3);
    const values = (reply) => reply.list(() => readValue(reply, 5));
    await server.python(
      `camera = proxy("id00/limaccds/eiger"); camera.acq_expo_time = 0.001; camera.prepareAcq(); camera.startAcq()`,
    );
    await until(async () => await lima.get("last_image_ready") === 0);
    const frame = await lima.run("readImage", 0);
    await survivesDamage(frame.data, (data) => decodeFrame({ ...frame, data }), random);
    for (
      const [call, decode] of [
        [() => sensors.readEach(["Current", "Spectrum", "Frame", "Names", "Unplugged", "State"]), values],
        [() => cryostat.refresh("Gas"), (reply) => reply.list(() => readConfig(reply, 5))],
        [() => types.run("EchoVarDoubleStringArray", { dvalue: [1, 2], svalue: ["a", "bc"] }), readAny],
        [() => types.run("EchoVarStringArray", Array(2000).fill("in fragments")), readAny],
        [() => types.run("State"), readAny],
        [() => lima.run("readImage", 0), readAny],
        [() => assert.rejects(cryostat.write("Setpoint", 1), /API_WAttrOutsideLimit/)],
      ]
    ) {
      const messages = [];
      relay.reply = (message) => (messages.push(message), message);
      await call();
      const id = new Reader(messages[0], true, 12).u32();
      await survivesDamage(concatBytes(messages), async (bytes) => {
        const reply = await receive(bytes);
        if (reply === "closed") return;
        if (decode) return decode(openReply(reply, id));
        try {
          openReply(reply, id);
        } catch (error) {
          if (!error.reasons) throw error;
        }
      }, random);
    }
  });

  await step("a garbled, cut or huge reply fails its own call, and the next is answered", async () => {
    for (
      const [change, complaint] of [
        [
          () => new TextEncoder().encode("HTTP/1.1 400 Bad Request\r\n"),
          /cryo\/1: The reply is garbled: it is not CORBA's/,
        ],
        [(message) => message.with(12, message[12] ^ 64), /answers another request/],
        [
          (message, { answer, hangUp }) => answer(message.subarray(0, 30)).then(hangUp),
          /closed the connection|was lost/,
        ],
        [() => header(1, 1 << 30), /more than the 16 MiB/],
      ]
    ) {
      once("reply", change);
      await assert.rejects(cryostat.get("Setpoint"), complaint);
      assert.equal(await cryostat.get("Temperature"), 295);
    }
  });

  await step("a late reply is not taken for the next, and a write that timed out is not repeated", async () => {
    const released = Promise.withResolvers();
    let writes = 0;
    relay.request = (message) => (writes += textOf(message).includes("write_attributes"), message);
    once("reply", (message) => released.promise.then(() => message));
    await assert.rejects(
      cryostat.write("Setpoint", 100, { seconds: 0.3 }),
      /Setpoint: No answer from 127.0.0.1:\d+ in 0.3 s/,
    );
    await until(() => relay.reply === same);
    released.resolve();
    assert.deepEqual([await cryostat.get("Temperature"), writes], [100, 1]);
  });

  await step("a request that crosses with the server's hanging up is sent again", async () => {
    once("request", (_, { answer, hangUp }) => answer(header(5, 0)).then(hangUp));
    await cryostat.write("Setpoint", 120);
    assert.equal(await cryostat.get("Temperature"), 120);
  });

  await step("a call that is made as its connection ends is never left unanswered", async () => {
    const { endpoint, key } = cryostat.location;
    const ping = (onReply) => controller.client.server(endpoint).call({ key, operation: "ping" }, onReply);
    // The end comes behind a reply, and the next call is made at each microtask after that reply has been read.
    const [goodbye, unasked] = [() => header(5, 0), same];
    const broken = () => concatBytes([header(1, 0, 3), header(7, 0, 3), header(6, 0)]);
    for (const ending of [goodbye, unasked, broken]) {
      for (let ticks = 0; ticks < 60; ticks++) {
        once("reply", (message) => concatBytes([message, ending(message)]));
        const outcome = await ping(async () => {
          for (let tick = 0; tick < ticks; tick++) await undefined;
          return ping(() => "answered").catch(messageOf);
        });
        assert.match(outcome, ending === goodbye ? /^answered$/ : /^answered$|another request|could not read/);
      }
    }
  });

  await step("a server without the calls of Tango 9 gets the older ones", async () => {
    relay.request = (message) => {
      const at = textOf(message).search(/(?<=read_attributes_|get_attribute_config_)5/);
      return at < 0 ? message : message.with(at, 48);
    };
    const old = await open("id00/cryo/1");
    assert.deepEqual([old.attribute("Setpoint").limits, await old.get("Setpoint")], [[80, 400], 120]);
  });

  await step("with every ordinary call hung, Stop and Close still reach the server", async () => {
    const motor = await controller.connect("motor", { device: server.at("id00/motor/theta", relay.port) });
    const shutter = await controller.connect("shutter", { device: server.at("id00/bsh/1", relay.port) });
    await shutter.set(true, never);
    const released = Promise.withResolvers();
    let hung = 0;
    relay.request = (message) =>
      textOf(message).includes("cryo") ? (hung++, released.promise.then(() => message)) : message;
    const calls = Array.from({ length: 40 }, () => cryostat.get("Temperature"));
    await until(() => hung === 24);
    await Promise.all([motor.stop(), shutter.set(false, never)]);
    const orders = await server.python(`[device(name).orders for name in ["id00/motor/theta", "id00/bsh/1"]]`);
    assert.deepEqual(orders, [["stop"], ["Open", "Close"]]);
    assert.equal(hung, 24);
    released.resolve();
    await Promise.all(calls);
  });

  await step("an order that a stop has overtaken is stopped again when it arrives", async () => {
    const motor = await controller.connect("motor", { device: server.at("id00/motor/chi", relay.port) });
    const shutter = await controller.connect("shutter", { device: server.at("fe/master/id00", relay.port) });
    const released = Promise.withResolvers();
    const abort = new AbortController();
    let held = 0;
    relay.request = (message) =>
      /write_attributes|Open\0/.test(textOf(message)) ? (held++, released.promise.then(() => message)) : message;
    await server.python(
      `device("id00/motor/chi").speed = 0.01; device("fe/master/id00").on_the_way = tango.DevState.OPEN`,
    );
    const given = [motor.move(10, abort.signal), shutter.set(true, abort.signal)].map((call) =>
      assert.rejects(call, { name: "AbortError" })
    );
    await until(() => held === 2);
    abort.abort();
    await Promise.all(given);
    const halted = [motor.stop(), shutter.set(false, never)];
    const orders = () => server.python(`[device(name).orders for name in ["id00/motor/chi", "fe/master/id00"]]`);
    await until(async () => String(await orders()) === "stop,Close");
    released.resolve();
    await Promise.all(halted);
    const [ofMotor, ofShutter] = await orders();
    assert.deepEqual(ofMotor, ["stop", "taken", "stop"]);
    // A refused Close is also sent again if the shutter has opened by the time that it is looked at.
    assert.match(String(ofShutter), /^Close,Open(,Close)+$/);
    assert.equal(await shutter.read(), "CLOSED");
    assert.equal((await motor.read()).moving, false);
  });

  await step("a server that is frozen fails a call after the timeout", async () => {
    using hasty = makeController({ timeout: 0.3 });
    server.signal("SIGSTOP");
    await assert.rejects(open("id00/cryo/1", hasty), /id00\/cryo\/1: No answer from/).finally(() =>
      server.signal("SIGCONT")
    );
  });
});

Deno.test("through the database", async (t) => {
  await using database = await startDatabase();
  await using server = await makeProcess("beamline.py", database.port).start();
  using controller = makeController({ host: database.host, timeout: 60 });
  const open = (name, { client } = controller) => Device.open(client, name);

  await t.step("what cannot be found says what to do", async () => {
    using hostless = makeController();
    await server.python(
      `entry = tango.DbDevInfo(); entry.name, entry._class, entry.server = "a/b/c", "X", "Idle/1"; tango.Database().add_device(entry)`,
    );
    const { port } = (await open("theta")).location.endpoint;
    await assert.rejects(open("a/b/c"), /a\/b\/c is not running\. Start its server, Idle\/1\./i);
    await assert.rejects(open("a/b/d"), /The database has no device a\/b\/d\./);
    await assert.rejects(open("theta", hostless), /Set the option host/);
    await assert.rejects(open(`tango://127.0.0.1:${port}/id00/motor/theta`), /end the address with #dbase=no/);
    assert.equal((await open(`tango://${database.host}/ID00/Motor/Theta`, hostless)).attribute("position").unit, "mm");
  });

  await t.step("a reference is read as pytango reads it, and damage to it is refused", async () => {
    const [text, host, port] = await server.python(
      `(lambda text: [text, (found := tango.test_context.parse_ior(text)).host.decode(), found.port])(__import__("tango.test_context") and tango.Database().import_device("id00/cryo/1").ior)`,
    );
    assert.deepEqual(parseReference(text).endpoints, [{ host, port }]);
    const bytes = Uint8Array.from(text.slice(4).match(/../g), (pair) => parseInt(pair, 16));
    await survivesDamage(bytes, (damaged) => parseReference(`IOR:${hex(damaged)}`), seeded(4));
  });

  await t.step("after a restart, a stop follows the server to its new port, and other calls fail", async () => {
    const motor = await controller.connect("motor", { device: "theta" });
    await server.kill();
    await server.start();
    await assert.rejects(motor.read(), /theta: Cannot connect/);
    await motor.stop();
    assert.deepEqual(await server.python(`device("id00/motor/theta").orders`), ["stop"]);
  });

  await t.step("of a server's several addresses, one that answers is taken", async () => {
    const dead = freePort();
    await server.kill();
    await using other = await makeProcess("beamline.py", database.port, dead).start();
    const reference = await other.python(`tango.Database().import_device("id00/motor/theta").ior`);
    assert.equal(parseReference(reference).endpoints[0].port, dead);
    assert.equal(await (await open("theta")).state(), "ON");
  });

  await t.step("a second database is asked when the first is gone, and known devices need none", async () => {
    await server.start();
    using both = makeController({ host: `127.0.0.1:${freePort()}, ${database.host}`, timeout: 60 });
    await open("theta", both);
    await database.kill();
    assert.equal(await (await open("theta", both)).state(), "ON");
    await assert.rejects(open("id00/cryo/1", both), /The Tango database cannot be asked\. Cannot connect to/);
  });
});

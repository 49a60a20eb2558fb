// Every type of PV Access, through p4p's server and compared with p4p's client; and the same replies when spoilt.
import assert from "node:assert/strict";
import { concatBytes } from "gimlet/kit";
import { Reader } from "../../../plugins/drivers/_pva/bytes.ts";
import { Channel } from "../../../plugins/drivers/_pva/channel.ts";
import { Connection } from "../../../plugins/drivers/_pva/connection.ts";
import { COMMAND, MessageReader } from "../../../plugins/drivers/_pva/messages.ts";
import { Types } from "../../../plugins/drivers/_pva/types.ts";
import { readChanges } from "../../../plugins/drivers/_pva/values.ts";
import { seeded, until } from "../../support/basics.ts";
import { proxyTo } from "../epics/proxy.ts";
import { altered, controller, inPieces, isolated, isolatedTest, NEVER } from "../epics/support.ts";
import { freePort } from "../../support/ports.ts";

const STRUCTURES = Array.from({ length: 60 }, (_, index) => `random:${index}`);
const DTYPES = { b: "int8", B: "uint8", h: "int16", H: "uint16", i: "int32", I: "uint32", l: "int64", L: "uint64" };
Object.assign(DTYPES, { f: "float32", d: "float64" });

/** p4p's whole numbers and truth values come as text. */
function assertSame(ours, theirs, where) {
  if (theirs === null && ours?.length === 0) return;
  if (typeof theirs !== "object" || theirs === null) {
    const isWhole = typeof theirs === "string" && typeof ours !== "string";
    return assert.equal(isWhole ? String(BigInt(ours)) : ours, theirs, where);
  }
  assert.deepEqual(Object.keys(ours), Object.keys(theirs), where);
  for (const key of Object.keys(theirs)) assertSame(ours[key], theirs[key], `${where}.${key}`);
}

isolatedTest("pva: the types of p4p", async (t) => {
  const port = freePort();
  await using server = isolated(() => [`tcp:${port}`, "drivers/pva/p4p_server.py", port]);
  await server.start();
  await using devices = controller("pva", { name_servers: [`127.0.0.1:${port}`], timeout: 30 });
  const valueOf = async (name) => (await server.order("get", name))[0].value;
  const heard = [];

  await t.step("random structures are read as p4p reads them, and so are their changes", async () => {
    using proxy = proxyTo(port);
    proxy.down = (chunk) => (heard.push(chunk.slice()), chunk);
    const socket = await Deno.connect({ hostname: "127.0.0.1", port: proxy.port });
    const connection = await new Connection(socket, { host: "proxy", port }, devices.client.options).start();
    const expected = await server.order("get", ...STRUCTURES);
    for (const [index, name] of STRUCTURES.entries()) {
      const channel = await Channel.create(connection, name);
      assertSame(await (await channel.operation(COMMAND.get, { field: {} })).execute(), expected[index], name);
      if (index % 3) continue;
      const updates = [];
      (await channel.operation(COMMAND.monitor, { field: {} })).follow((update) => updates.push(update));
      await until(() => updates.length === 1);
      await server.order("change", name);
      await until(() => updates.length === 2);
      assertSame(updates[1], (await server.order("get", name))[0], name);
    }
    connection.close("is done with.");
  });

  await t.step("those replies, cut or altered, are read or refused, and nothing else", () => {
    const random = seeded(8);
    const gets = inPieces(new MessageReader(), concatBytes(heard), random).filter(({ command }) =>
      command === COMMAND.get
    );
    // Each starts with the request's id, its step and its status.
    const bodies = gets.map(({ body }) => body.bytes(body.left).subarray(6));
    assert.equal(bodies.length, 2 * STRUCTURES.length);
    let refused = 0;
    for (let round = 0; round < 3000; round++) {
      const pair = bodies.slice(2 * random.below(STRUCTURES.length)).slice(0, 2);
      const spoilt = random.below(2);
      const [description, data] = pair.map((bytes, index) => index === spoilt ? altered(bytes, random) : bytes);
      try {
        const types = new Types();
        const type = types.read(new Reader(description, false));
        if (type) readChanges(new Reader(data, false), type, types);
      } catch (error) {
        assert.match(error.message, /not valid PV Access/);
        refused++;
      }
    }
    assert.ok(refused > 1000, `${refused} were refused`);
  });

  await t.step("a scalar of each type is a signal, and p4p reads what it is set to", async () => {
    const written = {
      b: -128,
      B: 255,
      h: -32_768,
      H: 65_535,
      i: -(2 ** 31),
      I: 2 ** 32 - 1,
      l: -(2 ** 53),
      L: 2 ** 63,
    };
    for (const [code, value] of Object.entries({ ...written, f: 0.5, d: Math.PI, "?": true, s: "µ".repeat(200) })) {
      const signal = await devices.signal({ pv: `scalar:${code}` });
      await signal.set(value, NEVER);
      assertSame(value, await valueOf(`scalar:${code}`), code);
      assert.equal((await signal.read()).value, value);
    }
    const choice = await devices.signal({ pv: "choice" });
    assert.deepEqual([choice.choices, (await choice.read()).value], [["in", "out"], "out"]);
    await choice.set("in", NEVER);
    assert.equal((await valueOf("choice")).index, "0");
  });

  await t.step("an array of each type is a spectrum, and an NTNDArray a frame", async () => {
    await Promise.all(
      Object.entries(DTYPES).map(async ([code, dtype]) => {
        const mca = await devices.mca({ pv: `array:${code}`, channels: 5 });
        assertSame(await mca.acquire(0, NEVER), await valueOf(`array:${code}`), code);
        const camera = await devices.camera({ pv: `frame:${dtype}` });
        assert.deepEqual([mca.data.dtype, camera.data.dtype, camera.data.shape], [dtype, dtype, [3, 4]]);
        assert.deepEqual([...await camera.acquire(0, NEVER)].map(Number), [...Array(12).keys()]);
      }),
    );
  });

  await t.step("a frame's shape and type are followed, and never mistaken", async () => {
    const camera = await devices.camera({ pv: "frame:uint16" });
    await server.order("frame", "frame:uint16", "uint16", [4, 3]);
    await assert.rejects(camera.acquire(0, NEVER), /has the shape \[4, 3\], and not \[3, 4\]/);
    await server.order("frame", "frame:uint16", "uint16", [1000, 1200]);
    await camera.check();
    assert.deepEqual([camera.data.shape, (await camera.acquire(0, NEVER))[65_537]], [[1000, 1200], 1]);
    await server.order("frame", "frame:uint16", "float32", [1000, 1200]);
    await assert.rejects(camera.acquire(0, NEVER), /changed from uint16 to float32/);
    await camera.check();
    assert.equal(camera.data.dtype, "float32");
    await server.order("frame", "frame:uint16", "uint8", [3, 4], "lz4");
    await assert.rejects(camera.acquire(0, NEVER), /compressed with lz4/);
  });

  await t.step("a PV of another type is refused, and one that is closed is lost", async () => {
    await assert.rejects(devices.signal({ pv: "table" }), /table is epics:nt\/NTTable:1.0. Only NTScalar/);
    const news = [];
    (await devices.signal({ pv: "scalar:d" })).watch((reading) => news.push(reading));
    await until(() => news.length);
    await server.order("close", "scalar:d");
    assert.match((await until(() => news.find((each) => each instanceof Error))).message, /^scalar:d: The IOC/);
  });
});

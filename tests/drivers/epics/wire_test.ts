// The messages and values of Channel Access.
import assert from "node:assert/strict";
import { concatBytes } from "gimlet/kit";
import { COMMAND, encode, MessageReader } from "../../../plugins/drivers/_epics/ca/protocol.ts";
import { descriptionOf, EPICS_EPOCH, sampleOf } from "../../../plugins/drivers/_epics/ca/values.ts";
import { CHANNEL_ACCESS } from "../../../plugins/drivers/_epics/ca/wire.ts";
import { seeded } from "../../support/basics.ts";
import { pythonJson } from "../../support/python.ts";
import { behindProxy, proxyTo } from "./proxy.ts";
import { altered, controller, inPieces, NEVER, onBaseIoc } from "./support.ts";

const readInPieces = (bytes, random) => inPieces(new MessageReader(), bytes, random);

Deno.test("messages come through however the stream is cut", () => {
  const random = seeded(5);
  for (let round = 0; round < 100; round++) {
    const messages = random.list(6, () => ({
      command: random.below(28),
      type: random.below(35),
      count: random.pick([0, 1, 65_534, 65_535, 1 << 20]),
      first: random.below(2 ** 32),
      second: random.below(2 ** 32),
      payload: new Uint8Array(8 * random.pick([0, 0, 1, 5, 8191, 8192])).fill(random.below(256)),
    }));
    assert.deepEqual(readInPieces(concatBytes(messages.map(encode)), random), messages);
  }
});

Deno.test("values of each type are read as caproto wrote them, and refused when they are spoilt", async () => {
  const answers = await pythonJson("drivers/epics/ioc_messages.py");
  const random = seeded(6);
  const messages = readInPieces(concatBytes(answers.map(({ hex }) => Uint8Array.fromHex(hex))), random);
  assert.equal(messages.length, 18);
  for (const [index, { severity, values }] of answers.entries()) {
    const { value, ...rest } = sampleOf(messages[index]);
    assert.deepEqual([[...value], rest], [values, {
      severity,
      status: "READ",
      time: EPICS_EPOCH + values.length + 0.5,
    }]);
  }

  const short = messages.filter(({ count }) => count < 10).map(encode);
  const decoders = [sampleOf, descriptionOf].map((decode) => (bytes) =>
    [...new MessageReader(999).read(bytes)].map(decode)
  );
  let refused = 0;
  for (let round = 0; round < 5000; round++) {
    const decode = random.pick([...decoders, (bytes) => CHANNEL_ACCESS.answersIn(bytes, "127.0.0.1")]);
    try {
      decode(altered(random.pick(short), random));
    } catch (error) {
      assert.match(error.message, /not valid Channel Access|bytes at once/);
      refused++;
    }
  }
  assert.ok(refused > 500);
});

onBaseIoc("epics", "arrays and versions", async (t, ioc, devices) => {
  await t.step("an array of each type arrives as it was put", async () => {
    const random = seeded(7);
    for (
      const [type, low, high, keys] of [
        ["CHAR", -128, 127, { signed: true }],
        ["UCHAR", 0, 255],
        ["SHORT", -32_768, 32_767],
        ["USHORT", 0, 65_535],
        ["LONG", -(2 ** 31), 2 ** 31 - 1],
        ["ULONG", 0, 2 ** 32 - 1],
        ["INT64", -(2 ** 52), 2 ** 52],
        ["UINT64", 0, 2 ** 52],
        ["FLOAT", -(2 ** 23), 2 ** 23],
        ["DOUBLE", -1e300, 1e300],
      ]
    ) {
      const values = [low, high, ...random.list(40_000, () => low + random.below(high - low))];
      await ioc.put({ [`BL:${type}`]: values });
      const mca = await devices.mca({ pv: `BL:${type}`, channels: values.length, ...keys });
      assert.deepEqual([...await mca.acquire(0, NEVER)], values, type);
    }
  });

  await t.step("a server before 4.13 is told how many elements to send", async () => {
    using proxy = proxyTo(ioc.port);
    await using older = behindProxy(controller("epics", { addresses: [`127.0.0.1:${ioc.port}`] }), proxy);
    const [fromServer, fromUs] = [new MessageReader(), new MessageReader()];
    const counts = [];
    const aged = (message) => message.command === COMMAND.version ? { ...message, count: 11 } : message;
    proxy.down = (chunk) => concatBytes([...fromServer.read(chunk)].map(aged).map(encode));
    proxy.up = (chunk) => {
      for (const { command, count } of fromUs.read(chunk)) if (command === COMMAND.readNotify) counts.push(count);
      return chunk;
    };
    assert.deepEqual([...await (await older.mca({ pv: "BL:spectrum" })).acquire(0, NEVER)], [3, 1, 4, 1, 5, 0, 0, 0]);
    assert.deepEqual([counts.at(-1), counts.includes(0)], [8, false]);
  });
});

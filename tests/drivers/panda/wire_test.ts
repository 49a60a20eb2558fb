// The driver and the stand-in, against the recordings of the makers' server and against their client.
import assert from "node:assert/strict";
import { concatBytes, connectTo, DeviceError, FrameReader, send } from "gimlet/kit";
import { readRun } from "../../../plugins/drivers/_panda/capture.ts";
import { readReply } from "../../../plugins/drivers/_panda/control.ts";
import { tableOf } from "../../../plugins/drivers/_panda/table.ts";
import { assertClose } from "../../hardware/support.ts";
import { seeded } from "../../support/basics.ts";
import { pythonJson } from "../../support/python.ts";
import { altered } from "../epics/support.ts";
import { replaying } from "../loopback.ts";
import { recording, TRANSCRIPT } from "./recorded.ts";
import { makePanda } from "./stand-in.ts";

const bytesOf = (text) => Uint8Array.from(text, (letter) => letter.charCodeAt(0));
const SCALED = recording("data-xml-framed-scaled.bin");
const edited = (from, to) => bytesOf(String.fromCharCode(...SCALED).replace(from, to));

async function columnsOf(bytes, expected, random = seeded(1)) {
  const reader = new FrameReader(replaying(bytes.subarray("OK\n".length), random));
  const columns = {};
  for await (const samples of readRun(reader, expected)) {
    for (const [key, values] of samples) (columns[key] ??= []).push(...values);
  }
  return columns;
}

Deno.test("a recorded capture is read as the makers' client reads it, however it is cut up", async () => {
  const theirs = await pythonJson(
    "drivers/panda/makers_client.py",
    "read",
    "fixtures/panda/data-xml-framed-scaled.bin",
  );
  const expected = Object.fromEntries(Object.entries(theirs.columns).map(([key, all]) => [key, all.map(Number)]));
  assert.equal(expected["INENC1.VAL Min"][1], 5.258);
  for (let seed = 0; seed < 20; seed++) assert.deepEqual(await columnsOf(SCALED, 11, seeded(seed)), expected);
});

Deno.test("a capture that is not whole is refused", async () => {
  await assert.rejects(columnsOf(SCALED, 12), /ended after 11 of 12 pulses/);
  await assert.rejects(columnsOf(SCALED, 10), /more than the 10 pulses/);
  await assert.rejects(columnsOf(edited('missed="0"', 'missed="3"'), 11), /first 3 samples were missed/);
  await assert.rejects(columnsOf(edited("END 11", "END 12"), 11), /capture ended/);
  for (const reason of ["Disarmed", "Early disconnect", "Data overrun", "Framing error", "DMA data error"]) {
    await assert.rejects(columnsOf(edited("11 Ok", `11 ${reason}`), 11), new RegExp(reason));
  }
  for (const name of ["data-xml-framed-raw.bin", "data-default.bin"]) {
    await assert.rejects(columnsOf(recording(name), 11), /data cannot be read/);
  }
  const random = seeded(2);
  for (let tries = 0; tries < 300; tries++) {
    const found = await columnsOf(altered(SCALED, random), 11, random).catch((error) => error);
    if (found instanceof Error) assert.ok(found instanceof DeviceError, found.stack);
    else assert.deepEqual(Object.values(found).map(({ length }) => length), Array(6).fill(11));
  }
});

Deno.test("every recorded answer is read, and no more than it", async () => {
  const all = concatBytes(TRANSCRIPT.map(([, answer]) => bytesOf(answer)));
  const reader = new FrameReader(replaying(all, seeded(3)));
  assert.ok(TRANSCRIPT.length > 70);
  for (const [, answer] of TRANSCRIPT) {
    const read = await readReply(reader, "It").catch(({ message }) => [message]);
    assert.deepEqual(read, [...answer.matchAll(/^(?:OK =|ERR |!)(.*)/gm)].map(([, value]) => value));
  }
});

Deno.test("any line becomes a table with its pulses, times and places", () => {
  const random = seeded(4);
  for (let run = 0; run < 300; run++) {
    const [points, countTime] = [1 + random.below(10 ** random.below(7)), 10 ** (6.5 * random.next() - 5)];
    const liveTime = countTime * (0.1 + 0.9 * random.next());
    const span = random.pick([undefined, { start: random.below(2e6) - 1e6, stop: random.below(2e6) - 1e6 }]);
    const maxRows = random.pick([16, 256]);
    const words = tableOf({ points, countTime, liveTime }, { ticksPerSecond: 125e6, maxRows }, span);
    assert.ok(words.length <= 4 * maxRows && words.every((word) => word === word >>> 0));
    let pulses = 0;
    for (let row = 0; row < words.length; row += 4) {
      const [word, position, high, low] = words.slice(row, row + 4);
      assert.ok(word & 0xffff && high && low);
      assert.equal(word >> 16, 16 + (!span ? 0 : span.stop > span.start ? 7 : 8));
      assertClose([high, high + low], [liveTime, countTime].map((seconds) => seconds * 125e6), 1.5);
      if (span) assertClose([position | 0], [span.start + pulses / points * (span.stop - span.start)], 0.501);
      pulses += word & 0xffff;
    }
    assert.equal(pulses, points);
  }
  const long = { points: 1, countTime: 35, liveTime: 35 };
  assert.throws(() => tableOf(long, { ticksPerSecond: 125e6, maxRows: 16 }), /Count for 34 s at most/);
});

Deno.test("the stand-in answers as the makers' server did", async () => {
  using panda = makePanda();
  using connection = await connectTo("127.0.0.1", panda.control.port, 60);
  const reader = new FrameReader(connection);
  // The driver uses none of these, and the recording's last capture had readers and ended by itself.
  const lacking = /MODE|<<|<B|\.B\?|ROW_WORDS|FIELDS|\*ENUMS\.SEQ|\*CAPTURE[.?]|VAL\.\*|streaming/;
  const kept = TRANSCRIPT.slice(0, -5).filter((sides) => !lacking.test(sides.join("")));
  assert.ok(kept.length > 50);
  for (const [command, answer] of kept) {
    await send(connection, command);
    const lines = [await reader.line()];
    while (lines.at(-1).startsWith("!")) lines.push(await reader.line());
    assert.equal(`${lines.join("\n")}\n`, answer, command);
  }
});

Deno.test("the makers' client runs a table on the stand-in, and gets its samples", async () => {
  using panda = makePanda({ counts: () => 14 });
  const ports = [panda.control.port, panda.data.port];
  const { columns, ...end } = await pythonJson("drivers/panda/makers_client.py", "drive", ...ports);
  assert.deepEqual(end, { samples: 3, reason: "Ok" });
  assertClose([...columns["PCAP.TS_START Value"], ...columns["INENC1.VAL Mean"]].map(Number), [
    0,
    0.003,
    0.006,
    7,
    7,
    7,
  ]);
});

// The stream's bytes: any messages, cut up anyhow, and damaged.
import assert from "node:assert/strict";
import { concatBytes, DeviceError } from "gimlet/kit";
import { READERS } from "../../../plugins/drivers/_eiger/messages.ts";
import { Pull } from "../../../plugins/drivers/_eiger/zeromq.ts";
import { seeded } from "../../support/basics.ts";
import { altered } from "../epics/support.ts";
import { replaying } from "../loopback.ts";
import { FORMATS, framed, GREETING } from "./stand-in.ts";

function anyMessage(random) {
  const [type, series] = [random.pick(["start", "image", "image", "end"]), random.below(2 ** random.below(40))];
  const frame = {
    ...{ index: random.below(1e6), time: random.below(1e5) / 8, bits: random.pick([8, 16, 32]) },
    shape: [1 + random.below(5000), 1 + random.below(5000)],
    bytes: Uint8Array.from(random.list(random.pick([20, 600]), () => random.below(256))),
  };
  return type === "image" ? { type, series, frame } : { type, series };
}

/** The messages, and the error that follows them. */
async function readAll(format, bytes, random) {
  const [pull, messages] = [new Pull(replaying(bytes, random), "It"), []];
  try {
    await pull.greet();
    while (true) {
      const message = await READERS[format](() => pull.part());
      messages.push(message.frame ? { ...message, frame: message.frame() } : message);
    }
  } catch (error) {
    assert.ok(error instanceof DeviceError, error.stack);
    return { messages, error: error.message };
  }
}

for (const format of Object.keys(FORMATS)) {
  Deno.test(`${format} messages are read as they were sent, and damage gives only a device's error`, async () => {
    const random = seeded(1);
    const errors = new Set();
    for (let run = 0; run < 100; run++) {
      const messages = random.list(5, () => anyMessage(random));
      const parts = messages.map(({ type, series, frame }) => FORMATS[format][type](series, frame));
      const bytes = concatBytes([GREETING, ...run % 2 ? parts.flatMap(framed) : framed(parts.flat())]);
      assert.deepEqual(await readAll(format, bytes, random), { messages, error: "It closed the connection." });
      for (let tries = 0; tries < 3; tries++) errors.add((await readAll(format, altered(bytes, random), random)).error);
    }
    assert.match([...errors].join("\n"), /A message of its stream cannot be read/);
  });
}

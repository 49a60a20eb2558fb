import assert from "node:assert/strict";
import { concatBytes } from "../../core/base/bytes.ts";
import { concatInSlices, PIECE_BYTES, Slices } from "../../core/base/slices.ts";
import { seeded } from "../support/basics.ts";

Deno.test("bytes that arrive on a socket are read within two pauses", async () => {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  using sender = await Deno.connect(listener.addr);
  using receiver = await listener.accept();
  const slices = new Slices();
  for (let round = 0; round < 10; round++) {
    let arrived = false;
    const reading = receiver.read(new Uint8Array(1)).then(() => arrived = true);
    await sender.write(Uint8Array.of(1));
    let pauses = 0;
    while (!arrived) {
      const pause = slices.pause();
      if (!pause) continue;
      pauses++;
      await pause;
    }
    await reading;
    assert.ok(pauses <= 2, `${pauses} pauses`);
  }
});

Deno.test("parts of any size are joined in their order", async () => {
  const random = seeded(1);
  for (let round = 0; round < 20; round++) {
    const parts = random.list(5, (index) => new Uint8Array(random.pick([0, 3, PIECE_BYTES, 700_001])).fill(index + 1));
    assert.deepEqual(await concatInSlices(parts), concatBytes(parts));
  }
});

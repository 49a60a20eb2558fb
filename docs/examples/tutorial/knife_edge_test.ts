import assert from "node:assert/strict";
import { testBeamline } from "gimlet/test";

Deno.test("it finds a beam at 0.3, and puts the blade back", async () => {
  await using beamline = await testBeamline({
    devices: {
      blade: { type: "motor", position: 1 },
      i0: { type: "counter", value: ({ blade }) => 1000 / (1 + Math.exp((0.3 - blade) / 0.05)) },
    },
  });
  const run = await beamline.run("knife_edge", { blade: "blade", count_time: 10 });
  assert.equal(run.error, null);
  assert.ok(Math.abs(run.result.beam_at - 0.3) < 0.01);
  assert.equal(run.moves.at(-1)?.to, 1);
});

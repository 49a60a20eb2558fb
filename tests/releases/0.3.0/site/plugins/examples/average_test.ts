import assert from "node:assert/strict";
import { testBeamline } from "gimlet/test";

// Without `devices` this is the simulated beamline. The clock is virtual, so a long count takes no time.
Deno.test("examples/average counts as often as it is asked to", async () => {
  await using beamline = await testBeamline({ devices: { diode1: { type: "counter", value: 7 } } });
  const run = await beamline.run("examples/average", { points: 3, count_time: 60 });
  assert.equal(run.error, null);
  assert.equal(run.scans[0]?.data.elapsed_time?.length, 3);
  assert.deepEqual(run.result, {});
  assert.deepEqual(run.moves, []);
});

import assert from "node:assert/strict";
import { Disk } from "./in-process.ts";
import { playNight } from "./night.ts";
import { nightOf, simulate } from "./seeds.ts";

Deno.test("no promise is broken in 400 random nights", async () => {
  const { totals, failure } = await simulate(1, 400);
  assert.equal(failure?.text, undefined);
  assert.ok(totals.scans > 200 && totals.refusals > 10 && totals.flown > 40, JSON.stringify(totals));
  assert.ok(totals.calls > 50 && totals.questions > 10 && totals.steered > 20, JSON.stringify(totals));
});

Deno.test("a seed replays its night exactly", async () => {
  const disk = new Disk();
  for (let seed = 1; seed <= 20; seed++) {
    const trace = async () => (await playNight(await nightOf(seed), disk, true)).trace;
    assert.deepEqual(await trace(), await trace());
  }
});

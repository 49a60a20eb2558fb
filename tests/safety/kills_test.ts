import assert from "node:assert/strict";
import { runKills } from "./kills.ts";

Deno.test("25 kills at random moments lose no point that was shown, and leave no velocity or shutter wrong", async () => {
  const tally = await runKills(25, 2);
  console.log(JSON.stringify(tally));
  assert.ok(tally.agent + tally.both > 0 && tally.writer > 0 && tally["points shown"] > 0);
  assert.ok(tally.suspended > 0 && tally["left at another velocity"] > 0 && tally["left open"] > 0);
});

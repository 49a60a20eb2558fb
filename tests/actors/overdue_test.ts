import assert from "node:assert/strict";
import FakeTimers from "@sinonjs/fake-timers";
import { watchOverdue } from "../../core/actors/overdue.ts";
import { Topic } from "../../core/base/async.ts";

Deno.test("an item is overdue once, at twice its estimate and a minute, not counting its waits", async () => {
  const clock = FakeTimers.install({ toFake: ["setTimeout", "clearTimeout"] });
  try {
    const events = new Topic();
    const told = [];
    events.listen(({ type, item }) => type === "overdue" && told.push(item));
    watchOverdue({ events });
    const [slow, brief, unknown] = [{ estimate: 100 }, { estimate: 1 }, { estimate: null }];
    for (const item of [slow, brief, unknown]) events.emit({ type: "started", item });
    events.emit({ type: "ended", item: brief });
    await clock.tickAsync(250_000);
    for (const wait of [{ suspended: "No beam." }, { suspended: null, question: {} }]) {
      Object.assign(slow, wait);
      await clock.tickAsync(3_600_000);
    }
    assert.deepEqual(told, []);
    slow.question = undefined;
    await clock.tickAsync(3_600_000);
    assert.deepEqual(told, [slow]);
    assert.equal(slow.overdue, "It has run for over 4 min 20 s, and its estimate was 100 s.");
  } finally {
    clock.uninstall();
  }
});

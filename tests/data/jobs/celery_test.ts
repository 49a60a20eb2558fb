// The test plays the workers, on a real Redis. ewoks_interop.ts has real ones.
import assert from "node:assert/strict";
import { Redis } from "ioredis";
import { until } from "../../support/basics.ts";
import { startRedis, startRelay } from "../../support/redis.ts";
import { useInProcess, useLeanSites } from "../../support/site.ts";
import { analysingSite, counted, jobOf } from "./support.ts";

useLeanSites();
useInProcess();

const bodyOf = (message) => JSON.parse(atob(JSON.parse(message).body));

Deno.test("jobs on Celery's workers", async (t) => {
  await using redis = await startRedis("--no-modules");
  using relay = startRelay(redis.port);
  const celery = { broker_url: relay.url, result_backend: relay.url, queue: "xrpd" };
  const fit = { executor: "celery", start: "scan_end", inputs: { scan: "{number}" } };
  await using site = await analysingSite({ fit }, { celery });
  let agent = await site.serve();
  const { link } = redis;
  async function taken() {
    const scan = await counted(agent);
    const message = String(await until(() => link.call("RPOP", "xrpd"), "the message"));
    const { id } = JSON.parse(message).headers;
    const answer = (record) =>
      link.call("SET", `celery-task-meta-${id}`, record.status ? JSON.stringify(record) : record);
    return { scan, id, message, answer };
  }

  await t.step("one waits for a Redis that is away, and is sent once, also through a restart", async () => {
    relay.refusing = true;
    const scan = await counted(agent);
    await jobOf(agent, scan, "fit", ({ note }) => /is not available/.test(note));
    relay.refusing = false;
    await jobOf(agent, scan, "fit", ({ note }) => /in the queue xrpd. No worker is connected/.test(note));
    await agent.stop();
    const message = await link.call("RPOP", "xrpd");
    assert.deepEqual(bodyOf(String(message))[1].inputs, [{ id: "fit", name: "scan", value: 1 }]);
    await link.call("SET", `celery-task-meta-${JSON.parse(message).headers.id}`, '{"status": "SUCCESS"}');
    agent = await site.serve();
    await jobOf(agent, scan, "fit", "finished");
    assert.equal(await link.call("LLEN", "xrpd"), 0);
  });

  await t.step("a failure and a pickled answer each have their message", async () => {
    const failure = {
      status: "FAILURE",
      result: { exc_type: "KeyError", exc_message: ["cam9"] },
      traceback: "Traceback",
    };
    for (
      const [record, reason] of [[failure, /Traceback\n.* KeyError: cam9/], [Uint8Array.of(0x80, 4), /is pickled/]]
    ) {
      const { scan, answer } = await taken();
      await answer(record);
      assert.match((await jobOf(agent, scan, "fit", "failed")).log, reason);
    }
  });

  await t.step("a busy worker's silence is no loss, but its leaving is, and then its message is removed", async () => {
    const worker = new Redis(redis.port, "127.0.0.1");
    using _connected = { [Symbol.dispose]: () => worker.disconnect() };
    let questions = 0;
    await worker.psubscribe("/0.celery.pidbox");
    const { scan, id, message, answer } = await taken();
    worker.on("pmessage", (_pattern, _channel, text) => questions += Number(bodyOf(text).method === "query_task"));
    await link.call("HSET", "unacked", id, message);
    await answer({ status: "STARTED", result: { hostname: "one@node" } });
    await until(() => questions > 4, "more questions than a loss takes");
    assert.equal((await jobOf(agent, scan, "fit", "running")).note, "It runs on one@node.");
    worker.disconnect();
    assert.match((await jobOf(agent, scan, "fit", "failed")).error, /Its worker one@node was lost/);
    await until(async () => await link.call("HLEN", "unacked") === 0, "the message to go");
  });
});

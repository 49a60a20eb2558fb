// Scans that a device's command starts elsewhere belong to the item that called it.
import assert from "node:assert/strict";
import { prepareRedis } from "../../../core/data/redis/prepare.ts";
import { RedisStreams } from "../../../core/data/redis/redis-streams.ts";
import { hardwareYml, SCRIPT } from "../../hardware/support.ts";
import { tempFolder, until } from "../../support/basics.ts";
import { recordedScans } from "../../support/recording.ts";
import { startRedis } from "../../support/redis.ts";
import { makeSite, useLeanSites } from "../../support/site.ts";

useLeanSites();

/** As BLISS does for a scan that has only just begun, it names the scan after the abort. */
const ELSEWHERE = `import { defineDriver } from "gimlet";
import { sleep } from "gimlet/kit";
export default defineDriver({ commands: { connect: () => ({ commands: {
  async scan([key], { signal, print, startedScan }) {
    print("begun");
    await sleep(600, signal).finally(() => startedScan(key));
  },
} }) } });`;

Deno.test("a scan that is first seen after its item was stopped is listed with it, and stays so", async () => {
  using folder = tempFolder();
  await using redis = await startRedis();
  await prepareRedis(redis.link);
  await using site = await makeSite({
    "plugins/drivers/elsewhere.ts": ELSEWHERE,
    "config/hardware.yml": hardwareYml("  far: { driver: elsewhere, devices: { session: { type: commands } } }\n"),
    ...SCRIPT,
  });
  let agent = await site.serve({ args: ["--redis", redis.url] });
  const events = recordedScans(folder.path)[2];
  const { key } = events[0].scan;
  const uid = await agent.start("samplescan/script", {
    code: `await hardware.call("session", "scan", "esrf:scan:${key}");`,
  });
  await agent.printed(uid, "begun");
  await agent.post("/stop");
  assert.deepEqual((await agent.ended(uid)).scans, []);
  await until(async () => (await redis.link.call("CLIENT", "LIST")).toString().includes("cmd=xread "));
  await new RedisStreams(redis.link, 600).create(key).write(events);
  const scan = await until(async () => (await agent.get(`/queue/${uid}`)).scans[0], "the item's scan");
  assert.equal(scan.entry, "3.1");
  await agent.stop();
  agent = await site.serve();
  assert.deepEqual((await agent.get(`/queue/${uid}`)).scans, [scan]);
});

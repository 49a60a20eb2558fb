// A Redis as a killed `gimlet writer` leaves it, with scans on its board that no file has yet.
import { Buffer } from "node:buffer";
import { until } from "../../support/basics.ts";
import { startRedis, startWriter } from "../../support/redis.ts";
import { makeSite } from "../../support/site.ts";
import { shownOf } from "./observe.ts";

const keysOf = async ({ link }, pattern) => (await link.call("KEYS", pattern)).map(String).sort();

/** Gives every key as Redis dumps it, and the points of the scans. Their file is left in the site's data. */
export async function abandonScansInRedis(place) {
  await using redis = await startRedis();
  await using publisher = await makeSite();
  const agent = await publisher.serve({ args: ["--redis", redis.url, "--data-root", place.at("data")] });
  await agent.post("/saving/proposal", { name: "redis1" });
  await agent.patch("/saving", { writer: "external" });
  await using writer = await startWriter(redis.url, "--lease-seconds", "2");
  await agent.finish("samplescan/loopscan", { npoints: 2, count_time: 0, detectors: ["diode1"] });
  await agent.start("samplescan/loopscan", { npoints: 30, count_time: 0.05, detectors: ["diode1"] });
  await until(async () => (await agent.get("/saving/writer")).scans[0]?.points > 0, "the writer to commit");
  await writer.kill();
  await until(async () => (await agent.get("/scans")).rows[0].status === "FINISHED", "the scan to end");
  await until(async () => (await agent.get("/health")).redis.unpublished_scans === 0, "the scan to be published");
  await until(async () => (await keysOf(redis, "gimlet:*:lease:*")).length === 0, "the lease to run out");
  const keys = {};
  for (const key of await keysOf(redis, "*")) keys[key] = new Uint8Array(await redis.link.call("DUMP", key)).toBase64();
  return { keys, shown: await shownOf(agent) };
}

export async function restoreKeys({ link }, keys) {
  for (const [key, dumped] of Object.entries(keys)) await link.call("RESTORE", key, 0, Buffer.from(dumped, "base64"));
}

// What can go wrong around `gimlet writer`: the wrong Redis, a full one, and a publisher that dies.
import assert from "node:assert/strict";
import { exists } from "../../../core/base/files.ts";
import { redoLogPath } from "../../../core/data/hdf5/locks.ts";
import { prepareRedis } from "../../../core/data/redis/prepare.ts";
import { RedisStreams } from "../../../core/data/redis/redis-streams.ts";
import { outcomeOf } from "../../../core/data/redis/work-board.ts";
import { numericStream } from "../../../core/model/scan.ts";
import { tempFolder, until } from "../../support/basics.ts";
import { dump } from "../../support/hdf5.ts";
import { startRedis, startWriter } from "../../support/redis.ts";
import { gimlet, makeSite, useLeanSites } from "../../support/site.ts";
import { points } from "../../support/writer.ts";

useLeanSites();

/** Publishes a scan of BLISS's up to its first points, and gives the ways to go on. */
async function begin(link, path, number) {
  const [key, master] = [`SCAN${number}`, path.replace(".h5", "_master.h5")];
  const info = {
    ...{ save: true, data_writer: "external", filename: path, title: `scan ${number}`, scan_nb: number },
    ...{ start_time: `2026-01-01T00:00:0${number}+00:00`, nexuswriter: { masterfiles: { dataset: master } } },
  };
  const scan = {
    key,
    id: { name: "a", number, data_policy: "none", path, session: "s" },
    info,
    streams: { x: numericStream("float64", []) },
  };
  const sink = new RedisStreams(link, 3600).create(key);
  const states = (...states) => states.map((state) => ({ type: "state", state, scan }));
  await sink.write([...states(0, 1, 2), points("x", 0, 2, Float64Array.of(1, 2))]);
  const finish = () =>
    sink.write([points("x", 2, 1, Float64Array.of(3)), { type: "seal", stream: "x", count: 3 }, ...states(3, 4)]);
  return { master, finish, saved: () => until(async () => (await outcomeOf(link, key))?.state === "saved") };
}

Deno.test("gimlet writer and the Redis that it is given", async (t) => {
  using folder = tempFolder();
  await using redis = await startRedis();

  await t.step("the server of BLISS's settings, or a database that does not exist, is refused by name", async () => {
    await redis.link.call("HSET", "axis.sx", "velocity", 1);
    assert.match((await gimlet(["writer", "--redis", redis.url])).stderr, /keys such as "axis.sx".*for its settings/s);
    assert.equal(await redis.link.call("DBSIZE"), 1);
    await redis.link.call("FLUSHALL");
    assert.match((await gimlet(["writer", "--redis", `${redis.url}/99`])).stderr, /has no database 99/);
  });

  await using writer = await startWriter(redis.url, "--lease-seconds", "1", "--port", "0");
  await using site = await makeSite();
  const agent = await site.serve({ args: ["--redis", redis.url] });
  const health = async () => await (await fetch(`${/listening on (\S+)/.exec(writer.stdout)[1]}/api/health`)).json();

  await t.step("an empty one is left to its publisher, by the agent too", async () => {
    assert.deepEqual([await redis.link.call("DBSIZE"), (await health()).status], [0, "ok"]);
    await prepareRedis(redis.link);
  });

  await t.step("a scan whose publisher has died is linked in the master file, and let go", async () => {
    const path = `${folder.path}/killed.h5`;
    const dead = await begin(redis.link, path, 1);
    await until(async () => (await agent.get("/scans/status")).scanid);
    await until(async () => (await health()).scans[0]?.silent);
    assert.deepEqual([(await dump(dead.master, "1.1"))["measurement/x"], exists(redoLogPath(path))], [[1, 2], false]);
    const next = await begin(redis.link, path, 2);
    await next.finish();
    await next.saved();
    await until(async () => !(await agent.get("/scans/status")).scanid);
    // It may have been slow, and not dead.
    await dead.finish();
    await dead.saved();
    assert.deepEqual((await dump(path, "1.1"))["measurement/x"], [1, 2, 3]);
  });

  await t.step("a scan is saved while Redis is full", async () => {
    writer.signal("SIGSTOP");
    const scan = await begin(redis.link, `${folder.path}/full.h5`, 3);
    await scan.finish();
    await redis.link.call("CONFIG", "SET", "maxmemory", 1, "maxmemory-policy", "noeviction");
    await assert.rejects(redis.link.call("SET", "a", 1), /OOM/);
    writer.signal("SIGCONT");
    await scan.saved();
    await redis.link.call("CONFIG", "SET", "maxmemory", 0);
    assert.deepEqual((await dump(`${folder.path}/full.h5`, "3.1"))["measurement/x"], [1, 2, 3]);
  });

  await t.step("points that Redis has trimmed come from the agent's journal", async () => {
    await agent.patch("/saving", { writer: "external" });
    writer.signal("SIGSTOP");
    using _goesOn = { [Symbol.dispose]: () => writer.signal("SIGCONT") };
    const before = new Set((await redis.link.call("KEYS", "esrf:stream:*")).map(String));
    const uid = await agent.start("samplescan/ascan", {
      motor: "samx",
      start: 0,
      stop: 1,
      intervals: 4,
      count_time: 0.05,
    });
    await until(async () =>
      (await agent.get("/scans")).rows.some(({ type, status }) => type === "ascan" && status !== "RUNNING") &&
      !(await agent.get("/health")).redis.unpublished_scans
    );
    const streams = (await redis.link.call("KEYS", "esrf:stream:*")).map(String).filter((key) => !before.has(key));
    for (const key of streams) {
      const [[, fields]] = await redis.link.call("XRANGE", key, "-", "+", "COUNT", 1);
      if (String(fields[0]) !== "state") await redis.link.call("XTRIM", key, "MAXLEN", 1);
    }
    writer.signal("SIGCONT");
    const { status, scans: [{ filename, scanid }] } = await agent.ended(uid);
    const entry = await dump(filename, "1.1");
    assert.deepEqual([status, entry["measurement/samx"], entry["measurement/samx@missing_points"]], ["finished", [
      0,
      0.25,
      0.5,
      0.75,
      1,
    ], undefined]);
    assert.match((await agent.get(`/scans/${scanid}`)).writer.warnings.join(), /written anew from its journal/);
  });

  await t.step("a scan that was passed over makes its health degraded", async () => {
    assert.equal((await health()).status, "ok");
    await redis.link.call("XADD", "_SCAN_HISTORY_", "*", "key", "esrf:scan:GONE");
    await until(async () => (await health()).status === "degraded");
  });
});

Deno.test("an agent with a scan to publish sets up an empty Redis at once, unless it is told never to", async () => {
  await using redis = await startRedis();
  await using site = await makeSite();
  const forbidden = await site.serve({ args: ["--redis", redis.url, "--no-redis-set-up"] });
  await forbidden.finish("samplescan/ct", { count_time: 0, save: true });
  await until(async () => !(await forbidden.get("/health")).redis.up);
  assert.equal(await redis.link.call("DBSIZE"), 0);
  await forbidden.stop();
  await site.serve({ args: ["--redis", redis.url] });
  await until(async () => await redis.link.call("XLEN", "_SCAN_HISTORY_") === 1, "the scan to be published", 45);
  assert.equal(await redis.link.call("EXISTS", "_PROTOCOL_VERSION_"), 1);
});

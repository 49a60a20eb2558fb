import assert from "node:assert/strict";
import { exists } from "../../../core/base/files.ts";
import { basename, dirname } from "../../../core/base/path.ts";
import { prepareRedis } from "../../../core/data/redis/prepare.ts";
import { RedisStreams } from "../../../core/data/redis/redis-streams.ts";
import { MANIFEST, manifestOf, verified } from "../support.ts";
import { tempFolder, until } from "../../support/basics.ts";
import { dump } from "../../support/hdf5.ts";
import { pythonJson, startPython } from "../../support/python.ts";
import { recordedScans } from "../../support/recording.ts";
import { startRedis, startRelay, startWriter } from "../../support/redis.ts";
import { actor, makeSite, useLeanSites } from "../../support/site.ts";

useLeanSites();

const SCANS = `
const [x, y] = [{ motor: "samx", start: 0, stop: 0.2, intervals: 2 }, { motor: "samy", start: 0, stop: 0.1, intervals: 1 }];
context.scanMetadata.sample.set("a", { temperature: 293, "temperature@units": "K" });
await scans.ascan({ ...x, countTime: 0, detectors: ["diode1", "mca1", "cam1"], comments: ["é"] });
await scans.amesh({ fast: x, slow: y, backAndForth: true, countTime: 0, detectors: ["diode1"] });`;

const FOLLOWER = `const news = scans.watch(); console.log("watching");
for await (const { type, scan } of news) if (type === "end_scan") return [scan.title, await scan.data("sx")];`;

Deno.test("an agent with Redis", async (t) => {
  await using redis = await startRedis();
  using way = startRelay(redis.port);
  await using site = await makeSite({
    "plugins/samplescan/two.ts": actor(SCANS),
    "plugins/follower/next.ts": actor(FOLLOWER),
    "config/follower.yml": "permissions: { services: [data] }",
  });
  let agent = await site.serve({ args: ["--redis", way.url] });
  const journals = () => [...Deno.readDirSync(site.at("state/journal"))].length;
  const published = async () =>
    (await redis.link.call("XRANGE", "_SCAN_HISTORY_", "-", "+")).map(([, [, key]]) => String(key));
  const quick = { npoints: 3, count_time: 0 };

  await t.step("on one that Gimlet has set up, blissdata finds its scans and reads them live", async () => {
    await prepareRedis(redis.link);
    await using reader = startPython("data/redis/redis_scans.py", "follow", redis.url);
    await reader.line();
    const uid = await agent.start("samplescan/timescan", { count_time: 0.05, detectors: ["diode1", "mca1"] });
    await until(async () => (await agent.get("/scans")).rows[0]?.points > 30);
    await agent.post("/queue/kill");
    const [seen, { scans: [{ filename }] }] = [JSON.parse(await reader.line()), await agent.ended(uid)];
    const saved = await dump(filename, "1.1/measurement");
    assert.deepEqual([seen.live, seen.found, seen.end_reason, seen.path], [true, true, "USER_ABORT", filename]);
    assert.deepEqual(seen.values, saved.diode1);
    assert.deepEqual(seen.spectra.flat(), (await agent.get("/scans/data/points/1?channel=mca1&start=1&stop=3")).data);
  });

  await t.step("lets everything that it publishes expire", async () => {
    const keys = await redis.link.call("KEYS", "esrf:*");
    assert.ok(keys.length >= 7);
    for (const key of keys) assert.ok(await redis.link.call("TTL", key) > 23 * 3600, String(key));
  });

  await t.step(
    "goes on while Redis is away, even through a restart, and publishes each scan once afterwards",
    async () => {
      const uid = await agent.start("samplescan/loopscan", { npoints: 60, count_time: 0.02 });
      await until(async () => (await published()).length === 2);
      way.refusing = true;
      way.cut();
      assert.equal((await agent.ended(uid)).status, "finished");
      await agent.finish("samplescan/loopscan", quick);
      assert.deepEqual((await agent.get("/health")).redis, { up: false, unpublished_scans: 2 });
      await agent.kill();
      agent = await site.serve({ args: ["--redis", way.url] });
      await agent.finish("samplescan/loopscan", quick);
      way.refusing = false;
      await until(() => journals() === 0, "the journals to be trimmed");
      const scans = await Promise.all(
        (await published()).slice(1).map(async (key) => {
          const events = (await Array.fromAsync(new RedisStreams(redis.link, 0).read(key.slice(10)))).flat();
          const points = events.filter(({ type, stream }) => type === "data" && stream === "diode1:signal");
          return [events[0].scan.id.number, points.reduce((sum, { count }) => sum + count, 0)];
        }),
      );
      assert.deepEqual(scans, [[2, 60], [3, 3], [4, 3]]);
    },
  );

  await t.step("is saved by blisswriter as it would save itself, and learns of that", async () => {
    await agent.patch("/saving", { writer: "external" });
    const { filename } = await agent.post("/saving/dataset");
    {
      await using blisswriter = startPython("data/redis/blisswriter_service.py", redis.url);
      await blisswriter.line();
      await agent.finish("samplescan/two");
      await until(() => dump(filename, "2.1").then((entry) => entry["measurement/samx@units"], () => false));
    }
    // The same scans are still in Redis, so our own writer can make the same file again.
    Deno.renameSync(dirname(filename), site.at("theirs"));
    await using _writer = await startWriter(redis.url);
    await until(() => exists(filename) && dump(filename).then((file) => file["2.1/end_time"], () => false));
    assert.deepEqual(
      await pythonJson("data/redis/same_content.py", site.at("theirs", filename.split("/").at(-1)), filename),
      [],
    );
  });

  await t.step("learns from a Gimlet writer whether a scan was saved, and closes its dataset only then", async () => {
    const closing = async (folder) =>
      (await agent.get("/saving/catalogue")).datasets.find(({ root_path }) => root_path === folder);
    {
      const { root_path: folder } = await agent.get("/saving");
      const uid = await agent.start("samplescan/loopscan", quick);
      await until(async () =>
        (await agent.get("/scans")).rows.some(({ item, status }) => item === uid && status === "FINISHED")
      );
      await agent.post("/saving/dataset");
      assert.deepEqual([(await closing(folder)).state, exists(`${folder}/${MANIFEST}`)], ["closing", false]);

      await using _writer = await startWriter(redis.url);
      const { status, scans: [{ scanid, filename, entry }] } = await agent.ended(uid);
      assert.equal(status, "finished");
      assert.equal((await dump(filename, entry)).end_reason, "SUCCESS");
      await until(async () => (await agent.get(`/scans/${scanid}`)).writer.points === 3);
      const manifest = await manifestOf(folder);
      assert.deepEqual(verified(folder, manifest), [basename(filename), "scan0001/cam1_0000.h5"]);
      assert.deepEqual(manifest.scans.map(({ entry, points }) => [entry, points]), [["1.1", 3], ["2.1", 6], [
        "3.1",
        3,
      ]]);
    }
    await using _confined = await startWriter(redis.url, "--data-root", "/nowhere", "--lease-seconds", "1");
    assert.match(
      (await agent.run("samplescan/loopscan", quick)).error,
      /kept in the journal\. .*outside this writer's data roots/,
    );
    assert.equal(journals(), 1);
    const { root_path: unsaved } = await agent.get("/saving");
    await agent.post("/saving/dataset");
    assert.match(await until(async () => (await closing(unsaved)).error), /Scan 1\.1 is not in its file/);
    assert.ok(!exists(`${unsaved}/${MANIFEST}`));
  });

  await t.step("follows a real BLISS's scans, in a plugin and in the routes", async () => {
    using folder = tempFolder();
    const events = recordedScans(folder.path)[2];
    const uid = await agent.start("follower/next");
    await agent.printed(uid, "watching");
    await until(async () => (await redis.link.call("CLIENT", "LIST")).toString().includes("cmd=xread "));
    await new RedisStreams(redis.link, 600).create(events[0].scan.key).write(events);
    assert.deepEqual((await agent.ended(uid)).result, ["ascan sx 0.00000 1.00000 4 0.01", [0, 0.25, 0.5, 0.75, 1]]);
    const { rows: [scan] } = await agent.get("/scans");
    assert.deepEqual([scan.status, (await agent.get(`/scans/data/${scan.scanid}`)).axes.xs], ["FINISHED", ["sx"]]);
    assert.deepEqual([...Deno.readDirSync(folder.path)], [], "the agent does not save what is not its own");
  });
});

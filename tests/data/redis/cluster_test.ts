import assert from "node:assert/strict";
import { sleep } from "../../../core/base/async.ts";
import { bytesOf } from "../../../core/model/dtype.ts";
import { numericStream } from "../../../core/model/scan.ts";
import { prepareRedis } from "../../../core/data/redis/prepare.ts";
import { RedisStreams } from "../../../core/data/redis/redis-streams.ts";
import { outcomeOf } from "../../../core/data/redis/work-board.ts";
import { Publisher } from "../../../core/data/journal/publisher.ts";
import { newKey } from "../../../core/data/journal/scan-key.ts";
import { seeded, tempFolder, until } from "../../support/basics.ts";
import { pythonJson } from "../../support/python.ts";
import { startRedis, startRelay, startWriter } from "../../support/redis.ts";
import { start } from "../../support/site.ts";

const LEASE = ["--lease-seconds", "2"];

async function beginScan(link, path, number) {
  const info = { save: true, data_writer: "external", filename: path, start_time: new Date().toISOString() };
  const streams = { x: numericStream("float64", []), row: numericStream("float64", [64]) };
  const scan = { key: newKey(), id: { name: "count", number, data_policy: "None", path }, info, streams };
  const publisher = new Publisher(new RedisStreams(link, 600).create(scan.key), scan);
  await publisher.start();
  let points = 0;
  return {
    key: scan.key,
    add(count) {
      for (const stop = points + count; points < stop; points++) {
        const payload = (length) => bytesOf(new Float64Array(length).fill(1000 * number + points));
        publisher.add([{ stream: "x", count: 1, payload: payload(1) }, {
          stream: "row",
          count: 1,
          payload: payload(64),
        }]);
      }
      return publisher.flush();
    },
    close:
      () => (Object.assign(info, { end_reason: "SUCCESS", end_time: new Date().toISOString() }),
        publisher.close().then(() => points)),
  };
}

Deno.test("a writer that was paused does not write after it has lost its file", async () => {
  using folder = tempFolder();
  await using redis = await startRedis();
  await using paused = await startWriter(redis.url, ...LEASE);
  const path = `${folder.path}/a.h5`;
  const scan = await beginScan(redis.link, path, 1);
  await scan.add(10);
  await until(async () => (await outcomeOf(redis.link, scan.key))?.points === 10);
  paused.signal("SIGSTOP");
  await scan.add(10);
  await scan.close();
  await using successor = await startWriter(redis.url, ...LEASE);
  await until(async () => (await outcomeOf(redis.link, scan.key)).state === "saved");
  assert.match(successor.stderr, /still has it open, so it is replaced by a copy/);

  const before = Deno.readFileSync(path);
  paused.signal("SIGCONT");
  await until(() => paused.stderr.includes("has run out"));
  assert.equal((await paused.kill("SIGTERM")).code, 0);
  assert.deepEqual(Deno.readFileSync(path), before);
  assert.deepEqual(await pythonJson("data/redis/counting_scans.py", path), [{ "1.1": 20 }]);
  assert.deepEqual([...Deno.readDirSync(folder.path)].map(({ name }) => name), ["a.h5"]);
});

Deno.test("three writers that are killed, paused and cut off save 200 scans to 10 files, each once and whole", async () => {
  using folder = tempFolder();
  await using redis = await startRedis();
  await prepareRedis(redis.link);
  await using stack = new AsyncDisposableStack();
  const ways = [0, 1, 2].map(() => stack.use(startRelay(redis.port)));
  const writers = await Promise.all(ways.map(async ({ url }) => stack.use(await startWriter(url, ...LEASE))));
  const paths = Array.from({ length: 10 }, (_, index) => `${folder.path}/${index}.h5`);
  const [expected, keys] = [paths.map(() => ({})), []];

  let publishing = true;
  const published = Promise.all(paths.map(async (path, index) => {
    const random = seeded(100 + index);
    for (let number = 1; number <= 20; number++) {
      const scan = await beginScan(redis.link, path, number);
      keys.push(scan.key);
      for (let blocks = 1 + random.below(6); blocks--; await sleep(random.below(600) / 1000)) {
        await scan.add(1 + random.below(40));
      }
      expected[index][`${number}.1`] = await scan.close();
    }
  })).finally(() => publishing = false);

  const blows = { killed: 0, paused: 0, cut: 0 };
  await Promise.all(ways.map(async (way, index) => {
    for (const random = seeded(index); publishing;) {
      await sleep(1 + random.below(2000) / 1000);
      const blow = Object.keys(blows).sort((a, b) => blows[a] - blows[b])[random.below(2)];
      blows[blow]++;
      if (blow === "killed") {
        await writers[index].kill();
        writers[index] = stack.use(start(["writer", "--redis", way.url, ...LEASE]));
        await until(() => writers[index].stdout);
        continue;
      }
      if (blow === "paused") writers[index].signal("SIGSTOP");
      else way.refusing = (way.cut(), true);
      await sleep(random.below(4000) / 1000);
      way.refusing = false;
      writers[index].signal("SIGCONT");
    }
  }));
  await published;

  for (const key of keys) {
    const outcome = await until(() =>
      outcomeOf(redis.link, key).then((outcome) => /saved|failed/.test(outcome?.state) && outcome)
    );
    assert.equal(outcome.state, "saved", outcome.error);
  }
  assert.ok(Object.values(blows).every(Boolean), JSON.stringify(blows));
  assert.deepEqual(await pythonJson("data/redis/counting_scans.py", ...paths), expected);
  assert.deepEqual([...Deno.readDirSync(folder.path)].filter(({ name }) => name.startsWith(".")), []);
  console.log(JSON.stringify(blows));
});

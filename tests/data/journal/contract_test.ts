// What every implementation of ScanStreams must do.
import assert from "node:assert/strict";
import { concatBytes } from "../../../core/base/bytes.ts";
import { bytesOf } from "../../../core/model/dtype.ts";
import { numericStream } from "../../../core/model/scan.ts";
import { prepareRedis } from "../../../core/data/redis/prepare.ts";
import { RedisStreams } from "../../../core/data/redis/redis-streams.ts";
import { Journal } from "../../../core/data/journal/journal.ts";
import { closingEvents, Publisher } from "../../../core/data/journal/publisher.ts";
import { newKey } from "../../../core/data/journal/scan-key.ts";
import { seeded, tempFolder } from "../../support/basics.ts";
import { startRedis } from "../../support/redis.ts";

const IMPLEMENTATIONS = {
  journal() {
    const folder = tempFolder();
    return { streams: new Journal(folder.path), [Symbol.dispose]: folder[Symbol.dispose] };
  },
  async Redis() {
    const redis = await startRedis();
    await prepareRedis(redis.link);
    return { streams: new RedisStreams(redis.link, 600), [Symbol.asyncDispose]: redis[Symbol.asyncDispose] };
  },
};

function newScan() {
  const streams = {
    x: numericStream("float64", []),
    "big:int": numericStream("uint64", []),
    image: numericStream("int16", [2, 3]),
    empty: numericStream("uint8", []),
    notes: { encoding: { type: "json" }, info: {} },
  };
  return { key: newKey(), id: { name: "test", number: 1, data_policy: "None" }, info: { title: "é" }, streams };
}

const one = (value) => [{ stream: "x", count: 1, payload: bytesOf(Float64Array.of(value)) }];
const allOf = async (batches) => (await Array.fromAsync(batches)).flat();

async function begin(streams, scan = newScan()) {
  const publisher = new Publisher(streams.create(scan.key), scan);
  await publisher.start();
  return publisher;
}

for (const [name, open] of Object.entries(IMPLEMENTATIONS)) {
  Deno.test(`scan streams in the ${name}`, async (t) => {
    await using implementation = await open();
    const { streams } = implementation;

    await t.step("give back every byte, in order, between the states and with the seals", async () => {
      const random = seeded(10);
      const publisher = await begin(streams);
      const sent = { x: [], "big:int": [], image: [], notes: [] };
      for (let round = 0; round < 200; round++) {
        const stream = random.pick(Object.keys(sent));
        const count = stream === "notes" ? 1 : 1 + random.below(50);
        const noise = Uint8Array.from({ length: count * (stream === "image" ? 12 : 8) }, () => random.below(256));
        sent[stream].push({ count, payload: stream === "notes" ? new TextEncoder().encode(`{"n":${round}}`) : noise });
        publisher.add([{ stream, ...sent[stream].at(-1) }]);
        if (random.next() < 0.3) await publisher.flush();
      }
      publisher.scan.info.end_reason = "SUCCESS";
      await publisher.close();

      const events = await allOf(streams.read(publisher.scan.key));
      const kinds = events.map(({ type, state }) => state ?? (type === "data" ? "points" : undefined)).filter((kind) =>
        kind !== undefined
      );
      assert.deepEqual(kinds.filter((kind, index) => kind !== kinds[index - 1]), [0, 1, 2, "points", 3, 4]);
      assert.deepEqual(events.at(-1).scan, publisher.scan);
      for (const [stream, blocks] of Object.entries({ ...sent, empty: [] })) {
        const own = events.filter((event) => event.stream === stream);
        const total = own.slice(0, -1).reduce((next, { index, count }) => (assert.equal(index, next), next + count), 0);
        assert.deepEqual([own.at(-1), total], [
          { type: "seal", stream, count: total },
          blocks.reduce((sum, { count }) => sum + count, 0),
        ]);
        const bytes = (parts) => [...concatBytes(parts.map(({ payload }) => payload))];
        assert.deepEqual(bytes(own.slice(0, -1)), bytes(blocks));
      }
    });

    await t.step("keep the shape of points that vary", async () => {
      const scan = { ...newScan(), streams: { v: numericStream("uint8", [-1]) } };
      const points = {
        type: "data",
        stream: "v",
        index: 0,
        count: 2,
        payload: Uint8Array.of(1, 2, 3, 4, 5, 6),
        shape: [3],
      };
      await streams.create(scan.key).write([
        ...[0, 1, 2].map((state) => ({ type: "state", state, scan })),
        points,
        ...closingEvents(scan, { v: 2 }),
      ]);
      const read = (await allOf(streams.read(scan.key))).find(({ type }) => type === "data");
      assert.deepEqual({ ...read, payload: Uint8Array.from(read.payload) }, points);
    });

    await t.step("follow a running scan, and skip STOPPED for one that fails", async () => {
      const publisher = await begin(streams);
      const seen = [];
      for await (const batch of streams.read(publisher.scan.key)) {
        seen.push(...batch.flatMap(({ type, state, index }) => type === "seal" ? [] : [state ?? `point ${index}`]));
        if (seen.at(-1) === 2 || seen.at(-1) === "point 0") publisher.add(one(1));
        if (seen.at(-1) === "point 1" && !publisher.scan.info.end_reason) {
          publisher.scan.info.end_reason = "FAILURE";
          await publisher.close();
        }
      }
      assert.deepEqual(seen, [0, 1, 2, "point 0", "point 1", 4]);
    });

    await t.step("end a waiting read when it is aborted", async () => {
      const [publisher, stop] = [await begin(streams), new AbortController()];
      await assert.rejects(async () => {
        for await (const _batch of streams.read(publisher.scan.key, stop.signal)) stop.abort(new Error("enough"));
      }, /enough/);
      await publisher.close();
    });

    await t.step("refuse a scan that they do not have", async () => {
      await assert.rejects(async () => await allOf(streams.read("NONE")), { kind: "missing" });
    });

    await t.step("announce scans in their order, from now or from the start", async () => {
      const stop = new AbortController();
      const [fresh, every] = await Promise.all(
        ["now", "start"].map(async (from) => (await streams.watch(from, stop.signal))[Symbol.asyncIterator]()),
      );
      const keys = [];
      for (const _ of [1, 2]) {
        await begin(streams).then((publisher) => (keys.push(publisher.scan.key), publisher.close()));
      }
      const take = async (from, count) => count ? [(await from.next()).value, ...await take(from, count - 1)] : [];
      assert.deepEqual(await take(fresh, 2), keys);
      assert.deepEqual((await take(every, 6)).slice(4), keys);
      stop.abort();
    });
  });
}

// Frames that a detector has compressed, with hdf5plugin as the detector and as the reader.
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { Redis } from "ioredis";
import { decodeFrameSync } from "../../core/model/compressed-frames.ts";
import { viewAs } from "../../core/model/dtype.ts";
import { altered } from "../drivers/epics/support.ts";
import { addHardware, experimenter, RIG } from "../experiments/support.ts";
import { seeded, tempFolder, until } from "../support/basics.ts";
import { python, pythonJson } from "../support/python.ts";
import { startRedis } from "../support/redis.ts";
import { makeSite, useInProcess } from "../support/site.ts";

useInProcess();

async function samples() {
  using folder = tempFolder();
  await python("scan/compressed_frames.py", "make", `${folder.path}/frames.json`);
  return JSON.parse(Deno.readTextFileSync(`${folder.path}/frames.json`));
}

const driverOf = ({ dtype, shape, chunks }) =>
  `import { defineDriver } from "gimlet";
const chunks = ${JSON.stringify(chunks)}.map((bytes) => Uint8Array.from(bytes));
export default defineDriver({ camera: { connect: (_settings, { name }) => {
  let taken = 0;
  return {
    data: ${JSON.stringify({ dtype, shape })}, compression: "bslz4",
    prepare: () => void (taken = 0),
    acquire: () => name === "liar" ? new Uint8Array(40) : chunks[taken++ % 3],
    arm: () => ({ blocks: (async function* () { yield chunks.slice(0, 2); yield chunks[2]; })() }),
  };
} } });`;

const TOTAL = `import { defineCalculation } from "gimlet";
export default defineCalculation({ forward: ({ frame }) => ({ total: frame.reduce((sum, one) => sum + one, 0) }) });`;

Deno.test("compressed frames", async (t) => {
  const all = await samples();

  await t.step("they are decoded as the filter does, and damage gives an error or a frame", () => {
    const random = seeded(1);
    for (const { frames, chunks, ...format } of all) {
      const decoded = (chunk) => [...viewAs(format.dtype, decodeFrameSync(chunk, format))];
      assert.deepEqual(chunks.map((chunk) => decoded(Uint8Array.from(chunk))), frames);
      for (let tries = 0; tries < 30; tries++) {
        try {
          assert.equal(decoded(altered(Uint8Array.from(chunks[0]), random)).length, frames[0].length);
        } catch (error) {
          assert.match(error.message, /A compressed frame/);
        }
      }
    }
  });

  const sample = all.find(({ dtype, shape }) => dtype === "uint16" && shape[0] === 67);
  const sums = sample.frames.map((frame) => frame.reduce((sum, one) => sum + one));
  await using site = await makeSite({
    ...RIG,
    "plugins/drivers/packed.ts": driverOf(sample),
    "plugins/drivers/total.ts": TOTAL,
  });
  addHardware(
    site,
    `  packed: { driver: packed, devices: { eye: { type: camera }, liar: { type: camera } } }
  total: { driver: total, inputs: { frame: eye }, devices: { total: { type: counter } } }\n`,
  );
  await using redis = await startRedis();
  const agent = experimenter(await site.serve({ args: ["--redis", redis.url] }));

  for (const type of ["ascan", "flyscan"]) {
    await t.step(`in an ${type} they are saved as they are, and code sees numbers`, async () => {
      const { result, scans: [{ filename, entry }] } = await agent.play(async ({ scans }, type) => {
        const sumOf = (frame) => frame.reduce((sum, one) => sum + one, 0);
        const scan = await scans[type]({
          ...{ motor: "samx", start: 0, stop: 1, intervals: type === "ascan" ? 2 : 3, countTime: 0.1 },
          ...{ detectors: ["eye", "total"], derived: { sum: ({ eye }) => sumOf(eye) } },
        });
        return [await scan.data("total"), await scan.data("sum"), (await scan.arrays("eye")).map(sumOf)];
      }, type);
      assert.deepEqual(result, [sums, sums, sums]);
      assert.deepEqual(
        await pythonJson("scan/compressed_frames.py", "read", filename, `${entry}/measurement/eye`),
        sample,
      );
    });
  }

  await t.step("Redis gets them decoded", async () => {
    const client = new Redis(redis.url);
    const expected = Buffer.from(Uint16Array.from(sample.frames[2]).buffer);
    const hasFrame = async (key) =>
      (await client.xrangeBuffer(key, "-", "+")).some(([, fields]) => fields.some((field) => field.includes(expected)));
    const streams = async () => (await client.scan(0, "COUNT", 10_000, "TYPE", "stream"))[1];
    await until(async () => (await Promise.all((await streams()).map(hasFrame))).filter(Boolean).length === 2)
      .finally(() => client.disconnect());
  });

  await t.step("a single count is decoded, and other bytes are refused", async () => {
    const { result } = await agent.play(async ({ hardware }) =>
      (await hardware.detector("eye").acquire(0)).data.length
    );
    assert.equal(result, 67 * 131);
    await agent.fails(
      /liar: A compressed frame must hold 17554 bytes/,
      ({ hardware }) => hardware.detector("liar").acquire(0),
    );
  });
});

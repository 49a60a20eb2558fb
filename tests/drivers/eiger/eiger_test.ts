// The driver with the stand-in, through an agent and by itself.
import assert from "node:assert/strict";
import driver from "../../../plugins/drivers/eiger.ts";
import { savedScan } from "../../hardware/support.ts";
import { until } from "../../support/basics.ts";
import { useInProcess, useLeanSites } from "../../support/site.ts";
import { loadDriver, NEVER } from "../direct.ts";
import { loopbackServer } from "../loopback.ts";
import { freePort } from "../../support/ports.ts";
import { checkEiger, LINE, savedFrames } from "./checks.ts";
import { makeEiger } from "./stand-in.ts";

useInProcess();
useLeanSites();

for (const stream of ["cbor", "legacy"]) {
  Deno.test(`the eiger driver with the stand-in's ${stream} stream`, async (t) => {
    await using eiger = makeEiger();
    const isRight = ({ pixels }, index) => assert.deepEqual(pixels.slice(0, 2), [eiger.series, index]);
    const rig = { port: eiger.port, stream, streamPort: eiger.streams[stream].port, shape: [2, 3], isRight };
    await checkEiger(t, rig, async (agent, step) => {
      await step("the depth of its pixels follows the count time, in scans and single counts", async () => {
        for (const [count_time, dtype] of [[0.05, "uint32"], [0.01, "uint16"]]) {
          const item = await agent.finish("samplescan/loopscan", { npoints: 2, count_time, detectors: ["eiger"] });
          const { frames, ...saved } = await savedFrames(item);
          assert.deepEqual([saved.dtype, frames[1].pixels[2]], [dtype, 1000 * count_time]);
          if (count_time === 0.01) assert.equal((await savedScan(item))["instrument/eiger/x_pixel_size@units"], "m");
        }
        const { result } = await agent.play(async ({ hardware }) => {
          const count = async (seconds) => (await hardware.detector("eiger").acquire(seconds)).data;
          return [await count(0.05), await count(0.01)].map((data) => [data.BYTES_PER_ELEMENT, data[2]]);
        });
        assert.deepEqual(result, [[4, 50], [2, 10]]);
        await until(() => eiger.streams[stream].connections.size === 0, "the driver to leave the stream");
        const mixed = ({ scans }, line) => scans.ascan({ ...line, intervals: 1, countTime: [0.01, 0.05] });
        await agent.fails(/A frame has 2 × 3 pixels of 32 bits, and the scan has 2 × 3 of 16/, mixed, LINE);
        await agent.put("/queue", { state: false });
      });

      await step("a dropped frame fails the scan, and those before it are at their points", async () => {
        eiger.drops = 3;
        const line = { ...LINE, intervals: 6, countTime: 0.1 };
        const item = await agent.fails(/Frame 3 of 6 is missing/, ({ scans }, line) => scans.flyscan(line), line);
        assert.deepEqual((await savedFrames(item)).frames.map(({ pixels }) => pixels[1]), [0, 1, 2]);
        assert.equal(eiger.state, "idle");
      });
    });
  });
}

Deno.test("the eiger driver by itself", async (t) => {
  await using eiger = makeEiger();
  const address = { host: "127.0.0.1", port: eiger.port, stream_port: eiger.streams.cbor.port };
  const connect = async (options) => await (await loadDriver(driver, { ...address, ...options }))("camera", {});
  const counting = async (options) => await (await connect(options)).acquire(0, NEVER);
  const camera = await connect();
  const line = { points: 5, countTime: 0.01, liveTime: 0.009, deadTime: 0.001, trigger: "external" };
  const pixelsOf = (chunk) => [...new Uint16Array(chunk.slice(12).buffer)];

  /** The numbers of the frames that a line of pulses gives, and the error that ends it. */
  async function pulsed(camera, faults, pulses = line.points) {
    await camera.prepare({ ...line, fly: true }, NEVER);
    await camera.check();
    const { blocks, start } = await camera.arm(line, NEVER);
    assert.equal(start, undefined);
    Object.assign(eiger, faults);
    const first = performance.now();
    for (let pulse = 0; pulse < pulses; pulse++) eiger.pulse(first + 10 * pulse, line.liveTime);
    const seen = [];
    try {
      for await (const { data } of blocks) {
        seen.push(...data.map((chunk) => pixelsOf(chunk)[1]));
        if (pulses < line.points && seen.length === pulses) eiger.streams.cbor.hangUp();
      }
    } catch (error) {
      seen.push(error.message);
    }
    Object.assign(eiger, { drops: undefined, misses: undefined });
    await camera.finish();
    return seen.join(" ");
  }

  await t.step("pulses give frames, and any loss is named after the frames before it", async () => {
    assert.equal(await pulsed(camera, {}), "0 1 2 3 4");
    assert.match(await pulsed(camera, { drops: 0 }), /^Frame 0 of 5 is missing/);
    assert.match(await pulsed(camera, { drops: 4 }), /^0 1 2 3 Frame 4 of 5 is missing/);
    assert.match(
      await pulsed(camera, { misses: 2 }),
      /^0 1 Frame 2 of 5 is missing. The detector has missed its pulse/,
    );
    assert.match(await pulsed(await connect({ timeout: 1 }), { misses: 4 }), /^0 1 2 3 Frame 4 of 5 did not come/);
    assert.match(await pulsed(camera, {}, 2), /^0 1 127.0.0.1:\d+ closed the connection/);
  });

  await t.step("what another program has left, in the stream and armed, is passed over", async () => {
    const order = async (name) =>
      await (await fetch(`http://127.0.0.1:${eiger.port}/detector/api/1.8.0/command/${name}`, { method: "PUT" }))
        .text();
    Object.assign(eiger.config.trigger_mode, { value: "ints" });
    for (const name of ["arm", "trigger"]) await order(name);
    assert.equal(eiger.state, "ready");
    const [series, index] = pixelsOf(await camera.acquire(0.01, NEVER));
    assert.deepEqual([series, index], [eiger.series, 0]);
  });

  await t.step("a step scan is armed once, and again for points that come on top", async () => {
    await camera.prepare({ points: 3, countTime: 0.001 }, NEVER);
    const seen = [];
    while (seen.length < 4) seen.push(pixelsOf(await camera.acquire(0.001, NEVER))[1]);
    await camera.finish();
    assert.deepEqual([seen, eiger.state], [[0, 1, 2, 0], "idle"]);
  });

  await t.step("an abort passes an arming that is not answered", async () => {
    const aborting = new AbortController();
    [eiger.hangs, eiger.orders] = ["arm", []];
    const arming = assert.rejects(camera.arm(line, aborting.signal), /Stop/);
    await until(() => eiger.orders.includes("arm"));
    aborting.abort(new Error("Stop"));
    await arming;
    await until(() => eiger.orders.includes("abort"));
    eiger.hangs = undefined;
    await camera.finish();
  });

  await t.step("times that it cannot keep are refused", async () => {
    const hasty = { ...line, countTime: 1e-4, liveTime: 5e-5 };
    await assert.rejects(camera.arm(hasty, NEVER), /refuses detector\/config\/frame_time \(400\)/);
    await assert.rejects(camera.arm({ ...line, liveTime: 0.00999 }, NEVER), /cannot have a count_time of 0.00999 s/);
  });

  await t.step("a wrong address, a wrong version and a restart are named", async () => {
    using stranger = loopbackServer(async (connection) => {
      await connection.read(new Uint8Array(1000));
      await connection.write(new TextEncoder().encode("HTTP/1.1 404 Not Found\r\ncontent-length: 0\r\n\r\n"));
    });
    await assert.rejects(connect({ port: freePort() }), /Cannot connect to 127.0.0.1:\d+: Connection refused/);
    await assert.rejects(connect({ port: stranger.port }), /does not answer as a DECTRIS detector/);
    await assert.rejects(counting({ stream_port: stranger.port }), /is not the ZeroMQ stream of a detector/);
    await assert.rejects(counting({ stream_port: eiger.streams.legacy.port, timeout: 1 }), /did not announce series/);
    delete eiger.stream.format;
    await assert.rejects(counting(), /no Stream2. Set the option stream to legacy/);
    eiger.orders = [];
    assert.equal((await driver.probe(`127.0.0.1:${eiger.port}`, {})).options.stream, "legacy");
    assert.deepEqual(eiger.orders, []);
    assert.equal((await counting({ stream: "legacy", stream_port: eiger.streams.legacy.port })).length, 24);
    eiger.version = "1.6.0";
    await assert.rejects(connect(), /has SIMPLON 1.6.0, and this driver needs 1.8.0/);
    eiger.version = "1.8.0";
    await eiger.kill();
    await assert.rejects(camera.check(), /Cannot connect/);
    eiger.start();
    await assert.rejects(camera.check(), /has been restarted/);
    await connect();
    assert.equal(eiger.state, "idle");
  });
});

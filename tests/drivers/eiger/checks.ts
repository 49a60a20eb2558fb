// What the driver must do with any EIGER. The stand-in and tickit's simulator are both held to it.
import assert from "node:assert/strict";
import { addHardware, experimenter } from "../../experiments/support.ts";
import { SCRIPT } from "../../hardware/support.ts";
import { until } from "../../support/basics.ts";
import { pythonJson } from "../../support/python.ts";
import { example, makeSite } from "../../support/site.ts";

/** The documented controller, on other ports. */
export const eigerController = (port, stream, streamPort) =>
  example("hardware/eiger.yml").replace("controllers:\n", "").replace("stream: cbor", `stream: ${stream}`)
    .replace(/\b(8081|31001)\b/g, (old) => old === "8081" ? port : streamPort);

export const savedFrames = ({ scans: [{ filename, entry }] }) =>
  pythonJson("drivers/eiger/frames.py", "read", filename, `${entry}/measurement/eiger`, "counts");

export const LINE = { motor: "samx", start: 0, stop: 1, detectors: ["eiger"] };

/** `isRight(frame, index)` checks a saved frame. `more(agent, step)` runs further steps. */
export async function checkEiger(t, { port, stream, streamPort, shape, isRight }, more) {
  await using site = await makeSite(SCRIPT);
  addHardware(site, eigerController(port, stream, streamPort));
  const agent = experimenter(await site.serve());
  const step = (name, body) => agent.step(t, `${stream}: ${name}`, body);
  const valueOf = async (path) =>
    (await (await fetch(`http://127.0.0.1:${port}/detector/api/1.8.0/${path}`)).json()).value;
  const stateIs = (state) => until(async () => await valueOf("status/state") === state, `the state ${state}`);

  async function hasFrames(item, count) {
    const saved = await savedFrames(item);
    assert.deepEqual([saved.shape, saved.frames.length], [shape, count]);
    saved.frames.forEach(isRight);
    assert.equal(await valueOf("status/state"), "idle");
  }

  await step("it comes online, and its parameters are signals", async () => {
    await agent.online("eiger", "eiger_energy", "eiger_temperature");
    assert.deepEqual((await agent.properties("eiger")).shape, shape);
    await agent.set("eiger_energy", 12_400);
    assert.equal(await valueOf("config/photon_energy"), 12_400);
    assert.equal((await agent.properties("eiger_temperature")).value, 24.5);
  });

  await step("a step scan saves a frame for each point", async () => {
    await hasFrames(await agent.finish("samplescan/ascan", { ...LINE, intervals: 2, count_time: 0.01 }), 3);
  });

  await step("a fly scan that it times itself saves a frame for each point", async () => {
    const line = { ...LINE, intervals: 4, countTime: 0.1 };
    await hasFrames(await agent.play(({ scans }, line) => scans.flyscan(line), line), 4);
  });

  await step("an abort passes a trigger that is not answered, and it counts again", async () => {
    const uid = await agent.start("samplescan/ct", { count_time: 600, detectors: ["eiger"] });
    await stateIs("acquire");
    await agent.post("/queue/kill", { uid });
    assert.equal((await agent.ended(uid)).status, "aborted");
    await stateIs("idle");
    await hasFrames(await agent.finish("samplescan/loopscan", { npoints: 1, count_time: 0, detectors: ["eiger"] }), 1);
  });

  await step("a probe prints its controller", async () => {
    const { stdout, stderr } = await site.gimlet("probe", "eiger", `127.0.0.1:${port}`, `stream=${stream}`);
    assert.match(stdout, new RegExp(`${shape[1]} × ${shape[0]} pixels[^]*stream: ${stream}[^]*type: camera`), stderr);
  });

  await more?.(agent, step);
}

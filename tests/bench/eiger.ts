// Compressed frames from a detector's stream to their file.
import assert from "node:assert/strict";
import { eigerController } from "../drivers/eiger/checks.ts";
import { makeEiger } from "../drivers/eiger/stand-in.ts";
import { addHardware, experimenter } from "../experiments/support.ts";
import { SCRIPT } from "../hardware/support.ts";
import { makeSite } from "../support/site.ts";
import { median, milliseconds, report } from "./measure.ts";

const [FRAMES, DIFFERENT] = [1000, 7];

/** The line is over at once, so the time is that of the frames alone. */
const COUNT_TIME = 2e-4;
const LINE = { motor: "samx", start: 0, stop: 1, countTime: COUNT_TIME, trigger: "box", detectors: ["eiger"] };

async function plainWrite(path, chunks) {
  const ms = await milliseconds(() => {
    using file = Deno.openSync(path, { write: true, create: true });
    for (let index = 0; index < FRAMES; index++) {
      const chunk = chunks[index % DIFFERENT];
      for (let at = 0; at < chunk.length;) at += file.writeSync(chunk.subarray(at));
    }
    file.syncSync();
  });
  Deno.removeSync(path);
  return ms;
}

async function stream(peer) {
  await using site = await makeSite(SCRIPT);
  const { shape, frames } = await peer("drivers/eiger/frames.py", "make", site.path, String(DIFFERENT));
  await using eiger = makeEiger({ shape, readout: 1e-7 });
  eiger.chunks = frames.map((_, index) => Deno.readFileSync(site.at(String(index))));
  // All the frames are in the detector's buffer from the start, and it sends as fast as they are taken.
  eiger.onArm = () => {
    const first = performance.now();
    for (let pulse = 0; pulse < FRAMES; pulse++) eiger.pulse(first + 1000 * COUNT_TIME * pulse, COUNT_TIME);
  };
  addHardware(site, eigerController(eiger.port, "cbor", eiger.streams.cbor.port));
  const agent = experimenter(await site.serve());
  await agent.online("eiger");
  const fly = (intervals) =>
    agent.play(async ({ scans }, line) => void await (await scans.flyscan(line)).saved(), { ...LINE, intervals });
  await fly(400);
  const [ours, plain] = [[], []];
  let item;
  while (ours.length < 3) {
    plain.push(await plainWrite(site.at("plain"), eiger.chunks));
    ours.push(await milliseconds(async () => item = await fly(FRAMES)));
  }
  const [{ filename, entry }] = item.scans;
  const saved = await peer("drivers/eiger/frames.py", "read", filename, `${entry}/measurement/eiger`, "checksums");
  assert.deepEqual(saved.frames, Array.from({ length: FRAMES }, (_, index) => frames[index % DIFFERENT]));
  const size = Math.round(FRAMES * eiger.chunks[0].length / 2 ** 20);
  report(`${size} MiB of EIGER frames, stream to file`, "ms", median(ours), ["write and sync", median(plain)], 2);
}

export default { eiger: stream };

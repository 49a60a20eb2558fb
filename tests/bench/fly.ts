// Fly scans of a minute: 10,000 points a second with a spectrum and four counters, and 100,000 with a trigger box.
import assert from "node:assert/strict";
import { LEAD_SECONDS } from "../../core/scan/fly/lines.ts";
import { makeSite } from "../support/site.ts";
import { FLAT, memoryDuring, milliseconds, report } from "./measure.ts";

const SECONDS = 60;
const COUNTERS = ["diode1", "diode2", "i0", "it"];

/** The time from the request until the file is complete may be this much longer than the flight. */
const KEEPING_UP = 1.1;

const TURN_MS = 5;

async function flyWith(rate, timing, compression, peer) {
  const lineOf = (seconds) => ({
    motor: "samx",
    start: -6,
    stop: 6,
    intervals: rate * seconds,
    count_time: 1 / rate,
    ...timing,
  });
  await using site = await makeSite();
  site.write("config/app.yml", site.read("config/app.yml").replace("compression: gzip", `compression: ${compression}`));
  const agent = await site.serve();
  await agent.finish("samplescan/flyscan", lineOf(1));
  await agent.post("/hardware/samx?wait=true", { function: "move", value: -6 });
  let [item, ms] = [];
  const [early, late] = await memoryDuring(agent.process.pid, async () => {
    ms = await milliseconds(async () => item = await agent.finish("samplescan/flyscan", lineOf(SECONDS)));
  });
  const [{ filename, entry }] = item.scans;
  const { lengths, whole, off_mm } = await peer("bench/fly_points.py", filename, entry);
  assert.deepEqual(new Set(Object.values(lengths)), new Set([rate * SECONDS]), JSON.stringify(lengths));
  assert.ok(off_mm < 0.01, `A point is ${off_mm} mm from the middle of its bin.`);
  const work = `Fly scan of ${rate} points a second, ${compression}`;
  report(`${work}: points flown`, "", rate * SECONDS, ["whole in the file", whole], 1);
  report(`${work}: until it is saved`, "s", ms / 1000, ["the flight", SECONDS], KEEPING_UP);
  report(`${work}: memory in its last quarter`, "MiB", late, ["its second", early], FLAT);
}

/** From the last point of one line to the first of the next, by the file's own clock. */
async function turn(peer) {
  await using site = await makeSite();
  const agent = await site.serve();
  const [bins, countTime, step, velocity] = [20, 0.01, 0.1, 25];
  const { scans: [{ filename, entry }] } = await agent.finish("samplescan/flymesh", {
    ...{ motor1: "samx", start1: -1, stop1: 1, intervals1: bins },
    ...{ motor2: "samy", start2: 0, stop2: 40 * step, intervals2: 40 },
    ...{ backnforth: true, count_time: countTime, detectors: ["mca1", ...COUNTERS] },
  });
  const gap = await peer("bench/fly_turns.py", filename, entry, String(bins)) - 1000 * countTime;
  // The fast motor runs out and runs up again, and between the two the slow one makes its step.
  const travel = 1000 * (2 * LEAD_SECONDS + step / velocity);
  report("A fly map's turn from line to line", "ms", gap, ["the motors' travel", travel], (travel + TURN_MS) / travel);
}

export default {
  turn,
  async fly(peer) {
    for (const compression of ["gzip", "blosc"]) {
      await flyWith(10_000, { detectors: ["mca1", ...COUNTERS] }, compression, peer);
    }
  },
  triggered: (peer) => flyWith(100_000, { detectors: COUNTERS, trigger: "box" }, "gzip", peer),
};

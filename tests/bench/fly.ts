// A fly scan of 10,000 points a second for a minute, with a spectrum of 1024 channels and four counters.
import assert from "node:assert/strict";
import { makeSite } from "../support/site.ts";
import { FLAT, memoryDuring, milliseconds, report } from "./measure.ts";

const RATE = 10_000;
const SECONDS = 60;
const COUNTERS = ["diode1", "diode2", "i0", "it"];

/** The time from the request until the file is complete may be this much longer than the flight. */
const KEEPING_UP = 1.1;

const lineOf = (seconds) => ({
  ...{ motor: "samx", start: -6, stop: 6, intervals: RATE * seconds, count_time: 1 / RATE },
  detectors: ["mca1", ...COUNTERS],
});

async function flyWith(compression, peer) {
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
  assert.deepEqual(new Set(Object.values(lengths)), new Set([RATE * SECONDS]), JSON.stringify(lengths));
  assert.ok(off_mm < 0.01, `A point is ${off_mm} mm from the middle of its bin.`);
  const work = `Fly scan of ${RATE} points a second, ${compression}`;
  report(`${work}: points flown`, "", RATE * SECONDS, ["whole in the file", whole], 1);
  report(`${work}: until it is saved`, "s", ms / 1000, ["the flight", SECONDS], KEEPING_UP);
  report(`${work}: memory in its last quarter`, "MiB", late, ["its second", early], FLAT);
}

export default {
  async fly(peer) {
    for (const compression of ["gzip", "blosc"]) await flyWith(compression, peer);
  },
};

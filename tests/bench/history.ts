// The history of 500 signals that each change once a second: how soon it answers, and what it costs a scan.
import assert from "node:assert/strict";
import { DatabaseSync } from "node:sqlite";
import { Archive } from "../../core/hardware/history/archive.ts";
import { seeded, until } from "../support/basics.ts";
import { makeSite, readProc } from "../support/site.ts";
import { median, milliseconds, percentile, report } from "./measure.ts";

const NAMES = Array.from({ length: 500 }, (_, index) => `s${index}`);
const [CHUNK_SECONDS, DAY_SECONDS] = [300, 86_400];

/** Noise in all 53 bits, which compresses least. */
const DRIVER = `import { defineDriver } from "gimlet";
export default defineDriver({ signal: { connect: () => ({ read: () => 300 + Math.random() }) } });`;

const HARDWARE = `controllers:
  simulator:
    driver: simulated
    devices: { samx: { type: motor, velocity: 1000000 }, diode1: { type: counter }, diode2: { type: counter } }
  noise:
    driver: noise
    devices: { ${NAMES.map((name) => `${name}: { type: signal }`).join(", ")} }
`;

async function noisySite(days) {
  const site = await makeSite({
    ...{ "config/hardware.yml": HARDWARE, "config/components.yml": "", "plugins/drivers/noise.ts": DRIVER },
    "config/app.yml": `beamline: id00\nhistory: { days: ${days} }\n`,
  });
  Deno.removeSync(site.at("plugins/imageviewer"), { recursive: true });
  return site;
}

/** The last day of every signal, stored as the agent stores it. Gives the size of the file. */
function recordDay(site) {
  Deno.mkdirSync(site.at("state"));
  const [since, { next }] = [Date.now() - DAY_SECONDS * 1000, seeded(1)];
  {
    using archive = new Archive(site.at("state/history.db"));
    for (let first = since; first < since + DAY_SECONDS * 1000; first += CHUNK_SECONDS * 1000) {
      const point = (_, second) => [first + 1000 * second + Math.floor(20 * next()), 300 + next() + next() / 2 ** 32];
      const points = new Map([[NAMES[0], Array.from({ length: CHUNK_SECONDS }, point)]]);
      archive.write({ since, until: first + CHUNK_SECONDS * 1000 + 20, points }, { days: 31, max_mb: 2000 });
    }
  }
  // The others get copies, which lie among each other as theirs would.
  const database = new DatabaseSync(site.at("state/history.db"));
  const others = "json_each(?) AS other";
  database.prepare(`INSERT INTO chunks SELECT other.value, first, thinned, points FROM chunks CROSS JOIN ${others}`)
    .run(JSON.stringify(NAMES.slice(1)));
  database.prepare(`INSERT INTO recent SELECT other.value, first, points FROM recent CROSS JOIN ${others}`)
    .run(JSON.stringify(NAMES.slice(1)));
  database.close();
  return Deno.statSync(site.at("state/history.db")).size;
}

/** Milliseconds on a processor: of the process's first thread, and of all its threads. */
function processorTimes(pid) {
  const of = (thread) => Number(readProc(`${pid}/task/${thread}/schedstat`)?.split(" ")[0] ?? 0) / 1e6;
  return [of(pid), [...Deno.readDirSync(`/proc/${pid}/task`)].reduce((sum, { name }) => sum + of(name), 0)];
}

/** By the clock, and in the two processor times. One agent runs at a time, or the other's history would slow both. */
async function pointCosts(site) {
  const agent = await site.serve();
  const args = { motor: "samx", start: -1, stop: 1, intervals: 999, count_time: 0, detectors: ["diode1", "diode2"] };
  const clocks = () => [performance.now(), ...processorTimes(agent.process.pid)];
  async function scanFor(ms) {
    const before = clocks();
    let points = 0;
    for (; performance.now() - before[0] < ms; points += 1000) await agent.finish("samplescan/ascan", args);
    return clocks().map((after, index) => (after - before[index]) / points);
  }
  // Past the start of the history's thread, and then through two of its writes.
  await scanFor(6000);
  const costs = await scanFor(10_000);
  await agent.stop();
  return costs;
}

export default {
  async history() {
    await using site = await noisySite(31);
    await using without = await noisySite(0);
    const bytes = recordDay(site);
    const agent = await site.serve();
    await until(async () => (await agent.get("/hardware")).rows.every(({ online }) => online), "the signals");
    const times = [];
    for (const name of NAMES.slice(0, 100)) {
      let answer;
      times.push(await milliseconds(async () => answer = await agent.get(`/hardware/${name}/history`)));
      assert.ok(answer.time.length > 500 && answer.time.at(-1) - answer.time[0] > DAY_SECONDS - 60);
    }
    await agent.stop();
    for (const [title, share] of [["median", 0.5], ["95th of 100", 0.94], ["slowest of 100", 1]]) {
      report(`History: a day of one of 500 signals, ${title}`, "ms", percentile(times, share), ["Target", 200], 1);
    }
    const [ours, theirs] = [[], []];
    for (let turn = 0; turn < 3; turn++) {
      ours.push(await pointCosts(site));
      theirs.push(await pointCosts(without));
    }
    for (const [index, clock] of ["by the clock", "on the agent's thread", "on all the agent's threads"].entries()) {
      const of = (turns) => median(turns.map((costs) => costs[index]));
      report(`A point of an ascan beside those signals, ${clock}`, "ms", of(ours), ["No history", of(theirs)], 1.05);
    }
    report("History: that day on disk", "MB", bytes / 1e6, ["history.max_mb", 2000], 1);
  },
};

// Whether costs stay flat as files, scans and the store grow. Here the peer is Gimlet itself, while things are small.
import { DatabaseSync } from "node:sqlite";
import { actor, makeSite } from "../support/site.ts";
import { loop, startUp } from "./control.ts";
import { FLAT, medianOf, memoryDuring, milliseconds, report } from "./measure.ts";

const BUSY_MEMORY_MIB = 280;

async function manyScans() {
  const filling =
    'for (let i = 0; i < args.scans; i++) await scans.ct({ countTime: 0, detectors: ["diode1"], save: true });';
  await using site = await makeSite({
    "plugins/samplescan/fill.ts": actor(filling, "schema: v.object({ scans: v.number() }),"),
  });
  const agent = await site.serve();
  /** The median of nine scans, after so many more. */
  async function costAfter(scans) {
    await agent.finish("samplescan/fill", { scans });
    return await medianOf(9, () => milliseconds(() => agent.finish("samplescan/loopscan", loop(1))));
  }
  // A first file takes the warming up, which would flatter the ratio.
  await costAfter(50);
  await agent.post("/saving/dataset");
  const tenth = await costAfter(5);
  report("The 2,000th scan in a file", "ms", await costAfter(1981), ["the 10th", tenth], 2);
}

async function manyRuns() {
  await using site = await makeSite({ "plugins/bench/nothing.ts": actor("return 1;") });
  const agent = await site.serve();
  const [early, late] = await memoryDuring(agent.process.pid, async () => {
    for (let run = 0; run < 5000; run++) await agent.finish("bench/nothing");
  });
  report("Memory late in 5,000 actor runs", "MiB", late, ["early", early], FLAT);
}

async function manyItems() {
  await using site = await makeSite();
  const agent = await site.serve();
  const [early, late] = await memoryDuring(agent.process.pid, async () => {
    for (let scan = 0; scan < 5000; scan++) await agent.finish("samplescan/loopscan", loop(1));
  });
  report("Memory late in 5,000 scans, back to back", "MiB", late, ["early", early], FLAT);
  report("The same", "MiB", late, ["limit", BUSY_MEMORY_MIB], 1);
}

async function longScan() {
  const emitting = `await scans.custom({ channels: { x: {}, y: {} } }, async (scan) => {
    for (let block = 0; block < 50_000; block++) {
      await scan.emitBlock({ x: new Float64Array(200).fill(block), y: new Float64Array(200).map(Math.random) });
    }
  });`;
  await using site = await makeSite({ "plugins/bench/long.ts": actor(emitting) });
  const agent = await site.serve();
  const [early, late] = await memoryDuring(agent.process.pid, () => agent.finish("bench/long"));
  report("Memory late in 10 million points", "MiB", late, ["early", early], FLAT);
}

/** Copies the first scan and its queue item, since making so many would take an hour. */
function multiplyScans(path, count) {
  const store = new DatabaseSync(path);
  const copies =
    `WITH RECURSIVE n(i) AS (SELECT max(scanid) + 1 FROM scans UNION ALL SELECT i + 1 FROM n WHERE i < ${count})`;
  store.exec(`BEGIN;
    ${copies} INSERT INTO items SELECT i, uid || i, status, sessionid, body FROM n, items WHERE id = 1;
    ${copies} INSERT INTO scans SELECT i, key || i, sessionid, body FROM n, scans WHERE scanid = 1;
    INSERT OR IGNORE INTO scan_documents SELECT scanid, (SELECT body FROM scan_documents WHERE scanid = 1) FROM scans;
    COMMIT`);
  store.close();
}

async function costsWith(site, scans) {
  multiplyScans(site.at("state", "gimlet.db"), scans);
  const start = await medianOf(5, () => startUp(site));
  const agent = await site.serve();
  // So many that the runtime's warming up, in the first hundred or so, does not decide the median.
  const lists = await medianOf(
    1000,
    () => milliseconds(() => agent.get("/scans").then(() => agent.get("/queue/history"))),
  );
  await agent.stop();
  return { start, lists };
}

async function largeStore() {
  await using site = await makeSite();
  const first = await site.serve();
  await first.finish("samplescan/loopscan", loop(1));
  await first.stop();
  const [few, many] = [await costsWith(site, 100), await costsWith(site, 100_000)];
  report("Start with 100,000 scans stored", "ms", many.start, ["with 100", few.start], FLAT);
  report("Listing scans and history in the same", "ms", many.lists, ["with 100", few.lists], FLAT);
}

export default { file: manyScans, runs: manyRuns, scans: manyItems, points: longScan, store: largeStore };

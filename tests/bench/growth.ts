// Whether costs stay flat as files, scans and the store grow. Here the peer is Gimlet itself, while things are small.
import { DatabaseSync } from "node:sqlite";
import { actor, makeSite } from "../support/site.ts";
import { loop, startUp } from "./control.ts";
import { FLAT, median, medianOf, memoryDuring, milliseconds, report } from "./measure.ts";

async function manyScans() {
  await using site = await makeSite();
  const agent = await site.serve();
  const times = [];
  while (times.length < 2005) times.push(await milliseconds(() => agent.finish("samplescan/loopscan", loop(1))));
  const around = (number) => median(times.slice(number - 5, number + 5));
  report("The 2,000th scan in a file", "ms", around(2000), ["the 10th", around(10)], 2);
}

async function manyRuns() {
  await using site = await makeSite({ "plugins/bench/nothing.ts": actor("return 1;") });
  const agent = await site.serve();
  const [early, late] = await memoryDuring(agent.process.pid, async () => {
    for (let run = 0; run < 5000; run++) await agent.finish("bench/nothing");
  });
  report("Memory late in 5,000 actor runs", "MiB", late, ["early", early], FLAT);
}

async function longScan() {
  await using site = await makeSite();
  const agent = await site.serve();
  const [early, late] = await memoryDuring(agent.process.pid, () => agent.finish("samplescan/loopscan", loop(1e7)));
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
  const lists = await medianOf(
    50,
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

export default { file: manyScans, runs: manyRuns, points: longScan, store: largeStore };

// A client that remembers every point that the API has shown it, and later holds the files to that.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { dirname } from "../../core/base/path.ts";
import { until } from "./basics.ts";
import { startPython } from "./python.ts";

export function makeWitness() {
  const h5py = startPython("support/digests.py");
  const scans = new Map();
  const finished = new Map();

  /** Fetches the new points of the newest scan. Returns how many it has been shown of it. */
  async function look(agent) {
    const { rows: [scan] } = await agent.get("/scans?per_page=1");
    if (!scan) return 0;
    if (!scans.has(scan.scanid)) scans.set(scan.scanid, { ...scan, shown: {} });
    const { shown } = scans.get(scan.scanid);
    for (const { name } of scan.channels) {
      const seen = shown[name] ??= { points: 0, hash: createHash("sha256") };
      const response = await agent.raw("GET", `/scans/data/binary/${scan.scanid}?channel=${name}&start=${seen.points}`);
      const bytes = await response.bytes();
      assert.equal(response.status, 200, new TextDecoder().decode(bytes.subarray(0, 300)));
      seen.hash.update(bytes);
      seen.points += Number(response.headers.get("x-shape").split(",")[0]);
    }
    return Math.min(...Object.values(shown).map(({ points }) => points));
  }

  /** Checks a file against all that was shown of it, and against the last check. Returns its entries. */
  async function check(filename) {
    const own = [...scans.values()].filter((scan) => scan.filename === filename);
    const counts = ({ shown }) => Object.fromEntries(Object.entries(shown).map(([name, { points }]) => [name, points]));
    await h5py.send(
      JSON.stringify({ file: filename, shown: Object.fromEntries(own.map((scan) => [scan.entry, counts(scan)])) }),
    );
    const entries = JSON.parse(await h5py.line());
    assert.equal(entries.error, undefined, `h5py cannot read ${filename}: ${entries.error}`);
    for (const { entry, shown } of own) {
      for (const [name, { points, hash }] of Object.entries(shown)) {
        assert.equal(
          entries[entry]?.shown[name],
          hash.copy().digest("hex"),
          `${points} points of ${entry}/${name} were shown`,
        );
      }
    }
    for (const [entry, { digest, end_reason, lengths, clock_rises }] of Object.entries(entries)) {
      assert.ok(end_reason, `${entry} is closed`);
      assert.equal(new Set(Object.values(lengths)).size, 1, `${entry} has whole points: ${JSON.stringify(lengths)}`);
      assert.ok(clock_rises, `${entry} has no point twice`);
      assert.equal(digest, finished.get(filename + entry) ?? digest, `${entry} is unchanged`);
      finished.set(filename + entry, digest);
    }
    return entries;
  }

  const pointsShown = () => [...scans.values()].reduce((sum, { shown }) => sum + (shown.elapsed_time?.points ?? 0), 0);
  return { look, check, pointsShown, [Symbol.asyncDispose]: () => h5py[Symbol.asyncDispose]() };
}

/** Waits until every scan is in its file, and no journal or redo log is left. */
export async function settled(site, agent, filename) {
  const names = (folder) => [...Deno.readDirSync(folder)].map(({ name }) => name);
  await until(async () => (await agent.get("/saving/writer")).state === "idle", "the writer to be idle");
  await until(() => names(site.at("state/journal")).length === 0, "the journals to be trimmed");
  await until(() => !names(dirname(filename)).some((name) => name.startsWith(".")), "the redo log to be removed");
}

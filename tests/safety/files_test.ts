// Files that others touch, disks that lack locks, and a journal's disk that is smaller than the scan.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { dirname } from "../../core/base/path.ts";
import { shipped } from "../../core/base/self.ts";
import { evictWriter } from "../../core/data/hdf5/eviction.ts";
import { tempFolder, until } from "../support/basics.ts";
import { canMount, smallDisk } from "../support/disks.ts";
import { dump } from "../support/hdf5.ts";
import { python, startPython } from "../support/python.ts";
import { actor, makeSite, useLeanSites } from "../support/site.ts";

useLeanSites();

const digestOf = (path) => createHash("sha256").update(Deno.readFileSync(path)).digest("hex");
const saving = async (agent) => (await agent.get("/saving/writer")).scans[0] ?? {};

/** Emits the numbers from 1, each with a frame that is full of it, until there are `points` or the queue is paused. */
const COUNTER = actor(
  `
  const channels = { n: {}, frame: { dtype: "uint16", shape: [args.side, args.side] } };
  await scans.custom({ channels }, async (scan) => {
    for (let n = 1; n <= args.points; n++) {
      await scan.emit({ n, frame: new Uint16Array(args.side ** 2).fill(n) });
      await sleep(args.pause);
    }
  });`,
  "schema: v.object({ points: v.number(), side: v.number(), pause: v.number() }),",
);
const upTo = (length) => Array.from({ length }, (_, index) => index + 1);

Deno.test("a file that another program touches", async (t) => {
  await using site = await makeSite({ "plugins/samplescan/counter.ts": COUNTER });
  const agent = await site.serve();

  async function scanThrough(meddle) {
    await agent.post("/saving/dataset", {});
    const { filename } = await agent.get("/saving");
    const uid = await agent.start("samplescan/counter", { points: 1e6, side: 1, pause: 0.02 });
    const grows = async () => {
      const { points = 0 } = await saving(agent);
      await until(async () => (await saving(agent)).points > points && (await saving(agent)).state === "writing");
    };
    await grows();
    await meddle(filename, grows);
    await until(async () => (await saving(agent)).warnings?.length);
    await grows();
    await agent.post("/queue/kill", { uid });
    const { scans: [{ scanid }] } = await agent.ended(uid);
    const { writer, npoints } = await until(async () => {
      const scan = await agent.get(`/scans/${scanid}`);
      return scan.writer?.state === "saved" && scan;
    });
    const shown = (await dump(filename, "1.1"))["measurement/n"];
    assert.deepEqual(shown, upTo(Math.max(writer.points, npoints ?? 0)));
    return writer.warnings.join();
  }

  await t.step("an older copy that is put back in mid-scan is noticed, and the scan is written anew", async () => {
    const warnings = await scanThrough(async (file, grows) => {
      const copy = Deno.readFileSync(file);
      await grows();
      await grows();
      Deno.writeFileSync(file, copy);
    });
    assert.match(warnings, /Another program has (changed|emptied) it/);
  });

  await t.step("so is one that h5py empties, with word of the earlier scans", async () => {
    assert.match(
      await scanThrough((file) => python("safety/other_writers.py", "empty", file)),
      /earlier scans are gone/,
    );
    await agent.finish("samplescan/loopscan", { npoints: 1, count_time: 0 });
  });

  for (const action of ["swmr", "killed"]) {
    await t.step(`a file that is marked as open (${action}) is refused, with not one byte changed`, async () => {
      await agent.post("/saving/dataset", {});
      const { filename } = await agent.get("/saving");
      Deno.mkdirSync(dirname(filename), { recursive: true });
      await using other = startPython("safety/other_writers.py", action, filename);
      await other.line();
      if (action === "killed") await other[Symbol.asyncDispose]();
      const before = digestOf(filename);
      assert.match((await agent.run("samplescan/loopscan", { npoints: 1 })).error, /open for writing/);
      assert.equal(digestOf(filename), before);
    });
  }
});

Deno.test({ name: "a file that is taken over keeps its owner, group and mode", ignore: Deno.uid() !== 0 }, async () => {
  using folder = tempFolder();
  const path = `${folder.path}/scan.h5`;
  Deno.writeTextFileSync(path, "frames");
  Deno.chownSync(path, 1234, 5678);
  Deno.chmodSync(path, 0o660);
  const before = Deno.statSync(path);
  await evictWriter(path, () => {}, assert.fail);
  const { uid, gid, mode, ino } = Deno.statSync(path);
  assert.deepEqual([uid, gid, mode, ino === before.ino], [1234, 5678, before.mode, false]);
});

const hasCompiler = await Promise.try(() => new Deno.Command("cc", { args: ["--version"] }).output()).then(
  () => true,
  () => false,
);

Deno.test({ name: "a network disk (needs a C compiler)", ignore: !hasCompiler }, async (t) => {
  using folder = tempFolder();
  const library = `${folder.path}/network-disk.so`;
  const args = ["-shared", "-fPIC", "-o", library, shipped("tests/safety/network-disk.c"), "-ldl"];
  assert.ok((await new Deno.Command("cc", { args, stderr: "inherit" }).output()).success);

  async function twoScans(lacks, locks = "auto") {
    using disk = tempFolder();
    const env = { LD_PRELOAD: library, GIMLET_TEST_DISK: disk.path, GIMLET_TEST_LACKS: lacks };
    const args = ["run", "-A", shipped("tests/safety/two_files.ts"), disk.path, locks];
    const { success, stdout, stderr } = await new Deno.Command(Deno.execPath(), { args, env }).output();
    if (!success) return { error: new TextDecoder().decode(stderr) };
    assert.deepEqual((await dump(`${disk.path}/b/scan.h5`, "1.1"))["measurement/x"], [1, 2]);
    return { warnings: new TextDecoder().decode(stdout).match(/(?<=The disk of \S+ )[^,]*/g) };
  }

  await t.step("without locks or a sync of folders, scans are saved, with one warning of each", async () => {
    assert.deepEqual(await twoScans("ENOSYS EINVAL"), { warnings: ["has no locks", "cannot sync folders"] });
  });
  await t.step("so they are where a shared lock forbids its holder's writes", async () => {
    assert.deepEqual(await twoScans("cifs"), { warnings: ["forbids writing under a shared lock"] });
  });
  await t.step("a site can insist on locks", async () => {
    assert.match((await twoScans("ENOLCK", "always")).error, /No locks available/);
  });
});

Deno.test({ name: "a scan that is five times the size of the disk of state/", ignore: !canMount() }, async (t) => {
  using disk = smallDisk(24);
  const settings = "beamline: id00\nsaving: { compression: gzip, journal_min_free_mb: 2 }";
  await using site = await makeSite({ "plugins/samplescan/counter.ts": COUNTER, "config/app.yml": settings });
  Deno.symlinkSync(disk.path, site.at("state"));
  let agent = await site.serve();
  const scan = { points: 1000, side: 256, pause: 0 };

  async function framesIn(scanid, count) {
    const { filename, entry, writer } = await until(async () => {
      const scan = await agent.get(`/scans/${scanid}`);
      return scan.writer?.state === "saved" && scan;
    });
    const { n, frames } = JSON.parse(await python("safety/frame_values.py", filename, entry));
    assert.ok(n.length >= count);
    assert.deepEqual([n, frames], [upTo(n.length), upTo(n.length)]);
    return writer;
  }

  await t.step("finishes, though its writer is killed, and a late subscriber gets every point", async () => {
    const uid = await agent.start("samplescan/counter", scan);
    const { scanid } = await until(async () => (await saving(agent)).points > 400 && await agent.get("/scans/status"));
    Deno.kill((await agent.get("/saving/writer")).pid, "SIGKILL");
    const { data } = (await agent.get(`/scans/data/${scanid}?scalars=n&per_page=300&page=1`)).data.n;
    assert.deepEqual(data, upTo(300));
    const { status, error } = await agent.ended(uid);
    assert.equal(status, "finished", error);
    assert.match((await framesIn(scanid, 1000)).warnings.join(), /now in the file alone/);
    await until(() => [...Deno.readDirSync(site.at("state/journal"))].length === 0);
  });

  await t.step("is closed with all that was shown when the agent is killed", async () => {
    await agent.start("samplescan/counter", { ...scan, points: 60_000 });
    const { scanid } = await until(async () => (await saving(agent)).points > 400 && await agent.get("/scans/status"));
    const { npoints } = await agent.get(`/scans/${scanid}`);
    await agent.kill();
    agent = await site.serve();
    await framesIn(scanid, Math.max(400, npoints ?? 0));
  });
});

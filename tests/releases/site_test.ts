// Today's Gimlet opens the site that each release left, and finds all of it.
import assert from "node:assert/strict";
import { dirname } from "node:path";
import { until } from "../support/basics.ts";
import { startRedis, startWriter } from "../support/redis.ts";
import { clientOf, gimlet } from "../support/site.ts";
import { deno, inCheckout, RELEASES } from "./releases.ts";
import { pathsIn, sha256, thaw } from "./stored/archive.ts";
import { answersTo, losses, pointsOf, readWithH5py, recovered } from "./stored/observe.ts";
import { takePlace } from "./stored/place.ts";
import { restoreKeys } from "./stored/redis.ts";
import { repairWithoutJournal } from "./stored/redo.ts";

const MANIFEST = "gimlet-manifest.json";

const assertHas = (actual, expected) => assert.deepEqual(losses(expected, actual), []);
const unfinishedIn = (folder) => pathsIn(folder).filter((path) => /\.(journal|redo)$/.test(path));
const checksumsIn = (folder) =>
  Object.fromEntries(
    pathsIn(folder).filter((path) => Deno.statSync(`${folder}/${path}`).isFile)
      .map((path) => [path, sha256(Deno.readFileSync(`${folder}/${path}`))]),
  );

function assertManifestFits(folder) {
  const { [MANIFEST]: _itself, ...found } = checksumsIn(folder);
  const { files } = JSON.parse(Deno.readTextFileSync(`${folder}/${MANIFEST}`));
  assert.deepEqual(Object.fromEntries(files.map(({ path, sha256 }) => [path, sha256])), found);
}

function assertFilesHave(files, shown) {
  for (const { filename, entry, channels } of shown) assert.deepEqual(files[filename][entry].channels, channels);
}

Deno.test("there is a release to hold Gimlet to", () => assert.ok(RELEASES.length > 0));

for (const release of RELEASES) {
  Deno.test(`the redo log of ${release.version} completes its commit`, async () => {
    const { shown, repaired } = release.read("expected.json");
    await using place = await takePlace(release.version);
    assert.deepEqual(await repairWithoutJournal(place, release, shown), repaired);
  });
}

for (const [release, upgraded] of RELEASES.flatMap((release) => [[release, false], [release, true]])) {
  Deno.test(`the site of ${release.version}${upgraded ? ", after `gimlet upgrade`" : ""}`, async (t) => {
    const { tokens, passwords, answers, entries, shown, killed, calls, closedFile, openFile } = release.read(
      "expected.json",
    );
    await using place = await takePlace(release.version);
    thaw(release, place.path);
    const closedBefore = checksumsIn(dirname(closedFile));
    const leftByCrash = () => [...unfinishedIn(place.at("state")), ...unfinishedIn(dirname(openFile))];
    assert.deepEqual(new Set(leftByCrash().map((path) => path.split(".").at(-1))), new Set(["journal", "redo"]));

    if (upgraded) {
      const driver = `${place.read("plugins/drivers/scpi.ts")}// An edit of the site's own.\n`;
      place.write("plugins/drivers/scpi.ts", driver);
      assert.match(
        await place.gimlet(["upgrade"]),
        /take their place: .*drivers\/simulated[^]*Kept plugins\/drivers\/scpi\.ts/,
      );
      assert.equal(place.read("plugins/drivers/scpi.ts"), driver);
      assert.ok(!pathsIn(place.at("plugins")).includes("samplescan/ascan.ts"));
      // Its form is today's now, and what was stored for it must still be there.
      const { presets } = answers.staff["/schema/AscanSchema"];
      assert.ok(Object.keys(presets).length > 0);
      answers.staff["/schema/AscanSchema"] = { presets };
      // Today's simulated motors start where they were last seen, and those of the release started from 0.
      const { devices } = JSON.parse(place.read("state/devices.json"));
      answers.staff["/tour/state"].samx = devices.find(({ id }) => id === "samx").properties.position;
    }

    await t.step("a dry run starts from where the devices were last seen", async () => {
      const args = ["run", "dscan", "motor=own_motor", "start=0", "stop=2", "intervals=1", "--dry-run"];
      const { stdout, stderr } = await gimlet(args, { cwd: place.path });
      assert.match(stdout + stderr, /own_motor.*\b11\b/);
    });

    const agent = await place.serve({ baton: false });
    const visitor = clientOf(agent.url, tokens.visitor);
    await recovered(agent);

    await t.step(
      "its tokens get the people, records, presets, queue, history and scans that they got then",
      async () => {
        const paths = Object.fromEntries(Object.entries(answers).map(([name, byPath]) => [name, Object.keys(byPath)]));
        assertHas(await answersTo(agent, tokens, paths), answers);
      },
    );

    await t.step("its users log in", async () => {
      for (const [username, password] of Object.entries(passwords)) {
        const { data } = await clientOf(agent.url).post("/authenticator/login", { username, password });
        assert.equal(data.username, username);
      }
    });

    await t.step("the killed item is cleaned up after, and its journal and redo log are used up", async () => {
      assert.equal((await agent.get(`/queue/${killed.uid}`)).status, "interrupted");
      const position = async () => (await agent.get(`/hardware/${killed.motor}`)).properties.position;
      await until(async () => await position() === killed.returnsTo, "the `after` step to move its motor back", 20);
      assert.deepEqual((await agent.get("/saving/writer")).troubles, []);
      await until(() => leftByCrash().length === 0, "the journal and the redo log to be removed", 20);
    });

    await t.step("every point that was shown is served again, and h5py reads the same", async () => {
      for (const { scanid, channels } of shown) {
        for (const [name, then] of Object.entries(channels)) {
          assert.deepEqual(await pointsOf(agent, scanid, name, then.points), then, `${name} of scan ${scanid}`);
        }
      }
      const files = await readWithH5py(shown);
      assertFilesHave(files, shown);
      assertHas(files, entries);
    });

    await t.step("its waiting items run in their order, and their scans join the old file", async () => {
      const before = await readWithH5py(shown);
      await visitor.takeBaton();
      await visitor.put("/queue", { state: true });
      const items = await Promise.all(answers.staff["/queue"].stack.map(({ uid }) => visitor.ended(uid)));
      assert.deepEqual(items.map(({ status, error }) => error ?? status), items.map(() => "finished"));
      assert.deepEqual(items.toSorted((a, b) => a.started - b.started), items);
      const added = items.flatMap(({ scans }) => scans);
      assert.deepEqual(new Set(added.map(({ filename }) => filename)), new Set([openFile]));
      const after = await readWithH5py(shown);
      assertHas(after, before);
      for (const { entry } of added) {
        assert.deepEqual([before[openFile][entry], after[openFile][entry].end_reason], [undefined, "SUCCESS"]);
      }
    });

    await t.step("its plugins run", async () => {
      for (const [request, answer] of calls) {
        const { status, body } = await visitor.call(...request);
        assert.deepEqual(losses(answer, body), [], `${request[1]} gave ${status}: ${JSON.stringify(body)}`);
      }
      const { rows: [{ scanid }] } = await agent.get("/scans");
      await until(() => pathsIn(place.at("data/copies")).includes(`${scanid}/scan.json`), "the subscriber's copy", 20);
    });

    await t.step("its closed dataset is untouched and takes no scan, and its open one can be closed", async () => {
      const { dataset } = JSON.parse(Deno.readTextFileSync(`${dirname(closedFile)}/${MANIFEST}`));
      const { body } = await visitor.call("POST", "/saving/dataset", { name: dataset });
      assert.ok(body.filename && body.filename !== closedFile, JSON.stringify(body));
      await until(() => pathsIn(dirname(openFile)).includes(MANIFEST), "the manifest", 20);
      assert.deepEqual(checksumsIn(dirname(closedFile)), closedBefore);
      for (const file of [closedFile, openFile]) assertManifestFits(dirname(file));
    });
    await agent.stop();

    await t.step("its config and plugins pass `gimlet check`, and `deno check` with today's types", async () => {
      await place.gimlet(["types"]);
      await Promise.all([place.gimlet(["check"]), deno(["check", "--quiet", "plugins", "policies"], place.path)]);
    });

    // The rest has nothing to do with a site's plugins.
    if (upgraded) return;

    await t.step("its script reads its file with today's reader", async () => {
      const script = ["run", "-A", "--config", inCheckout("deno.json"), place.at("scripts/follow.ts")];
      const printed = await deno([...script, closedFile, "samx", "cam2", "1"]).catch(({ message }) => message);
      assert.equal(printed.match(/^1\.1 \S+ \d+$/gm)?.length, shown.at(-1).channels.cam2.points, printed);
    });

    await t.step("a writer takes over the scan that the release's writer left in Redis", async () => {
      const { keys, shown: published } = release.read("redis.json");
      const folder = dirname(published[0].filename);
      assert.equal(unfinishedIn(folder).length, 1);
      await using redis = await startRedis();
      await restoreKeys(redis, keys);
      // From now on, so that only the release's own keys lead to the scan.
      await using _writer = await startWriter(redis.url, "--from", "now", "--data-root", place.at("data"));
      const [{ filename, entry }] = published;
      const files = await until(
        async () => {
          const found = unfinishedIn(folder).length === 0 && await readWithH5py(published);
          return found && found[filename][entry].end_reason === "SUCCESS" && found;
        },
        "the writer to finish the scan",
        20,
      );
      assertFilesHave(files, published);
    });
  });
}

import assert from "node:assert/strict";
import { shipped } from "../../core/base/self.ts";
import { dirname } from "../../core/base/path.ts";
import { seeded, until } from "../support/basics.ts";
import { pythonJson } from "../support/python.ts";
import { actor, clientOf, example, makeSite, useInProcess, useLeanSites } from "../support/site.ts";

useLeanSites();
useInProcess();

const COUNT = { npoints: 1, count_time: 0 };
const CURVE = { name: "pattern", signal: "intensity", axes: ["q"], data: { q: [1, 2, 3], intensity: [4, null, 6] } };
const DECIDES = `const scan = await scans.loopscan({ npoints: 1, countTime: 0, detectors: ["diode1"] });
const { data } = await scan.result("pattern", args); await hardware.move({ samx: data.intensity.at(-1) });`;

const plotOf = ({ filename }) => pythonJson("data/default_result.py", filename);

Deno.test("results", async (t) => {
  await using site = await makeSite({
    "plugins/samplescan/transmission.ts": example("reading/transmission.ts"),
    "plugins/samplescan/decides.ts": actor(DECIDES, "schema: v.object({ timeout: v.optional(v.number()) }),"),
  });
  const agent = await site.serve();
  const scanned = async (client = agent, more) =>
    (await client.finish("samplescan/loopscan", { ...COUNT, ...more })).scans[0];
  const path = ({ scanid }) => `/scans/${scanid}/results`;
  const filed = (scan, name) =>
    until(async () => (await agent.get(path(scan))).rows.find((row) => row.name === name && row.in_file), "the file");

  await t.step("the example's result is a file's default plot, with its maker and a link to its scan", async () => {
    assert.ok(Deno.readTextFileSync(shipped("docs/plugins/results.md")).includes(example("reading/transmission.ts")));
    const { scans: [scan] } = await agent.finish("samplescan/transmission");
    const { rows: [result] } = await agent.get(path(scan));
    assert.match(result.filename, /id00\/PROCESSED_DATA\/sample\/sample_0001\/sample_0001_1_transmission\.h5$/);
    const { signal, axes, program, nxclass, path: inner, raw_title } = await plotOf(result);
    assert.deepEqual([signal.length, axes[0][0], program, nxclass, inner], [
      21,
      -1,
      "samplescan/transmission",
      "NXprocess",
      result.path,
    ]);
    assert.match(raw_title, /^ascan samx/);
  });

  await t.step("it goes beside its own sample, however late, and changes nothing in a closed dataset", async () => {
    await agent.post("/saving/sample", { name: "first" });
    const scan = await scanned();
    await agent.post("/saving/sample", { name: "second" });
    await scanned();
    const listing = () => [...Deno.readDirSync(dirname(scan.filename))].map(({ name }) => name).sort();
    await until(() => listing().includes("gimlet-manifest.json"), "the manifest");
    const before = [listing(), Deno.readFileSync(scan.filename)];
    const result = await agent.post(path(scan), {
      ...CURVE,
      units: { q: "1/Å" },
      program: "fit",
      parameters: { bins: 3 },
    });
    assert.match(result.filename, /PROCESSED_DATA\/first\/first_0001\//);
    const { signal, units, parameters } = await plotOf(result);
    assert.deepEqual([signal, units, parameters], [[4, null, 6], ["1/Å"], { bins: 3 }]);
    assert.deepEqual([listing(), Deno.readFileSync(scan.filename)], before);
  });

  await t.step(
    "random additions and replacements read back as they were made, in the API and in the file",
    async () => {
      const [scan, random] = [await scanned(), seeded(3)];
      let rows = [];
      for (let round = 0; round < 60; round++) {
        const append = round > 0 && random.next() < 0.85;
        const more = Array.from({ length: 1 + random.below(3) }, (_, index) => [round, index]);
        rows = append ? [...rows, ...more] : more;
        const data = { q: [1, 2], pile: more, frame: more.map(([at]) => at), last: round };
        await agent.post(path(scan), {
          name: "pile",
          signal: "pile",
          axes: ["frame", "q"],
          data,
          append,
          complete: false,
        });
        if (random.next() < 0.15) await filed(scan, "pile");
        const start = random.below(rows.length);
        const { data: read } = await agent.get(`${path(scan)}/pile?start=${start}`);
        assert.deepEqual([read.pile.data, read.frame.shape, read.q.data, read.last.data], [
          rows.slice(start).flat(),
          [rows.length - start],
          [1, 2],
          [round],
        ]);
      }
      assert.deepEqual((await plotOf(await filed(scan, "pile"))).signal, rows);
    },
  );

  await t.step("what cannot be plotted or extended is refused, and the result stays as it was", async () => {
    const scan = await scanned();
    await agent.post(path(scan), CURVE);
    for (
      const [change, reason] of [
        [{ signal: "intensty" }, /Did you mean "intensity"/],
        [{ signal: undefined }, /Say which array is the `signal`/],
        [{ name: "../up" }, /name: Use a letter/],
        [{ data: { q: [1, 2], intensity: [1] } }, /q has the shape \(2\), and intensity \(1\)/],
        [{ data: { q: [1], intensity: ["high"] } }, /intensity must be a number, or lists/],
        [{ data: { q: [1], intensity: [[1], [1, 2]] } }, /all as long/],
        [{ append: true, data: { intensity: [7] } }, /as long as dimension 1/],
        [{ append: true, data: { q: [4], intensity: [[7]] } }, /cannot be extended so/],
      ]
    ) {
      const { status, body } = await agent.call("POST", path(scan), { ...CURVE, ...change });
      assert.deepEqual([status, reason.test(body.error)], [400, true], body.error);
    }
    assert.deepEqual((await agent.get(`${path(scan)}/pattern`)).data.intensity.data, [4, "NaN", 6]);
  });

  await t.step("an actor waits for all of a result and decides from it, and a dry run ends there", async () => {
    const uid = await agent.start("samplescan/decides");
    const scan = await until(async () => (await agent.get(`/queue/${uid}`)).scans[0], "the scan");
    await agent.post(path(scan), { ...CURVE, append: true });
    await agent.post(path(scan), { name: "pattern", data: { q: [4], intensity: [2.5] }, append: true, complete: true });
    await agent.ended(uid);
    assert.equal((await agent.get("/hardware/samx")).properties.position, 2.5);
    assert.match(
      (await agent.run("samplescan/decides", { timeout: 0.01 })).error,
      /pattern of scan .* has not come in 0.01 s/,
    );
    const { notes } = await agent.post("/queue/batch?dry_run=true", "actor\ndecides\ntransmission");
    assert.match(notes.join(), /The dry run ends where it waits for the result pattern/);
  });

  await t.step("a scan that is not saved keeps its results without a file", async () => {
    const scan = await scanned(agent, { save: false });
    assert.equal((await agent.post(path(scan), CURVE)).filename, null);
    assert.deepEqual((await agent.get(`${path(scan)}/pattern`)).data.q.data, [1, 2, 3]);
  });

  await t.step("they are their scan's users' alone, who need no baton, also in Daiquiri's routes", async () => {
    const [ada, eve] = [await agent.login("ada", { proposal: "hg1" }), await agent.login("eve", { proposal: "hg2" })];
    await agent.delete("/session/current/control");
    await ada.takeBaton();
    await ada.post("/saving/proposal", { name: "hg1" });
    const { scans: [scan], datacollectionid } = await ada.finish("samplescan/loopscan", COUNT);
    await ada.delete("/session/current/control");
    const { filename } = await ada.post(path(scan), CURVE);
    const listed = async (what, query) => (await ada.get(`/metadata/${what}?${new URLSearchParams(query)}`)).rows[0];
    const { autoprocprogramid, status } = await listed("autoprocs", { datacollectionid });
    const file = `/metadata/autoprocs/attachments/${
      (await listed("autoprocs/attachments", { autoprocprogramid })).autoprocprogramattachmentid
    }`;
    const curve = `/metadata/datacollections/attachments/${
      (await listed("datacollections/attachments", { datacollectionid, filetype: "xy" })).datacollectionfileattachmentid
    }`;
    assert.deepEqual([status, await ada.get(curve)], [1, "# q intensity\n1 4\n2 NaN\n3 6\n"]);
    const signed = async (client) =>
      `${file}?bewit=${(await client.post("/session/sign", { url: `/api${file}` })).bewit}`;
    const [nobody, once] = [clientOf(agent.url), await signed(ada)];
    assert.deepEqual(await (await nobody.raw("GET", once)).bytes(), Deno.readFileSync(filename));
    assert.deepEqual([(await nobody.call("GET", once)).status, (await nobody.call("GET", await signed(eve))).status], [
      401,
      404,
    ]);
    for (const one of [path(scan), `${path(scan)}/pattern`, `${path(scan)}/pattern/file`, file, curve]) {
      assert.equal((await eve.call("GET", one)).status, 404, one);
    }
    assert.equal((await eve.call("POST", path(scan), CURVE)).status, 404);
  });
});

Deno.test("a result that its disk refuses outlasts a kill, and reaches its file when it can", async () => {
  await using site = await makeSite();
  let agent = await site.serve({ process: true });
  const { scans: [{ scanid, filename }] } = await agent.finish("samplescan/loopscan", COUNT);
  const path = `/scans/${scanid}/results`;
  await agent.post(path, CURVE);
  Deno.renameSync(dirname(filename), `${dirname(filename)}.away`);
  const more = { name: "pattern", data: { q: [4], intensity: [8] }, append: true, complete: true };
  const { in_file, error } = await agent.post(path, more);
  assert.deepEqual(
    [in_file, /is stored, and is not yet in its file.*Is its disk mounted/.test(error)],
    [false, true],
    error,
  );
  await agent.kill();
  Deno.renameSync(`${dirname(filename)}.away`, dirname(filename));
  agent = await site.serve({ process: true });
  const result = await until(async () => (await agent.get(path)).rows.find((row) => row.in_file), "the file");
  assert.deepEqual((await plotOf(result)).signal, [4, null, 6, 8]);
  assert.equal([...Deno.readDirSync(dirname(result.filename))].length, 1);
});

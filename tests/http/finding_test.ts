// Searching scans, sums over their spectra, and their archives.
import assert from "node:assert/strict";
import { dirname } from "node:path";
import { until } from "../support/basics.ts";
import { pythonJson } from "../support/python.ts";
import { actor, makeSite, useInProcess } from "../support/site.ts";

useInProcess();

const [WIDTH, POINTS] = [16_384, 1100];

/** Each channel of point p holds p, and the second holds one more. */
const WIDE = actor(`
  const channels = { wide: { dtype: "uint32", shape: [${WIDTH}] } };
  await scans.custom({ title: "wide", channels, save: false }, async (scan) => {
    for (let point = 0; point < ${POINTS}; point++) {
      await scan.emit({ wide: new Uint32Array(${WIDTH}).fill(point).fill(point + 1, 1, 2) });
    }
  });`);

Deno.test("finding scans again", async (t) => {
  await using site = await makeSite({ "plugins/samplescan/wide.ts": WIDE });
  const agent = await site.serve();
  const stranger = await agent.login("eve", { proposal: "hg2" });
  const long = `é${"x".repeat(60)}`;
  async function scanOf(sample, name, args) {
    if (sample) await agent.post("/saving/sample", { name: sample });
    return await agent.get(`/scans/${(await agent.finish(`samplescan/${name}`, args)).scans[0].scanid}`);
  }
  const film = await scanOf("FeO_film", "loopscan", { npoints: 3, detectors: ["mca1", "fe_ka"], title: "100% cold" });
  const frames = await scanOf(long, "loopscan", { npoints: 2, count_time: 0.01, detectors: ["cam1"] });
  const line = await scanOf(null, "ascan", { motor: "samx", start: 0, stop: 0.1, intervals: 1, count_time: 0 });

  await t.step("by sample, title, kind and date, among one's own", async () => {
    const found = async (query, client = agent) =>
      (await client.get(`/scans?${new URLSearchParams(query)}`)).rows.map(({ scanid }) => scanid);
    assert.deepEqual([film.sample, film.dataset], ["FeO_film", "0001"]);
    for (
      const [query, scans] of [
        [{ sample: "feo" }, [film]],
        [{ s: "COLD  film" }, [film]],
        [{ s: "cold ascan" }, []],
        [{ title: "%" }, [film]],
        [{ type: "ascan" }, [line]],
        [{ sample: long, before: line.start_timestamp }, [frames]],
        [{ after: frames.start_timestamp }, [line, frames]],
        [{ s: "' OR 1=1 --" }, []],
      ]
    ) assert.deepEqual(await found(query), scans.map(({ scanid }) => scanid), JSON.stringify(query));
    assert.deepEqual((await agent.get("/scans/types")).rows, ["ascan", "loopscan"]);
    assert.deepEqual([await found({ s: "film" }, stranger), (await stranger.get("/scans/types")).rows], [[], []]);
  });

  async function sums(path) {
    const response = await agent.raw("GET", `/scans/data/${path}`);
    assert.equal(response.status, 200);
    return { count: Number(response.headers.get("x-count")), values: new Float64Array(await response.arrayBuffer()) };
  }

  await t.step("a region in keV is what a counter of that region saw, and a bad one is refused", async () => {
    const region = `region/${film.scanid}?channel=mca1&low=6.2&high=6.6`;
    const { data } = await agent.get(`/scans/data/points/${film.scanid}?channel=fe_ka`);
    assert.ok(data[0] > 0);
    assert.deepEqual([...(await sums(region)).values], data);
    for (const [query, why] of [["mca1&low=30&high=40", /within 0 to 20.46/], ["fe_ka&low=1&high=2", /has mca1/]]) {
      const { status, body } = await agent.call("GET", `/scans/data/region/${film.scanid}?channel=${query}`);
      assert.equal(status, 400);
      assert.match(body.error, why);
    }
    for (const path of [`data/${region}`, `data/sum/${film.scanid}?channel=mca1`, `archive/${film.scanid}`]) {
      assert.equal((await stranger.call("GET", `/scans/${path}`)).status, 404);
    }
  });

  await t.step("many spectra are summed a part at a time", async () => {
    const { scanid } = await scanOf(null, "wide");
    const region = `region/${scanid}?channel=wide&low=1&high=3`;
    assert.match((await agent.call("GET", `/scans/data/${region}`)).body.error, /unit=channel/);
    const first = await sums(`${region}&unit=channel`);
    const rest = await sums(`${region}&unit=channel&start=${first.count}`);
    assert.ok(first.count < POINTS);
    assert.deepEqual([...first.values, ...rest.values], Array.from({ length: POINTS }, (_, point) => 3 * point + 1));
    const { count, values } = await sums(`sum/${scanid}?channel=wide&start=10&stop=13`);
    assert.deepEqual([count, values.length, ...values.slice(0, 3)], [3, WIDTH, 33, 36, 33]);
  });

  await t.step("an archive has the frames, and names those that are gone", async () => {
    async function download() {
      await until(async () => (await agent.get(`/scans/${line.scanid}`)).writer?.state === "saved");
      const bytes = await (await agent.raw("GET", `/scans/archive/${frames.scanid}`)).bytes();
      site.write("download.tar", bytes);
      return new TextDecoder().decode(bytes);
    }
    await download();
    const { names, ...read } = await pythonJson("http/scan_archive.py", site.at("download.tar"), site.at("out"), "1.1");
    assert.deepEqual(read, { shape: [2, 256, 256], lit: true });
    assert.deepEqual([names.length, names[0]], [2, `${long}_0001/${long}_0001.h5`]);
    Deno.removeSync(`${dirname(dirname(frames.filename))}/${names[1]}`);
    assert.match(await download(), /LEFT_OUT.txt.*cam1_0000.h5: It has been moved or removed/s);
  });

  await t.step("a time estimate counts the travel", async () => {
    const data = { motor: "omega", start: 90, stop: -270, intervals: 1, count_time: 0.99 };
    assert.equal((await agent.post("/schema/validate/AscanSchema", { data })).time_estimate, 2 + 450 / 180);
  });
});

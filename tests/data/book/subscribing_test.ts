import assert from "node:assert/strict";
import { shipped } from "../../../core/base/self.ts";
import { fromJson } from "../../../core/base/json.ts";
import { until } from "../../support/basics.ts";
import { PYTHON } from "../../support/python.ts";
import { actor, example, makeSite, TOKEN, useInProcess } from "../../support/site.ts";
import { ALL_GRANTS, chained, count, dump, gate, isThere, refused } from "../support.ts";

useInProcess();

const [LARGEST, LOWEST] = [2n ** 64n - 1n, -(2n ** 63n) + 1n];

const EXTREMES = actor(`const channels = {
    x: { axis: true, unit: "mm" }, big: { dtype: "uint64" }, low: { dtype: "int64" },
    row: { dtype: "int16", shape: [2] }, frame: { dtype: "uint8", shape: [2, 2] },
  };
  await scans.custom({ channels }, async (scan) => {
    await scan.emit({ x: NaN, big: ${LARGEST}n, low: ${LOWEST}n, row: [1, -2], frame: [[1, 2], [3, 4]] });
    ${gate("go.txt")}
    await scan.emit({ x: Infinity, big: 1n, low: 2n, row: [3, 4], frame: [[5, 6], [7, 8]] });
    await scan.emit({ x: -Infinity, big: 3n, low: 4n, row: [5, 6], frame: [[9, 10], [11, 12]] });
  });`);

const NESTED = actor(`await scans.sequence({}, async (inner) => {
    await inner.loopscan({ npoints: 1, countTime: 0, detectors: ["diode1"] });
    console.log("counted"); ${gate("end.txt")}
  });`);

/** Follows one scan from the start and from now, and lists the news of the scans before it. */
const LISTENER = `import { defineComponent, v } from "gimlet";
async function gathered(events) {
  const log = [];
  for await (const { type, channel, data, status } of events) {
    log.push(...data ? Array.from(data, (value) => channel + " " + value) : [type + " " + (channel?.name ?? status)]);
  }
  return log;
}
let following;
export default defineComponent({ routes: (route) => [
  route.post("/follow", { input: v.object({ id: v.number() }), async handle({ input, scans }) {
    const scan = await scans.get(input.id);
    const [all, later] = ["start", "now"].map((from) => scan.events({ from, channels: ["big"] }));
    const first = await later.next();
    following = Promise.all([gathered(all), gathered(later)]);
    return { first: first.value.type };
  } }),
  route.get("/followed", { handle: async () => ({ logs: await following }) }),
  route.get("/frame", { handle: async ({ scans }) =>
    ({ frames: (await (await scans.get(2)).arrays("frame", 1, 2)).map((frame) => [...frame]) }) }),
  route.get("/history", { async handle({ scans }) {
    const log = [];
    for await (const { type, scan } of scans.watch({ from: "start", types: ["custom"] })) {
      log.push([type, scan.scanid, (await scan.data("x")).map(String)]);
      if (type === "end_scan") return { log };
    }
  } }),
] });`;

async function* linesOf(stream) {
  let text = "";
  for await (const piece of stream.pipeThrough(new TextDecoderStream())) {
    const lines = (text + piece).split("\n");
    text = lines.pop();
    yield* lines.filter(Boolean);
  }
}

async function take(lines, number) {
  const taken = [];
  while (taken.length < number) taken.push((await lines.next()).value);
  await lines.return();
  return taken;
}

/** A channel's values in a scan's events, which must come in order and without a gap. */
function valuesOf(events, name) {
  const blocks = events.filter(({ type, channel }) => type === "new_data" && channel === name);
  blocks.forEach(({ index }, at) => assert.equal(index, at ? blocks[at - 1].index + blocks[at - 1].count : index));
  return blocks.flatMap(({ data }) => data);
}

Deno.test("subscribing", async (t) => {
  const step = chained(t);
  await using site = await makeSite({
    "config/samplescan.yml": ALL_GRANTS,
    "config/listener.yml": "permissions: { services: [data] }",
    "plugins/samplescan/extremes.ts": EXTREMES,
    "plugins/samplescan/nested.ts": NESTED,
    "plugins/listener/component.ts": LISTENER,
    "plugins/saver/component.ts": example("saving/saver/component.ts"),
    "plugins/outsider/watch.ts": actor("for await (const _ of scans.watch({ from: 'start' })) return;"),
    "plugins/outsider/peek.ts": actor("await scans.get(1);"),
    "copies/.keep": "",
  });
  const copies = site.at("copies");
  site.write("config/saver.yml", `folder: ${copies}\npermissions: { services: [data], write: ["${copies}"] }`);
  let agent = await site.serve();
  const subscribe = async (path, client = agent) => linesOf((await client.raw("GET", path)).body);
  const all = async (lines) => (await Array.fromAsync(await lines)).map(fromJson);
  const news = async (lines, number) =>
    (await take(lines, number)).map(fromJson).map(({ type, scan }) => `${type} ${scan.scanid}`);
  const first = await count(agent, ["diode1", "mca1", "cam1"]);
  let whole;

  await step("gives news of scans and their points, from now or from the start, with filters", async () => {
    const [fromNow, filtered] = [await subscribe("/scans/events"), await subscribe("/scans/events?types=loopscan")];
    const uid = await agent.start("samplescan/extremes");
    await until(async () => (await agent.call("GET", "/scans/2")).body.points === 1);
    const fromStart = await subscribe("/scans/events/2");
    const later = await subscribe("/scans/events/2?from=now&channels=x,row");
    assert.deepEqual(await agent.post("/listener/follow", { id: 2 }), { first: "new_node" });
    await until(() => isThere(`${copies}/2/big.txt`) && site.read("copies/2/big.txt") === `${LARGEST}\n`);
    site.write("plugins/samplescan/go.txt", "");
    assert.equal((await agent.ended(uid)).status, "finished");
    await count(agent);

    assert.deepEqual(await news(fromNow, 4), ["new_scan 2", "end_scan 2", "new_scan 3", "end_scan 3"]);
    assert.deepEqual(await news(filtered, 2), ["new_scan 3", "end_scan 3"]);
    whole = await all(fromStart);
    assert.deepEqual(whole.slice(0, 5).map(({ type }) => type), Array(5).fill("new_node"));
    assert.deepEqual(valuesOf(whole, "x"), ["NaN", "Infinity", "-Infinity"]);
    assert.deepEqual([valuesOf(whole, "big"), valuesOf(whole, "low")], [[LARGEST, 1, 3], [LOWEST, 2, 4]]);
    assert.deepEqual(valuesOf(whole, "frame"), Array.from({ length: 12 }, (_, index) => index + 1));
    const { type, status, info } = whole.at(-1);
    assert.deepEqual([type, status, info.end_reason], ["end_scan", "FINISHED", "SUCCESS"]);

    const rest = await all(later);
    assert.deepEqual(["x", "row", "big"].map((name) => valuesOf(rest, name)), [
      ["Infinity", "-Infinity"],
      [3, 4, 5, 6],
      [],
    ]);
    assert.equal(rest.find(({ type }) => type === "new_data").index, 1);
    await refused(agent, "GET", "/scans/events/2?channels=bgi", undefined, /Did you mean "big"/);
  });

  await step("gives a plugin the same, if it has the grant", async () => {
    const rest = ["big 1", "big 3", "end_scan FINISHED"];
    assert.deepEqual((await agent.get("/listener/followed")).logs, [["new_node big", `big ${LARGEST}`, ...rest], rest]);
    assert.deepEqual((await agent.get("/listener/frame")).frames, [[5, 6, 7, 8]]);
    for (const name of ["watch", "peek"]) {
      assert.match((await agent.run(`outsider/${name}`)).error, /No grant to use the data service/);
    }
  });

  await step("feeds the example of a saver", async () => {
    const summary = async (id) => {
      await until(() => isThere(`${copies}/${id}/scan.json`) && site.read(`copies/${id}/scan.json`).endsWith("\n}"));
      return JSON.parse(site.read(`copies/${id}/scan.json`));
    };
    const [{ status, frames, info }, [file]] = [await summary(1), await dump(first.filename)];
    assert.deepEqual([status, info.title], ["FINISHED", file["1.1/title"]]);
    assert.deepEqual(frames, [`${first.filename}::/1.1/measurement/cam1`]);
    assert.deepEqual([Number(site.read("copies/1/diode1.txt"))], file["1.1/measurement/diode1"]);
    const spectrum = site.read("copies/1/mca1.txt").split(" ").map(Number);
    assert.deepEqual(
      { shape: [1, spectrum.length], sum: spectrum.reduce((a, b) => a + b) },
      file["1.1/measurement/mca1"],
    );
    await summary(2);
    assert.equal(site.read("copies/2/row.txt"), "1 -2\n3 4\n5 6\n");

    // A scan that is still open does not hold up one that began after it.
    const uid = await agent.start("samplescan/nested");
    await agent.printed(uid, "counted");
    const [inner, outer] = (await agent.get("/scans")).rows.map(({ scanid }) => scanid);
    assert.deepEqual([(await summary(inner)).status, isThere(`${copies}/${outer}/scan.json`)], ["FINISHED", false]);
    site.write("plugins/samplescan/end.txt", "");
    assert.equal((await summary(outer)).status, "FINISHED");
    await agent.ended(uid);
  });

  await step("feeds the example of a program outside", async () => {
    const args = [shipped("docs/examples/saving/subscribe.py"), agent.url, "diode2"];
    const env = { GIMLET_TOKEN: TOKEN, no_proxy: "*" };
    await using program = new Deno.Command(PYTHON, { args, env, stdout: "piped" }).spawn();
    const lines = linesOf(program.stdout);
    assert.equal((await lines.next()).value, "listening");
    await count(agent);
    const { entry, scanid } = await count(agent, ["diode2"]);
    const [[name, value]] = (await take(lines, 1)).map((line) => line.split(" "));
    assert.deepEqual([name, [Number(value)]], [entry, (await agent.get(`/scans/data/${scanid}`)).data.diode2.data]);
  });

  await step("shows a user the scans of their own sessions alone", async () => {
    const user = await agent.login("ada", { proposal: "hg123" });
    const lines = await subscribe("/scans/events?from=start", user);
    assert.equal((await user.call("GET", "/scans/events/2")).status, 404);
    await agent.delete("/session/current/control");
    await user.takeBaton();
    const { scanid } = await count(user);
    assert.deepEqual(await news(lines, 1), [`new_scan ${scanid}`]);
  });

  await step("replays scans whose journal is gone, after a restart", async () => {
    await agent.stop();
    assert.deepEqual([...Deno.readDirSync(site.at("state/journal"))], []);
    agent = await site.serve();
    const replayed = await all(subscribe("/scans/events/2"));
    for (const name of ["x", "big", "low", "row", "frame"]) {
      assert.deepEqual(valuesOf(replayed, name), valuesOf(whole, name));
    }
    assert.deepEqual(replayed.at(-1), whole.at(-1));
    assert.deepEqual((await all(subscribe("/scans/events/2?from=now&channels=x"))).length, 2);
    const history = await news(await subscribe("/scans/events?from=start"), 3);
    assert.deepEqual(history, ["new_scan 1", "end_scan 1", "new_scan 2"]);
    const x = ["NaN", "Infinity", "-Infinity"];
    assert.deepEqual((await agent.get("/listener/history")).log, [["new_scan", 2, x], ["end_scan", 2, x]]);
  });

  await step("serves such a scan from its file as JSON, binary and CSV, with every value intact", async () => {
    const text = async (path) => await (await agent.raw("GET", path)).text();
    const { data } = fromJson(await text("/scans/data/2"));
    assert.deepEqual([data.x.data, data.big.data], [["NaN", "Infinity", "-Infinity"], [LARGEST, 1, 3]]);
    assert.deepEqual(
      await agent.get("/scans/data/points/2?channel=frame&start=1&stop=2"),
      { dtype: "uint8", index: 1, count: 1, shape: [2, 2], data: [5, 6, 7, 8] },
    );
    async function binary(query, Type) {
      const answer = await agent.raw("GET", `/scans/data/binary/2?${query}`);
      const described = ["x-dtype", "x-shape", "x-index"].map((name) => answer.headers.get(name)).join(" ");
      return [described, ...new Type(await answer.arrayBuffer())];
    }
    assert.deepEqual(await binary("channel=x", Float64Array), ["float64 3 0", NaN, Infinity, -Infinity]);
    assert.deepEqual(await binary("channel=low", BigInt64Array), ["int64 3 0", LOWEST, 2n, 4n]);
    assert.deepEqual(await binary("channel=row&start=2", Int16Array), ["int16 1,2 2", 5, 6]);
    assert.deepEqual(await binary("channel=row&start=9", Int16Array), ["int16 0,2 9"]);
    const rows = ["x (mm),big,low", `NaN,${LARGEST},${LOWEST}`, "Infinity,1,2", "-Infinity,3,4", ""];
    assert.equal(await text("/scans/csv/2"), rows.join("\r\n"));
  });

  await step("says so when a scan's file is gone", async () => {
    Deno.removeSync(first.filename);
    await refused(agent, "GET", "/scans/data/2", undefined, /sample_0001\.h5/);
    const events = await all(subscribe("/scans/events/2"));
    assert.equal(events.at(-1).type, "error");
    assert.match(events.at(-1).error, /sample_0001\.h5/);
  });
});

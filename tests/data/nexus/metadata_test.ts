import assert from "node:assert/strict";
import { actor, example, makeSite, useInProcess } from "../../support/site.ts";
import { ALL_GRANTS, count, dump, namesIn } from "../support.ts";

useInProcess();

const TIMINGS = actor(`const { scanMetadata } = context;
  const calls = [];
  for (const timing of ["end", "prepared", "start"]) {
    scanMetadata.category("at_" + timing, timing).set("x", async ({ title, info }) => {
      calls.push(timing);
      return { title, type: info.type, x: await hardware.motor("samx").position() };
    });
  }
  const position = async () => ({ x: await hardware.motor("samx").position() });
  scanMetadata.category("by_default").set("x", position);
  scanMetadata.category("assigned").set("x", position).timing = "end";
  await hardware.motor("samx").move(0);
  await scans.ascan({ motor: "samx", start: 0.25, stop: 0.5, intervals: 1, countTime: 0, detectors: ["diode1"], title: "timed" });
  return calls;`);

const NOTATION = actor(`const { scanMetadata } = context;
  scanMetadata.instrument
    .set("slit", { slit1: { "@NX_class": "NXslit", x_gap: 0.1, "x_gap@units": "mm" } })
    .set("more", { slit1: { y_gap: 0.2, "y_gap@limits": [0, 5] }, optics: { deep: { on: true } } })
    .set("nothing", () => null)
    .set("empty", () => ({ hollow: {} }))
    .set("failing", () => { throw new Error("no beam"); })
    .set("greedy", { diode1: { "@NX_class": "NXslit", signal: 5, data: 5, gain: 8 } });
  scanMetadata.category("user").set("who", { name: "Zoë 水", "a/b": 1, big: 2n ** 62n + 1n, nan: NaN, none: null });
  scanMetadata.category("process").set("p", {
    ">counts": "../measurement/diode1", matrix: [[1, 2], [3, 4]], words: ["a", "é"], mixed: [1, "a"],
    typed: new Int16Array([1, -2]),
  });
  scanMetadata.category("xas").set("d", { "@NX_class": "NXsubentry", definition: "NXxas", ">counts": "../measurement/diode1" });
  scanMetadata.category("title").set("t", { a: 1 });
  scanMetadata.category("measurement").set("m", { diode1: 5 });
  return await (await scans.loopscan({ npoints: 2, countTime: 0, detectors: ["diode1"] })).data("diode1");`);

const GAUGE = `import { defineDriver } from "gimlet";
export default defineDriver({ counter: { connect: () => ({ metadata: { serial: "A-17" }, acquire: () => 3 }) } });`;

Deno.test("scan metadata", async (t) => {
  await using site = await makeSite({
    "config/samplescan.yml": ALL_GRANTS,
    "plugins/samplescan/metadata.ts": example("saving/metadata.ts"),
    "plugins/samplescan/sequence.ts": example("saving/sequence.ts"),
    "plugins/samplescan/timings.ts": TIMINGS,
    "plugins/samplescan/notation.ts": NOTATION,
    "plugins/samplescan/move.ts": actor('await hardware.motor("samy").move(0.5);'),
    "plugins/drivers/gauge.ts": GAUGE,
  });
  const gauge = "controllers:\n  gauge: { driver: gauge, devices: { gauge: { type: counter } } }\n";
  site.write("config/hardware.yml", site.read("config/hardware.yml").replace("controllers:\n", gauge));
  const began = Date.now();
  const agent = await site.serve({ env: { TZ: "Pacific/Marquesas" } });
  const items = {};
  for (const name of ["move", "metadata", "timings", "notation", "sequence"]) {
    items[name] = await agent.finish(`samplescan/${name}`);
  }
  await count(agent, ["gauge"]);
  const [file] = await dump(items.metadata.scans[0].filename);
  const at = (entry, ...paths) => paths.map((path) => file[`${entry}/${path}`]);
  const notes = (entry) => namesIn(file, `${entry}/notes`).map((name) => file[`${entry}/notes/${name}/data`]);

  await t.step("has comments as notes, in order", () => {
    assert.deepEqual(notes("1.1"), ["This is a comment", "And another one"]);
    assert.deepEqual(at("1.1/notes", "note_01", "note_01/type"), ["NXnote", "text/plain"]);
    assert.ok(Date.parse(file["1.1/notes/note_01/date"]));
    assert.deepEqual(notes("2.1"), []);
    assert.deepEqual(notes("10.1"), ["The cryostat was off."]);
  });

  await t.step("has an offset on every time, and the machine's on those of a scan", () => {
    const times = Object.entries(file).filter(([, value]) => /^\d{4}-\d\d-\d\d[T ]\d/.test(value));
    assert.ok(times.length > 20);
    for (const [path, time] of times) {
      assert.match(time, /[+-]\d\d:\d\d$/, path);
      assert.ok(Date.parse(time) >= began && Date.parse(time) <= Date.now(), `${path} is ${time}`);
    }
    for (const time of at("1.1", "start_time", "end_time", "notes/note_01/date")) assert.match(time, /-09:30$/);
  });

  await t.step("adds a value with its unit to a detector's group", () => {
    const found = at("1.1/instrument", "cam1", "cam1/distance", "cam1/distance@units", "cam_distance");
    assert.deepEqual(found, ["NXdetector", 10.2, "mm", undefined]);
  });

  await t.step("asks a function at each scan, and stops once it is removed", () => {
    const distances = ["2.1", "3.1", "4.1"].map((entry) => file[`${entry}/instrument/cam1/distance`]);
    assert.deepEqual(distances, [10.7, undefined, undefined]);
    assert.equal(file["3.1/instrument/cam1"], undefined);
  });

  await t.step("lasts for one run, unless the controls session sets it", () => {
    assert.deepEqual(at("4.1", "sample", "sample/chemical_formula", "sample/name"), ["NXsample", "Fe2O3", "sample"]);
    assert.equal(file["5.1/sample/chemical_formula"], undefined);
    for (const entry of namesIn(file)) {
      assert.deepEqual(at(entry, "instrument/source", "instrument/source/probe"), ["NXsource", "x-ray"], entry);
    }
  });

  await t.step("gathers each category at its timing", () => {
    assert.deepEqual(items.timings.result, ["start", "prepared", "end"]);
    assert.deepEqual(at("5.1", "at_start/x", "at_end/x"), [0, 0.5]);
    assert.deepEqual(at("5.1", "by_default/x", "assigned/x"), [0, 0.5]);
    assert.deepEqual(at("5.1", "at_prepared/title", "at_prepared/type"), ["timed", "ascan"]);
  });

  await t.step("merges its sources, and fills in each NX_class that is missing", () => {
    const slit = at("6.1/instrument", "slit1", "slit1/x_gap@units", "slit1/y_gap", "slit1/y_gap@limits");
    assert.deepEqual(slit, ["NXslit", "mm", 0.2, [0, 5]]);
    assert.deepEqual(at("6.1", "user", "process", "instrument/optics/deep"), [
      "NXuser",
      "NXcollection",
      "NXcollection",
    ]);
    assert.equal(file["6.1/instrument/hollow"], undefined);
    assert.ok(!Object.values(file).includes("no class"));
  });

  await t.step("keeps values of every kind", () => {
    const user = at("6.1/user", "name", "a_b", "a_b@original_name", "big", "nan", "none");
    assert.deepEqual(user, ["Zoë 水", 1, "a/b", 2 ** 62, "nan", undefined]);
    const process = at("6.1/process", "matrix", "words", "mixed", "typed", "counts");
    assert.deepEqual(process, [[[1, 2], [3, 4]], ["a", "é"], '[1,"a"]', [1, -2], items.notation.result]);
  });

  await t.step("can hold an application definition", () => {
    const found = at("6.1", "xas", "xas/definition", "xas/counts");
    assert.deepEqual(found, ["NXsubentry", "NXxas", items.notation.result]);
  });

  await t.step("has what a driver says of its detector", () => {
    assert.deepEqual(at("11.1/instrument", "gauge", "gauge/serial", "gauge/data"), ["NXdetector", "A-17", [3]]);
  });

  await t.step("costs a note when it fails, and never replaces what was measured", () => {
    assert.equal(notes("6.1").length, 2);
    assert.match(notes("6.1").join("\n"), /category title is missing.*\n.*"failing".*no beam/);
    const { result } = items.notation;
    assert.deepEqual(at("6.1", "measurement/diode1", "instrument/diode1/data"), [result, result]);
    assert.deepEqual(at("6.1", "instrument/diode1", "instrument/diode1_2", "instrument/diode1_2/gain"), [
      "NXdetector",
      "NXslit",
      8,
    ]);
  });

  await t.step("gives a sequence an entry before those of its scans", () => {
    assert.deepEqual(at("7.1", "title", "measurement", "end_reason"), ["there and back", undefined, "SUCCESS"]);
    assert.deepEqual(file["7.1/subscans/data"].map((text) => JSON.parse(text).entry), ["8.1", "9.1"]);
    assert.deepEqual(file["7.1/plotselect/samx"], file["9.1/measurement/samx"]);
    assert.equal(file["9.1/measurement/samx"].length, 3);
  });

  await t.step("puts channels of another pace in the entry N.2", () => {
    assert.deepEqual(namesIn(file).slice(-3), ["10.1", "10.2", "11.1"]);
    assert.deepEqual(namesIn(file, "10.1/measurement"), ["absorption", "energy"]);
    assert.deepEqual(at("10.1", "instrument/energy", "plotselect@axes"), ["NXpositioner", ["energy"]]);
    assert.deepEqual(namesIn(file, "10.2/measurement"), ["temperature"]);
    assert.deepEqual(at("10.2", "measurement/temperature", "measurement/temperature@units"), [[293], "K"]);
    assert.equal(file["10.2/end_time"], file["10.1/end_time"]);
  });
});

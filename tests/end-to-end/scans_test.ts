import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { until } from "../support/basics.ts";
import { dump } from "../support/hdf5.ts";
import { pythonJson } from "../support/python.ts";
import { actor, example, makeSite } from "../support/site.ts";

const EVERY_KIND = `
const counted = { countTime: 0, detectors: ["diode1"] };
const [x, y] = [{ motor: "samx", start: 0, stop: 0.2 }, { motor: "samy", start: 0, stop: -0.1 }];
await scans.ct({ ...counted, save: true });
await scans.loopscan({ ...counted, npoints: 4 });
await scans.timescan({ countTime: 0.01, detectors: ["diode1"], duration: 0.05 });
await scans.ascan({ ...x, intervals: 2, countTime: 0, detectors: ["diode1", "diode2"], comments: ["first", "second"] });
await scans.dscan({ ...counted, motor: "samx", start: -0.1, stop: 0.1, intervals: 2 });
await scans.a2scan({ ...counted, motors: [x, y], intervals: 2 });
await scans.anscan({ ...counted, motors: [x, y, { motor: "samz", start: 0.1, stop: 0 }], intervals: 1 });
await scans.amesh({ ...counted, fast: { ...x, intervals: 2 }, slow: { ...y, intervals: 1 } });
await scans.amesh({ ...counted, fast: { ...x, intervals: 2 }, slow: { ...y, intervals: 1 }, backAndForth: true });
await scans.pointscan({ ...counted, positions: { samx: [0.3, 0.1, 0.2] } });
await scans.ascan({ ...x, intervals: 2, countTime: 0, detectors: ["mca1"] });
await scans.loopscan({ npoints: 3, countTime: 0, detectors: ["cam1", "diode1"] });
await scans.amesh({ countTime: 0, detectors: ["mca1"], fast: { ...x, intervals: 1 }, slow: { ...y, intervals: 1 } });
await scans.custom({ channels: { t: { axis: true }, "I/I0": {}, I_I0: { dtype: "int64" }, line: { shape: [2] } } }, async (scan) => {
  await scan.emit({ t: 0, "I/I0": NaN, I_I0: 2n ** 62n + 1n, line: [1, 2] });
  await scan.emitBlock({ t: [1, 2], "I/I0": Float64Array.of(Infinity, 3), I_I0: [4, 5], line: [[3, 4], [5, 6]] });
});
await scans.sequence({ title: "two" }, async (inner) => void await inner.loopscan({ ...counted, npoints: 2 }));
await scans.ct(counted);
return await hardware.motor("samx").position();`;

const close = (actual, expected) => assert.deepEqual(actual.map((value) => Number(value.toFixed(9))), expected);

Deno.test("scans", async (t) => {
  await using site = await makeSite({ "plugins/samplescan/every.ts": actor(EVERY_KIND) });
  const agent = await site.serve();
  const position = async (motor) => (await agent.get(`/hardware/${motor}`)).properties.position;
  const attempt = (body) => (site.write("plugins/samplescan/try.ts", actor(body)), agent.run("samplescan/try"));

  await t.step("a mistake gives a clear error before anything moves or any file is touched", async () => {
    const good = { motor: "samx", start: 0, stop: 1, intervals: 2 };
    const submissions = [
      ["ascan", { ...good, intervals: "two" }, 400, /intervals: Expected a number, but got "two"/],
      ["ascan", { ...good, stop: undefined }, 400, /stop: This is required/],
      ["ascan", { ...good, cout_time: 1 }, 400, /Did you mean "count_time"/],
      ["ascan", { ...good, motor: "smax" }, 400, /There is no motor "smax"\. Did you mean "samx"/],
      ["ascan", { ...good, detectors: ["shutter"] }, 400, /There is no .*"shutter"/],
      ["ascan", { ...good, stop: 51 }, 400, /stop: 51 is past the limits of samx, -50 to 50/],
      ["ascna", good, 404, /no actor "ascna"\. Did you mean "ascan"/],
    ];
    for (const [name, args, status, expected] of submissions) {
      const answer = await agent.call("POST", `/samplescan/${name}`, args);
      assert.equal(answer.status, status);
      assert.match(answer.body.error, expected);
    }
    const counted = 'countTime: 0, detectors: ["diode1"]';
    const runs = [
      [
        `await scans.ascan({ motor: "samx", start: 1, stop: 60, intervals: 2, ${counted} });`,
        /try\.ts:4: samx cannot move to 60 mm: its limits are -50 mm to 50 mm/,
      ],
      [`await scans.pointscan({ positions: { samx: [1, -70, 2] }, ${counted} });`, /cannot move to -70 mm/],
      ["await hardware.move({ samx: 1, samy: 99 });", /samy cannot move to 99 mm/],
      [`await scans.loopscan({ npoint: 1, ${counted} });`, /npoints: This is required.*npoint/],
      [`await scans.loopscan({ npoints: 1, plot: ["diode"], ${counted} });`, /Did you mean "diode1"/],
    ];
    for (const [body, expected] of runs) assert.match((await attempt(body)).error, expected);
    assert.deepEqual([await position("samx"), [...Deno.readDirSync(site.at("data"))]], [0, []]);
  });

  const item = await agent.finish("samplescan/every");
  const { filename } = item.scans[0];
  const file = await dump(filename);

  await t.step("each kind has its points, in BLISS's layout", () => {
    assert.match(filename, /\/data\/id00\/inhouse\/id00\d{4}\/id00\/sample\/sample_0001\/sample_0001\.h5$/);
    assert.deepEqual(file[""], Array.from({ length: 16 }, (_, index) => `${index + 1}.1`));
    assert.equal(item.scans.at(-1).filename, null, "a count is not saved unless it is asked to be");
    assert.equal(file["2.1/instrument/elapsed_time@NX_class"], "NXpositioner");
    assert.ok(file["3.1/measurement/diode1"].length >= 1);
    close(file["4.1/measurement/samx"], [0, 0.1, 0.2]);
    close(file["5.1/measurement/samx"], [0.1, 0.2, 0.3]);
    close([file["6.1/instrument/positioners_start/samx"]], [0.2]);
    close(file["6.1/measurement/samy"], [0, -0.05, -0.1]);
    close(file["7.1/measurement/samz"], [0.1, 0]);
    close(file["8.1/measurement/samx"], [0, 0.1, 0.2, 0, 0.1, 0.2]);
    close(file["9.1/measurement/samx"], [0, 0.1, 0.2, 0.2, 0.1, 0]);
    close(file["10.1/measurement/samx"], [0.3, 0.1, 0.2]);
    assert.deepEqual(file["11.1/instrument/mca1/data#"], { shape: [3, 1024], dtype: "uint32", filters: [] });
    assert.deepEqual([file["12.1/instrument/cam1/data#"].shape, file["12.1/measurement/cam1@interpretation"]], [[
      3,
      256,
      256,
    ], "image"]);

    const entry = Object.fromEntries(
      Object.entries(file).filter(([key]) => key.startsWith("4.1/")).map(([key, value]) => [key.slice(4), value]),
    );
    assert.deepEqual([entry.title, entry.end_reason, entry["writer/status"]], [
      "ascan samx 0 0.2 2 0",
      "SUCCESS",
      "SUCCEEDED",
    ]);
    assert.deepEqual([entry["instrument/samx/value@units"], entry["sample/name"], entry["notes/note_02/data"]], [
      "mm",
      "sample",
      "second",
    ]);
    assert.deepEqual([entry["instrument/positioners/samx"], entry["instrument/positioners/omega"]], [
      entry["measurement/samx"],
      0,
    ]);
    for (const time of [entry.start_time, entry.end_time]) assert.match(time, /^\d{4}-.*\.\d{6}[+-]\d\d:\d\d$/);
  });

  await t.step("a mesh's map has its rows the same way round", () => {
    const flat = file["9.1/measurement/diode1"];
    assert.deepEqual(file["9.1/plotselect/diode1"], [flat.slice(0, 3), flat.slice(3).reverse()]);
    close(file["9.1/plotselect/samy"], [0, -0.1]);
  });

  await t.step("a custom scan keeps odd names, NaN and 64-bit integers", () => {
    assert.deepEqual([file["14.1/measurement/I_I0"], file["14.1/measurement/I_I0@original_name"]], [
      ["nan", "inf", 3],
      "I/I0",
    ]);
    assert.deepEqual(file["14.1/measurement/I_I0_2"], ["4611686018427387905", 4, 5]);
    assert.deepEqual(file["14.1/measurement/line"], [[1, 2], [3, 4], [5, 6]]);
  });

  await t.step("each entry says which code made it", () => {
    const hash = createHash("sha256").update(site.read("plugins/samplescan/every.ts")).digest("hex");
    assert.deepEqual([file["1.1/actor/name"], file["1.1/actor/arguments"], file["1.1/actor/source_sha256"]], [
      "every",
      "{}",
      hash,
    ]);
  });

  await t.step("silx finds a valid default plot for every kind", async () => {
    const plots = await pythonJson("support/default_plots.py", filename);
    assert.deepEqual(Object.keys(plots).filter((entry) => !plots[entry]), []);
    assert.deepEqual(plots["4.1"], { kind: "curve", signal: "diode1", shape: [3], axes: ["samx"] });
    assert.deepEqual(plots["8.1"], { kind: "image", signal: "diode1", shape: [2, 3], axes: ["samy", "samx"] });
    assert.deepEqual([plots["11.1"].shape, plots["12.1"].shape, plots["13.1"].shape], [[3, 1024], [3, 256, 256], [
      2,
      2,
    ]]);
  });

  await t.step("the shipped actors, and the custom scan of the docs, all run", async () => {
    const two = { motor1: "samx", start1: 0, stop1: 0.1, motor2: "samy", start2: 0, stop2: 0.1 };
    const one = { motor: "samx", start: 0, stop: 0.1, intervals: 1 };
    const runs = { ct: { save: true }, loopscan: { npoints: 2 }, timescan: { duration: 0.01 }, ascan: one, dscan: one };
    Object.assign(runs, {
      a2scan: { ...two, intervals: 1 },
      amesh: { ...two, intervals1: 1, intervals2: 1 },
      pointscan: { motor: "samx", positions: [0] },
    });
    for (const [name, args] of Object.entries(runs)) {
      const { scans: [{ scanid }] } = await agent.finish(`samplescan/${name}`, { ...args, count_time: 0 });
      assert.equal((await agent.get(`/scans/${scanid}`)).type, name);
    }
    site.write("plugins/samplescan/ratio.ts", example("ratio.ts"));
    const { scans: [{ scanid }] } = await agent.finish("samplescan/ratio", { points: 3 });
    assert.equal((await agent.get(`/scans/data/${scanid}`)).data.ratio.data.length, 3);
  });

  await t.step("a point that does not fit fails the scan, and the points before it are kept", async () => {
    const failed = await attempt(
      'await scans.custom({ channels: { n: { dtype: "uint8" } } }, async (scan) => { await scan.emit({ n: 1 }); await scan.emit({ n: 300 }); });',
    );
    assert.match(failed.error, /try\.ts:4: n: 300 does not fit the type uint8/);
    const entry = await dump(filename, failed.scans[0].entry);
    assert.deepEqual([entry["measurement/n"], entry.end_reason], [[1], "FAILURE"]);
    assert.match(entry["notes/note_01/data"], /does not fit/);
  });

  await t.step("a scan that was not awaited fails its actor", async () => {
    const forgot = await attempt('scans.timescan({ countTime: 0.01, detectors: ["diode1"] }); await sleep(0.2);');
    assert.match(forgot.error, /Put `await` before each/);
    assert.equal((await agent.get("/scans/status")).scanid, null);
  });

  await t.step("two cannot move one motor, and an abort stops it where it is", async () => {
    site.write(
      "plugins/samplescan/component.ts",
      `import { defineComponent } from "gimlet";
      export default defineComponent({ routes: (route) => [route.actor("/beside", "second", { mode: "beside", wait: true })] });`,
    );
    site.write("plugins/samplescan/second.ts", actor('await hardware.motor("samz").move(0);'));
    site.write(
      "plugins/samplescan/try.ts",
      actor('for (;;) for (const end of [50, -50]) await hardware.motor("samz").move(end);'),
    );
    const uid = await agent.start("samplescan/try");
    await until(async () => await position("samz") > 1);
    assert.match((await agent.post("/samplescan/beside")).error, /samz is in use by the actor samplescan\/try/);
    assert.equal((await agent.call("POST", "/hardware/samz", { function: "move", value: 0 })).status, 409);

    await agent.post("/queue/kill");
    assert.equal((await agent.ended(uid)).status, "aborted");
    const { properties, locked } = await agent.get("/hardware/samz");
    assert.deepEqual([properties.state, locked, Math.abs(properties.position) < 50], [["READY"], null, true]);
    assert.equal((await attempt('return await hardware.motor("samz").position();')).result, properties.position);
  });

  await t.step("an aborted mesh is closed with its points, and still has its map", async () => {
    const mesh = {
      motor1: "samx",
      start1: 0,
      stop1: 1,
      intervals1: 99,
      motor2: "samy",
      start2: 0,
      stop2: 1,
      intervals2: 99,
      count_time: 0.01,
    };
    const uid = await agent.start("samplescan/amesh", mesh);
    await until(async () => (await agent.get("/scans/status")).progress > 0);
    await agent.post("/queue/kill", { uid });
    const { status, scans: [{ entry, scanid }] } = await agent.ended(uid);
    const saved = await dump(filename, entry);
    assert.deepEqual([status, saved.end_reason, saved["plotselect/diode1"][99][99]], ["aborted", "USER_ABORT", "nan"]);
    assert.equal(saved["measurement/diode1"].length, (await agent.get(`/scans/${scanid}`)).points);
  });
});

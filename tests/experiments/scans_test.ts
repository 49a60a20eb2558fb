// What step scans can carry, suspension, and fly scans.
import assert from "node:assert/strict";
import { until } from "../support/basics.ts";
import { makeSite, useInProcess } from "../support/site.ts";
import { assertClose } from "../hardware/support.ts";
import { addHardware, assertNear, experimenter, RIG, scanReader } from "./support.ts";

useInProcess();

const CONTROLLERS = `  rig:
    driver: rig
    devices:
      rig: { type: commands }
      arm: { type: motor, velocity: 100, acceleration: 1000, limits: [-5, 10] }
      coded: { type: motor, unit: mm, velocity: 100 }
      stiff: { type: motor, velocity: 100, fixed: true }
      vacuum: { type: signal, value: good }
      beam: { type: signal, value: true, pushes: true }
      plain: { type: counter }
      flier: { type: counter, flies: true }
      encoder: { type: counter, unit: um, flies: true, encodes: coded }
`;
const RULES = `suspend:
  - { signal: ring, below: 140, resume_above: 160, close: [shutter] }
  - { signal: beam, unless: true }
  - { signal: vacuum, unless: good }
  - { signal: cryo, above: 300, wait: 600 }`;

Deno.test("scans", async (t) => {
  await using h5py = scanReader();
  await using site = await makeSite(RIG);
  addHardware(site, CONTROLLERS, "encoders: { coded: encoder }\n");
  site.write("config/app.yml", site.read("config/app.yml").replace(/^suspend: .*/m, RULES));
  const agent = experimenter(await site.serve());
  const step = (name, body) => agent.step(t, name, body);
  const velocity = async (name) => (await agent.properties(name)).velocity;
  const suspension = async () => (await agent.get("/queue")).suspended;
  const resumed = () => until(async () => await suspension() === null, "the resumption");

  await step("a step scan takes count times, values, derived channels and hooks", async () => {
    const item = await agent.play(async ({ scans }) => {
      const calls = [];
      await scans.ascan({
        ...{ motor: "arm", start: 0, stop: 2, intervals: 2, detectors: ["plain"], countTime: [0.01, 0.02, 0.04] },
        values: { dose: { values: [5, 6, 7], unit: "Gy" } },
        derived: {
          rate: ({ dose, plain }) => dose / plain,
          pair: { dtype: "int32", shape: [2], compute: ({ rate }, index) => [index, rate] },
        },
        beforePoint: ({ index, values }) => calls.push(["before", index, values.arm, values.dose]),
        afterPoint: ({ index, values }) => calls.push(["after", index, values.plain, values.rate]),
      });
      return calls.slice(2, 4);
    });
    assert.deepEqual(item.result, [["before", 1, 1, 6], ["after", 1, 0.02, 300]]);
    const { channels: { plain, count_time, dose, rate, pair }, ...file } = await h5py.read(item);
    assert.deepEqual([plain, count_time], Array(2).fill([0.01, 0.02, 0.04]));
    assert.deepEqual([dose, rate, pair], [[5, 6, 7], [500, 300, 175], [[0, 500], [1, 300], [2, 175]]]);
    assert.equal(file["measurement/dose@units"], "Gy");
  });

  await step("a list of the wrong length is refused, and a hook that throws fails the scan", async () => {
    const uneven = ({ scans }) => scans.loopscan({ npoints: 3, countTime: [0, 0] });
    assert.deepEqual((await agent.fails(/count_time has 2 values, and the scan has 3/, uneven)).scans, []);
    const failed = await agent.fails(/^[^ ]*script.ts:\d+: The third is bad/, ({ scans }) =>
      scans.loopscan({
        ...{ npoints: 5, countTime: 0 },
        beforePoint: ({ index }) => index === 2 && Promise.reject(new Error("The third is bad.")),
      }));
    const { channels, end_reason } = await h5py.read(failed);
    assert.deepEqual([channels.diode1.length, end_reason], [2, "FAILURE"]);
  });

  await step("a custom scan prepares and finishes its detectors, and declares a grid", async () => {
    await agent.rig("look", "log");
    const item = await agent.play(({ scans }) => {
      const axis = (channel, points) => ({ channel, start: 0, stop: points - 1, points });
      const grid = { fast: axis("u", 3), slow: axis("w", 2) };
      return scans.custom({ channels: { u: {}, w: {} }, grid, detectors: ["plain"], countTime: 1 }, async (scan) => {
        for (let index = 0; index < 6; index++) await scan.count({ u: index % 3, w: Math.floor(index / 3) }, index);
      });
    });
    const file = await h5py.read(item);
    assert.deepEqual([file["plotselect/plain"], file["instrument/plain/gain"]], [[[0, 1, 2], [3, 4, 5]], 7]);
    const log = await agent.rig("look", "log");
    assert.deepEqual([log[0], log.at(-1)], ['plain prepared {"points":6,"countTime":1}', "plain finished"]);
  });

  await step("zero intervals, and a mesh of one line", async () => {
    const one = await agent.finish("samplescan/ascan", { motor: "arm", start: 1, stop: 2, intervals: 0 });
    assert.deepEqual((await h5py.read(one)).channels.arm, [1]);
    for (const [name, points] of [["amesh", 3], ["flymesh", 2]]) {
      const file = await h5py.read(
        await agent.finish(`samplescan/${name}`, {
          ...{ motor1: "samx", start1: 0, stop1: 0.2, intervals1: 2, count_time: 0.05 },
          ...{ motor2: "samy", start2: 0.1, stop2: 1, intervals2: 0 },
        }),
      );
      assert.deepEqual([file.channels.samy, file["plotselect/diode1#"].shape], [Array(points).fill(0.1), [1, points]]);
    }
  });

  await step("an actor and `show` find the same peak", async () => {
    const { result, scans: [{ filename, entry }] } = await agent.play(async ({ scans }) => {
      const range = { motor: "samx", start: -1, stop: 1.5, intervals: 12 };
      return await (await scans.ascan({ ...range, countTime: 0, detectors: ["diode1"] })).analyse("diode1");
    });
    const { stdout } = await site.gimlet("show", filename, entry);
    const [, ...shown] = /FWHM (\S+), centre (\S+), centre of mass (\S+)/.exec(stdout);
    assertClose(shown.map(Number), [result.fwhm, result.centre, result.centreOfMass], 0.005);
  });

  await step("a point during which the beam failed is measured again, and never shown", async () => {
    await agent.rig("change", { countsToDip: 1 });
    const item = await agent.play(async ({ scans }) => {
      const [before, after] = [[], []];
      await scans.loopscan({
        ...{ npoints: 3, countTime: [1, 2, 3], detectors: ["plain"] },
        beforePoint: ({ index }) => before.push(index),
        afterPoint: ({ index }) => after.push(index),
      });
      return { before, after };
    });
    assert.deepEqual(item.result, { before: [0, 1, 1, 2], after: [0, 1, 2] });
    const { channels, notes, ...file } = await h5py.read(item);
    assert.deepEqual([channels.plain, notes], [[1, 2, 3], ["Suspended: beam is false, and not true.", "Resumed."]]);
    const [from, to] = Object.keys(file).filter((path) => /^notes\/.*\/date$/.test(path)).map((at) =>
      Date.parse(file[at])
    );
    assert.ok(Date.parse(file.start_time) <= from && from <= to && to <= Date.parse(file.end_time));
  });

  await step("shutters close and reopen, the queue starts nothing, and a loop has a checkpoint", async () => {
    await agent.order("shutter", "open");
    const loop = await agent.begin(async ({ checkpoint, hardware, sleep }) => {
      console.log("looping");
      await hardware.signal("ring").until({ below: 140 });
      await checkpoint();
      await sleep(0);
      return [await hardware.signal("ring").get(), await hardware.shutter("shutter").state()];
    });
    await agent.printed(loop, "looping");
    await agent.set("ring", 100);
    await agent.shutterIs("CLOSED");
    await agent.set("ring", 150);
    assert.deepEqual([(await agent.item(loop)).status, await agent.suspended(loop)], ["running", await suspension()]);
    await agent.set("ring", 170);
    assert.deepEqual((await agent.ended(loop)).result, [170, "OPEN"]);

    await agent.set("ring", 0);
    const waiting = await agent.start("samplescan/ct", { count_time: 0 });
    await agent.shutterIs("CLOSED");
    assert.equal((await agent.call("POST", "/queue/resume", {})).status, 409);
    assert.equal((await agent.item(waiting)).status, "queued");
    await agent.post("/queue/resume", { force: true });
    assert.equal((await agent.ended(waiting)).status, "finished");
    await agent.set("ring", 200);
  });

  await step("a person suspends and resumes; an abort works meanwhile, and the shutter stays closed", async () => {
    const uid = await agent.start("samplescan/timescan", { count_time: 0.01 });
    await agent.hasPoints(uid, 1);
    await agent.post("/queue/suspend", { reason: "refilling" });
    assert.match(await agent.suspended(uid), /Suspended by .*: refilling/);
    await agent.shutterIs("CLOSED");
    await agent.post("/queue/resume", {});
    await agent.shutterIs("OPEN");
    await agent.hasPoints(uid, await agent.points(uid) + 1);
    await agent.post("/queue/suspend", {});
    await agent.shutterIs("CLOSED");
    await agent.post("/queue/kill");
    const { end_reason, notes } = await h5py.read(await agent.ended(uid));
    assert.deepEqual([end_reason, notes[1]], ["USER_ABORT", "Resumed."]);
    assert.match(notes[0], /refilling/);
    await agent.post("/queue/resume", {});
    await resumed();
    assert.equal((await agent.properties("shutter")).state, "CLOSED");
  });

  await step("a signal that is offline counts as failed, and one that is back must stay so", async () => {
    const uid = await agent.start("samplescan/timescan", { count_time: 0.01, detectors: ["i0", "vacuum"] });
    await agent.hasPoints(uid, 1);
    await agent.rig("become", "vacuum", "lost");
    assert.equal(await agent.suspended(uid), "vacuum is offline.");
    await agent.rig("become", "vacuum", "good");
    await resumed();
    for (const kelvin of [305, 295]) await agent.set("cryo", kelvin);
    await until(async () => await suspension() === "cryo is back, and must stay so for 600 s.");
    await agent.post("/queue/resume", {});
    await agent.hasPoints(uid, await agent.points(uid) + 1);
    await agent.post("/queue/kill");
    assert.deepEqual(new Set((await h5py.read(await agent.ended(uid))).channels.vacuum), new Set(["good"]));
  });

  await step("a fly scan repeats its line, and waits at the usual velocity", async () => {
    const line = { motor: "samx", start: -1, stop: 1, intervals: 40, count_time: 0.04, detectors: ["i0"] };
    const uid = await agent.start("samplescan/flyscan", line);
    await agent.hasPoints(uid, 1);
    await agent.set("ring", 0);
    await agent.suspended(uid);
    await agent.when("samx", ({ properties }) => properties.velocity === 25);
    assert.ok(await agent.points(uid) < 40);
    await agent.set("ring", 200);
    const { channels, notes, end_reason } = await h5py.read(await agent.ended(uid));
    assertClose(channels.i0, Array(40).fill(1e9), 1e7);
    assertClose(channels.samx, Array.from({ length: 40 }, (_, bin) => -0.975 + 0.05 * bin), 0.035);
    assert.deepEqual([end_reason, notes.includes("Resumed.")], ["SUCCESS", true]);
  });

  await step("a calculated motor flies, with calculated counters and signals", async () => {
    await agent.order("samx", "move", 0.25);
    const { result } = await agent.play(async ({ scans }) => {
      const line = { motor: "energy", start: 7130, stop: 7090, intervals: 20, countTime: 0.04 };
      const scan = await scans.flyscan({ ...line, detectors: ["mu", "ring"] });
      return { edge: (await scan.analyse("mu")).edge, ring: await scan.data("ring") };
    });
    assertNear(result.edge, 7112, 2);
    assert.deepEqual([result.ring, await velocity("bragg")], [Array(20).fill(200), 20]);
  });

  const fly = (motor, start, stop, detector = "flier") =>
    agent.run("samplescan/flyscan", { motor, start, stop, intervals: 4, count_time: 0.05, detectors: [detector] });

  await step("a detector may wait for triggers, and an encoder gives the positions in a unit of its own", async () => {
    await agent.set("coded", 10, "offset");
    await agent.rig("change", { line: [1, 2] });
    await agent.rig("look", "log");
    const { channels } = await h5py.read(await fly("coded", 11, 12));
    assert.deepEqual([channels.coded, channels.flier], [[11.125, 11.375, 11.625, 11.875], [0, 1, 2, 3]]);
    const prepared = 'flier prepared {"points":4,"pointsPerLine":4,"countTime":0.05,"fly":true}';
    assert.ok((await agent.rig("look", "log")).includes(prepared));
  });

  await step("a reading that comes after the motor has stopped does not shift the line's end", async () => {
    await agent.order("arm", "move", 0);
    await agent.rig("change", { silentFrom: 0.3 });
    const line = { motor: "arm", start: 0, stop: 1, intervals: 2, count_time: 0.25, detectors: ["flier"] };
    const item = await agent.finish("samplescan/flyscan", line).finally(() => agent.rig("change", { silentFrom: NaN }));
    assertClose((await h5py.read(item)).channels.arm, [0.25, 0.75], 0.13);
  });

  await step("the run-up counts for the limits, and what cannot fly is refused before anything moves", async () => {
    const before = await agent.rig("look", "motors");
    for (
      const [args, reason] of [
        [["arm", 8, 9.9], /With the run-up of 1.045: arm cannot move to 10.945: its limits are -5 to 10/],
        [["stiff", 0, 1], /velocity of stiff cannot be set/],
        [["arm", 0, 1, "plain"], /plain cannot be in a fly scan/],
      ]
    ) {
      const { error, scans } = await fly(...args);
      assert.match(error, reason);
      assert.deepEqual(scans, []);
    }
    assert.deepEqual(await agent.rig("look", "motors"), before);
  });

  await step("too few or too many points fail the scan, and the velocity comes back whatever happens", async () => {
    for (
      const [changes, reason] of [
        [{ surplus: -1 }, /flier delivered 3 points of a line of 4/],
        [{ surplus: 1 }, /flier delivered 5 points or more for a line of 4/],
      ]
    ) {
      await agent.rig("change", changes);
      const failed = await fly("arm", 0, 1);
      assert.match(failed.error, reason);
      assert.equal((await h5py.read(failed)).end_reason, "FAILURE");
      assert.equal((await agent.rig("look", "motors")).arm.velocity, 100);
    }
    await agent.rig("change", { surplus: 0, fastest: 100, log: [] });
    const hasty = { motor: "coded", start: 10, stop: 11, intervals: 1, count_time: 0.005, detectors: ["flier"] };
    assert.match((await agent.run("samplescan/flyscan", hasty)).error, /cannot move at 200 a second/);

    const uid = await agent.start("samplescan/flyscan", { ...hasty, motor: "arm", start: 0, stop: 6, count_time: 5 });
    await agent.when("arm", ({ properties }) => properties.velocity === 1.2 && properties.position > 0);
    await agent.post("/queue/kill");
    assert.equal((await agent.ended(uid)).status, "aborted");
    const { arm } = await agent.rig("look", "motors");
    assert.deepEqual([arm.velocity, arm.travel], [100, undefined]);
    assert.deepEqual((await agent.rig("look", "log")).slice(-2), ["flier disarmed", "flier finished"]);
  });
});

// Both drivers on the real motor, scaler and mca records, and on areaDetector's simDetector.
import assert from "node:assert/strict";
import { experimenter, scanReader } from "../../../experiments/support.ts";
import { assertClose, hardwareYml, SCRIPT } from "../../../hardware/support.ts";
import { tempFolder, until } from "../../../support/basics.ts";
import { pythonJson } from "../../../support/python.ts";
import { makeSite } from "../../../support/site.ts";
import { checkContract } from "../../contract.ts";
import { abortable, controller, NEVER } from "../support.ts";
import { realIoc, realIocTest } from "./real-ioc.ts";

const AD = "T:AD:";
const SCALER = { count_time_pv: "T:scaler1.TP", trigger_pv: "T:scaler1.CNT" };
const MCA = { pv: "T:mca1", count_time_pv: "T:mca1.PRTM", trigger_pv: "T:mca1.ERST" };

const controllerOf = (driver, options, devices) =>
  `  ${driver}: ${JSON.stringify({ driver, options, permissions: { net: ["127.0.0.1"] }, devices })}\n`;
const middles = (start, stop, bins) =>
  Array.from({ length: bins }, (_, bin) => start + (stop - start) * (bin + 0.5) / bins);
const stepsOf = (values) => values.slice(1).map((value, index) => value - values[index]);
const framesOf = ({ scans: [{ filename, entry }] }, name) =>
  pythonJson("drivers/epics/real/frame_numbers.py", filename, `${entry}/measurement/${name}`);

for (const driver of ["epics", "pva"]) {
  realIocTest(`${driver} keeps the contract`, async (t) => {
    await using ioc = realIoc();
    await checkContract(t, {
      controller: controllerOf(driver, ioc.options(driver), {
        slit: { type: "motor", pv: "T:m4" },
        current: { type: "counter", pv: "T:current" },
        spectrum: { type: "mca", ...MCA, channels: 8 },
        eye: { type: "camera", prefix: AD },
        blade: { type: "shutter", pv: "T:shutter" },
      }),
      ...{
        motor: "slit",
        limits: [-15, 10],
        counter: "current",
        mca: "spectrum",
        camera: "eye",
        frame: [48, 64],
        shutter: "blade",
      },
      server: {
        start: ioc.start,
        kill: ioc.kill,
        refused: /No IOC answers/,
        lost: /closed the connection|was lost|No IOC answers/,
      },
    });
  });

  realIocTest(`${driver}: records`, async (t) => {
    await using ioc = realIoc();
    await ioc.start();
    await using devices = controller(driver, ioc.options(driver));
    const [scaler, mca] = await Promise.all([devices.counter({ pv: "T:scaler1.S2", ...SCALER }), devices.mca(MCA)]);

    await t.step("a count that is going on is not taken for ours", async () => {
      await ioc.put({ "T:scaler1.TP": 4, "T:scaler1.CNT": 1, "T:mca1.PRTM": 4, "T:mca1.ERST": 1 });
      assert.deepEqual([(await scaler.acquire(0.2, NEVER))[0], (await mca.acquire(0.2, NEVER))[0]], [20_000, 200]);
    });

    await t.step("an abort stops an mca record, and a count of 0 s is refused", async () => {
      const abort = abortable((signal) => mca.acquire(600, signal));
      await ioc.reaches("T:mca1.ACQG", 1);
      await abort();
      await ioc.reaches("T:mca1.ACQG", 0);
      for (const device of [scaler, mca]) {
        await assert.rejects(device.acquire(0, NEVER), /takes 0 s for a count without end/);
      }
    });

    await t.step("an old MISS does not fail a motor without retries", async () => {
      const motor = await devices.motor({ pv: "T:m3" });
      await ioc.put({ "T:m3.RDBL": "T:encoder NPP", "T:m3.URIP": 1, "T:m3.RRES": 1, "T:m3.RTRY": 1 });
      await assert.rejects(motor.move(2, NEVER), /MISS/);
      await ioc.put({ "T:m3.RTRY": 0 });
      await motor.move(0.5, NEVER);
      assert.equal(await ioc.get("T:m3.MISS"), 1);
    });

    await t.step("a display range is no limit, and renamed choices are followed", async () => {
      const [shown, driven, filter] = await Promise.all(
        ["shown", "driven", "filter"].map((name) => devices.signal({ pv: `T:${name}` })),
      );
      assert.deepEqual([shown.limits, driven.limits], [undefined, [0, 10]]);
      await shown.set(20, NEVER);
      await assert.rejects(driven.set(20, NEVER), /takes 0 to 10/);
      let last;
      filter.watch((update) => last = update);
      await ioc.put({ "T:filter.ZRST": "empty" });
      await until(() => last?.value === "empty", "the new name");
      assert.deepEqual(last.choices, ["empty", "Al"]);
    });
  });
}

realIocTest("scans", async (t) => {
  await using h5py = scanReader();
  await using ioc = realIoc();
  await ioc.start();
  using elsewhere = tempFolder();
  await using site = await makeSite(SCRIPT);
  const camera = (keys) => ({ type: "camera", prefix: AD, ...keys });
  site.write(
    "config/hardware.yml",
    hardwareYml(
      controllerOf("epics", ioc.options("epics"), {
        m1: { type: "motor", pv: "T:m1" },
        filter: { type: "signal", pv: "T:filter" },
        mcs: { type: "counter", pv: "T:mcs1", mcs: "T:mcs1" },
        i0: { type: "counter", pv: "T:scaler1.S2", ...SCALER, readout_time: 0.3 },
        it: { type: "counter", pv: "T:scaler1.S3", ...SCALER, readout_time: 0.3 },
        mca: { type: "mca", ...MCA, readout_time: 0.3 },
        sent: camera(),
        eye: camera({ hdf5: "HDF1:" }),
        astray: camera({ hdf5: "HDF1:", paths: { [site.at("data")]: elsewhere.path } }),
        barred: camera({ hdf5: "HDF1:", paths: { [site.at("data")]: "/proc" } }),
      }),
      controllerOf("pva", ioc.options("pva"), { m2: { type: "motor", pv: "T:m2" }, stream: camera() }),
    ),
  );
  site.write("config/app.yml", site.read("config/app.yml").replace(/^suspend: .*/m, ""));
  let agent = experimenter(await site.serve());
  await agent.online("m1", "m2", "eye", "stream", "mcs");
  const step = (name, body) => agent.step(t, name, body);
  const line = (motor, stop, intervals, count_time, ...detectors) => ({
    motor,
    start: 0,
    stop,
    intervals,
    count_time,
    detectors,
  });
  const fly = (...args) => agent.finish("samplescan/flyscan", line(...args));
  const loop = (npoints, name) => ({ npoints, count_time: 0.05, detectors: [name] });
  const put = (values) => ioc.put(Object.fromEntries(Object.entries(values).map(([key, to]) => [AD + key, to])));
  // The first pixel then rises by one with each frame.
  await put({ "cam1:Gain": 1 });

  await step("the motor record flies with even positions, at counts of 50 ms and of 5 ms", async () => {
    for (const [motor, bins] of [["m1", 20], ["m2", 20], ["m1", 200]]) {
      const { channels, notes, ...file } = await h5py.read(await fly(motor, 1, bins, 1 / bins, "mcs"));
      assertClose(channels[motor], middles(0, 1, bins), 0.045);
      assert.ok(
        stepsOf(channels[motor]).filter((one) => Math.abs(one * bins - 1) > 0.25).length <= notes.length,
        `${channels[motor]}`,
      );
      assert.deepEqual([channels.mcs, file[`instrument/${motor}/position_source`]], [
        middles(0.5, bins + 0.5, bins),
        "time-stamped readings",
      ]);
    }
  });

  await step("backlash does not slow a line", async () => {
    await ioc.put({ "T:m1.BDST": 0.5, "T:m1.BVEL": 0.2 });
    assertClose((await h5py.read(await fly("m1", 2, 10, 0.4, "mcs"))).channels.m1, middles(0, 2, 10), 0.03);
    await ioc.put({ "T:m1.BDST": 0 });
  });

  await step(
    "a scaler and an mca record fly by counts on a schedule, and a multichannel scaler counts a point",
    async () => {
      const { channels } = await h5py.read(await fly("m1", 1, 3, 0.6, "i0", "it", "mca"));
      assert.deepEqual(
        [channels.i0, channels.it, channels.mca.map(([first]) => first)],
        [30_000, 6000, 300].map((one) => Array(3).fill(one)),
      );
      assert.equal((await agent.finish("samplescan/ct", { count_time: 0.1, detectors: ["mcs"] })).result.mcs, 1);
    },
  );

  await step("frames that are sent in flight are each a new one, over either protocol", async () => {
    for (const name of ["stream", "sent"]) {
      assert.deepEqual(stepsOf((await framesOf(await fly("m2", 0.5, 5, 0.05, name), name)).first), [1, 1, 1, 1]);
    }
  });

  await step("frames have their true shape behind an ROI, and in colour", async () => {
    const shapes = async () => {
      const found = [];
      for (const name of ["sent", "stream", "eye"]) {
        found.push((await framesOf(await agent.finish("samplescan/loopscan", loop(2, name)), name)).shape);
      }
      return found;
    };
    const wire = (port) =>
      put(Object.fromEntries(["image1", "Pva1", "HDF1"].map((plugin) => [`${plugin}:NDArrayPort`, port])));
    await put({ "ROI1:EnableCallbacks": 1, "ROI1:EnableX": 1, "ROI1:SizeX": 10, "ROI1:EnableY": 1, "ROI1:SizeY": 5 });
    await wire("ROI");
    assert.deepEqual(await shapes(), Array(3).fill([5, 10]));
    await wire("SIM");
    await put({ "cam1:ColorMode": "RGB1" });
    assert.deepEqual(await shapes(), Array(3).fill([48, 64, 3]));
    await put({ "cam1:ColorMode": "Mono" });
    assert.deepEqual(await shapes(), Array(3).fill([48, 64]));
  });

  await step("a wrong path fails at the first frame, and a folder that cannot be written says so", async () => {
    const astray = await agent.run("samplescan/loopscan", loop(1000, "astray"));
    assert.match(astray.error, /astray has saved its first frame, and .* is not there/);
    assert.equal(await ioc.get(`${AD}HDF1:NumCaptured_RBV`), 1);
    assert.match((await agent.run("samplescan/loopscan", loop(2, "barred"))).error, /cannot make the folder/);
    await using devices = controller("epics", ioc.options("epics"));
    const direct = await devices.camera({ prefix: AD, hdf5: "HDF1:" });
    await direct.prepare({ countTime: 0.05, imagesPath: "/proc/eye_" }, NEVER);
    await assert.rejects(direct.acquire(0.05, NEVER), /cannot make its file in \/proc\/. Let the IOC write there/);
  });

  await step("frames that the plugin loses in a line fail it, and none is at a wrong point", async () => {
    const uid = await agent.start("samplescan/flyscan", line("m1", 3, 60, 0.05, "eye"));
    await agent.hasPoints(uid, 2);
    await put({ "HDF1:EnableCallbacks": 0 });
    const taken = await ioc.get(`${AD}cam1:ArrayCounter_RBV`);
    await until(async () => await ioc.get(`${AD}cam1:ArrayCounter_RBV`) > taken + 3, "some frames to be lost");
    await put({ "HDF1:EnableCallbacks": 1 });
    const item = await agent.ended(uid);
    assert.match(item.error, /has written \d+ frames, and not/);
    assert.deepEqual(new Set(stepsOf((await framesOf(item, "eye")).first)), new Set([1]));
  });

  await step("a choice that is renamed in the IOC is set by its new name", async () => {
    await ioc.put({ "T:filter.ONST": "Cu" });
    await agent.when("filter", ({ properties }) => properties.choices.includes("Cu"));
    assert.equal((await agent.set("filter", "Cu")).properties.value, "Cu");
  });

  await step("after a kill of the agent, the next start closes the IOC's file", async () => {
    await agent.hasPoints(await agent.start("samplescan/loopscan", loop(1000, "eye")), 2);
    await agent.kill();
    assert.equal(await ioc.get(`${AD}HDF1:Capture_RBV`), 1);
    agent = experimenter(await site.serve());
    await ioc.reaches(`${AD}HDF1:Capture_RBV`, 0);
  });

  await step("after a kill of the IOC, the frames that were counted can be read", async () => {
    await agent.online("eye");
    const uid = await agent.start("samplescan/loopscan", loop(1000, "eye"));
    await agent.hasPoints(uid, 5);
    await ioc.kill();
    const item = await agent.ended(uid);
    const { points } = await agent.get(`/scans/${item.scans[0].scanid}`);
    assert.deepEqual(stepsOf((await framesOf(item, "eye")).first), Array(points - 1).fill(1));
  });
});

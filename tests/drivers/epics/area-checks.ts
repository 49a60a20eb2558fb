// areaDetector, over either protocol.
import assert from "node:assert/strict";
import { tempFolder, until } from "../../support/basics.ts";
import { pythonJson } from "../../support/python.ts";
import { abortable, controller, NEVER } from "./support.ts";

const prefix = "BL:AD:";
const TRIGGER = { trigger_pv: `${prefix}cam1:Acquire`, count_time_pv: `${prefix}cam1:AcquireTime` };
const frameNumber = (pixels) => (Number(pixels[0]) - 40_000) / 100;
const numbersFrom = (first, length) => Array.from({ length }, (_, index) => first + index);

/** The numbers of the frames in one of the detector's files. */
export const framesIn = (file) => pythonJson("drivers/epics/frames_in.py", file);

async function fly(camera, points, countTime) {
  const { start, blocks } = await camera.arm({ points, countTime }, NEVER);
  await start?.();
  return await Array.fromAsync(blocks);
}

export async function checkAreaDetector(t, ioc, devices) {
  using folder = tempFolder();
  // For the failures that show only as nothing coming.
  await using impatient = controller(ioc.driver, { addresses: [`127.0.0.1:${ioc.searchPort}`], timeout: 1 });
  const put = (values) => ioc.put(Object.fromEntries(Object.entries(values).map(([key, to]) => [prefix + key, to])));
  const taken = () => ioc.get(`${prefix}cam1:ArrayCounter_RBV`);
  const camera = await devices.camera({ prefix, hdf5: "HDF1:" });
  const plan = (name) => ({ countTime: 0.001, imagesPath: `${folder.path}/sample/scan/${name}_` });

  await t.step("with its defaults, and a live view running, a plugin's values are those of the count", async () => {
    const darkest = await devices.counter({ pv: `${prefix}Stats1:MinValue_RBV`, ...TRIGGER });
    const array = await devices.camera({
      pv: `${prefix}image1:ArrayData`,
      width: 8,
      height: 6,
      unsigned: true,
      ...TRIGGER,
    });
    await put({ "XLag": 0.02, "cam1:Acquire": 1 });
    await ioc.reaches(`${prefix}cam1:Acquire_RBV`, 1);
    for (let point = 0; point < 4; point++) {
      const values = await Promise.all([darkest, array, camera].map((device) => device.acquire(0.001, NEVER)));
      assert.deepEqual(values.map(frameNumber), Array(3).fill(await taken()));
    }
    await put({ "XLag": 0.001 });
  });

  await t.step("a frame that is lost, stopped or exposed for another time fails", async () => {
    const hasty = await impatient.camera({ prefix });
    await put({ "XDrop": await taken() + 1 });
    await assert.rejects(hasty.acquire(0.001, NEVER), /did not reach the plugin/);
    await assert.rejects(hasty.acquire(2000, NEVER), /AcquireTime_RBV is 1000 s, and not the 2000 s/);
    const stopped = assert.rejects(hasty.acquire(600, NEVER), /took 0 of 1 frames/);
    await ioc.reaches(`${prefix}cam1:Acquire_RBV`, 1);
    await put({ "cam1:Acquire": 0 });
    await stopped;
  });

  await t.step("its shape and type follow the camera", async () => {
    assert.deepEqual(camera.data, { dtype: "uint16", shape: [6, 8] });
    await put({ "cam1:BinX": 2 });
    await ioc.reaches(`${prefix}cam1:BinX_RBV`, 2);
    await camera.check();
    assert.deepEqual([camera.data.shape, (await camera.acquire(0.001, NEVER)).length], [[6, 4], 24]);
    await put({ "cam1:DataType": "Int32" });
    await ioc.reaches(`${prefix}cam1:DataType_RBV`, 4);
    const narrow = await devices.camera({ prefix, image: "image1:" });
    await assert.rejects(narrow.acquire(0.001, NEVER), /is of int16, which cannot hold frames of int32/);
    await put({ "cam1:DataType": "UInt16" });
    await ioc.reaches(`${prefix}cam1:DataType_RBV`, 3);
  });

  await t.step("it saves a step scan itself, with more points than planned, and shows its last frame", async () => {
    const first = await taken() + 1;
    const own = await camera.prepare({ ...plan("step"), points: 2 }, NEVER);
    assert.deepEqual(own, { file: `${plan("step").imagesPath}%04d.h5`, dataPath: "/entry/data/data", immediate: true });
    for (let point = 0; point < 3; point++) assert.equal(await camera.acquire(0.001, NEVER), undefined);
    assert.equal(frameNumber(await camera.lastFrame()), first + 2);
    await camera.finish();
    assert.deepEqual(await framesIn(own.file.replace("%04d", "0000")), numbersFrom(first, 3));
  });

  await t.step("it saves the lines of a fly scan in one file, where the IOC sees the folder", async () => {
    const mounted = await devices.camera({ prefix, hdf5: "HDF1:", paths: { "/data": folder.path } });
    const first = await taken() + 1;
    await mounted.prepare({ countTime: 0.01, imagesPath: "/data/fly/eye_", fly: true }, NEVER);
    for (const points of [12, 1]) {
      const blocks = await fly(mounted, points, 0.01);
      assert.equal(blocks.reduce((sum, { frames }) => sum + frames, 0), points);
    }
    await mounted.finish();
    assert.deepEqual(await framesIn(`${folder.path}/fly/eye_0000.h5`), numbersFrom(first, 13));
  });

  await t.step("a folder that it cannot make, a full disk and a lost frame each fail", async () => {
    const hasty = await impatient.camera({ prefix, hdf5: "HDF1:" });
    Deno.writeTextFileSync(`${folder.path}/file`, "");
    await assert.rejects(hasty.prepare({ imagesPath: `${folder.path}/file/a_` }, NEVER), /cannot make the folder/);
    await hasty.prepare(plan("full"), NEVER);
    await put({ "XFull": 1 });
    await assert.rejects(hasty.acquire(0.001, NEVER), /cannot write its file: Error writing file/);
    await put({ "XFull": 0, "XDrop": await taken() + 2 });
    await assert.rejects(fly(hasty, 3, 0.01), /has written 2 frames, and not 3/);
    await hasty.prepare(plan("shared"), NEVER);
    await put({ "cam1:Acquire": 1 });
    await ioc.reaches(`${prefix}HDF1:NumCaptured_RBV`, 1);
    await assert.rejects(hasty.acquire(0.001, NEVER), /has written 1 frames, and not 0. Someone else has taken/);
    // Gimlet connects anew to a device that has failed.
    hasty.close();
    await impatient.camera({ prefix, hdf5: "HDF1:" });
    assert.equal(await ioc.get(`${prefix}HDF1:Capture_RBV`), 0);
  });

  await t.step("it flies on triggers and sends its frames, and goes back to its own for a count", async () => {
    const triggered = await devices.camera({ prefix, trigger_mode: "Internal", fly_trigger_mode: "External" });
    const first = await taken() + 1;
    const { start, blocks } = await triggered.arm({ points: 3, countTime: 0.001 }, NEVER);
    assert.deepEqual([start, await taken()], [undefined, first - 1]);
    const seen = [];
    await put({ "XPulse": 1 });
    for await (const frame of blocks) await put({ "XPulse": seen.push(frameNumber(frame)) + 1 });
    assert.deepEqual(seen, numbersFrom(first, 3));
    assert.equal(frameNumber(await triggered.acquire(0.001, NEVER)), first + 3);
  });

  await t.step("a line fails if a frame is lost or the camera is too slow, and an abort disarms it", async () => {
    const hasty = await impatient.camera({ prefix });
    await put({ "XDrop": await taken() + 2 });
    await assert.rejects(fly(hasty, 3, 0.02), /Frames of .* were lost/);
    await put({ "XReadout": 0.01 });
    await assert.rejects(fly(hasty, 3, 0.02), /AcquirePeriod_RBV is 0.03 s.* set readout_time/);
    const patient = await devices.camera({ prefix, readout_time: 0.01 });
    const abort = abortable(async (signal) => {
      const { start, blocks } = await patient.arm({ points: 3, countTime: 600 }, signal);
      await start();
      await Array.fromAsync(blocks);
    });
    await ioc.reaches(`${prefix}cam1:Acquire_RBV`, 1);
    assert.equal(await ioc.get(`${prefix}cam1:AcquireTime_RBV`), 599.99);
    await abort();
    await until(async () => !await ioc.get(`${prefix}cam1:Acquire_RBV`), "the camera to stop");
  });
}

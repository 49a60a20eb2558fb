// What holds both of the real Lima and of its stand-in. A frame's first pixels are its serial number and its exposure in ms.
import assert from "node:assert/strict";
import { assertClose } from "../../hardware/support.ts";
import { tempFolder, until } from "../../support/basics.ts";
import { lineOf } from "./flying.ts";
import { makeController, never } from "./rig.ts";

export async function fly(camera, ...line) {
  const flight = await camera.arm(lineOf(...line), never);
  await flight.start();
  return await Array.fromAsync(flight.blocks);
}

export const total = (blocks) => blocks.reduce((sum, { frames }) => sum + frames, 0);

/** `server` has `camera`, `client` and `h5py` among its names. Each step starts with a fresh camera, and gets a path. */
export function limaRig(t, server, device) {
  const stack = new DisposableStack();
  const [controller, folder] = [stack.use(makeController({ timeout: 60 })), stack.use(tempFolder())];
  let scans = 0;
  /** The first two pixels of so many frames, from where the driver said that they are. */
  const saved = ({ file, dataPath, framesPerFile, firstNumber }, frames) =>
    server.python(
      `[h5py.File("${file}" % (${firstNumber} + n // ${framesPerFile}))["${dataPath}"][n % ${framesPerFile}, 0, :2] for n in range(${frames})]`,
    );
  return {
    folder: folder.path,
    connect: (keys, through = controller) => through.connect("camera", { device, ...keys }),
    step: (name, check) =>
      t.step(name, async () => {
        await server.python("camera.reset()");
        await check(`${folder.path}/scan${++scans}/eiger_`);
      }),
    saved,
    serials: async (...args) => (await saved(...args)).map(([serial]) => serial),
    sizes: ({ file, dataPath, firstNumber }, files) =>
      server.python(`[len(h5py.File("${file}" % (${firstNumber} + n))["${dataPath}"]) for n in range(${files})]`),
    [Symbol.dispose]: () => stack.dispose(),
  };
}

export async function checkLima(t, server, device) {
  using rig = limaRig(t, server, device);
  const { connect, step, saved, serials, sizes } = rig;
  const isReady = () => server.python("client.acq_status == 'Ready'");

  await step("describes itself, follows its frame's size, and gives single frames", async () => {
    const camera = await connect();
    assert.deepEqual([camera.data, camera.deadTime], [{ dtype: "uint16", shape: [4, 6] }, 0.002]);
    assert.equal(await camera.lastFrame(), undefined);
    await server.python(`camera.resize(2, 4); client.saving_mode = "AUTO_FRAME"; client.latency_time = 0.004`);
    await camera.check();
    assert.equal(camera.deadTime, 0.004);
    const frame = await camera.acquire(0.003, never);
    assert.deepEqual([frame.constructor, ...frame.subarray(0, 2), ...frame.subarray(3)], [
      Uint16Array,
      0,
      3,
      3,
      4,
      5,
      6,
      7,
    ]);
    assert.equal(await server.python("client.saving_mode"), "MANUAL");
    await server.python("camera.resize(4, 4)");
    await assert.rejects(camera.acquire(0, never), /has frames of \[4, 4\], and not \[2, 4\]/);
  });

  await step("has the pixel size of its frames, after binning and turning", async () => {
    const camera = await connect();
    const described = () => [...camera.data.shape, camera.metadata.y_pixel_size, camera.metadata.x_pixel_size];
    assert.deepEqual(described(), [4, 6, 75e-6, 75e-6]);
    await server.python("client.image_bin = [2, 1]");
    await camera.check();
    assert.deepEqual(described(), [4, 3, 75e-6, 150e-6]);
    await server.python("client.image_rotation = '90'");
    await camera.check();
    assert.deepEqual(described(), [3, 4, 150e-6, 75e-6]);
  });

  await step("saves a step scan with a live frame, past files that are there", async (imagesPath) => {
    const camera = await connect({ frames_per_file: 100, format: "HDF5GZ" });
    for (const [firstNumber, expected] of [[0, [0, 1, 2]], [1, [3, 4, 5]]]) {
      const files = await camera.prepare({ points: 3, countTime: 0.002, imagesPath }, never);
      assert.deepEqual([files.file, files.firstNumber], [`${imagesPath}%04d.h5`, firstNumber]);
      for (const serial of expected) {
        assert.equal(await camera.acquire(0.002, never), undefined);
        assert.equal((await camera.lastFrame())[0], serial);
      }
      await camera.finish();
      assert.deepEqual(await serials(files, 3), expected);
    }
    const left = "[client.acq_nb_frames, client.saving_mode, client.saving_prefix]";
    assert.deepEqual(await server.python(left), [3, "MANUAL", ""]);
  });

  await step(
    "goes on appending through new count times, an aborted count and points measured again",
    async (imagesPath) => {
      const camera = await connect();
      const files = await camera.prepare({ points: 3, countTime: 0.002, imagesPath }, never);
      for (const seconds of [0.002, 0.005]) await camera.acquire(seconds, never);
      const abort = new AbortController();
      const aborted = assert.rejects(camera.acquire(2.5, abort.signal), { name: "AbortError" });
      await until(() => server.python("camera.exposing"));
      abort.abort();
      await aborted;
      await until(isReady);
      // A camera may or may not read out the frame that was cut short.
      const next = await server.python("camera.serial");
      for (const seconds of [0.005, 0.005, 0.003]) await camera.acquire(seconds, never);
      await camera.finish();
      assert.deepEqual(await saved(files, 5), [[0, 2], [1, 5], [next, 5], [next + 1, 5], [next + 2, 3]]);
      assert.equal(await server.python("client.saving_overwrite_policy"), "ABORT");
    },
  );

  await step("with several frames a file, fills each, and refuses what would leave a gap", async (imagesPath) => {
    const camera = await connect({ frames_per_file: 3 });
    const files = await camera.prepare({ points: 4, countTime: 0.002, imagesPath }, never);
    for (let point = 0; point < 5; point++) await camera.acquire(0.002, never);
    await assert.rejects(camera.acquire(0.002, never), /last file is not full\. Set frames_per_file to 1/);
    await camera.finish();
    assert.deepEqual([await serials(files, 5), await sizes(files, 3)], [[0, 1, 2, 3, 4], [2, 2, 1]]);
  });

  await step("puts 101 points in a file of 100 and a file of 1", async (imagesPath) => {
    const camera = await connect({ frames_per_file: 100 });
    const files = await camera.prepare({ points: 101, countTime: 0.001, imagesPath }, never);
    for (let point = 0; point < 101; point++) await camera.acquire(0.001, never);
    await camera.finish();
    assert.deepEqual([await serials(files, 101), await sizes(files, 2)], [[...Array(101).keys()], [100, 1]]);
  });

  await step("saves every frame, after another client's live video and thinning out", async (imagesPath) => {
    const camera = await connect();
    await server.python("client.saving_every_n_frames = 2; client.acq_expo_time = 0.01; client.video_live = True");
    await until(() => server.python("camera.serial > 1"));
    const files = await camera.prepare({ points: 3, countTime: 0.002, imagesPath }, never);
    const next = await server.python("camera.serial");
    for (let point = 0; point < 3; point++) await camera.acquire(0.002, never);
    await camera.finish();
    assert.deepEqual(await serials(files, 3), [next, next + 1, next + 2]);
    assert.equal(await server.python("client.video_live"), false);
  });

  await step("flies line after line, and fills the count time even beside a slower detector", async (imagesPath) => {
    const camera = await connect({ frames_per_file: 4 });
    const plan = { points: 6, pointsPerLine: 3, countTime: 0.01, imagesPath, fly: true };
    const files = await camera.prepare(plan, never);
    for (const deadTime of [0.002, 0.002, 0.005]) assert.equal(total(await fly(camera, 3, 0.01, deadTime)), 3);
    await assert.rejects(fly(camera, 3, 0.001), /needs 0.002 s between frames/);
    await assert.rejects(fly(camera, 3, 0.01, 0.002, "external"), /needs an external fly_trigger/);
    await camera.finish();
    assert.deepEqual(await saved(files, 9), Array.from({ length: 9 }, (_, serial) => [serial, 8]));
  });

  await step("gives the frames of a line that it does not save", async () => {
    const camera = await connect();
    await camera.prepare({ points: 3, pointsPerLine: 3, countTime: 0.01, fly: true }, never);
    assert.deepEqual((await fly(camera, 3, 0.01)).map(([serial, exposure]) => [serial, exposure]), [[0, 8], [1, 8], [
      2,
      8,
    ]]);
    await camera.finish();
  });

  await step("keeps the count time of a line when it accumulates, with a latency for each part", async (imagesPath) => {
    await server.python(`client.acq_mode = "ACCUMULATION"; client.acc_max_expo_time = 0.01`);
    for (const mode of ["LIVE", "REAL"]) {
      await server.python(`client.acc_time_mode = "${mode}"`);
      const camera = await connect();
      await camera.prepare({ points: 2, pointsPerLine: 2, countTime: 0.057, imagesPath, fly: true }, never);
      assert.equal(total(await fly(camera, 2, 0.057)), 2);
      const period = "client.acc_nb_frames * (client.acc_expo_time + client.latency_time)";
      assertClose(await server.python(`[client.acc_nb_frames, ${period}]`), [5, 0.057], 1e-9);
      await assert.rejects(fly(camera, 2, 0.049), /cannot accumulate a frame every 0.049 s/);
      await camera.finish();
    }
    const pulsed = await connect({ fly_trigger: "EXTERNAL_TRIGGER_MULTI" });
    await assert.rejects(fly(pulsed, 2, 0.057), /several pulses for a frame/);
  });

  await step("takes a frame for each step when it accumulates", async (imagesPath) => {
    await server.python(
      `client.acq_mode = "ACCUMULATION"; client.acc_max_expo_time = 0.01; client.acc_time_mode = "LIVE"`,
    );
    const camera = await connect();
    const files = await camera.prepare({ points: 3, countTime: 0.03, imagesPath }, never);
    for (let point = 0; point < 3; point++) await camera.acquire(0.03, AbortSignal.timeout(20_000));
    await camera.finish();
    assert.deepEqual((await saved(files, 3)).map(([, exposure]) => exposure), [30, 30, 30]);
  });

  await step("waits for triggers, and repeats a line that was cut short", async (imagesPath) => {
    const camera = await connect({ fly_trigger: "EXTERNAL_TRIGGER_MULTI" });
    const files = await camera.prepare({ points: 3, pointsPerLine: 3, countTime: 0.01, imagesPath, fly: true }, never);
    const [abort, line] = [new AbortController(), lineOf(3, 0.01, 0.004, "external")];
    const first = await camera.arm(line, abort.signal);
    assert.equal(first.start, undefined);
    await server.python("camera.pulse()");
    assert.deepEqual((await first.blocks.next()).value, { frames: 1 });
    // Lima saves a frame of which Gimlet never hears.
    await server.python("camera.pulse()");
    await until(() => server.python("client.last_image_saved == 1"));
    abort.abort();
    await until(isReady);
    const second = await camera.arm(line, never);
    for (let pulse = 0; pulse < 3; pulse++) await server.python("camera.pulse()");
    assert.equal(total(await Array.fromAsync(second.blocks)), 3);
    await camera.finish();
    assert.deepEqual(await saved(files, 4), [[0, 6], [2, 6], [3, 6], [4, 6]]);
  });

  await step("leaves another client's acquisition alone, and notices when one stops its own", async (imagesPath) => {
    const camera = await connect();
    await camera.acquire(0, never);
    await server.python(
      "client.acq_nb_frames = 9999; client.acq_expo_time = 0.1; client.prepareAcq(); client.startAcq()",
    );
    await assert.rejects(
      camera.prepare({ points: 1, countTime: 1, imagesPath }, never),
      /busy \(Running\) for another/,
    );
    await camera.finish();
    assert.equal(await isReady(), false);
    await server.python("client.stopAcq()");
    await until(isReady);
    const cut = assert.rejects(fly(camera, 9999, 0.1), /ended its acquisition after \d+ of 9999 frames/);
    await until(() => server.python("camera.exposing"));
    await server.python("client.stopAcq()");
    await cut;
  });

  await step("is left free when it is given up in mid-scan", async (imagesPath) => {
    const camera = await connect();
    await camera.prepare({ points: 5, countTime: 0.002, imagesPath }, never);
    await camera.acquire(0.002, never);
    await camera.close();
    await until(() => server.python("[client.acq_status, client.saving_mode] == ['Ready', 'MANUAL']"));
  });

  await step("is freed at the next start when the agent has died in mid-scan", async (imagesPath) => {
    const killed = await connect();
    await killed.prepare({ points: 5, countTime: 0.002, imagesPath }, never);
    await killed.acquire(0.002, never);
    using restarted = makeController({ timeout: 60 });
    const camera = await connect({}, restarted);
    await camera.recover();
    assert.deepEqual(await server.python("[client.acq_status, client.saving_mode]"), ["Ready", "MANUAL"]);
    assert.equal((await camera.acquire(0.002, never)).length, 24);
  });

  await step("says when its host lacks the folder, and takes another path for it", async (imagesPath) => {
    const plan = { points: 1, countTime: 0.002, imagesPath: imagesPath.replace(rig.folder, `${rig.folder}/ours`) };
    using hasty = makeController({ timeout: 1 });
    await assert.rejects((await connect({}, hasty)).prepare(plan, never), /doesn't exist.*give folders/);
    const camera = await connect({ folders: { [`${rig.folder}/ours`]: rig.folder } });
    const files = await camera.prepare(plan, never);
    await camera.acquire(0.002, never);
    await camera.finish();
    assert.deepEqual(await serials({ ...files, file: files.file.replace("/ours", "") }, 1), [0]);
  });
}

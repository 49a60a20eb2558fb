// The camera against the stand-in of LimaCCDs. A frame's first pixels are its serial number and its exposure in ms.
import assert from "node:assert/strict";
import { remoteFolder } from "../../../plugins/drivers/_tango/lima-files.ts";
import { tempFolder, until } from "../../support/basics.ts";
import { makeController, never, startBeamline } from "./rig.ts";

Deno.test("a folder is given to Lima as its host knows it", () => {
  const folders = { "/data": "/mnt/data/", "/data/fast/": "Z:" };
  const mapped = ["/data", "/data/a", "/data/fast/b", "/database"].map((folder) => remoteFolder(folder, folders));
  assert.deepEqual(mapped, ["/mnt/data", "/mnt/data/a", "Z:/b", "/database"]);
});

Deno.test("a Lima camera", async (t) => {
  await using server = await startBeamline();
  using controller = makeController({ timeout: 60 });
  using folder = tempFolder();
  const connect = (keys, through = controller) =>
    through.connect("camera", { device: server.at("id00/limaccds/eiger"), ...keys });
  await server.python(`import h5py; lima = device("id00/limaccds/eiger"); client = proxy("id00/limaccds/eiger")`);
  let scans = 0;
  const step = (name, check) =>
    t.step(name, async () => {
      await server.python("lima.init_device()");
      await check(`${folder.path}/scan${++scans}/eiger_`);
    });
  /** The first two pixels of so many frames, from where the driver said that they are. */
  const saved = ({ file, dataPath, framesPerFile, firstNumber }, frames) =>
    server.python(
      `[h5py.File("${file}" % (${firstNumber} + n // ${framesPerFile}))["${dataPath}"][n % ${framesPerFile}, 0, :2] for n in range(${frames})]`,
    );
  const serials = async (...args) => (await saved(...args)).map(([serial]) => serial);
  const fly = async (camera, points, countTime) => {
    const flight = await camera.arm({ points, countTime }, never);
    await flight.start();
    return await Array.fromAsync(flight.blocks);
  };
  const total = (blocks) => blocks.reduce((sum, { frames }) => sum + frames, 0);

  await step("describes itself, follows its frame's size, and gives single frames", async () => {
    const camera = await connect();
    assert.deepEqual([camera.data, camera.metadata.x_pixel_size], [{ dtype: "uint16", shape: [4, 6] }, 75e-6]);
    assert.equal(await camera.lastFrame(), undefined);
    await server.python(`lima.shape = (2, 3); lima.settings.update(saving_mode="AUTO_FRAME", video_live=True)`);
    await camera.check();
    assert.deepEqual(await camera.acquire(0, never), Uint16Array.of(0, 1, 10_000, 3, 4, 5));
    assert.deepEqual(await server.python("[client.saving_mode, client.video_live]"), ["MANUAL", false]);
    await server.python("lima.shape = (3, 3)");
    await assert.rejects(camera.acquire(0, never), /sent a frame of \[3, 3\], and not \[2, 3\]/);
  });

  await step(
    "saves a step scan from one acquisition, with a live frame, past files that are there",
    async (imagesPath) => {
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
      assert.deepEqual(await server.python("[lima.prepares, client.saving_mode]"), [2, "MANUAL"]);
    },
  );

  await step(
    "goes on appending through new count times, an aborted count and points measured again",
    async (imagesPath) => {
      const camera = await connect();
      const files = await camera.prepare({ points: 3, countTime: 0.002, imagesPath }, never);
      for (const seconds of [0.002, 0.005]) await camera.acquire(seconds, never);
      const abort = new AbortController();
      const aborted = assert.rejects(camera.acquire(600, abort.signal), { name: "AbortError" });
      await until(() => server.python("lima.exposing"));
      abort.abort();
      await aborted;
      for (const seconds of [0.005, 0.005, 0.003]) await camera.acquire(seconds, never);
      await camera.finish();
      assert.deepEqual(await saved(files, 5), [[0, 2], [1, 5], [2, 5], [3, 5], [4, 3]]);
      assert.equal(await server.python("client.saving_overwrite_policy"), "ABORT");
    },
  );

  await step(
    "with several frames a file, fills each, and refuses what would leave a gap",
    async (imagesPath) => {
      const camera = await connect({ frames_per_file: 3 });
      const files = await camera.prepare({ points: 4, countTime: 0.002, imagesPath }, never);
      for (let point = 0; point < 5; point++) await camera.acquire(0.002, never);
      await assert.rejects(camera.acquire(0.002, never), /last file is not full\. Set frames_per_file to 1/);
      await camera.finish();
      assert.deepEqual(await serials(files, 5), [0, 1, 2, 3, 4]);
      const sizes = await server.python(`[len(h5py.File("${files.file}" % n)["${files.dataPath}"]) for n in range(3)]`);
      assert.deepEqual(sizes, [2, 2, 1]);
    },
  );

  await step("flies line after line, with the readout taken from the count time", async (imagesPath) => {
    const camera = await connect({ frames_per_file: 3 });
    const files = await camera.prepare({ points: 6, countTime: 0.01, imagesPath, fly: true }, never);
    for (let line = 0; line < 3; line++) assert.equal(total(await fly(camera, 3, 0.01)), 3);
    await assert.rejects(fly(camera, 4, 0.01), /Set frames_per_file to 1 or 4/);
    await assert.rejects(fly(camera, 3, 0.001), /needs 0.002 s between frames/);
    await camera.finish();
    assert.deepEqual(await saved(files, 9), Array.from({ length: 9 }, (_, serial) => [serial, 8]));
  });

  await step("waits for triggers, and repeats a line that was cut short", async (imagesPath) => {
    const camera = await connect({ fly_trigger: "EXTERNAL_TRIGGER_MULTI" });
    const files = await camera.prepare({ points: 3, countTime: 0.003, imagesPath, fly: true }, never);
    const abort = new AbortController();
    const first = await camera.arm({ points: 3, countTime: 0.003 }, abort.signal);
    assert.equal(first.start, undefined);
    await server.python("lima.pulses.release()");
    assert.deepEqual((await first.blocks.next()).value, { frames: 1 });
    // Lima saves a frame of which Gimlet never hears.
    await server.python("lima.pulses.release()");
    await until(() => server.python("lima.saved == 2"));
    abort.abort();
    await until(() => server.python("lima.acq == 'Ready'"));
    const second = await camera.arm({ points: 3, countTime: 0.003 }, never);
    await server.python("lima.pulses.release(3)");
    assert.equal(total(await Array.fromAsync(second.blocks)), 3);
    await camera.finish();
    assert.deepEqual(await serials(files, 4), [0, 2, 3, 4]);
  });

  await step("is finished only when its files are whole, and fails when they cannot be", async (imagesPath) => {
    const camera = await connect();
    const files = await camera.prepare({ points: 5, countTime: 0.002, imagesPath }, never);
    await server.python("lima.disk.clear()");
    await camera.acquire(0.002, never);
    const finished = camera.finish().then(() => serials(files, 1));
    await until(() => server.python("lima.stopped.is_set()"));
    await server.python("lima.disk.set()");
    assert.deepEqual(await finished, [0]);

    await camera.prepare({ points: 1, countTime: 0.002, imagesPath }, never);
    await server.python("lima.disk.clear()");
    await camera.acquire(0.002, never);
    Deno.writeTextFileSync(`${imagesPath}0001.h5`, "Someone else's");
    await server.python("lima.disk.set()");
    await assert.rejects(camera.finish(), /eiger is at fault: Saving: file open error\./);
    assert.equal((await camera.acquire(0.002, never))[0], 2);
  });

  await step("leaves another client's acquisition alone, and notices when one stops its own", async (imagesPath) => {
    const camera = await connect();
    await camera.acquire(0, never);
    await server.python("client.acq_expo_time = 600; client.prepareAcq(); client.startAcq()");
    await assert.rejects(
      camera.prepare({ points: 1, countTime: 1, imagesPath }, never),
      /busy \(Running\) for another/,
    );
    await camera.finish();
    assert.equal(await server.python("lima.exposing"), true);
    await server.python("client.stopAcq()");
    await until(() => server.python("lima.acq == 'Ready'"));
    const cut = assert.rejects(camera.acquire(600, never), /ended its acquisition after 0 of 1 frames/);
    await until(() => server.python("lima.exposing"));
    await server.python("client.stopAcq()");
    await cut;
  });

  await step("is left free when it is given up in mid-scan", async (imagesPath) => {
    const camera = await connect();
    await camera.prepare({ points: 5, countTime: 0.002, imagesPath }, never);
    await camera.acquire(0.002, never);
    await camera.close();
    await until(() => server.python("[lima.acq, client.saving_mode] == ['Ready', 'MANUAL']"));
  });

  await step("waits for a folder that its host is slow to see", async (imagesPath) => {
    const camera = await connect();
    const prepared = camera.prepare({ countTime: 0.002, imagesPath: `${imagesPath}/images/eiger_` }, never);
    await until(() => server.python("lima.missed"));
    Deno.mkdirSync(imagesPath, { recursive: true });
    await prepared;
    await camera.finish();
  });

  await step(
    "says when its host lacks the folder, and finds the files of a camera that writes them",
    async (imagesPath) => {
      await server.python(`client.saving_managed_mode = "HARDWARE"; client.saving_index_format = "%06d"`);
      const elsewhere = {
        points: 2,
        countTime: 0.002,
        imagesPath: imagesPath.replace(folder.path, `${folder.path}/ours`),
      };
      using hasty = makeController({ timeout: 1 });
      await assert.rejects((await connect({}, hasty)).prepare(elsewhere, never), /doesn't exist.*give folders/);
      const camera = await connect({ folders: { [`${folder.path}/ours`]: folder.path } });
      const files = await camera.prepare(elsewhere, never);
      assert.deepEqual([files.file, files.firstNumber], [`${elsewhere.imagesPath}_data_%06d.h5`, 1]);
      for (let point = 0; point < 2; point++) await camera.acquire(0.002, never);
      await assert.rejects(camera.acquire(0.002, never), /would overwrite the camera's files/);
      await camera.finish();
      assert.deepEqual(await serials({ ...files, file: files.file.replace("/ours", "") }, 2), [0, 1]);
    },
  );
});

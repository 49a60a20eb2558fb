// The camera against the stand-in of LimaCCDs: the checks that the real one passes, and what its simulator cannot do.
import assert from "node:assert/strict";
import { framesPerFileOf, remoteFolder } from "../../../plugins/drivers/_tango/lima-files.ts";
import { until } from "../../support/basics.ts";
import { checkLima, fly, limaRig } from "./lima-checks.ts";
import { never, startBeamline } from "./rig.ts";

Deno.test("a folder is given to Lima as its host knows it", () => {
  const folders = { "/data": "/mnt/data/", "/data/fast/": "Z:" };
  const mapped = ["/data", "/data/a", "/data/fast/b", "/database"].map((folder) => remoteFolder(folder, folders));
  assert.deepEqual(mapped, ["/mnt/data", "/mnt/data/a", "Z:/b", "/database"]);
});

Deno.test("files are full where that is cheap, and always between the lines of a map", () => {
  const steps = [101, 150, 21, undefined].map((points) => ({ points }));
  const flown = [[101, 101], [202, 101], [600, 60], [600]].map(([points, pointsPerLine]) => ({
    fly: true,
    points,
    pointsPerLine,
  }));
  assert.deepEqual([...steps, ...flown].map((scan) => framesPerFileOf(scan, 100)), [100, 75, 21, 1, 100, 1, 60, 1]);
});

Deno.test("a Lima camera", async (t) => {
  await using server = await startBeamline();
  await server.python(`import h5py; camera = device("id00/limaccds/eiger"); client = proxy("id00/limaccds/eiger")`);
  await checkLima(t, server, server.at("id00/limaccds/eiger"));
  using rig = limaRig(t, server, server.at("id00/limaccds/eiger"));
  const { connect, step, serials, sizes } = rig;

  await step("is finished only when its files are whole, and fails when they cannot be", async (imagesPath) => {
    const camera = await connect();
    const files = await camera.prepare({ points: 5, countTime: 0.002, imagesPath }, never);
    await server.python("camera.disk.clear()");
    await camera.acquire(0.002, never);
    const finished = camera.finish().then(() => serials(files, 1));
    await until(() => server.python("camera.stopped.is_set()"));
    await server.python("camera.disk.set()");
    assert.deepEqual(await finished, [0]);

    await camera.prepare({ points: 1, countTime: 0.002, imagesPath }, never);
    await server.python("camera.disk.clear()");
    await camera.acquire(0.002, never);
    Deno.writeTextFileSync(`${imagesPath}0001.h5`, "Someone else's");
    await server.python("camera.disk.set()");
    await assert.rejects(camera.finish(), /eiger is at fault: Saving: file open error\./);
    assert.equal((await camera.acquire(0.002, never))[0], 2);
  });

  await step("waits for a folder that its host is slow to see", async (imagesPath) => {
    const camera = await connect();
    const prepared = camera.prepare({ countTime: 0.002, imagesPath: `${imagesPath}/images/eiger_` }, never);
    await until(() => server.python("camera.missed"));
    Deno.mkdirSync(imagesPath, { recursive: true });
    assert.equal((await prepared).file, `${imagesPath}/images/eiger_%04d.h5`);
    await camera.finish();
  });

  await step("prepares again when a busy Lima is still reporting its last frames", async () => {
    const camera = await connect();
    await server.python("camera.late_callbacks = 2");
    assert.equal((await camera.acquire(0.002, never)).length, 24);
    assert.equal(await server.python("camera.late_callbacks"), 0);
  });

  await step("has the type that the camera chooses for the exposure, and clips no later frame", async (imagesPath) => {
    await server.python("camera.deep_from = 0.01");
    const camera = await connect();
    for (const flies of [{}, { fly: true, pointsPerLine: 2 }]) {
      await camera.prepare({ points: 2, countTime: 0.002, imagesPath }, never);
      assert.equal(camera.data.dtype, "uint16");
      await assert.rejects(
        camera.acquire(0.02, never),
        /pixels of uint32 at this count time, which do not fit its uint16/,
      );
      await camera.finish();
      await camera.prepare({ points: 2, countTime: 0.02, imagesPath, ...flies }, never);
      assert.equal(camera.data.dtype, "uint32");
      await camera.finish();
    }
    assert.equal((await camera.acquire(0.02, never)).at(-1), 70_000);
    assert.equal((await camera.acquire(0.002, never)).at(-1), 23);
  });

  await step(
    "finds the files of a camera that writes them, and no later count overwrites those",
    async (imagesPath) => {
      await server.python(`client.saving_managed_mode = "HARDWARE"; client.video_active = True`);
      const camera = await connect({ frames_per_file: 100 });
      const plan = { points: 2, countTime: 0.002, imagesPath };
      const files = await camera.prepare(plan, never);
      assert.deepEqual([files.file, files.firstNumber], [`${imagesPath}_data_%06d.h5`, 1]);
      for (let point = 0; point < 2; point++) await camera.acquire(0.002, never);
      assert.equal(await camera.lastFrame(), undefined);
      await assert.rejects(camera.acquire(0.002, never), /would overwrite the camera's files/);
      await camera.finish();

      assert.equal((await camera.acquire(0.002, never))[0], 2);
      await camera.prepare({ points: 1, countTime: 0.002 }, never);
      assert.equal((await camera.acquire(0.002, never))[0], 3);
      await camera.finish();
      await assert.rejects(camera.prepare(plan, never), /would overwrite the files .*eiger__data_\*/);
      assert.equal(await server.python("client.saving_managed_mode"), "HARDWARE");
      await server.python("client.prepareAcq(); client.startAcq()");
      await until(() => server.python("client.acq_status == 'Ready'"));
      assert.deepEqual(await serials(files, 2), [0, 1]);
    },
  );

  await step("flies such a camera file by file, and refuses at once what it cannot save", async (imagesPath) => {
    await server.python(`client.saving_managed_mode = "HARDWARE"`);
    const plan = { points: 7, pointsPerLine: 7, countTime: 0.01, imagesPath, fly: true };
    await assert.rejects((await connect({ format: "HDF5GZ" })).prepare(plan, never), /refuses HDF5GZ then/);
    const camera = await connect({ frames_per_file: 3 });
    await assert.rejects(camera.prepare({ ...plan, points: 14 }, never), /needs several acquisitions/);
    const files = await camera.prepare(plan, never);
    await fly(camera, 7, 0.01);
    await camera.finish();
    assert.deepEqual([await serials(files, 7), await sizes(files, 3)], [[0, 1, 2, 3, 4, 5, 6], [3, 3, 1]]);
  });
});

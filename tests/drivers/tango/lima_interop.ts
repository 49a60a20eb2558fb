// Lima's own server, with its simulated camera.
import assert from "node:assert/strict";
import { hardwareYml, savedScan, SCRIPT, withDevices } from "../../hardware/support.ts";
import { makeSite } from "../../support/site.ts";
import { checkLima } from "./lima-checks.ts";
import { LIMA_PYTHON } from "./real-lima/real-lima.ts";
import { makeProcess, startDatabase } from "./rig.ts";

Deno.test({ name: "a real Lima", ignore: !LIMA_PYTHON }, async (t) => {
  await using database = await startDatabase();
  await using server = await makeProcess("real-lima/real_lima.py", database.port, LIMA_PYTHON).start();
  const device = `tango://${database.host}/id00/limaccds/eiger`;
  await checkLima(t, server, device);

  await t.step("a step scan and a fly scan have its frames in their files, the last of which is short", async () => {
    await server.python("camera.reset()");
    const devices = { eiger: { type: "camera", device, frames_per_file: 3 } };
    const lima = { driver: "tango", permissions: { net: ["127.0.0.1"] }, devices };
    const stage = { driver: "simulated", devices: { lift: { type: "motor" } } };
    const lines = Object.entries({ lima, stage }).map(([name, keys]) => `  ${name}: ${JSON.stringify(keys)}\n`);
    await using site = await makeSite({ "config/hardware.yml": hardwareYml(...lines), ...SCRIPT });
    const agent = withDevices(await site.serve());
    await agent.online("eiger", "lift");
    for (const [scan, intervals, first, exposure] of [["ascan", 4, 0, 200], ["flyscan", 5, 5, 198]]) {
      const code =
        `await scans.${scan}({ motor: "lift", start: 0, stop: 0.5, intervals: ${intervals}, countTime: 0.2, detectors: ["eiger"] });`;
      const frames = (await savedScan(await agent.finish("samplescan/script", { code })))["measurement/eiger"];
      assert.deepEqual(
        frames.map(([row]) => row.slice(0, 2)),
        [0, 1, 2, 3, 4].map((point) => [first + point, exposure]),
      );
    }
  });
});

// Our own scans as SPEC files, as silx opens them.
import assert from "node:assert/strict";
import { exportScan } from "../../../core/cli/files/export.ts";
import { addHardware, assertNear } from "../../experiments/support.ts";
import { pythonJson } from "../../support/python.ts";
import { makeSite, useInProcess } from "../../support/site.ts";

useInProcess();

Deno.test("scans that are exported to SPEC", async (t) => {
  await using site = await makeSite();
  addHardware(site, "  second:\n    driver: simulated\n    devices: { mca2: { type: mca, channels: 512 } }\n");
  const agent = await site.serve();
  async function exported(actor, args) {
    const { scans: [{ filename, entry }] } = await agent.finish(`samplescan/${actor}`, { count_time: 0, ...args });
    const output = site.at(`${entry}.spec`);
    await exportScan(filename, entry, { output, warn: assert.fail });
    return await pythonJson("cli/files/read_exported.py", output);
  }
  const line = { motor: "samx", start: 0, stop: 1, intervals: 2 };

  await t.step("two MCAs each have their calibration", async () => {
    const { analysers } = await exported("ascan", { ...line, detectors: ["mca1", "mca2"] });
    assert.deepEqual(analysers.map(({ shape }) => shape), [[3, 1024], [3, 512]]);
    assertNear(analysers[0].calibration[1], 0.02);
    assertNear(analysers[1].calibration[1], 0.04);
  });

  await t.step("the scanned motor is the first column, and the plotted detector the last", async () => {
    const names = async (actor, args) => Object.keys((await exported(actor, args)).columns);
    assert.deepEqual(
      await names("ascan", { ...line, detectors: ["diode1", "omega"] }),
      ["samx", "omega", "elapsed_time", "epoch", "diode1"],
    );
    const titled = await names("ascan", {
      ...line,
      title: "by omega",
      plot: ["diode1"],
      detectors: ["omega", "diode1", "diode2"],
    });
    assert.deepEqual([titled[0], titled.at(-1)], ["samx", "diode1"]);
    const mesh = { motor1: "samy", start1: 0, stop1: 1, intervals1: 1, motor2: "samx", start2: 0, stop2: 1 };
    assert.deepEqual(
      await names("amesh", { ...mesh, intervals2: 1, title: "map", detectors: ["omega", "diode1"] }),
      ["samy", "samx", "omega", "elapsed_time", "epoch", "diode1"],
    );
    assert.deepEqual(await names("loopscan", { npoints: 2, detectors: ["diode1"] }), [
      "elapsed_time",
      "epoch",
      "diode1",
    ]);
  });
});

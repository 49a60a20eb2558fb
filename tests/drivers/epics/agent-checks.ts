// The documented example of either driver, through a real agent.
import assert from "node:assert/strict";
import { hardwareYml, savedScan, SCRIPT, withDevices } from "../../hardware/support.ts";
import { pythonJson } from "../../support/python.ts";
import { makeSite } from "../../support/site.ts";

export async function checkExample(t, ioc) {
  await using site = await makeSite({ "config/hardware.yml": hardwareYml(ioc.example()), ...SCRIPT });
  const agent = withDevices(await site.serve());
  await agent.online("slit", "table", "i0", "i1", "eye", "darkest");
  /** The numbers of the frames that the scan's entry links to. */
  const framesOf = ({ scans: [{ filename, entry }] }) =>
    pythonJson("drivers/epics/frames_in.py", filename, `${entry}/measurement/eye`);

  await t.step("a step scan has one count a point, and links to the frames that the IOC wrote", async () => {
    const detectors = ["i0", "i1", "darkest", "eye"];
    const args = { motor: "table", start: 0, stop: 1, intervals: 2, count_time: 0.02, detectors };
    const item = await agent.finish("samplescan/ascan", args);
    const saved = await savedScan(item);
    assert.deepEqual([saved["measurement/i0"], saved["measurement/i1"]], [[20, 20, 20], [40, 40, 40]]);
    assert.deepEqual([saved["measurement/darkest"], await framesOf(item)], [[40_100, 40_200, 40_300], [1, 2, 3]]);
    assert.equal(await ioc.get("BL:scaler.XCNT"), 3);
  });

  await t.step("a count that is not saved gives the frame itself", async () => {
    const first = await agent.script('return (await hardware.detector("eye").acquire(0.01)).value');
    assert.equal(first, 40_400);
  });

  await t.step("a scan that the camera fails leaves no file open", async () => {
    await ioc.put({ "BL:AD:XFull": 1 });
    const { error } = await agent.run("samplescan/loopscan", { npoints: 2, count_time: 0.01, detectors: ["eye"] });
    assert.match(error, /eye: BL:AD:HDF1: cannot write its file/);
    await ioc.reaches("BL:AD:HDF1:Capture_RBV", 0);
    await ioc.put({ "BL:AD:XFull": 0 });
  });
}

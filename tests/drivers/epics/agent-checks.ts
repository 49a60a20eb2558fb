// The documented example of either driver, through a real agent.
import assert from "node:assert/strict";
import { assertClose, hardwareYml, savedScan, SCRIPT, withDevices } from "../../hardware/support.ts";
import { pythonJson } from "../../support/python.ts";
import { makeSite } from "../../support/site.ts";

export async function checkExample(t, ioc) {
  await using site = await makeSite({ "config/hardware.yml": hardwareYml(ioc.example()), ...SCRIPT });
  const agent = withDevices(await site.serve());
  await agent.online("slit", "table", "i0", "i1", "eye", "darkest", "cryo", "filter", "storage_ring");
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

  await t.step("a fly scan is saved by the IOC, with a live frame, and the velocity is set back", async () => {
    const args = {
      motor: "table",
      start: 0,
      stop: 1,
      intervals: 5,
      count_time: 0.1,
      detectors: ["eye", "storage_ring"],
    };
    const item = await agent.finish("samplescan/flyscan", args);
    const [saved, last] = [await savedScan(item), await ioc.get("BL:AD:cam1:ArrayCounter_RBV")];
    // A line that started late is flown again.
    assert.deepEqual(await framesOf(item), [4, 3, 2, 1, 0].map((back) => last - back));
    assert.deepEqual([saved["measurement/storage_ring"], await ioc.get("BL:m2.VELO")], [Array(5).fill(200), 100]);
    assert.deepEqual(saved["measurement/table"], saved["measurement/table"].toSorted((a, b) => a - b));
    const live = await agent.raw("GET", "/hardware/eye/frame");
    const pixels = new Uint16Array(await live.arrayBuffer());
    assert.deepEqual([live.headers.get("x-shape"), pixels[0]], ["6,8", 40_000 + 100 * last]);
  });

  await t.step("a motor is zeroed and homed in its record", async () => {
    await agent.script('const table = hardware.motor("table"); await table.move(2); await table.setPosition(0);');
    assertClose([await ioc.get("BL:m2.RBV"), await ioc.get("BL:m2.OFF")], [0, -2]);
    await agent.script('await hardware.motor("table").home();');
    assert.equal(await ioc.get("BL:m2.DRBV"), 0);
  });

  await t.step("signals are set within the IOC's limits and choices, and follow it", async () => {
    await agent.script('await hardware.signal("filter").set("Al_100um"); await hardware.signal("cryo").set(100);');
    assert.deepEqual([await ioc.get("BL:filter"), await ioc.get("BL:cryo")], [1, 100]);
    const refusal = async (name, value) =>
      (await agent.call("PUT", `/hardware/${name}`, { property: "value", value })).body.error;
    assert.match(await refusal("cryo", 20), /80 K to 500 K/);
    assert.match(await refusal("filter", "lead"), /Cu_50um/);
    assert.match(await refusal("storage_ring", 0), /storage_ring/);
    await ioc.put({ "BL:ring": 120, "BL:cryo": 460 });
    await agent.when("storage_ring", ({ properties }) => properties.value === 120);
    await agent.when("cryo", ({ error }) => /INVALID HIHI/.test(error));
  });

  await t.step("what gimlet probe prints is a hardware.yml that works", async () => {
    const { stdout, stderr } = await site.gimlet("probe", ioc.driver, "BL:m1", `addresses=127.0.0.1:${ioc.searchPort}`);
    assert.match(stdout, /^# BL:m1 is at 0 mm/, stderr);
    await using probed = await makeSite({ "config/hardware.yml": stdout });
    assert.equal((await withDevices(await probed.serve()).order("m1", "move", 0.1)).status, 200);
    assert.equal(await ioc.get("BL:m1.RBV"), 0.1);
  });

  await t.step("a scan that the camera fails leaves no file open", async () => {
    await ioc.put({ "BL:AD:XFull": 1 });
    const { error } = await agent.run("samplescan/loopscan", { npoints: 2, count_time: 0.01, detectors: ["eye"] });
    assert.match(error, /eye: BL:AD:HDF1: cannot write its file/);
    await ioc.reaches("BL:AD:HDF1:Capture_RBV", 0);
  });

  await t.step("a signal goes offline with its IOC, and follows it again when it is back", async () => {
    await ioc.kill();
    await agent.offline("storage_ring");
    await ioc.start();
    await agent.when("storage_ring", ({ online, properties }) => online && properties.value === 200);
  });
}

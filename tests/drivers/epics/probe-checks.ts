// Probing, over either protocol.
import assert from "node:assert/strict";
import { v } from "gimlet";
import { DRIVERS } from "./support.ts";

export async function checkProbe(t, ioc) {
  const driver = DRIVERS[ioc.driver];
  const address = `127.0.0.1:${ioc.searchPort}`;
  const scaler = (channel) => ({
    type: "counter",
    pv: `BL:scaler.S${channel}`,
    count_time_pv: "BL:scaler.TP",
    trigger_pv: "BL:scaler.CNT",
  });
  const camera = { ad: { type: "camera", prefix: "BL:AD:", hdf5: "HDF1:" } };
  const cryo = { cryo: { type: "signal", pv: "BL:cryo_RBV", set_pv: "BL:cryo" } };
  const expected = {
    "BL:m1": [{ m1: { type: "motor", pv: "BL:m1" } }, /is at 0 mm, with limits of -10 to 10 and a velocity of 4/],
    "BL:scaler": [{ clock: scaler(1), ion_chamber: scaler(2) }, /^$/],
    "BL:cryo": [cryo, /is 295 K/],
    "BL:cryo_RBV": [cryo, /is 295 K/],
    "BL:flux": [{ flux: { type: "signal", pv: "BL:flux", read_only: true } }, /photons\/sec/],
    "BL:filter": [{ filter: { type: "signal", pv: "BL:filter" } }, /choices are open, Al_100um, Cu_50um/],
    "BL:comment": [{ comment: { type: "signal", pv: "BL:comment" } }, /is ""/],
    "BL:spectrum": [{ spectrum: { type: "mca", pv: "BL:spectrum" } }, /has 5 numbers/],
    "BL:bytes": [{ bytes: { type: "mca", pv: "BL:bytes" } }, /has 3 numbers/],
    "BL:shutter:state": [{ state: { type: "shutter", pv: "BL:shutter:state" } }, /Add set_pv/],
    "BL:AD:": [camera, /frames of 8 by 6 uint16/],
    "BL:AD:cam1:": [camera, /frames of 8 by 6 uint16/],
  };

  await t.step("a probe tells each kind of record, in keys that the driver takes", async () => {
    await Promise.all(
      Object.entries(expected).map(async ([pv, [devices, note]]) => {
        const found = await driver.probe(pv, { addresses: address, timeout: "20" });
        assert.deepEqual(found.devices, devices);
        assert.match(found.notes.join(" "), note);
        assert.deepEqual(found.options, { addresses: [address], timeout: 20 });
        // The plugin's server is on a port that it took at random.
        const servers = devices === camera && ioc.driver === "pva" ? [address, "127.0.0.1"] : [address];
        assert.deepEqual(found.net, [...servers, "127.0.0.1:0"]);
        for (const { type, ...settings } of Object.values(devices)) v.parse(driver[type].settings, settings);
      }),
    );
    const untouched = ["BL:AD:cam1:ImageMode", "BL:AD:image1:EnableCallbacks", "BL:scaler.XCNT", "BL:m1.UDF"];
    assert.deepEqual(await Promise.all(untouched.map((pv) => ioc.get(pv))), [2, 0, 0, 1]);
  });

  await t.step("a probe that finds nothing says why", async () => {
    await assert.rejects(driver.probe("BL:m1", {}), /Say where the IOC is/);
    await assert.rejects(driver.probe("BL:m1", { addresses: "ioc" }), /Write an IPv4 address/);
    await assert.rejects(driver.probe("BL:no", { addresses: [address], timeout: 0.2 }), /No IOC answers for BL:no at/);
  });
}

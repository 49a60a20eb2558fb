// Counts, shutters, and stops that nothing holds up, over either protocol.
import assert from "node:assert/strict";
import { until } from "../../support/basics.ts";
import { abortable, NEVER } from "./support.ts";

const SCALER = { trigger_pv: "BL:scaler.CNT", count_time_pv: "BL:scaler.TP" };
const SHUTTER = { pv: "BL:shutter:state", set_pv: "BL:shutter:demand" };
const count = async (detector, seconds = 0) => [...await detector.acquire(seconds, NEVER)];

/** With a motor on its way and a shutter open, `hinder` is called. Then both must still be made safe. */
export async function stopsGetThrough(ioc, devices, hinder) {
  const [motor, shutter] = await Promise.all([devices.motor({ pv: "BL:m2" }), devices.shutter(SHUTTER)]);
  await shutter.set(true, NEVER);
  const abort = abortable((signal) => motor.move(1e6, signal));
  await ioc.reaches("BL:m2.MOVN", 1);
  const relieve = await hinder();
  const safe = Promise.all([abort(), motor.stop(), shutter.set(false, NEVER)]);
  await ioc.reaches("BL:m2.MOVN", 0);
  await ioc.reaches("BL:shutter:state", 0);
  await relieve();
  await safe;
}

export async function checkDetectors(t, ioc, devices) {
  const first = await devices.counter({ pv: "BL:scaler.S1", ...SCALER });
  const second = await devices.counter({ pv: "BL:scaler.S2", trigger_pv: SCALER.trigger_pv });

  await t.step("a count that was aborted and goes on holds up no stop, nor does the next", async () => {
    const endless = await devices.counter({ pv: "BL:current", trigger_pv: "BL:endless.A" });
    await stopsGetThrough(ioc, devices, async () => {
      const abort = abortable((signal) => endless.acquire(1, signal));
      await ioc.reaches("BL:endless.PACT", 1);
      await abort();
      const again = abortable((signal) => endless.acquire(1, signal));
      // Its put has been sent by the time that some reads have come back.
      for (let turn = 0; turn < 5; turn++) await first.check();
      return again;
    });
  });

  await t.step("a put that was given up while it was queued is never carried out", async () => {
    const busy = await devices.signal({ pv: "BL:busy" });
    const running = busy.set("Busy", NEVER);
    await ioc.reaches("BL:busy", 1);
    const abort = abortable((signal) => busy.set("Busy", signal));
    for (let turn = 0; turn < 5; turn++) await busy.read();
    await abort();
    await busy.read();
    await ioc.put({ "BL:busy": 0 });
    await running;
    // This would wait for ever behind the other.
    await busy.set("Done", AbortSignal.timeout(20_000));
    assert.equal(await ioc.get("BL:busy"), 0);
  });

  await t.step("devices with one trigger count once, for the time that any of them can set", async () => {
    assert.deepEqual(await Promise.all([count(second, 0.05), count(first, 0.05)]), [[100], [50]]);
    assert.equal(await ioc.get("BL:scaler.XCNT"), 1);
    assert.deepEqual(await count(second, 0.02), [40]);
  });

  await t.step("a count that is asked for during another does not zero its values", async () => {
    const earlier = count(first, 0.1);
    await first.check();
    assert.deepEqual(await Promise.all([earlier, count(second, 0.03)]), [[100], [60]]);
  });

  await t.step("an abort ends the count in the IOC", async () => {
    const abort = abortable((signal) => first.acquire(600, signal));
    await ioc.reaches("BL:scaler.CNT", 1);
    await abort();
    assert.equal(await ioc.get("BL:scaler.CNT"), 0);
  });

  await t.step("a count that is cut short, or whose time is clamped, fails", async () => {
    const cutShort = async (detector) => {
      const counting = count(detector, 600).catch((error) => error.message);
      await ioc.reaches("BL:scaler.CNT", 1);
      await ioc.put({ "BL:scaler.CNT": 0 });
      return await counting;
    };
    assert.match(await cutShort(first), /count of BL:scaler.CNT ended after .* s of 600 s/);
    const tolerant = await devices.counter({ pv: "BL:scaler.S1", ...SCALER, accept_short: true });
    assert.deepEqual(await cutShort(tolerant), [await ioc.get("BL:scaler.S1")]);
    await ioc.put({ "BL:scaler.XMAX": 0.01 });
    await assert.rejects(count(first, 5), /BL:scaler.TP is 0.01 s, and not the 5 s that it was given/);
  });

  await t.step("an empty waveform fails, a short one is padded, and bytes can have a sign", async () => {
    await assert.rejects(count(await devices.mca({ pv: "BL:empty" })), /BL:empty is empty/);
    assert.deepEqual(await count(await devices.mca({ pv: "BL:spectrum" })), [3, 1, 4, 1, 5, 0, 0, 0]);
    assert.deepEqual(await count(await devices.mca({ pv: "BL:bytes", signed: true })), [-1, 0, 1]);
    assert.deepEqual(await count(await devices.mca({ pv: "BL:bytes", unsigned: true })), [255, 0, 1]);
  });

  await t.step("a long unit is whole", async () => {
    assert.equal((await devices.counter({ pv: "BL:flux" })).data.unit, "photons/sec");
  });

  await t.step("a shutter whose state is INVALID is at fault, and is still told to close", async () => {
    const shutter = await devices.shutter(SHUTTER);
    await shutter.set(true, NEVER);
    await ioc.put({ "BL:shutter:state.ZSV": "INVALID", "BL:shutter:state.OSV": "INVALID" });
    await until(async () => await shutter.read() === "FAULT");
    await assert.rejects(shutter.set(false, NEVER), /told to close, but its state .* has an INVALID alarm/);
    assert.deepEqual([await ioc.get("BL:shutter:state"), await shutter.read()], [0, "FAULT"]);
    assert.equal(await (await devices.shutter({ ...SHUTTER, accept_invalid: true })).read(), "CLOSED");
  });
}

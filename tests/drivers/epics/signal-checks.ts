// Signals, over either protocol.
import assert from "node:assert/strict";
import { until } from "../../support/basics.ts";
import { abortable, NEVER } from "./support.ts";

export async function checkSignals(t, ioc, devices) {
  const cryo = await devices.signal({ pv: "BL:cryo_RBV", set_pv: "BL:cryo" });

  await t.step("each type is read and written", async () => {
    const long = "Quartz, 25 µm thick, in a capillary that was sealed under argon";
    for (
      const [settings, before, after, form, stored] of [
        [{ pv: "BL:gain" }, 3, -7, "number", -7],
        [{ pv: "BL:sample" }, "quartz", "Fe₂O₃", "string", "Fe₂O₃"],
        [{ pv: "BL:comment" }, "", long, "characters", long],
        [{ pv: "BL:comment" }, long, "", "characters", ""],
        [{ pv: "BL:filter" }, "open", "Cu_50um", "number", 3],
        [{ pv: "BL:filter", as: "number" }, 3, 1, "string", "Al_100um"],
        [{ pv: "BL:lamp", as: "boolean" }, false, true, "number", 1],
      ]
    ) {
      const signal = await devices.signal(settings);
      assert.equal((await signal.read()).value, before);
      await signal.set(after, NEVER);
      assert.deepEqual([(await signal.read()).value, await ioc.get(settings.pv, form)], [after, stored]);
    }
  });

  await t.step("a stop is a write to the PV that is named for it", async () => {
    assert.equal(cryo.stop, undefined);
    for (const [keys, written] of [[{}, 1], [{ stop_value: 0 }, 0]]) {
      await (await devices.signal({ pv: "BL:cryo", stop_pv: "BL:gain", ...keys })).stop();
      assert.equal(await ioc.get("BL:gain"), written);
    }
  });

  await t.step("they have the IOC's units, limits and choices", async () => {
    const filter = await devices.signal({ pv: "BL:filter" });
    const flux = await devices.signal({ pv: "BL:flux", read_only: true });
    assert.deepEqual([cryo.unit, cryo.limits, filter.choices], ["K", [80, 500], ["open", "Al_100um", "Cu_50um"]]);
    assert.deepEqual([flux.unit, flux.set], ["photons/sec", undefined]);
    await ioc.put({ "BL:filter": 2 });
    assert.match((await filter.read()).fault, /in state 2, which has no name/);
  });

  await t.step("changes are pushed, with their alarms and the IOC's time", async () => {
    const news = [];
    const start = Date.now() / 1000;
    cryo.watch((reading) => news.push(reading));
    await until(() => news.length);
    for (const value of [300, 410, 460]) {
      await cryo.set(value, NEVER);
      await until(() => news.at(-1).value === value);
    }
    const [good, high, invalid] = [300, 410, 460].map((value) => news.findLast((reading) => reading.value === value));
    assert.deepEqual([good.alarm, good.fault, high.alarm, high.fault], [undefined, undefined, "MINOR HIGH", undefined]);
    assert.equal(invalid.fault, "BL:cryo_RBV has the alarm INVALID HIHI.");
    assert.ok(start - 0.01 < good.time && good.time < invalid.time && invalid.time < Date.now() / 1000 + 0.01);
    assert.equal((await cryo.read()).time, invalid.time);
    await ioc.put({ "BL:cryo_RBV.HHSV": "MAJOR" });
    await until(() => news.at(-1).alarm === "MAJOR HIHI");
  });

  await t.step("what the IOC would clamp, cut or refuse fails", async () => {
    const set = async (pv, value) => await (await devices.signal({ pv })).set(value, NEVER);
    await ioc.put({ "BL:cryo.DRVH": 350 });
    await assert.rejects(cryo.set(400, NEVER), /BL:cryo takes 80 to 350, and not 400/);
    for (const value of [1.5, 2 ** 40]) await assert.rejects(set("BL:gain", value), /holds a whole number/);
    await assert.rejects(set("BL:sample", "x".repeat(40)), /39 bytes/);
    await assert.rejects(set("BL:comment", "x".repeat(101)), /holds (99|100) bytes/);
    await assert.rejects(set("BL:locked", 2), /The IOC refused/);
    await assert.rejects(devices.signal({ pv: "BL:spectrum" }), /is an array/);
    await assert.rejects(devices.signal({ pv: "BL:sample", as: "number" }), /cannot be read as number, only as text/);
  });

  await t.step("a set lasts until its put completes, unless it is told not to wait", async () => {
    const busy = await devices.signal({ pv: "BL:busy" });
    const abort = abortable((signal) => busy.set("Busy", signal));
    await ioc.reaches("BL:busy", 1);
    await abort();
    await ioc.put({ "BL:busy": 0 });
    const setting = busy.set("Busy", NEVER);
    await ioc.reaches("BL:busy", 1);
    await ioc.put({ "BL:busy": 0 });
    await setting;
    await (await devices.signal({ pv: "BL:busy", wait: false })).set("Busy", NEVER);
    assert.equal(await ioc.get("BL:busy"), 1);
  });

  await t.step("a frozen IOC is noticed though nothing is asked of it, and found again on another port", async () => {
    const ring = await devices.signal({ pv: "BL:ring" });
    const news = [];
    ring.watch((reading) => news.push(reading));
    await until(() => news.length);
    ioc.signal("SIGSTOP");
    await until(() => news.at(-1) instanceof Error);
    assert.match(news.at(-1).message, /^BL:ring: The IOC at .* has not answered for 3 s/);
    await ioc.kill();
    ioc.port = ioc.framesPort;
    ioc.framesPort = ioc.searchPort;
    await ioc.start();
    assert.equal((await (await devices.signal({ pv: "BL:ring" })).read()).value, 200);
  });
}

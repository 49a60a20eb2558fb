import assert from "node:assert/strict";
import { sleep } from "gimlet/kit";
import { until } from "../../support/basics.ts";
import { makeRelay, textOf } from "./relay.ts";
import { makeController, never, startBeamline } from "./rig.ts";

Deno.test("Tango's attributes and commands", async (t) => {
  await using server = await startBeamline();
  using controller = makeController({ timeout: 60 });
  const connect = (type, device, keys, name) => controller.connect(type, { device: server.at(device), ...keys }, name);
  const signal = (attribute, keys) => connect("signal", "id00/cryo/1", { attribute, ...keys });
  const sensor = (type, attribute, keys) => connect(type, "id00/sensors/1", { attribute, ...keys });
  await server.python(`cryo, sensors, card = map(device, ["id00/cryo/1", "id00/sensors/1", "id00/card/1"])`);

  await t.step("a signal has its unit, limits, time, alarm and quality", async () => {
    const cryo = await signal("Temperature", { set_attribute: "Setpoint" });
    assert.deepEqual([cryo.unit, cryo.limits, cryo.choices], ["K", [80, 400], undefined]);
    assert.deepEqual(await cryo.read(), { value: 295, time: 1e9, alarm: undefined });
    await cryo.set(360, never);
    assert.deepEqual(await cryo.read(), { value: 360, time: 1e9, alarm: "WARNING" });
    await server.python("cryo.quality = tango.AttrQuality.ATTR_INVALID");
    assert.equal((await cryo.read()).fault, "The quality of id00/cryo/1/Temperature is INVALID.");
    await assert.rejects(
      (await sensor("signal", "Unplugged")).read(),
      /sensors\/1\/Unplugged: RuntimeError: The cable is out/,
    );
  });

  await t.step("it is stopped by the command that is named for that", async () => {
    assert.equal((await signal("Setpoint")).stop, undefined);
    await (await signal("Setpoint", { stop_command: "Hold" })).stop();
    assert.equal(await server.python("cryo.holds"), 1);
    await assert.rejects(signal("Setpoint", { stop_command: "Halt" }), /has no command Halt/);
  });

  await t.step("it is read from its server's cache only if that is asked for", async () => {
    await server.python(`cryo.poll_attribute("Level", 0)`);
    await server.python(`tango.Util.instance().fill_attr_polling_buffer(cryo, "Level", tango.TimedAttrData(42.0))`);
    assert.equal((await (await signal("Level")).read()).value, 0);
    assert.equal((await (await signal("Level", { cached: true })).read()).value, 42);
  });

  await t.step("it can be a named choice, a state, a truth value, or one value of a spectrum", async () => {
    const [gas, state, heating] = await Promise.all([
      signal("Gas"),
      signal("State"),
      signal("Heating", { set_command: "Heat" }),
    ]);
    assert.deepEqual([gas.choices, state.choices.length], [["nitrogen", "helium"], 14]);
    await gas.set("helium", never);
    await heating.set(true, never);
    assert.deepEqual(await server.python("[cryo.gas, cryo.heating]"), [1, true]);
    const name = await sensor("signal", "Names", { index: 1 });
    const values = await Promise.all([gas, state, heating, name].map(async (one) => (await one.read()).value));
    assert.deepEqual(values, ["helium", "ON", true, "b"]);
    assert.deepEqual([state.set, (await signal("Gas", { read_only: true })).set], [undefined, undefined]);
    assert.match((await (await sensor("signal", "Names", { index: 2 })).read()).fault, /has only 2 values/);
  });

  await t.step("spectra and frames have the server's type, and follow its shape", async () => {
    const [spectrum, start, frame] = await Promise.all([
      sensor("mca", "Spectrum"),
      sensor("mca", "Spectrum", { channels: 6 }),
      sensor("camera", "Frame"),
    ]);
    assert.deepEqual(frame.data, { dtype: "uint16", shape: [2, 3], unit: undefined });
    assert.deepEqual(await frame.acquire(0, never), Uint16Array.of(0, 1, 2, 3, 4, 5));
    assert.deepEqual(await start.acquire(0, never), Uint32Array.of(0, 1, 2, 3, 4, 5));
    await server.python("sensors.channels = 4");
    await assert.rejects(spectrum.acquire(0, never), /has the shape \[4\], and not \[8\]/);
    await assert.rejects(start.acquire(0, never), /has the shape \[4\], and not \[6\]/);
    await spectrum.check();
    assert.deepEqual([spectrum.data.shape, await spectrum.acquire(0, never)], [[4], Uint32Array.of(0, 1, 2, 3)]);
    await server.python("sensors.channels = 0");
    await assert.rejects(sensor("mca", "Spectrum"), /no spectrum from which to tell its size\. Give channels\./);
  });

  await t.step("an encoded frame is unpacked", async () => {
    await server.python(
      `lima = proxy("id00/limaccds/eiger"); lima.acq_expo_time = 0.003; lima.prepareAcq(); lima.startAcq()`,
    );
    await until(() => server.python("lima.last_image_ready == 0"));
    const camera = await connect("camera", "id00/limaccds/eiger", { attribute: "last_image" });
    assert.deepEqual([camera.data.dtype, camera.data.shape], ["uint16", [4, 6]]);
    assert.deepEqual((await camera.acquire(0, never)).slice(0, 5), Uint16Array.of(0, 3, 10_000, 3, 4));
  });

  await t.step("an INVALID count fails, unless NaN is asked for", async () => {
    const [strict, lenient] = await Promise.all([
      sensor("counter", "Current"),
      sensor("counter", "Current", { accept_invalid: true }),
    ]);
    assert.deepEqual([strict.data.unit, ...await strict.acquire(0, never)], ["nA", 100]);
    await server.python("sensors.quality = tango.AttrQuality.ATTR_INVALID");
    await assert.rejects(strict.acquire(0, never), /Current is INVALID.*accept_invalid/);
    assert.deepEqual([...await lenient.acquire(0, never)], [NaN]);
  });

  await t.step("an attribute that does not suit its type is refused, with the one that does", async () => {
    await assert.rejects(sensor("counter", "Spectrum"), /is an array\. Choose one of its values with index/);
    await assert.rejects(sensor("mca", "Frame"), /is no spectrum: its format is image/);
    await assert.rejects(sensor("mca", "Names"), /does not hold numbers\. Give it the type signal/);
    await assert.rejects(sensor("camera", "Frame", { frames_per_file: 2 }), /frames_per_file is a key for Lima/);
    await assert.rejects(signal("Gas", { set_attribute: "Heating" }), /Heating cannot be written/);
  });

  const input = (name, index, keys) =>
    connect("counter", "id00/card/1", { attribute: "Counts", index, start_command: "Start", ...keys }, name);
  const [i0, it] = [await input("i0", 0), await input("it", 1, { count_time_attribute: "Gate" })];
  const count = (seconds, signal = never) => i0.trigger.count(seconds, signal, ["i0", "it"]);

  await t.step("the inputs of one card are started once, and read when it is done", async () => {
    assert.equal(i0.trigger, it.trigger);
    await count(0.05);
    assert.deepEqual([...await i0.acquire(0.05, never), ...await it.acquire(0.05, never)], [50n, 150n]);
    assert.equal(await server.python("card.starts"), 1);
  });

  await t.step("a count that is aborted is stopped; one that is cut short or clamped fails", async () => {
    const abort = new AbortController();
    const aborted = assert.rejects(count(600, abort.signal), { name: "AbortError" });
    await until(() => server.python("card.starts == 2"));
    abort.abort();
    await aborted;
    assert.equal(await server.python("card.ends"), 0);

    const cut = assert.rejects(count(600), /card\/1 counted for [\d.]+ s of 600 s\. Something else stopped it/);
    await until(() => server.python("card.starts == 3 and card.seen_counting"));
    await server.python("card.Abort()");
    await cut;
    await assert.rejects(count(2000), /Gate was given 2000000, and has 1000000/);
  });

  await t.step("a stop that is lost is sent again, and does not end the next count", async () => {
    await server.python("card.deaf_until = card.stops + 2");
    const abort = new AbortController();
    const aborted = assert.rejects(count(600, abort.signal), { name: "AbortError" });
    await until(() => server.python("card.starts == 4"));
    abort.abort();
    await Promise.all([aborted, it.trigger.count(0.6, never, ["it"])]);
    assert.equal(await server.python("card.stops - card.deaf_until"), 1);
  });

  await t.step("the next count is not set up while a stop is under way", async () => {
    using relay = makeRelay(server.port);
    const keys = { attribute: "Counts", index: 0, start_command: "Start", count_time_attribute: "Gate" };
    const far = await controller.connect("counter", { device: server.at("id00/card/1", relay.port), ...keys }, "far");
    const abort = new AbortController();
    const aborted = assert.rejects(far.trigger.count(600, abort.signal, ["far"]), { name: "AbortError" });
    await until(() => server.python("card.ends > 0 and card.counted == 6e5"));
    const arrived = Promise.withResolvers();
    let gateAtTheStop;
    relay.request = async (message) => {
      if (!textOf(message).includes("Abort")) return message;
      arrived.resolve();
      // The count ends by itself, and the next has ample time to see that.
      await server.python("card.ends = 0");
      await sleep(0.3);
      gateAtTheStop = await server.python("card.milliseconds");
      return message;
    };
    abort.abort();
    await arrived.promise;
    await Promise.all([aborted, far.trigger.count(0.05, never, ["far"])]);
    assert.equal(gateAtTheStop, 6e5);
  });

  await t.step("a count that a killed agent has left is stopped at the next start", async () => {
    await server.python("card.milliseconds = 6e5; card.Start()");
    await i0.recover();
    assert.equal(await server.python("card.ends"), 0);
  });

  await t.step("only the commands that are listed can be called, within their time", async () => {
    const device = await connect("commands", "id00/cryo/1", { commands: ["anneal"], command_timeout: 0.5 });
    const call = (args, signal = never) => device.commands.anneal(args, { signal });
    assert.deepEqual(Object.keys(device.commands), ["anneal"]);
    assert.equal(await call([0]), "Annealed for 0 s");
    await assert.rejects(call([1, 2]), /one argument at most/);
    await assert.rejects(call(["long"]), /cryo\/1, Anneal: It takes a number, and not "long"/);
    await assert.rejects(call([30]), /No answer from .* in 0.5 s/);
    await device.check();
    await assert.rejects(
      connect("commands", "id00/card/1", { commands: ["Go"] }),
      /has no command Go\. It has Abort, Init,/,
    );
  });
});

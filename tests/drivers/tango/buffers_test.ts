// Attributes that fill up during a line, and the pickles in which Sardana sends its points.
import assert from "node:assert/strict";
import { unpickle } from "../../../plugins/drivers/_tango/pickle.ts";
import { until } from "../../support/basics.ts";
import { flyTogether, lineOf, pointsOf } from "./flying.ts";
import { makeController, never, startBeamline } from "./rig.ts";

Deno.test("buffers", async (t) => {
  await using server = await startBeamline();
  using patient = makeController({ timeout: 60 });
  using hasty = makeController({ timeout: 1 });
  await server.python(`scaler = device("id00/scaler/1"); import pickle, numpy as np`);
  const trigger = { attribute: "Source", internal: "clock", external: "input" };
  const connect = (name, buffer, keys = { index: 0 }, type = "counter", controller = patient) =>
    controller.connect(type, {
      device: server.at("id00/scaler/1"),
      attribute: "Gates",
      start_command: "Start",
      count_time_attribute: "Gate",
      dead_time: 0.01,
      buffer: { points_attribute: "Points", trigger, ...buffer },
      ...keys,
    }, name);
  const gates = await connect("gates", { attribute: "Gates" });
  const isIdle = () => server.python("not scaler.running");

  await t.step(
    "a spectrum, a column and the rows of an image fly with one start, and fill the count time",
    async () => {
      const column = await connect("column", { attribute: "Rows" }, { attribute: "Rows", index: 1 });
      const rows = await connect("rows", { attribute: "Rows" }, { channels: 1 }, "mca");
      for (const starts of [1, 2]) {
        const points = await flyTogether([gates, column, rows], lineOf(3, 0.05, 0.02));
        assert.deepEqual(points, [[40n, 40n, 40n], [10_000, 10_000, 10_000], Array(3).fill(Int32Array.of(40))]);
        assert.equal(await server.python("scaler.starts"), starts);
      }
      assert.equal(gates.deadTime, 0.01);
    },
  );

  await t.step(
    "with a trigger box it waits for pulses, and a step after that is one point by its own clock",
    async () => {
      const flight = await gates.arm(lineOf(2, 0.05, 0.02, "external"), never);
      assert.deepEqual([flight.start, await server.python("scaler.settings['Source']")], [undefined, "input"]);
      await server.python("scaler.pulses.release(2)");
      assert.deepEqual(await pointsOf(flight), [30n, 30n]);
      await gates.trigger.count(0.02, never, ["gates"]);
      assert.deepEqual([await gates.acquire(0.02, never), await server.python("len(scaler.rows)")], [
        BigInt64Array.of(20n),
        1,
      ]);
      const untold = await connect("untold", { attribute: "Gates", trigger: undefined });
      await assert.rejects(untold.arm(lineOf(2, 0.05, 0.02, "external"), never), /needs the key trigger/);
    },
  );

  await t.step("one that is full from the start needs the attribute that counts its points", async () => {
    const blind = await connect("blind", { attribute: "Memory" });
    await assert.rejects(flyTogether([blind], lineOf(99, 1)), /has 99 points after .* give a filled_attribute/);
    const counted = await connect("counted", { attribute: "Memory", filled_attribute: "Filled" });
    assert.deepEqual(await flyTogether([counted], lineOf(3, 0.03)), [[20, 20, 20]]);
  });

  await t.step("a line that is given up stops the device, and one that another client stops fails", async () => {
    const abort = new AbortController();
    const flight = await gates.arm(lineOf(999, 0.1), abort.signal);
    await flight.start();
    await flight.blocks.next();
    abort.abort();
    await until(isIdle);
    const impatient = await connect("impatient", { attribute: "Gates" }, undefined, "counter", hasty);
    const cut = assert.rejects(flyTogether([impatient], lineOf(999, 0.1)), /ended after \d+ of 999 points/);
    await until(async () => !await isIdle());
    await server.python("scaler.Stop()");
    await cut;
  });

  await t.step("keys that cannot make a buffer are refused", async () => {
    await assert.rejects(connect("it", { attribute: "Filled" }), /must be a spectrum of numbers/);
    await assert.rejects(connect("it", { attribute: "Gates", points_attribute: "N" }), /has no attribute N\./);
    await assert.rejects(connect("it", { attribute: "Gates" }, { start_command: undefined }), /needs start_command/);
  });

  await t.step("a pickle gives its numbers in each protocol, and no object is made of it", async () => {
    const read = async (value, protocol = 4) =>
      unpickle(Uint8Array.from(await server.python(`list(pickle.dumps(${value}, ${protocol}))`)));
    const arrays = `np.float32(0.5), np.int64(-3), np.arange(4, dtype=">u2").reshape(2, 2), np.ones(300)`;
    for (const protocol of [3, 4, 5]) {
      assert.deepEqual(
        await read(`dict(index=[0, 300, 70000, -1, 2**40], value=[1.5, None, [True], ${arrays}])`, protocol),
        {
          index: [0, 300, 70_000, -1, 2 ** 40],
          value: [1.5, null, [true], 0.5, -3n, Uint16Array.of(0, 1, 2, 3), new Float64Array(300).fill(1)],
        },
      );
    }
    await assert.rejects(read("range(3)"), /pickled as builtins.range/);
    await assert.rejects(read("np.ones((2, 3)).T"), /Fortran's order/);
    assert.throws(() => unpickle(Uint8Array.of(0x80, 4, 0x5d)), /ends too early/);
  });
});

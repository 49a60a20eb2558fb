// The motor record, over either protocol.
import assert from "node:assert/strict";
import { until } from "../../support/basics.ts";
import { abortable, NEVER } from "./support.ts";

export async function checkMotors(t, ioc, devices) {
  const motor = await devices.motor({ pv: "BL:m2", home: "reverse" });
  const put = (fields) => ioc.put(Object.fromEntries(Object.entries(fields).map(([key, to]) => [`BL:m2.${key}`, to])));
  const get = (field) => ioc.get(`BL:m2.${field}`);
  const move = (target) => motor.move(target, NEVER);
  const read = async (key) => (await motor.read())[key];
  /** Gives the failure of a move that would take hours, and to which `fields` are written on its way. */
  async function interrupted(fields) {
    const failure = move(1e6).then(assert.fail, (error) => error.message);
    await ioc.reaches("BL:m2.MOVN", 1);
    await put(fields);
    return await failure;
  }
  const staysAfter = async (fields) => {
    const where = await get("RBV");
    await put(fields);
    assert.deepEqual([await get("VAL"), await get("MOVN"), await get("RBV")], [where, 0, where]);
  };

  await t.step("a move that stalls, runs out of retries or just ends far off fails", async () => {
    await put({ XEND: 2.5 });
    await assert.rejects(move(9), /used up its retries \(MISS\). It is at 2.5, and not at 9/);
    await put({ RTRY: 0 });
    await assert.rejects(move(9), /It came to rest at 2.5, and not at 9. If that is near enough/);
    await put({ XSTL: 1 });
    await assert.rejects(move(9), /slipped or stalled \(MSTA\). It is at 2.5/);
    await put({ XSTL: 0, RTRY: 10 });
    await (await devices.motor({ pv: "BL:m2", tolerance: 0.1 })).move(2.55, NEVER);
    await put({ XEND: 1e9 });
    await move(0);
  });

  await t.step("a target within half a step, or within SPDB, is arrived at", async () => {
    await move(0.00002);
    await put({ SPDB: 0.5 });
    await move(0.4);
    assert.deepEqual([await get("VAL"), await get("RBV")], [0.4, 0]);
    await put({ SPDB: 0 });
  });

  await t.step("a move fails on a limit switch, or when another client stops it", async () => {
    await put({ XHLS: 3 });
    await assert.rejects(move(4), /on its high limit switch at 3, and not at 4/);
    await put({ XHLS: 1e9 });
    assert.match(await interrupted({ STOP: 1 }), /stopped or sent elsewhere/);
  });

  await t.step("a communication error is a fault, and ends a move for good", async () => {
    assert.match(await interrupted({ XCOM: 1 }), /cannot reach its controller/);
    assert.match(await read("fault"), /cannot reach its controller/);
    await assert.rejects(move(1), /cannot reach its controller/);
    await staysAfter({ XCOM: 0 });
    await move(0);
  });

  await t.step("a pause ends a move, and Go does not take it up again", async () => {
    assert.match(await interrupted({ SPMG: "Pause" }), /held at Pause/);
    await staysAfter({ SPMG: "Go" });
    await move(0);
  });

  await t.step("Set mode is a fault, unless the record ignores it", async () => {
    await put({ SET: "Set" });
    await assert.rejects(move(1), /Set mode/);
    await put({ IGSET: 1 });
    await move(1);
    assert.deepEqual([await get("DRBV"), await get("OFF")], [1, 0]);
    await put({ SET: "Use" });
  });

  await t.step("a record that is disabled is at fault, and keeps no target for later", async () => {
    for (const field of ["DISA", "DISP"]) {
      await put({ [field]: 1 });
      assert.match(await read("fault"), new RegExp(field));
      await assert.rejects(move(5), new RegExp(field));
      await put({ [field]: 0 });
    }
    const interlocked = await devices.motor({ pv: "BL:interlocked" });
    await ioc.put({ "BL:interlock": 1 });
    await assert.rejects(interlocked.move(5, NEVER), /is disabled/);
    await ioc.put({ "BL:interlock": 0 });
    assert.equal((await interlocked.read()).fault, undefined);
    assert.equal(await ioc.get("BL:interlocked.VAL"), 0);
    await interlocked.move(1, NEVER);
    assert.equal(await ioc.get("BL:interlocked.RBV"), 1);
  });

  await t.step("a slow forward link holds up no move", async () => {
    const linked = await devices.motor({ pv: "BL:linked" });
    for (const target of [1, 2]) await linked.move(target, NEVER);
    assert.deepEqual([await ioc.get("BL:linked.RBV"), await ioc.get("BL:afterwards.PACT")], [2, 1]);
  });

  await t.step("its limits are the targets that the record takes", async () => {
    await put({ OFF: 5 });
    assert.equal(await read("limits"), undefined);
    await put({ OFF: 0, DLLM: 5, DHLM: 5 });
    assert.deepEqual(await read("limits"), [5, 5]);
    await put({ DLLM: -4, DHLM: 4, BDST: 0.5 });
    assert.deepEqual(await read("limits"), [-3.5, 4]);
    assert.equal(await read("backlash"), 0.5);
    await assert.rejects(move(-3.75), /refused the target for its limits \(LVIO\)/);
    await move(-3.5);
    await put({ DIR: "Neg" });
    assert.deepEqual(await read("limits"), [-4, 3.5]);
    assert.equal(await read("backlash"), -0.5);
    await put({ DIR: "Pos", BDST: 0 });
    assert.equal(await read("backlash"), undefined);
  });

  await t.step("its tolerance is RDBD, unless it is given one", async () => {
    const usual = await get("RDBD");
    await put({ RDBD: 0.25 });
    const strict = await devices.motor({ pv: "BL:m2", tolerance: 0.1 });
    assert.deepEqual([await read("tolerance"), (await strict.read()).tolerance], [0.25, 0.1]);
    await put({ RDBD: usual });
  });

  await t.step("its position is set by the offset, and its limits follow", async () => {
    await motor.setPosition(10);
    const { position, dial, limits } = await motor.read();
    assert.deepEqual([position, dial, limits, await get("VAL")], [10, -3.5, [9.5, 17.5], 10]);
    await put({ FOFF: "Frozen" });
    await assert.rejects(motor.setPosition(0), /offset is frozen/);
    await put({ FOFF: "Variable", OFF: 0, DLLM: 0, DHLM: 0 });
  });

  await t.step("a velocity that the record would clamp is refused", async () => {
    await motor.setVelocity(50);
    await assert.rejects(motor.setVelocity(500), /highest velocity \(VMAX\) is 200/);
    await assert.rejects(motor.setVelocity(0.001), /lowest velocity \(VBAS\) is 0.01/);
    assert.equal(await read("velocity"), 50);
  });

  await t.step("it homes if it is told which way, and fails if it does not get there", async () => {
    assert.equal((await devices.motor({ pv: "BL:m1" })).home, undefined);
    await motor.home(NEVER);
    assert.deepEqual([await get("RBV"), await get("MSTA") >> 14 & 1], [0, 1]);
    await put({ XHOM: -1e6 });
    const stopped = assert.rejects(motor.home(NEVER), /stopped at .*, before it was home/);
    await ioc.reaches("BL:m2.MOVN", 1);
    await put({ STOP: 1 });
    await stopped;
  });

  await t.step("a stop is never overtaken by the move that it ends", async () => {
    for (let turns = 0; turns < 8; turns++) {
      const abort = abortable((signal) => motor.move(1e6, signal));
      for (let turn = 0; turn < turns; turn++) await new Promise((resolve) => setTimeout(resolve));
      await Promise.all([abort(), motor.stop()]);
      await until(async () => !await get("MOVN"), "the motor to stop", 10);
    }
  });
}

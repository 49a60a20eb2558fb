// What every driver must do, through a real agent.
import assert from "node:assert/strict";
import { makeSite } from "../support/site.ts";
import { makeInstrument } from "./instrument.ts";
import { assertClose, controllerOf, hardwareYml, makeIoc, savedScan, SCRIPT, withDevices } from "./support.ts";

const SIMULATED = `  simulator:
    driver: simulated
    devices:
      samx: { type: motor, unit: mm, limits: [-10, 10], velocity: 4 }
      diode: { type: counter }
      mca: { type: mca, channels: 8 }
      shutter: { type: shutter }
`;

async function keepsTheContract(t, agent, { motor, counter, mca, shutter, limits, offset }) {
  const position = async () => (await agent.device(motor)).properties.position;
  const startTowards = async (target) => {
    const from = await position();
    await agent.post(`/hardware/${motor}`, { function: "move", value: target });
    await agent.when(motor, ({ properties }) => properties.position !== from);
  };

  await t.step("its devices describe themselves", async () => {
    const [{ properties }, , spectrum] = await agent.online(motor, counter, mca, shutter);
    assert.deepEqual([properties.unit, properties.limits, properties.velocity], ["mm", limits, 4]);
    assert.deepEqual([properties.state, spectrum.properties.shape], [["READY"], [8]]);
  });

  await t.step("a move ends when the motor is there, also after one of no length", async () => {
    const seen = await agent.script(`const motor = hardware.motor("${motor}"), seen = [];
      for (const target of [0.5, 0.5, -0.25, -0.25, -0.24, 0]) {
        await motor.move(target);
        seen.push([await motor.position() - target, await motor.state()]);
      }
      return seen;`);
    assertClose(seen.map(([error]) => error), Array(6).fill(offset));
    assert.deepEqual([...new Set(seen.map(([, state]) => state))], ["READY"]);
  });

  await t.step("a target past a limit is refused, and nothing moves", async () => {
    const { status, body } = await agent.order(motor, "move", 10.5);
    assert.deepEqual([status, body.error], [
      400,
      `${motor} cannot move to 10.5 mm: its limits are ${limits[0]} mm to 10 mm.`,
    ]);
    assertClose([await position()], [offset]);
  });

  await t.step("a motor shows its way, stops on it, and moves again", async () => {
    await startTowards(10);
    assert.deepEqual((await agent.device(motor)).properties.state, ["MOVING"]);
    assert.equal((await agent.order(motor, "stop")).status, 200);
    const { properties } = await agent.when(
      motor,
      ({ locked, properties }) => !locked && properties.state[0] === "READY",
    );
    assert.ok(properties.position > 0 && properties.position < 9.9);
    assertClose([(await agent.order(motor, "move", 0)).body.properties.position], [offset]);
  });

  await t.step("a shutter is there when it has been set", async () => {
    assert.equal((await agent.order(shutter, "open")).body.properties.state, "OPEN");
    assert.equal((await agent.order(shutter, "close")).body.properties.state, "CLOSED");
  });

  await t.step("an ascan is saved with the positions that were read back", async () => {
    const args = { motor, start: 0, stop: 0.6, intervals: 3, count_time: 0.02, detectors: [counter, mca] };
    const saved = await savedScan(await agent.finish("samplescan/ascan", args));
    const positions = [0, 0.2, 0.4, 0.6].map((target) => target + offset);
    assertClose(saved[`measurement/${motor}`], positions);
    assert.equal(saved[`measurement/${motor}@units`], "mm");
    assert.deepEqual([saved[`measurement/${counter}#`].shape, saved[`measurement/${mca}#`].shape], [[4], [4, 8]]);
    // The real devices' counters read 100 more than the motor's position, so each count was taken at its point.
    if (motor !== "samx") assertClose(saved[`measurement/${counter}`], positions.map((at) => 100 + at), 1e-6);
  });

  await t.step("an abort ends a long count, and the detector counts again", async () => {
    const uid = await agent.start("samplescan/ct", { count_time: 600, detectors: [counter] });
    await agent.when(counter, ({ locked }) => locked);
    await agent.post("/queue/kill", { uid });
    assert.equal((await agent.ended(uid)).status, "aborted");
    await agent.finish("samplescan/ct", { count_time: 0, detectors: [counter] });
  });
}

async function survivesALoss(t, agent, { motor, counter, server, lost }) {
  const scan = { motor, start: 0, stop: 1, intervals: 500, count_time: 0.02, detectors: [counter] };
  const shortScan = async () => {
    await server.start();
    await agent.online(motor, counter);
    await agent.finish("samplescan/ascan", { ...scan, stop: 0.1, intervals: 1 });
  };

  await t.step("its loss in mid-scan fails the scan, the points are kept, and it comes back by itself", async () => {
    const uid = await agent.start("samplescan/ascan", scan);
    await agent.underWay(uid);
    await server.kill();
    const item = await agent.ended(uid);
    assert.equal(item.status, "failed");
    assert.match(item.error, new RegExp(`\\b(${motor}|${counter})\\b.*(${lost.source})`));
    const saved = await savedScan(item);
    const points = saved[`measurement/${motor}`].length;
    assert.ok(points >= 1 && points < 501);
    assertClose(saved[`measurement/${counter}`], saved[`measurement/${motor}`].map((at) => 100 + at), 1e-6);
    assert.match(await agent.offline(motor), lost);
    await agent.put("/queue", { state: false });
    await shortScan();
  });

  await t.step("a motor that is lost at rest does not hold the queue", async () => {
    const code = `await hardware.motor("${motor}").move(0.2); console.log("there");
      while (true) await hardware.detector("${counter}").acquire(0.02);`;
    const uid = await agent.start("samplescan/script", { code });
    await agent.printed(uid, "there");
    await server.kill();
    assert.match((await agent.ended(uid)).error, new RegExp(counter));
    assert.equal((await agent.get("/queue")).held, null);
    // Until its loss has been noticed, it would pass for one that is back.
    await agent.offline(motor);
    await server.start();
    await agent.online(motor);
  });

  await t.step("one that is lost on its way does", async () => {
    const uid = await agent.start("samplescan/script", { code: `await hardware.motor("${motor}").move(10);` });
    await agent.when(motor, ({ properties }) => properties.position > 0.3);
    await server.kill();
    assert.match((await agent.ended(uid)).error, new RegExp(motor));
    assert.match((await agent.get("/queue")).held, new RegExp(`could not be stopped: ${motor}`));
    await agent.put("/queue", { state: false });
  });
}

Deno.test("the contract of drivers", async (t) => {
  await using ioc = makeIoc();
  using instrument = makeInstrument();
  // A search over UDP can fail only by timing out, which the tests of the EPICS driver wait for.
  const epics = controllerOf("epics", ioc.port).replace("addresses:", "name_servers:");
  const config = hardwareYml(SIMULATED, epics, controllerOf("scpi", instrument.port));
  await using site = await makeSite({ "config/hardware.yml": config, ...SCRIPT });
  const agent = withDevices(await site.serve());

  const simulated = { motor: "samx", counter: "diode", mca: "mca", shutter: "shutter", limits: [-10, 10], offset: 0 };
  const real = {
    EPICS: { motor: "slit", counter: "current", mca: "spectrum", shutter: "blade", limits: [-8, 10], offset: 0 },
    SCPI: { motor: "stage", counter: "volts", mca: "trace", shutter: "relay", limits: [-10, 10], offset: 0.0005 },
  };

  await t.step("devices that are offline at the start say why, and keep nothing else from working", async (t) => {
    for (const [{ motor }, { port }] of [[real.EPICS, ioc], [real.SCPI, instrument]]) {
      assert.match(await agent.offline(motor), new RegExp(`Cannot connect to 127.0.0.1:${port}: Connection refused`));
      assert.match((await agent.order(motor, "move", 1)).body.error, new RegExp(`^${motor} is offline: `));
    }
    await t.step("simulated", (t) => keepsTheContract(t, agent, simulated));
  });

  for (const [name, server] of [["EPICS", ioc], ["SCPI", instrument]]) {
    await t.step(name, async (t) => {
      await server.start();
      await keepsTheContract(t, agent, real[name]);
      await survivesALoss(t, agent, { ...real[name], server, lost: /closed the connection|was lost|Cannot connect/ });
    });
  }
});

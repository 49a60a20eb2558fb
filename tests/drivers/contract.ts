// What every driver must do, through a real agent. Each driver's own test calls `checkContract` with its rig.
import assert from "node:assert/strict";
import { assertClose, hardwareYml, savedScan, SCRIPT, withDevices } from "../hardware/support.ts";
import { makeSite } from "../support/site.ts";
import { keepsAChoice, keepsANumber, signalsSurviveALoss } from "./contract-signals.ts";

/** A driver with its devices. Name every type of device that the driver has: the steps for the others are left out. */
export interface Rig {
  /** The lines to go under `controllers:` in hardware.yml. */
  controller: string;
  /** Further files of the site, by path. */
  files?: Record<string, string>;
  /** In mm, at 4 mm/s, and at 0 when the server has started. */
  motor?: string;
  /** Those that Gimlet should show for the motor. The upper one is 10. */
  limits?: [number, number];
  /** How far past its target the motor comes to rest, 0 by default. */
  offset?: number;
  /** With a `server`, it reads 100 more than the motor's position. */
  counter?: string;
  /** Of 8 channels. */
  mca?: string;
  camera?: string;
  /** The shape of the camera's frames. */
  frame?: [number, number];
  shutter?: string;
  /** A signal that can be set to any number from 5 to 8, and whose limits in hardware.yml are [1, 9]. */
  number?: string;
  /** A signal that can be set to each of `choices`, which are at least two of its own. */
  choice?: { name: string; choices: string[] };
  /** What the driver talks to. It is handed over stopped, and is started and killed several times. */
  server?: {
    start(): unknown;
    kill(): unknown;
    /** The devices' error before the server has started. */
    refused: RegExp;
    /** Their error once it has been killed. */
    lost: RegExp;
  };
}

const BYSTANDER = `  bystander:
    driver: simulated
    devices: { other_motor: { type: motor }, other_counter: { type: counter } }
`;

const devicesOf = ({ motor, counter, mca, camera, shutter }) => [motor, counter, mca, camera, shutter].filter(Boolean);

async function keepsTheContract(t, agent, rig) {
  const { motor, counter, mca, camera, shutter, limits, offset = 0 } = rig;
  const detector = counter ?? camera;
  /** A step that needs a device which the rig may lack. */
  const step = (needed, name, check) => needed && t.step(name, check);
  const position = async () => (await agent.device(motor)).properties.position;
  const startTowards = async (target) => {
    const from = await position();
    await agent.post(`/hardware/${motor}`, { function: "move", value: target });
    await agent.when(motor, ({ properties }) => properties.position !== from);
  };

  await t.step("its devices describe themselves", async () => {
    await agent.online(...devicesOf(rig));
    if (motor) {
      const { properties } = await agent.device(motor);
      assert.deepEqual([properties.unit, properties.limits, properties.velocity], ["mm", limits, 4]);
      assert.deepEqual(properties.state, ["READY"]);
    }
    if (mca) assert.deepEqual((await agent.device(mca)).properties.shape, [8]);
    if (camera) assert.deepEqual((await agent.device(camera)).properties.shape, rig.frame);
  });

  await step(motor, "a move ends when the motor is there, also after one of no length", async () => {
    const seen = await agent.script(`const motor = hardware.motor("${motor}"), seen = [];
      for (const target of [0.5, 0.5, -0.25, -0.25, -0.24, 0]) {
        await motor.move(target);
        seen.push([await motor.position() - target, await motor.state()]);
      }
      return seen;`);
    assertClose(seen.map(([error]) => error), Array(6).fill(offset));
    assert.deepEqual([...new Set(seen.map(([, state]) => state))], ["READY"]);
  });

  await step(motor, "a target past a limit is refused, and nothing moves", async () => {
    const { status, body } = await agent.order(motor, "move", 10.5);
    assert.deepEqual([status, body.error], [
      400,
      `${motor} cannot move to 10.5 mm: its limits are ${limits[0]} mm to 10 mm.`,
    ]);
    assertClose([await position()], [offset]);
  });

  await step(motor, "a motor shows its way, stops on it, and moves again", async () => {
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

  await step(shutter, "a shutter is there when it has been set", async () => {
    assert.equal((await agent.order(shutter, "open")).body.properties.state, "OPEN");
    assert.equal((await agent.order(shutter, "close")).body.properties.state, "CLOSED");
  });

  await step(motor, "an ascan is saved with the positions that were read back", async () => {
    const detectors = [counter, mca].filter(Boolean);
    const args = { motor, start: 0, stop: 0.6, intervals: 3, count_time: 0.02, detectors };
    const saved = await savedScan(await agent.finish("samplescan/ascan", args));
    const positions = [0, 0.2, 0.4, 0.6].map((target) => target + offset);
    assertClose(saved[`measurement/${motor}`], positions);
    assert.equal(saved[`measurement/${motor}@units`], "mm");
    assert.deepEqual(saved[`measurement/${counter}#`].shape, [4]);
    if (mca) assert.deepEqual(saved[`measurement/${mca}#`].shape, [4, 8]);
    // The real devices' counters read 100 more than the motor's position, so each count was taken at its point.
    if (rig.server) assertClose(saved[`measurement/${counter}`], positions.map((at) => 100 + at), 1e-6);
  });

  await t.step("an abort ends a long count, and the detector counts again", async () => {
    const uid = await agent.start("samplescan/ct", { count_time: 600, detectors: [detector] });
    await agent.when(detector, ({ locked }) => locked);
    await agent.post("/queue/kill", { uid });
    assert.equal((await agent.ended(uid)).status, "aborted");
    await agent.finish("samplescan/ct", { count_time: 0, detectors: [detector] });
  });
}

async function survivesALoss(t, agent, { motor, counter, server }) {
  const { lost } = server;
  const scan = { motor, start: 0, stop: 1, intervals: 500, count_time: 0.02, detectors: [counter] };
  // A step that fails leaves the server dead, and the next would only bury its message under time-outs.
  let sound = true;
  const step = async (name, check) => sound &&= await t.step(name, check);
  const shortScan = async () => {
    await server.start();
    await agent.online(motor, counter);
    await agent.finish("samplescan/ascan", { ...scan, stop: 0.1, intervals: 1 });
  };

  await step("its loss in mid-scan fails the scan, the points are kept, and it comes back by itself", async () => {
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

  await step("a motor that is lost at rest does not hold the queue", async () => {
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

  await step("one that is lost on its way does", async () => {
    const uid = await agent.start("samplescan/script", { code: `await hardware.motor("${motor}").move(10);` });
    await agent.when(motor, ({ properties }) => properties.position > 0.3);
    await server.kill();
    assert.match((await agent.ended(uid)).error, new RegExp(motor));
    assert.match((await agent.get("/queue")).held, new RegExp(`could not be stopped: ${motor}`));
    await agent.put("/queue", { state: false });
  });
}

export async function checkContract(t, rig: Rig) {
  await using site = await makeSite({
    "config/hardware.yml": hardwareYml(rig.controller, BYSTANDER),
    ...SCRIPT,
    ...rig.files,
  });
  const agent = withDevices(await site.serve());
  if (rig.server) {
    await t.step("devices that are offline at the start say why, and keep nothing else from working", async () => {
      assert.match(await agent.offline(rig.motor), rig.server.refused);
      assert.match((await agent.order(rig.motor, "move", 1)).body.error, new RegExp(`^${rig.motor} is offline: `));
      const args = { motor: "other_motor", start: 0, stop: 0.1, intervals: 1, count_time: 0 };
      await agent.finish("samplescan/ascan", { ...args, detectors: ["other_counter"] });
    });
    await rig.server.start();
  }
  await keepsTheContract(t, agent, rig);
  if (rig.number) await keepsANumber(t, agent, rig);
  if (rig.choice) await keepsAChoice(t, agent, rig.choice);
  if (rig.server && (rig.number || rig.choice)) await signalsSurviveALoss(t, agent, rig);
  if (rig.server) await survivesALoss(t, agent, rig);
}

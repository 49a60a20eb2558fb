// Channel Access against a second server, caproto, with the keys of the first release.
import assert from "node:assert/strict";
import { assertClose, hardwareYml, savedScan, SCRIPT, withDevices } from "../../hardware/support.ts";
import { startPython } from "../../support/python.ts";
import { makeSite, useLeanSites } from "../../support/site.ts";
import { freePort } from "../../support/ports.ts";

useLeanSites();

/** A caproto IOC on loopback, which can be killed and started again on its port. */
function makeIoc() {
  const port = freePort();
  let process;
  const ioc = {
    port,
    async start() {
      process = startPython("drivers/epics/ioc.py", port);
      assert.equal(await process.line(), String(port));
    },
    /** Changes a PV from within the IOC. */
    async set(pv, value) {
      await process.send(`${pv} ${value}`);
      await process.line();
    },
    signal: (signal) => Deno.kill(process.pid, signal),
    async kill() {
      if (!process) return;
      ioc.signal("SIGKILL");
      await process[Symbol.asyncDispose]();
      process = undefined;
    },
    [Symbol.asyncDispose]: () => ioc.kill(),
  };
  return ioc;
}

Deno.test("an IOC that is found over UDP", async (t) => {
  await using ioc = makeIoc();
  await ioc.start();
  const address = `127.0.0.1:${ioc.port}`;
  const controllers = `  ioc:
    driver: epics
    options:
      timeout: 2.5
      addresses: ["${address}"]
    permissions:
      net: ["${address}", "127.0.0.1:0"] # the IOC, and our own UDP socket
    devices:
      slit: { type: motor, pv: "BL:m1", limits: [-8, 50] }
      table: { type: motor, pv: "BL:m2", tolerance: 0.01 }
      current: { type: counter, pv: "BL:current" }
      i0: { type: counter, pv: "BL:scaler:S1", count_time_pv: "BL:scaler:TP", trigger_pv: "BL:scaler:CNT" }
      i1: { type: counter, pv: "BL:scaler:S2", count_time_pv: "BL:scaler:TP", trigger_pv: "BL:scaler:CNT" }
      spectrum: { type: mca, pv: "BL:spectrum" }
      eye: { type: camera, pv: "BL:image", width: 800, height: 600, unsigned: true }
      blade: { type: shutter, pv: "BL:shutter:state", set_pv: "BL:shutter:demand" }
      absent: { type: counter, pv: "BL:nothing" }
      broken: { type: counter, pv: "BL:broken" }
      tolerated: { type: counter, pv: "BL:broken", accept_invalid: true }
      words: { type: counter, pv: "BL:label" }
      many: { type: counter, pv: "BL:spectrum" }
      start: { type: mca, pv: "BL:spectrum", channels: 3 }
      skewed: { type: camera, pv: "BL:image", width: 640, height: 480 }
      exact: { type: motor, pv: "BL:m2", tolerance: 0.0001 }
      locked: { type: shutter, pv: "BL:shutter:state" }
      buttons:
        { type: shutter, pv: "BL:shutter:state", open_pv: "BL:shutter:open", close_pv: "BL:shutter:close", move_timeout: 2 }
  no_udp:
    driver: epics
    options: { addresses: ["${address}"] }
    permissions: { net: ["${address}"] }
    devices: { unsought: { type: counter, pv: "BL:current" } }
  no_tcp:
    driver: epics
    options: { name_servers: ["${address}"] }
    devices: { unreached: { type: counter, pv: "BL:current" } }
`;
  await using site = await makeSite({ "config/hardware.yml": hardwareYml(controllers), ...SCRIPT });
  const agent = withDevices(await site.serve());
  const failureOf = async (...order) => (await agent.order(...order)).body.error;
  const countFailure = async (name) => (await agent.run("samplescan/ct", { count_time: 0, detectors: [name] })).error;

  await t.step("gives a motor's units and speeds, and equal limits mean none", async () => {
    const [{ properties: { unit, limits, velocity, acceleration } }, current] = await agent.online("table", "current");
    assert.deepEqual([unit, limits, velocity, acceleration], ["deg", [null, null], 10, 20]);
    assert.equal(current.properties.unit, "mA");
  });

  await t.step("has a scan saved with readbacks, one trigger a point, and large frames", async () => {
    const detectors = ["i0", "i1", "spectrum", "start", "eye"];
    const item = await agent.finish("samplescan/script", {
      code: `const scan = await scans.ascan({ motor: "table", start: 1, stop: 2, intervals: 2, countTime: 0.05,
        detectors: ${JSON.stringify(detectors)} });
        return (await scan.arrays("eye")).map((frame) => frame.every((value, index) => value === index % 65536));`,
    });
    const saved = await savedScan(item);
    assertClose(saved["measurement/table"], [1.002, 1.502, 2.002]);
    assert.deepEqual([saved["measurement/i0"], saved["measurement/i1"]], [[1, 2, 3], [0.05, 0.05, 0.05]]);
    assert.deepEqual([saved["measurement/spectrum"][2], saved["measurement/start"][2]], [[3, 1, 4, 1, 5, 0, 0, 0], [
      3,
      1,
      4,
    ]]);
    const { shape, dtype } = saved["measurement/eye#"];
    assert.deepEqual([shape, dtype, item.result], [[3, 600, 800], "uint16", [true, true, true]]);
  });

  await t.step("fails a move that ends on a limit switch, and lets the motor leave it", async () => {
    assert.equal(await failureOf("table", "move", 4), "table: It is on its high limit switch at 3, and not at 4.");
    assert.equal((await agent.order("table", "move", 2.5)).status, 200);
  });

  await t.step("fails a move that misses its tolerance, or that someone else stops", async () => {
    assert.equal(await failureOf("exact", "move", 2), "exact: It came to rest at 2.002, and not at 2 ± 0.0001.");
    const moving = failureOf("table", "move", -1000);
    await agent.when("table", ({ properties }) => properties.position < 1.9);
    await ioc.set("BL:m2.STOP", 1);
    assert.match(await moving, /^table: It was stopped or sent elsewhere/);
  });

  await t.step("keeps a motor from moving while its record is at fault, held or in Set mode", async () => {
    for (
      const [field, bad, good, reason] of [["MSTA", 512, 0, /problem/], ["SPMG", 1, 3, /Pause/], [
        "SET",
        1,
        0,
        /Set mode/,
      ]]
    ) {
      await ioc.set(`BL:m2.${field}`, bad);
      assert.match(await failureOf("table", "move", 0), reason);
      assert.deepEqual((await agent.device("table")).properties.state, ["FAULT"]);
      await ioc.set(`BL:m2.${field}`, good);
    }
  });

  await t.step("has its limits obeyed as they are now", async () => {
    await ioc.set("BL:m1.HLM", "1.5");
    assert.match(await failureOf("slit", "move", 2), /limits are -8 mm to 1.5 mm/);
  });

  await t.step("works a shutter with two commands, and tells of one that jams or may not be written", async () => {
    assert.equal((await agent.order("buttons", "open")).body.properties.state, "OPEN");
    assert.match(await failureOf("locked", "close"), /does not let us write BL:shutter:state/);
    await ioc.set("BL:shutter:jammed", 1);
    assert.match(await failureOf("buttons", "close"), /^buttons did not close within 2 s/);
  });

  await t.step("has PVs that do not fit their devices, and each says how", async () => {
    assert.equal(await agent.offline("absent"), `No IOC answers for BL:nothing at ${address}.`);
    assert.match(await agent.offline("words"), /holds text/);
    assert.match(await agent.offline("many"), /is an array/);
    assert.match(await countFailure("skewed"), /skewed: BL:image has 480000 numbers, but .* \[480, 640\]/);
    assert.match(await countFailure("broken"), /broken: BL:broken has an INVALID alarm/);
    assert.equal(await agent.script('return (await hardware.detector("tolerated").acquire(0)).value'), 7);
  });

  await t.step("is out of reach without a grant, which is named", async () => {
    assert.match(await agent.offline("unsought"), /Add "127.0.0.1:0" to this controller's permissions.net/);
    const remedy = "Add it to permissions.net in config/hardware.yml, under controllers.no_tcp.";
    assert.equal(await agent.offline("unreached"), `No grant to connect to "${address}". ${remedy}`);
  });

  const scan = { npoints: 1000, count_time: 0.02, detectors: ["current"] };
  for (
    const [what, lose, recover, reason] of [
      ["freezes", () => ioc.signal("SIGSTOP"), () => ioc.signal("SIGCONT"), /has not answered for 2.5 s/],
      ["is killed", () => ioc.kill(), () => ioc.start(), /closed the connection|was lost/],
    ]
  ) {
    await t.step(`fails a scan when it ${what}, and is found again`, async () => {
      const uid = await agent.start("samplescan/loopscan", scan);
      await agent.underWay(uid);
      await lose();
      const item = await agent.ended(uid);
      assert.match(item.error, new RegExp(`current: BL:current: The IOC at ${address} (${reason.source})`));
      assert.ok((await savedScan(item))["measurement/current"].length > 0);
      await agent.offline("current");
      await recover();
      await agent.online("current");
      await agent.finish("samplescan/loopscan", { ...scan, npoints: 2 });
    });
  }
});

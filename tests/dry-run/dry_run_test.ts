import assert from "node:assert/strict";
import { exists } from "../../core/base/files.ts";
import { actor, makeSite, useInProcess } from "../support/site.ts";
import { assertClose, SCRIPT, withDevices } from "../hardware/support.ts";

useInProcess();

/** Only the driver knows these limits, this position, these speeds and this shape. */
const CONTROLLER = `import { defineDriver } from "gimlet";
let position = 3;
export default defineDriver({
  motor: {
    connect: () => ({
      read: () => ({ position, limits: [-4, 100], velocity: 2, acceleration: 4, unit: "mm" }),
      move: (target) => void (position = target),
      stop() {},
    }),
  },
  camera: { connect: () => ({ data: { dtype: "uint16", shape: [2000, 3000] }, extras: { heat: {} }, acquire() {} }) },
});`;

const hardwareYml = (high) =>
  `controllers:
  simulator:
    driver: simulated
    devices:
      samx: { type: motor, unit: mm, limits: [-50, 50], velocity: 0.01 }
      samy: { type: motor, unit: mm, limits: [-50, 50], velocity: 0.02 }
      diode: { type: counter }
      secret: { type: counter }
      shutter: { type: shutter }
  own:
    driver: own
    devices:
      arm: { type: motor, limits: [-20, ${high}] }
      big: { type: camera }
`;

Deno.test("a dry run", async (t) => {
  let requests = 0;
  await using server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    () => new Response(`${++requests}`),
  );
  const address = `127.0.0.1:${server.addr.port}`;
  await using site = await makeSite({
    ...SCRIPT,
    "config/hardware.yml": hardwareYml(20),
    "config/samplescan.yml": `permissions:
  { hardware: [sam*, diode, shutter, arm, big], net: ["${address}"], write: [out], services: [saving] }`,
    "plugins/drivers/own.ts": CONTROLLER,
    "out/kept": "",
  });
  async function dry(...args) {
    const { code, stdout, stderr } = await site.gimlet("run", ...args, "--dry-run", "--json");
    assert.ok(stdout, stderr);
    return { code, ...JSON.parse(stdout) };
  }
  const script = (code) => dry("script", `code=${code}`);
  const probe = `const arm = hardware.motor("arm");
    return [await arm.position(), await arm.limits(), (await scans.ct({ countTime: 0, detectors: ["big"] })).channels.slice(2).map(({ shape }) => shape)];`;

  await t.step("reports a scan with its shutter, and the time that it would take", async () => {
    const args = ["motor=samx", "start=-1", "stop=1", "intervals=20", "count_time=60", "detectors=diode"];
    const { code, stdout } = await site.gimlet("run", "ascan", ...args, 'beamline={"shutter":"shutter"}', "--dry-run");
    assert.equal(code, 0);
    assert.match(
      stdout,
      /open shutter\n.*ascan samx -1 1 20 60: 21 points, samx between -1 and 1 mm\n.*close shutter\n/,
    );
    assert.match(stdout, /From hardware.yml alone.*samx/);
    assert.match(stdout, /No limit is violated.\nEstimated time: 26 min 0 s.\n$/);
  });

  await t.step("adds up travel, counts and sleeps, and counts what overlaps once", async () => {
    const report = await script(`const [x, y] = [hardware.motor("samx"), hardware.motor("samy")], began = Date.now();
      await Promise.all([x.move(10), y.move(4).then(() => y.position()).then(() => y.limits()).then(() => sleep(100))]);
      await hardware.move({ samx: 0, samy: 0 });
      await hardware.detector("diode").acquire(500);
      for (const end = Date.now() + 3500_000; Date.now() < end;) await sleep(1200);
      const scan = await scans.dscan({ motor: "samy", start: 1, stop: 2, intervals: 2, countTime: 10, sleepTime: 5, detectors: ["diode"] });
      await scans.sequence({}, (scans) => scans.timescan({ duration: 100, countTime: 1, detectors: [] }));
      const own = await scans.custom({ channels: { n: {} } }, async ({ emit }) => { await emit({ n: 5 }); await sleep(5); });
      const events = (await Array.fromAsync(scan.events({ channels: ["samy"] }))).map(({ type }) => type);
      return [await scan.data("samy"), await scan.data("diode"), await own.data("n"), events, await y.position()];`);
    assert.deepEqual([report.code, report.ok, report.error], [0, true, null]);
    assert.deepEqual(report.result, [[1, 1.5, 2], [1, 1, 1], [5], ["new_node", "new_data", "end_scan"], 0]);
    assertClose([report.estimate], [1000 + 1000 + 500 + 3600 + (100 + 45 + 100) + 100 + 5], 1e-6);
    assert.deepEqual(report.steps[2], { type: "sleep", at: 200, seconds: 100 });
  });

  await t.step("goes on past a limit, and reports every violation", async () => {
    const report = await script(`await hardware.motor("samx").move(60);
      await scans.dscan({ motor: "samx", start: -120, stop: -20, intervals: 4, countTime: 0, detectors: [] });
      await hardware.move({ samx: 0, samy: 51 });
      return "reached";`);
    assert.deepEqual([report.code, report.ok, report.result], [1, false, "reached"]);
    assert.deepEqual(
      report.violations.map(({ motor, target, scan }) => [motor, target, scan]),
      [
        ["samx", 60, null],
        ["samx", -60, "dscan samx -120 -20 4 0"],
        // The way back is checked with the scan, and again as it is taken.
        ["samx", 60, "dscan samx -120 -20 4 0"],
        ["samx", 60, null],
        ["samy", 51, null],
      ],
    );
    assert.equal(report.violations[0].message, "samx cannot move to 60 mm: its limits are -50 mm to 50 mm.");
  });

  await t.step("reports the violations for which a form refuses, but a wrong argument is a bad call", async () => {
    const args = ["ascan", "motor=samx", "start=-70", "stop=80", "detectors=diode"];
    const report = await dry(...args, "intervals=3");
    assert.deepEqual([report.code, report.violations.map(({ target }) => target)], [1, [-70, 80]]);
    assert.match(report.error, /past the limits of samx/);
    assert.equal((await site.gimlet("run", ...args, "intervals=-1", "--dry-run")).code, 2);
  });

  await t.step("checks the grants, withholds net and write, and leaves the site as it was", async () => {
    site.write("plugins/drivers/own.ts", 'throw new Error("A driver was loaded.");');
    const report = await script(`const refusals = [];
      await hardware.motor("arm").move(1);
      await context.saving.makeFolder();
      for (const attempt of [
        () => fetch("http://${address}"),
        () => Deno.writeTextFile(${JSON.stringify(site.at("out/new"))}, ""),
        () => scans.ct({ countTime: 0, detectors: ["secret"] }),
      ]) await attempt().catch(({ message }) => refusals.push(message));
      return refusals;`);
    site.write("plugins/drivers/own.ts", CONTROLLER);
    assert.match(report.result.join("\n"), /net access.*\n.*write access.*\nNo grant to use secret/);
    assert.deepEqual(report.withheld, { net: [address], write: ["out"] });
    assert.deepEqual(report.notes, ["arm has no known velocity: its moves take no time."]);
    assert.deepEqual([requests, ...["out/new", "data", "state"].map((path) => exists(site.at(path)))], [
      0,
      false,
      false,
      false,
    ]);
  });

  await t.step("starts from what a running agent knows, beside a run of its own", async () => {
    const agent = withDevices(await site.serve());
    await agent.online("arm", "big");
    await agent.order("arm", "move", 5);
    site.write("plugins/samplescan/wait.ts", actor('console.log("began"); await sleep(600);'));
    await agent.printed(await agent.start("samplescan/wait"), "began");
    const report = await script(
      `await hardware.motor("arm").moveBy(-10); await scans.amesh({ countTime: 1, detectors: ["big"],
        fast: { motor: "samx", start: 0, stop: 0, intervals: 9999 }, slow: { motor: "samy", start: 0, stop: 0, intervals: 9999 } });
      ${probe}`,
    );
    assert.deepEqual(report.result, [-5, [-4, 20], [[2000, 3000], []]]);
    assert.deepEqual([report.code, report.violations[0].limits, report.devices.arm.source], [1, [-4, 20], "agent"]);
    assert.deepEqual(report.steps.map(({ seconds }) => seconds), [5.5, 1e8, 0]);
    assert.equal((await agent.device("arm")).properties.position, 5);
    assert.equal((await agent.get("/scans")).total, 0);
    await agent.stop();
  });

  await t.step("or else from what it stored, within the limits that hardware.yml has now", async () => {
    site.write("config/hardware.yml", hardwareYml(30));
    const report = await script(probe);
    assert.deepEqual([report.result, report.devices.arm.source], [[5, [-4, 30], [[2000, 3000], []]], "stored"]);
  });
});

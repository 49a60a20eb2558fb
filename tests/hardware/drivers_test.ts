// Drivers as plugins: edits, mistakes, hangs and detectors that write their own files.
import assert from "node:assert/strict";
import { until } from "../support/basics.ts";
import { startPython } from "../support/python.ts";
import { example, makeSite, useLeanSites } from "../support/site.ts";
import { controllerOf, hardwareYml, savedScan, SCRIPT, withDevices } from "./support.ts";

useLeanSites();

const meter = (reading) =>
  `import { defineDriver } from "gimlet";
const pause = (seconds) => new Promise((resolve) => setTimeout(resolve, seconds * 1000));
export default defineDriver({
  counter: { connect: () => ({ acquire: (seconds) => pause(seconds).then(() => ${reading}) }) },
  // It is never reached, and each attempt takes longer than the polling's turn.
  shutter: { connect: (_, { name }) => pause(name === "far" ? 2.5 : 3.5).then(() => Promise.reject(new Error("No."))) },
});`;

const ODD = `import { defineDriver } from "gimlet";
const pause = (seconds) => new Promise((resolve) => setTimeout(resolve, seconds * 1000));
let [counts, position, moving] = [0, 0, false];
export default defineDriver({
  counter: { connect: () => ({ acquire: () => ++counts === 3 ? new Promise(() => {}) : counts }) },
  motor: {
    connect: () => ({
      // A reading from on the way comes only after the arrival.
      read: () => moving ? pause(0.3).then(() => ({ position: -1, moving: true })) : { position },
      move: (target) => (moving = true, pause(0.25).then(() => void ([position, moving] = [target, false]))),
      stop() {},
    }),
  },
});`;

Deno.test("drivers that users write", async (t) => {
  await using camera = startPython("hardware/ioc_framestore.py");
  const config = hardwareYml(
    controllerOf("framestore", await camera.line()),
    `  meter: { driver: meter, devices: { gauge: { type: counter }, far: { type: shutter }, farther: { type: shutter } } }
  odd: { driver: odd, limits: { call_seconds: 2 }, devices: { sticky: { type: counter }, laggy: { type: motor } } }
`,
  );
  await using site = await makeSite({
    ...SCRIPT,
    "config/hardware.yml": config,
    "plugins/drivers/framestore.ts": example("hardware/framestore.ts"),
    "plugins/drivers/meter.ts": meter("(;"),
    "plugins/drivers/odd.ts": ODD,
  });
  const agent = withDevices(await site.serve());
  const count = (name) => agent.script(`return (await hardware.detector("${name}").acquire(0)).value`);

  await t.step("one that is broken fails its own devices alone, with file and line, until it is mended", async () => {
    assert.match(await agent.offline("gauge"), /^plugins\/drivers\/meter\.ts:4: SyntaxError/);
    const { error } = await agent.run("samplescan/ct", { detectors: ["gauge"] });
    assert.match(error, /gauge is offline: plugins\/drivers\/meter\.ts:4/);
    assert.equal(await count("pilot"), 7);
    site.write("plugins/drivers/meter.ts", meter(1));
    assert.equal(await count("gauge"), 1);
  });

  await t.step("an edit counts at the next use, even while other devices are being retried", async () => {
    await agent.when("far", ({ error }) => error?.endsWith("No."));
    for (const reading of [2, 3]) {
      site.write("plugins/drivers/meter.ts", meter(reading));
      assert.equal(await count("gauge"), reading);
    }
  });

  await t.step("an edit does not count during a scan", async () => {
    const uid = await agent.start("samplescan/loopscan", { npoints: 10_000, count_time: 0.02, detectors: ["gauge"] });
    await agent.underWay(uid);
    site.write("plugins/drivers/meter.ts", meter(4));
    const progress = async () => (await agent.get(`/queue/${uid}`)).progress;
    const before = await progress();
    // These are more points than fit between two polls, each of which looks for a new version.
    await until(async () => await progress() > before + 60 / 10_000);
    await agent.post("/queue/kill", { uid });
    assert.deepEqual([...new Set((await savedScan(await agent.ended(uid)))["measurement/gauge"])], [3]);
    assert.equal(await count("gauge"), 4);
  });

  await t.step("a detector that hangs fails the scan by name, and the points are kept", async () => {
    const item = await agent.run("samplescan/loopscan", { npoints: 5, count_time: 0, detectors: ["gauge", "sticky"] });
    assert.match(item.error, /sticky: No answer within 2 s of the count time/);
    assert.deepEqual((await savedScan(item))["measurement/sticky"], [1, 2]);
    assert.equal(await count("sticky"), 4);
  });

  await t.step("a late reading does not replace the position at which a motor arrived", async () => {
    const args = { motor: "laggy", start: 1, stop: 2, intervals: 1, count_time: 0.3, detectors: ["gauge"] };
    assert.deepEqual((await savedScan(await agent.finish("samplescan/ascan", args)))["measurement/laggy"], [1, 2]);
  });

  await t.step("frames that a detector writes itself are read through the NeXus file", async () => {
    const frames = (...values) => values.map((value) => [[value, value, value], [value, value, value]]);
    const scan = async (npoints) =>
      await savedScan(await agent.finish("samplescan/loopscan", { npoints, count_time: 0, detectors: ["pilot"] }));
    assert.deepEqual((await scan(2))["measurement/pilot"], frames(100, 101));
    assert.deepEqual((await scan(5))["measurement/pilot"], frames(100, 101, 102, 103, 104));
    assert.equal(await count("pilot"), 7);
  });
});

Deno.test("mistakes in hardware.yml are reported at once, with file and line", async () => {
  await using site = await makeSite({
    "config/hardware.yml": `controllers:
  ioc:
    driver: epics
    options: { timeout: 1 }
    devices:
      m1: { type: motor, pv: "BL:m1", tolerence: 1 }
      m2: { type: motor, pv: "BL:m2.VAL" }
  bench:
    driver: scpi
    options:
      host: 127.0.0.1
      read_terminator: '\\n'
    devices:
      a: { type: counter, query: "READ?\\n*RST" }
      b: { type: counter, query: "READ? {second}", pattern: "(" }
      c: { type: camera }
      d: { type: motor, query: "P?", move: "P", stop: S, tolerance: 1 }
  other:
    driver: epic
    devices: { e: { type: counter } }
`,
  });
  const { code, stdout, stderr } = await site.gimlet("check");
  assert.equal(code, 2);
  for (
    const [line, text] of [
      [4, "There is no default"],
      [6, 'Did you mean "tolerance"'],
      [7, "without a field"],
      [12, "in double quotes"],
      [14, "one command on one line"],
      [15, "Only {seconds} and {milliseconds}"],
      [15, "not a regular expression"],
      [16, "This driver has no camera"],
      [17, "Put {position}"],
      [19, 'Did you mean "epics"'],
    ]
  ) {
    const lines = (stdout + stderr).split("\n");
    assert.ok(
      lines.some((said) => said.includes(`config/hardware.yml:${line}:`) && said.includes(text)),
      `${text}\n${lines.join("\n")}`,
    );
  }
});

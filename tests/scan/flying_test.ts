// Fly scans against motors that are hard to follow, with the truth beside each point.
import assert from "node:assert/strict";
import { addHardware, assertNear, experimenter, RIG, scanReader } from "../experiments/support.ts";
import { assertClose } from "../hardware/support.ts";
import { makeSite, useInProcess } from "../support/site.ts";

useInProcess();

const MOTORS = {
  sampled: "readback: 0.1",
  stamped: "readback: 0.1, stamps: true, ramp: 0.1",
  slack: "backlash: 0.1, ramp: 0.05",
  stalling: "backlash: 0.4, hides_backlash: true, limits: [-1, 1.13]",
  heavy: "ramp: 0.5, hides_ramp: true",
  quick: "ramp: 0.02",
  slow: "ramp: 0.4",
  theta: "position: 1",
  delta: "position: 2",
};

const CONTROLLERS = `  stages:
    driver: stages
    devices:
${
  Object.entries(MOTORS).map(([name, keys]) =>
    `      ${name}: { type: motor, ${keys} }\n      true_${name}: { type: counter, of: ${name} }\n`
  ).join("")
}      drifting: { type: counter, of: quick, slow: 0.01 }
      grounded: { type: counter, of: quick, flies: false }
  polar:
    driver: polar
    inputs: { angle: theta, radius: delta }
    devices: { h: { type: motor }, l: { type: motor } }
  plain:
    driver: simulated
    devices: { px: { type: motor, trajectories: false }, py: { type: motor, trajectories: false }, pd: { type: counter } }
`;

const POLAR = `import { defineCalculation } from "gimlet";
export default defineCalculation({
  forward: ({ angle, radius }) => ({ h: radius * Math.cos(angle), l: radius * Math.sin(angle) }),
  inverse: ({ h, l }) => ({ angle: Math.atan2(l, h), radius: Math.hypot(h, l) }),
});`;

const middles = (start, stop, bins) =>
  Array.from({ length: bins }, (_, bin) => start + (stop - start) * (bin + 0.5) / bins);

Deno.test("fly scans", async (t) => {
  await using h5py = scanReader();
  await using site = await makeSite({
    ...RIG,
    "plugins/drivers/stages.ts": Deno.readTextFileSync(new URL("stages.ts", import.meta.url)),
    "plugins/drivers/polar.ts": POLAR,
  });
  addHardware(site, CONTROLLERS);
  const agent = experimenter(await site.serve());
  const step = (name, body) => agent.step(t, name, body);
  const scan = async (type, options) =>
    await h5py.read(await agent.play(({ scans }, type, options) => scans[type](options), type, options));
  const fly = (motor, start, stop, intervals, countTime, more) =>
    scan("flyscan", { motor, start, stop, intervals, countTime, detectors: [`true_${motor}`], ...more });
  /** The saved positions are as true as the file says, give or take 2 ms of travel for the start of the counter. */
  function assertTrue(file, motor, speed) {
    const error = file[`instrument/${motor}/position_error`];
    assertClose(file.channels[motor], file.channels[`true_${motor}`], error + 0.002 * speed);
    assert.ok(error <= 0.1 * speed, `${error}`);
  }

  await step("a readback ten times a second is enough for counts of 5 ms, and gives even positions", async () => {
    for (const [motor, source] of [["sampled", "readings"], ["stamped", "time-stamped readings"]]) {
      const file = await fly(motor, 0, 1, 200, 0.005);
      assertTrue(file, motor, 1);
      assert.equal(file[`instrument/${motor}/position_source`], source);
      const steps = file.channels[motor].slice(1).map((at, index) => at - file.channels[motor][index]);
      // A line that was flown again has a seam.
      assert.ok(steps.filter((one) => Math.abs(one - 0.005) > 0.0015).length <= (file.notes.length), `${steps}`);
    }
    assertNear((await agent.properties("sampled")).readback_interval, 0.1, 0.03);
  });

  await step("backlash does not slow a line, in either direction", async () => {
    for (const [start, stop] of [[0, 0.5], [0.5, 0]]) {
      assertClose((await fly("slack", start, stop, 10, 0.05)).channels.true_slack, middles(start, stop, 10), 0.04);
    }
  });

  await step("a line that is not covered fails, and keeps only the points that are right", async () => {
    const line = {
      motor: "stalling",
      start: 0,
      stop: 1,
      intervals: 10,
      count_time: 0.05,
      detectors: ["true_stalling"],
    };
    // Its run-out cannot be lengthened past a limit.
    const item = await agent.begin(
      ({ scans }, { count_time, ...line }) => scans.flyscan({ ...line, countTime: count_time }),
      line,
    );
    const failed = await agent.ended(item);
    assert.match(failed.error, /stalling.* point \d, and the line is not covered after \d+ tries/);
    const { channels, end_reason } = await h5py.read(failed);
    assert.deepEqual([end_reason, channels.stalling.length < 10], ["FAILURE", true]);
  });

  await step("a motor that does not tell its acceleration is given a longer run-up", async () => {
    const file = await fly("heavy", 0, 1, 20, 0.025);
    assertClose(file.channels.true_heavy, middles(0, 1, 20), 0.1);
    assert.match(file.notes[0], /heavy .* so the line is flown again/);
  });

  await step("motors with different ramps keep to one line", async () => {
    const motors = [{ motor: "quick", start: 0, stop: 1 }, { motor: "slow", start: 1, stop: 0 }];
    const { channels } = await scan("flypath", {
      ...{ path: { type: "line", motors, points: 21 }, countTime: 0.03, detectors: ["true_quick", "true_slow"] },
    });
    assertClose(channels.true_quick.map((at, index) => at + channels.true_slow[index]), Array(21).fill(1), 0.12);
  });

  await step("a detector's time stamps place its points", async () => {
    const { channels } = await scan("flyscan", {
      motor: "quick",
      start: 0,
      stop: 1,
      intervals: 20,
      countTime: 0.05,
      detectors: ["drifting"],
    });
    assertNear(channels.elapsed_time[1], 0.0505, 1e-5);
  });

  await step("a calculated motor keeps to its own path by straight pieces, or is refused with the error", async () => {
    await agent.finish("samplescan/move", { targets: { h: 2, l: 0 } });
    const line = {
      motor: "l",
      start: 0,
      stop: 2,
      intervals: 20,
      countTime: 0.04,
      detectors: ["true_theta", "true_delta"],
    };
    const { channels: { true_theta: angles, true_delta: radii, l } } = await scan("flyscan", line);
    assertClose(radii.map((radius, index) => radius * Math.cos(angles[index])), Array(20).fill(2), 0.08);
    assertClose(l, middles(0, 2, 20), 0.12);
    const strict = ({ scans }, line) => scans.flyscan({ ...line, intervals: 1, tolerance: 0.01 });
    assert.deepEqual(
      (await agent.fails(/would stray from the path by 0\.\d+, or 0\.\d+ bins/, strict, line)).scans,
      [],
    );
  });

  await step("an energy's bins are even in eV, by a trajectory", async () => {
    const file = await scan("flyscan", {
      motor: "energy",
      start: 7000,
      stop: 9000,
      intervals: 40,
      countTime: 0.04,
      detectors: ["i0"],
    });
    assertClose(file.channels.energy, middles(7000, 9000, 40), 40);
    assert.deepEqual([file["instrument/energy/position_source"], file["instrument/energy/position_error@units"]], [
      "readings",
      "eV",
    ]);
  });

  await step("a box fires by position, captures its encoders, and allows for the dead time", async () => {
    const range = (motor, start, stop, intervals) => ({ motor, start, stop, intervals });
    const { channels, ...file } = await scan("flymesh", {
      ...{ fast: range("samx", -1, 1, 10), slow: range("samy", 0, 1, 1), backAndForth: true },
      ...{ countTime: 0.01, trigger: "box", detectors: ["diode1", "cam1"] },
    });
    assertClose(channels.samx, [...middles(-1, 1, 10), ...middles(1, -1, 10)], 1e-6);
    assert.deepEqual([channels.box_samx, channels.box_samy], [channels.samx, channels.samy]);
    assert.deepEqual([file["instrument/samx/position_source"], file["instrument/samx/position_error"]], ["encoder", 0]);
    const hasty = ({ scans }) =>
      scans.flyscan({ motor: "samx", start: 0, stop: 1, intervals: 9, countTime: 0.001, detectors: ["cam1"] });
    await agent.fails(/cam1 needs 0.001 s between two counts/, hasty);
  });

  await step("a box fires by time for a motor that lags, and one that it does not capture", async () => {
    const file = await scan("flyscan", {
      motor: "samz",
      start: 0,
      stop: 1,
      intervals: 10,
      countTime: 0.05,
      trigger: "box",
      detectors: ["i0"],
    });
    assertClose(file.channels.samz, middles(0, 1, 10), 0.07);
    assert.equal(file["instrument/samz/position_source"], "readings");
  });

  await step("a spiral is the same stepped, as a trajectory, and in straight pieces", async () => {
    const disc = { centre1: 0.25, centre2: 0, diameter: 1, step: 0.25 };
    const spiral = async (motor1, motor2, more) => {
      const { channels } = await h5py.read(
        await agent.finish("samplescan/spiral", { ...disc, motor1, motor2, ...more }),
      );
      return [...channels[motor1], ...channels[motor2]];
    };
    const stepped = await spiral("samx", "samy", { count_time: 0 });
    assert.equal(stepped.length, 2 * 13);
    assertClose(await spiral("samx", "samy", { count_time: 0.1, fly: true, trigger: "box" }), stepped, 0.2);
    const round = (motor, centre) => ({ motor, centre, diameter: 1 });
    const path = { type: "spiral", x: round("px", 0.25), y: round("py", 0), step: 0.25 };
    const { channels } = await scan("flypath", { path, countTime: 0.08, tolerance: 0.5, detectors: ["pd"] });
    assertClose([...channels.px, ...channels.py], stepped, 0.25);
  });

  await step("a region is flown row by row, with derived channels, and comes back if it is relative", async () => {
    await agent.finish("samplescan/move", { targets: { samx: 3, samy: 4 } });
    const item = await agent.play(({ scans }) => {
      const axis = (motor) => ({ motor, centre: 0, diameter: 1, step: 0.25 });
      return scans.flypath({
        ...{ path: { type: "ellipse", x: axis("samx"), y: axis("samy"), snake: true }, relative: true },
        ...{ countTime: 0.01, trigger: "box", detectors: ["i0", "filter"] },
        derived: {
          radius: ({ samx, samy }) => Math.hypot(samx - 3, samy - 4),
          marked: (point, index) => point.filter === "open" && index,
        },
      });
    });
    const { channels: { radius, marked } } = await h5py.read(item);
    assert.deepEqual([marked, radius.every((one) => one < 0.5001)], [[...Array(13).keys()], true]);
    assert.deepEqual([await agent.position("samx"), await agent.position("samy")], [3, 4]);
    const hooked = ({ scans }) =>
      scans.flyscan({ motor: "samx", start: 0, stop: 1, intervals: 2, countTime: 0.1, afterPoint() {} });
    await agent.fails(/afterPoint.*Only a step scan has this/, hooked);
  });

  await step("a trajectory is checked against the limits, and Stop ends it", async () => {
    const far = ({ scans }) => {
      const round = (motor) => ({ motor, centre: 49, diameter: 2 });
      return scans.flypath({
        path: { type: "spiral", x: round("samx"), y: round("samy"), step: 0.5 },
        countTime: 0.02,
      });
    };
    assert.deepEqual((await agent.fails(/its limits are/, far)).scans, []);
    const disc = { motor1: "samx", centre1: 0, motor2: "samy", centre2: 0, diameter: 4, step: 0.1 };
    const uid = await agent.start("samplescan/spiral", { ...disc, count_time: 0.1, fly: true, trigger: "box" });
    await agent.hasPoints(uid, 2);
    await agent.post("/stop");
    assert.equal((await agent.ended(uid)).status, "aborted");
    assert.deepEqual([(await agent.properties("samx")).state, (await agent.properties("samy")).state], [["READY"], [
      "READY",
    ]]);
    await agent.put("/queue", { state: true });
  });

  await step("a dry run refuses what the run would, and takes as long", async () => {
    const dry = async (...args) =>
      JSON.parse((await site.gimlet("run", ...args.join(" ").split(" "), "--dry-run", "--json")).stdout);
    const line = "flyscan start=0 stop=1 intervals=10";
    assert.match((await dry(line, "motor=quick detectors=grounded")).error, /grounded cannot be in a fly scan/);
    const spiral = await dry(
      "spiral motor1=samx centre1=0 motor2=samy centre2=0 diameter=4 step=0.1 fly=true trigger=box",
    );
    assert.deepEqual([spiral.ok, spiral.notes, spiral.steps[0].points], [true, [], 1257]);
    assertNear(spiral.estimate, 125.7, 0.5);
  });
});

Deno.test("a calculation that stalls in flight costs no position", async () => {
  const stalling = `import { defineCalculation } from "gimlet";
let stalled = false, flying = false;
export default defineCalculation({
  forward({ x }) {
    flying ||= x < 0;
    if (flying && x > 1.5 && x < 2.5 && !stalled) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, (stalled = true) && 2000);
    return { same: x };
  },
  inverse: ({ same }) => ({ x: same }),
});`;
  await using h5py = scanReader();
  await using site = await makeSite({ "plugins/drivers/stalling.ts": stalling });
  addHardware(site, "  stalling: { driver: stalling, inputs: { x: samx }, devices: { same: { type: motor } } }\n");
  const agent = experimenter(await site.serve({ process: true }));
  const item = await agent.finish("samplescan/flyscan", {
    motor: "same",
    start: 0,
    stop: 3,
    intervals: 30,
    count_time: 0.1,
  });
  assertClose((await h5py.read(item)).channels.same, middles(0, 3, 30), 0.07);
});

// What any kind of scan can do at and beside its points.
import assert from "node:assert/strict";
import FakeTimers from "@sinonjs/fake-timers";
import { sleep } from "../../core/base/async.ts";
import { Publisher } from "../../core/data/journal/publisher.ts";
import { referenceNode } from "../../core/data/nexus/references.ts";
import { numericStream, ScanState } from "../../core/model/scan.ts";
import { addHardware, assertNear, experimenter, RIG, scanReader } from "../experiments/support.ts";
import { until } from "../support/basics.ts";
import { example, makeSite, useInProcess } from "../support/site.ts";

useInProcess();

const CONTROLLERS = `  rig:
    driver: rig
    devices: { rig: { type: commands }, state: { type: signal, value: cold, settable: true }, gauge: { type: signal, value: 1 } }
  many: { driver: many, devices: { singles: { type: camera } } }
`;

const MANY = `import { defineDriver } from "gimlet";
export default defineDriver({ camera: { connect: () => ({
  data: { shape: [1, 1] },
  acquire() {},
  prepare: ({ imagesPath }) => ({ file: imagesPath + "%06d.h5", dataPath: "/data", framesPerFile: 1 }),
}) } });`;

Deno.test("points", async (t) => {
  await using h5py = scanReader();
  await using site = await makeSite({
    ...RIG,
    "plugins/drivers/many.ts": MANY,
    ...Object.fromEntries(
      ["attenuated", "enough"].map((name) => [`plugins/samplescan/${name}.ts`, example(`experiments/${name}.ts`)]),
    ),
  });
  addHardware(site, CONTROLLERS);
  const agent = experimenter(await site.serve());
  const step = (name, body) => agent.step(t, name, body);
  const second = ({ scans: [scan] }) => h5py.read({ scans: [{ ...scan, entry: scan.entry.replace(/1$/, "2") }] });

  await step("monitors are saved with their own times, in a step, a fly and a custom scan", async () => {
    for (const type of ["loopscan", "flyscan", "custom"]) {
      await agent.set("cryo", 295);
      const item = await agent.play(async ({ scans, hardware }, type) => {
        const derived = { cooled: (_point, index) => index || hardware.signal("cryo").set(215).then(() => 0) };
        const common = { derived, monitors: ["cryo", "ring", "state"], countTime: 0.3, detectors: ["i0", "ring"] };
        const line = { motor: "samx", start: 0, stop: 1, intervals: 3 };
        const scan = type === "custom"
          ? await scans.custom({ ...common, channels: {} }, async (scan) => {
            for (const _ of [1, 2, 3]) await scan.count();
          })
          : await scans[type]({ ...common, ...type === "flyscan" ? line : { npoints: 3 } });
        return [scan.points, (await scan.data("ring")).length, await scan.text("state")];
      }, type);
      assert.deepEqual(item.result, [3, 3, ["cold", "cold"]]);
      const { channels: { cryo, cryo_epoch: times, ring_2: ring }, ...file } = await second(item);
      assert.ok(cryo.length > 3 && cryo.length === times.length && cryo[0] > cryo.at(-1), `${cryo}`);
      assert.deepEqual([ring, times, file["plotselect/cryo_epoch"]], [[200, 200], times.toSorted(), times]);
      assert.doesNotMatch(await (await agent.raw("GET", `/scans/csv/${item.scans[0].scanid}`)).text(), /cryo/);
    }
  });

  await step("a monitor that is lost costs a note, and is recorded again when it is back", async () => {
    const uid = await agent.start("samplescan/timescan", { count_time: 0.02, monitors: ["gauge"] });
    await agent.hasPoints(uid, 1);
    await agent.rig("become", "gauge", "lost");
    await agent.offline("gauge");
    await agent.rig("become", "gauge", 2);
    await agent.online("gauge");
    await agent.post("/queue/kill");
    const { channels, notes } = await second(await agent.ended(uid));
    assert.deepEqual(channels.gauge, [1, 2, 2]);
    assert.match(notes[0], /The monitor gauge has no value: .*No answer/);
  });

  await step("a custom scan derives channels from what it counts, or else from what it emits", async () => {
    const { result } = await agent.play(async ({ scans }) => {
      const options = { channels: { x: {} }, derived: { twice: ({ x }, index) => 2 * x + index / 10 }, save: false };
      const emitted = await scans.custom(options, async (scan) => {
        await Promise.all([scan.emit({ x: 1 }), scan.emitBlock({ x: [2, 3] })]);
      });
      let given;
      await scans.custom(
        { ...options, detectors: ["i0"], countTime: 0 },
        async (scan) => given = await scan.count({ x: 4 }),
      );
      return [await emitted.data("twice"), given.twice];
    });
    assert.deepEqual(result, [[2, 4.1, 6.2], 8]);
  });

  await step("a review has a point measured again, or ends the scan as a success", async () => {
    const item = await agent.play(async ({ scans }) => {
      const [reviewed, kept] = [[], []];
      await scans.dscan({
        ...{ motor: "samy", start: 0, stop: 9, intervals: 9, countTime: 0, derived: { tries: () => reviewed.length } },
        reviewPoint: ({ index }) => [undefined, "again", undefined, "last"][reviewed.push(index) - 1],
        afterPoint: ({ index }) => kept.push(index),
      });
      return [reviewed, kept];
    });
    assert.deepEqual(item.result, [[0, 1, 1, 2], [0, 1, 2]]);
    const { channels: { samy, tries }, end_reason } = await h5py.read(item);
    assert.deepEqual([samy, tries, end_reason, await agent.position("samy")], [[0, 1, 2], [0, 2, 3], "SUCCESS", 0]);
    const reviewing = ({ scans }, verdict) => scans.ct({ countTime: 0, reviewPoint: () => verdict });
    await agent.fails(/measured 1000 times/, reviewing, "again");
    await agent.fails(/returned "stop". It must return "again", "last" or nothing/, reviewing, "stop");
  });

  await step("the manual's attenuator and its counting to a precision work, also in a dry run", async () => {
    const { channels } = await h5py.read(await agent.finish("samplescan/attenuated", {}));
    assert.ok(
      Math.max(...channels.diode1) <= 50_000 && Math.max(...channels.corrected) > 90_000,
      `${channels.corrected}`,
    );
    assert.deepEqual([channels.filter[0], Math.max(...channels.filter), channels.filter.at(-1)], [0, 1, 0]);
    const { diode1 } = (await h5py.read(await agent.finish("samplescan/enough", {}))).channels;
    const sumOf = (rates) => rates.reduce((sum, rate) => sum + 0.05 * rate, 0);
    assert.ok(sumOf(diode1) >= 1e4 && sumOf(diode1.slice(0, -1)) < 1e4);
    for (const name of ["attenuated", "enough"]) assert.equal((await site.gimlet("run", name, "--dry-run")).code, 0);
  });

  await step("a hook can count with a detector of its own scan, and cannot scan with it", async () => {
    const { result } = await agent.play(async ({ scans, hardware }) => {
      const seen = [];
      const beforePoint = async () => seen.push((await hardware.detector("diode1").acquire(0)).value > 0);
      return [(await scans.loopscan({ npoints: 2, countTime: 0, detectors: ["diode1"], beforePoint })).points, seen];
    });
    assert.deepEqual(result, [2, [true, true]]);
    assert.equal((await agent.device("diode1")).locked, null);
    await agent.fails(
      /diode1 is still counting/,
      ({ scans }) => scans.ct({ countTime: 0, beforePoint: () => scans.ct({ countTime: 0 }) }),
    );
    await agent.fails(
      /singles is saving its own frames/,
      ({ scans, hardware }) =>
        scans.loopscan({
          npoints: 1,
          countTime: 0,
          detectors: ["singles"],
          beforePoint: () => hardware.detector("singles").acquire(0),
        }),
    );
  });

  await step("the time for which a time scan is suspended does not count", async () => {
    const uid = await agent.start("samplescan/timescan", { duration: 1.5, count_time: 0.1 });
    await agent.hasPoints(uid, 1);
    await agent.set("ring", 0);
    await agent.suspended(uid);
    const lost = Date.now();
    await until(() => Date.now() > lost + 1600, "the scan's duration to pass");
    await agent.set("ring", 200);
    const { channels: { epoch } } = await h5py.read(await agent.ended(uid));
    const steps = epoch.slice(1).map((at, index) => at - epoch[index]).sort((a, b) => a - b).slice(0, -1);
    assertNear(steps.reduce((sum, one) => sum + one), 1.3, 0.5);
  });

  await step("regions of an XAFS scan that meet have one point there", async () => {
    const regions = [{ start: -50, stop: -10, step: 3.333 }, { start: -10, stop: 10, step: 5 }];
    const { energy } = (await h5py.read(await agent.finish("samplescan/xafs", { regions, count_time: 0 }))).channels;
    assert.deepEqual([energy.length, energy.slice(1).every((at, index) => at - energy[index] > 3)], [17, true]);
  });

  await step("text and choices are given by name", async () => {
    await agent.set("filter", "Al_100um");
    const { result, scans: [{ scanid }] } = await agent.finish("samplescan/ct", {
      detectors: ["state", "filter"],
      save: true,
    });
    assert.deepEqual([result.state, result.filter], ["cold", "Al_100um"]);
    assert.deepEqual(await agent.get(`/scans/data/texts/${scanid}?channel=state`), { data: ["cold"] });
    assert.match(
      (await agent.call("GET", `/scans/data/texts/${scanid}?channel=epoch`)).body.error,
      /no text channel "epoch"/,
    );
  });

  await step("a scan that cannot be made is refused when it is submitted", async () => {
    const mesh = {
      motor1: "samx",
      start1: 0,
      stop1: 1,
      intervals1: 1e5,
      motor2: "samy",
      start2: 0,
      stop2: 1,
      intervals2: 1e5,
    };
    for (
      const [actor, args, reason] of [["flymesh", mesh, /at most/], ["amesh", mesh, /at most/], [
        "tomo",
        { out_by: 90 },
        /past the limits of samx/,
      ]]
    ) {
      const { status, body } = await agent.call("POST", `/samplescan/${actor}`, args);
      assert.deepEqual([status, reason.test(body.error)], [400, true], body.error);
    }
    const long = await agent.run("samplescan/loopscan", { npoints: 100_001, count_time: 0, detectors: ["singles"] });
    assert.deepEqual([/singles would save over 100000 files/.test(long.error), long.scans], [true, []]);
  });
});

Deno.test("another publisher's frames in too many files are named, and never cut short", () => {
  const lima_info = { file_path: "/data/cam_%06d.h5", file_format: "hdf5", frame_per_file: 1, data_path: "/data" };
  const scan = { info: {}, streams: { cam: { info: { lima_info, dtype: "uint8", shape: [1, 1] } } } };
  const last = { cam: new TextEncoder().encode(JSON.stringify({ last_index_saved: 100_000 })) };
  const node = referenceNode(scan, "cam", { state: ScanState.CLOSED, counts: { cam: 1 }, last }, "/data/scan.h5");
  assert.deepEqual([...node.children.keys()], ["file_pattern", "first_number", "frames"]);
});

Deno.test("points are stored in groups, also when a sync takes longer than a point", async () => {
  const clock = FakeTimers.install({ toFake: ["setTimeout", "clearTimeout", "performance"] });
  using _real = { [Symbol.dispose]: () => clock.uninstall() };
  let writes = 0;
  const publisher = new Publisher({ write: () => (writes++, sleep(0.005)) }, {
    streams: { x: numericStream("uint8", []) },
  });
  for (let point = 0; point < 2000; point++) {
    publisher.add([{ stream: "x", count: 1, payload: Uint8Array.of(1) }]);
    await clock.tickAsync(2);
  }
  await clock.runAllAsync();
  assert.deepEqual([writes, publisher.stored.x], [100, 2000]);
});

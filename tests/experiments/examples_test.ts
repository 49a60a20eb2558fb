// The examples of docs/plugins/experiments.md and the shipped actors, with the simulated sample as their judge.
import assert from "node:assert/strict";
import { shipped } from "../../core/base/self.ts";
import { until } from "../support/basics.ts";
import { startPython } from "../support/python.ts";
import { example, makeSite, useInProcess } from "../support/site.ts";
import { assertClose, controllerOf } from "../hardware/support.ts";
import { addHardware, assertNear, centroid, experimenter, RIG, scanReader } from "./support.ts";

useInProcess();

const ACTORS = [
  "iron_edge",
  "slit_map",
  "centre",
  "xrf_map",
  "tomography",
  "temperatures",
  "overnight",
  "foils",
  "zero",
];
const FILES = [
  ...ACTORS.map((name) => `${name}.ts`),
  "attenuated.ts",
  "enough.ts",
  "wheel.yml",
  "processing/component.ts",
];

const FLICKER = `  rig:
    driver: rig
    devices: { rig: { type: commands }, beam: { type: signal, value: true, pushes: true }, plain: { type: counter } }
`;

Deno.test("the page of experiments shows each example whole, and none has 40 lines", () => {
  const page = Deno.readTextFileSync(shipped("docs/plugins/experiments.md"));
  for (const file of FILES) {
    const text = example(`experiments/${file}`);
    assert.ok(text.trimEnd().split("\n").length < 40, file);
    assert.ok(page.includes(text), `docs/plugins/experiments.md shows ${file} as it is`);
  }
});

Deno.test("everyday experiments", async (t) => {
  await using camera = startPython("hardware/ioc_framestore.py");
  await using h5py = scanReader();
  await using site = await makeSite({
    ...RIG,
    ...Object.fromEntries(ACTORS.map((name) => [`plugins/samplescan/${name}.ts`, example(`experiments/${name}.ts`)])),
    "plugins/drivers/framestore.ts": example("hardware/framestore.ts"),
    "plugins/processing/component.ts": example("experiments/processing/component.ts"),
    "config/processing.yml": "permissions: { services: [data] }",
  });
  const wheel = example("experiments/wheel.yml").replace("controllers:\n", "");
  site.write(
    "config/app.yml",
    site.read("config/app.yml").replace("suspend: [", "suspend: [{ signal: beam, unless: true }, "),
  );
  addHardware(site, FLICKER + wheel + controllerOf("framestore", await camera.line()));
  const agent = experimenter(await site.serve());
  const step = (name, body) => agent.step(t, name, body);
  const run = (name, args) => agent.finish(`samplescan/${name}`, args);
  const move = (targets) => run("move", { targets });

  await step("align and go to the centre", async () => {
    const { result } = await run("centre");
    assertClose([result.samx, result.samy], [0.25, 0], 0.05);
    assertClose([await agent.position("samx"), await agent.position("samy")], [result.samx, result.samy]);
  });

  await step("the actor align ends at each feature, and stays where it was in noise", async () => {
    for (const to of ["peak", "centre", "centre_of_mass"]) {
      await move({ samx: 0.1 });
      const { result } = await run("align", {
        motor: "samx",
        start: -1.2,
        stop: 1.4,
        intervals: 13,
        count_time: 0.04,
        to,
      });
      assertNear(result.position, 0.25, to === "peak" ? 0.16 : 0.05);
      assertNear(result.fwhm, 2.355 * 0.35, 0.08);
      assertNear(await agent.position("samx"), result.position);
    }
    await move({ samx: 12 });
    const lost = await agent.run("samplescan/align", { motor: "samx", start: -0.1, stop: 0.1, count_time: 0 });
    assert.match(lost.error, /diode1 shows no centre in this range/);
    assertNear(await agent.position("samx"), 12);
    await move({ samx: 0.25, samy: 0 });
  });

  await step("XAFS with regions finds the iron edge", async () => {
    const item = await run("iron_edge");
    assertNear(item.result, 7112, 1);
    const { channels: { energy, count_time, i0, it, mu }, ...file } = await h5py.read(item);
    assertClose([0, 9, 10, 39, 56].map((index) => energy[index]), [7012, 7102, 7103, 7132, 7302], 1e-6);
    assert.deepEqual(count_time, [...Array(39).fill(0.01), ...Array(18).fill(0.02)]);
    assertClose(mu, i0.map((incoming, index) => Math.log(incoming / it[index])));
    assert.equal(file["measurement/energy@units"], "eV");
    assert.equal(file["plotselect@signal"], "mu");
  });

  await step("the actor xafs finds it too, and saves NXxas", async () => {
    const item = await run("xafs", { count_time: 0 });
    assertNear(item.result.edge, 7112, 1);
    const { channels, ...file } = await h5py.read(item);
    assert.equal(file["xas/definition"], "NXxas");
    assert.deepEqual(file["xas/instrument/monochromator/energy"], channels.energy);
    assert.deepEqual(file["xas/instrument/absorbed_beam/data"], channels.it);
    const [before, last] = channels.energy.slice(-2).map((energy) => Math.sqrt(0.262468 * (energy - 7112)));
    assertNear(last - before, 0.2, 1e-6);
  });

  await step("a temperature series", async () => {
    const item = await run("temperatures", { kelvins: [280, 265] });
    for (const [index, kelvin] of [280, 265].entries()) {
      const { title, channels: { cryo }, ...file } = await h5py.read(item, index);
      assert.equal(title, `${kelvin} K`);
      assertClose(cryo, Array(7).fill(kelvin), 0.1);
      assertNear(file["instrument/positioners_start/cryo"], kelvin, 0.1);
    }
    assertNear((await agent.properties("cryo")).value, 295, 0.1);
  });

  await step("a scan of slit gap and offset, which no blade leaves its limits for", async () => {
    const { channels: { vgap, voffset, top, bottom, i0 } } = await h5py.read(await run("slit_map"));
    assertClose(top, vgap.map((gap, index) => voffset[index] + gap / 2));
    assertClose(bottom, vgap.map((gap, index) => voffset[index] - gap / 2));
    for (const row of [0, 11, 22]) assertNear(centroid(voffset.slice(row, row + 11), i0.slice(row, row + 11)), 0, 0.02);
    assert.ok(i0[5] < i0[16] && i0[16] < i0[27]);
    await move({ vgap: 2, voffset: 0 });
    const refused = await agent.run("samplescan/slit_map", { widest: 2.5 });
    assert.match(refused.error, /(top|bottom) cannot move to -?2.\d+ mm: its limits are -2 mm to 2 mm/);
    assert.deepEqual([refused.scans, await agent.position("top"), await agent.position("bottom")], [[], 1, -1]);
  });

  await step("a fly map puts the grains where a step map does, in both directions", async () => {
    const { channels: flown, ...file } = await h5py.read(await run("xrf_map"));
    assert.deepEqual(file["measurement/mca1#"].shape, [450, 1024]);
    assert.deepEqual(file["plotselect/fe_ka#"].shape, [5, 90]);
    const { channels: stepped } = await h5py.read(
      await run("amesh", {
        ...{ motor1: "samx", start1: -3.5, stop1: 5.5, intervals1: 45 },
        ...{ motor2: "samy", start2: -2, stop2: 2, intervals2: 2, backnforth: true, count_time: 0, detectors: ["xrf"] },
      }),
    );
    const { channels: back } = await h5py.read(
      await run("flymesh", {
        ...{ motor1: "samx", start1: 5.5, stop1: -3.5, intervals1: 90 },
        ...{ motor2: "samy", start2: -2, stop2: 2, intervals2: 2, count_time: 0.004, detectors: ["xrf"] },
      }),
    );
    const placeIn = (channels, element, y) => {
      const inRow = (values) => values.filter((_, index) => Math.abs(channels.samy[index] - y) < 1e-6);
      return centroid(inRow(channels.samx), inRow(channels[element]));
    };
    for (const [element, x, y] of [["zn_ka", -2, -2], ["fe_ka", 0.25, 0], ["fe_ka", 2, 2], ["cu_ka", 5, 0]]) {
      assertNear(placeIn(stepped, element, y), x, 0.05);
      for (const one of [flown, back]) assertNear(placeIn(one, element, y), placeIn(stepped, element, y), 0.07);
    }
    assert.ok(flown.samx[0] < flown.samx[89] && flown.samx[90] > flown.samx[179] && back.samx[90] > back.samx[179]);
    assert.equal((await agent.properties("samx")).velocity, 25);
  });

  await step("processing starts when a scan is saved", async () => {
    const item = await run("loopscan", { npoints: 300, count_time: 0, detectors: ["fe_ka"] });
    const latest = await until(async () => {
      const latest = await agent.get("/processing/latest");
      return latest.entry === item.scans[0].entry && latest;
    });
    const { channels: { fe_ka } } = await h5py.read(item);
    assert.deepEqual([latest.points, latest.iron], [300, fe_ka.reduce((a, b) => a + b)]);
  });

  await step("nxtomo loads a tomography with darks and flats", async () => {
    await move({ samx: 0, samy: 0 });
    for (const [name, args] of [["tomography", { camera: "cam1" }], ["tomo", { darks: 2, flats: 2, count_time: 0 }]]) {
      const tomo = await h5py.tomography(await run(name, { projections: 3, ...args }));
      assert.deepEqual([tomo.shape, tomo.keys, tomo.pixel_mm], [[7, 256, 256], [2, 2, 1, 1, 0, 0, 0], 0.05]);
      assertClose(tomo.degrees.slice(4), [0, 60, 120]);
      assertClose(tomo.means.slice(0, 4), [2, 2, 20, 20], 0.5);
      assert.ok(tomo.means.slice(4).every((mean) => mean > 40));
      assert.deepEqual(tomo.addressed_means, tomo.means);
      assert.deepEqual([await agent.position("samx"), (await agent.properties("shutter")).state], [0, "CLOSED"]);
    }
  });

  await step("and one whose detector saves its own frames, in several files", async () => {
    const tomo = await h5py.tomography(await run("tomography", { camera: "pilot", projections: 3 }));
    assert.deepEqual([tomo.shape, tomo.keys], [[7, 2, 3], [2, 2, 1, 1, 0, 0, 0]]);
    assert.deepEqual(tomo.means, [100, 101, 102, 103, 104, 105, 106]);
    assert.deepEqual(tomo.addressed_means, tomo.means);
  });

  await step("own frames that were taken without beam are left out", async () => {
    await agent.rig("change", { countsToDip: 3 });
    const item = await agent.play(({ scans }) =>
      scans.loopscan({
        ...{ npoints: 5, countTime: 0, detectors: ["pilot", "plain", "omega"], values: { key: [0, 0, 0, 0, 0] } },
        definition: { name: "NXtomo", channels: { data: "pilot", rotation_angle: "omega", image_key: "key" } },
      })
    );
    const tomo = await h5py.tomography(item);
    assert.deepEqual([tomo.means, tomo.addressed_means], Array(2).fill([100, 101, 102, 104, 105]));
  });

  await step("an aborted tomography puts the sample back", async () => {
    const uid = await agent.start("samplescan/tomo", { darks: 0, flats: 10_000, count_time: 0.05, out_by: 2 });
    await agent.hasPoints(uid, 1);
    await agent.post("/queue/kill");
    assert.equal((await agent.ended(uid)).status, "aborted");
    assert.deepEqual([await agent.position("samx"), (await agent.properties("shutter")).state], [0, "CLOSED"]);
  });

  await step("a scan through a beam loss has no dark point", async () => {
    const uid = await agent.start("samplescan/overnight", { points: 8, seconds: 0.15 });
    await agent.hasPoints(uid, 1);
    await agent.set("ring", 0);
    assert.equal(await agent.suspended(uid), "ring is 0 mA, below 140 mA.");
    await agent.shutterIs("CLOSED");
    await agent.set("ring", 200);
    const item = await agent.ended(uid);
    const { channels: { i0, ring }, notes, end_reason } = await h5py.read(item);
    assert.deepEqual([item.status, end_reason, ring], ["finished", "SUCCESS", Array(8).fill(200)]);
    assertClose(i0, Array(8).fill(1e9), 1e7);
    assert.deepEqual(notes, ["Suspended: ring is 0 mA, below 140 mA.", "Resumed."]);
  });

  await step("a filter wheel by name", async () => {
    const item = await run("foils");
    const { channels: { foil, wheel_angle }, ...file } = await h5py.read(item);
    assert.deepEqual([item.result, foil, wheel_angle], ["Cu", [0, 1, 2], [0, 90, 180]]);
    assert.deepEqual(file["instrument/foil/choices"], ["empty", "Al", "Cu"]);
    assert.deepEqual([file["instrument/positioners_start/foil"], file["instrument/positioners_end/foil"]], [
      "empty",
      "Cu",
    ]);
    await agent.order("wheel_angle", "move", 45);
    await agent.when("foil", ({ properties }) => properties.value === "unknown");
    assert.match((await agent.run("samplescan/move", { targets: { foil: "al" } })).error, /Al/);
    assert.equal((await site.gimlet("run", "move", "foil=Al", "samx=0,5")).stderr, "");
    assert.deepEqual([await agent.position("wheel_angle"), await agent.position("samx")], [90, 0.5]);
  });

  await step("zeroing a motor", async () => {
    await agent.set("top", 0.2, "offset");
    const { result: limits } = await run("zero");
    assertNear((await agent.properties("top")).offset, 0, 0.02);
    assertClose(limits, [-2, 2], 0.02);
  });
});

// A diffractometer on simulated motors, as people use it.
import assert from "node:assert/strict";
import { shipped } from "../../core/base/self.ts";
import { addHardware, assertNear, experimenter, playing, scanReader } from "../experiments/support.ts";
import { assertClose, SCRIPT } from "../hardware/support.ts";
import { example, makeSite, useInProcess } from "../support/site.ts";

useInProcess();

const CIRCLES = ["delta", "eta", "chi", "phi"];
const CRYSTAL = example("reciprocal-space/crystal.yml").replace("controllers:\n", "");
const QUICK = CRYSTAL.replaceAll("velocity: 200", "velocity: 5000");
const SILICON = { a: 5.431, b: 5.431, c: 5.431 };
const ONE_ANGSTROM = 12398.419843;

const spaced = (start, stop, points) =>
  Array.from({ length: points }, (_, i) => start + (stop - start) * i / (points - 1));
const largestStep = (all) => Math.max(...all.slice(1).map((one, index) => Math.abs(one - all[index])));
const line = ([h1, k1, l1], [h2, k2, l2], intervals, more) => (
  { h1, h2, k1, k2, l1, l2, intervals, count_time: 0, detectors: ["diode1"], ...more }
);

async function siteWith(controllers, keys) {
  const site = await makeSite(SCRIPT);
  addHardware(site, controllers, keys);
  return site;
}

async function serve(site) {
  const agent = experimenter(await site.serve());
  const act = (name, args) => agent.finish(`samplescan/${name}`, args);
  return {
    ...agent,
    act,
    move: (targets) => act("move", { targets }),
    at: (names = CIRCLES) => Promise.all(names.map(agent.position)),
    configure: (options) => agent.play(({ hardware }, options) => hardware.setOptions("h", options), options),
    async refuses(pattern, name, args) {
      const { status, error } = await agent.run(`samplescan/${name}`, args);
      assert.equal(status, "failed");
      assert.match(error, pattern);
    },
  };
}

/** Each point's angles reflect its h, k and l by the file's own UB and wavelength, in the bisecting geometry. */
function assertConsistent({ channels: { h, k, l, delta, chi, phi }, ...file }, tolerance) {
  const ub = file["instrument/crystal/ub_matrix"].flat();
  const [sin, cos] = [Math.sin, Math.cos].map((of) => (degrees) => of(degrees * Math.PI / 180));
  h.forEach((_, i) => {
    const length = 4 * Math.PI * sin(delta[i] / 2) / file["instrument/crystal/wavelength"];
    assertClose(
      [0, 3, 6].map((row) => ub[row] * h[i] + ub[row + 1] * k[i] + ub[row + 2] * l[i]),
      [cos(chi[i]) * cos(phi[i]), cos(chi[i]) * sin(phi[i]), sin(chi[i])].map((part) => part * length),
      tolerance,
    );
  });
}

Deno.test("the manual's crystal is oriented from two reflections, and scanned along l", async (t) => {
  const script = example("reciprocal-space/orient.sh");
  const page = Deno.readTextFileSync(shipped("docs/using/reciprocal-space.md"));
  assert.ok(page.includes(script) && page.includes(CRYSTAL) && (script + CRYSTAL).split("\n").length < 40);
  await using h5py = scanReader();
  await using site = await siteWith(CRYSTAL);
  let agent = await serve(site);
  const printed = [];
  for (const [, words] of script.matchAll(/^gimlet (.*)/gm)) {
    const { code, stdout, stderr } = await site.gimlet(...words.split(" "), "--json");
    assert.equal(code, 0, stderr);
    printed.push(JSON.parse(stdout));
  }
  const [{ result: oriented }, { result: ahead }, scanned] = printed.slice(-3);
  assertNear(oriented.mismatch, 0, 1e-6);
  const file = await h5py.read(scanned);
  assert.equal(file.title, "hklscan 1 1 1 1 1.8 2.2 20 0.01");
  assert.equal(scanned.result.scanid, scanned.scans[0].scanid);
  assertClose([...file.channels.h, ...file.channels.k], Array(42).fill(1));
  assertClose(file.channels.l, spaced(1.8, 2.2, 21));
  assertClose(CIRCLES.map((circle) => file.channels[circle][10]), CIRCLES.map((circle) => ahead.angles[circle]));
  assertClose(file["instrument/crystal/unit_cell"], [3.905, 3.905, 3.905, 90, 90, 90]);
  assertNear(file["instrument/crystal/wavelength"], 1, 1e-6);
  assertConsistent(file, 1e-9);
  assert.deepEqual([file["plotselect@axes"]].flat(), ["l"]);

  await t.step("a dry run knows the orientation, names the real motors, and moves none", async () => {
    const before = await agent.at();
    const { code } = playing(async ({ scans }) => {
      const scan = await scans.dscan({ motor: "l", start: -0.4, stop: 0, intervals: 20, countTime: 1 });
      return await scan.data("chi");
    });
    const dry = async (...args) => JSON.parse((await site.gimlet("run", ...args, "--dry-run", "--json")).stdout);
    const { ok, error, result, steps } = await dry("script", `code=${code}`);
    assert.deepEqual([ok, error], [true, null]);
    assertClose(result, file.channels.chi);
    assert.deepEqual(steps[0].motors.map(({ motor }) => motor), CIRCLES);
    const far = await dry("hklscan", ..."h1=0 h2=0 k1=0 k2=0 l1=7 l2=7.7 intervals=7 fly=true".split(" "));
    assert.deepEqual([far.ok, far.violations[0].motor], [false, "delta"]);
    assert.deepEqual(await agent.at(), before);
  });

  await t.step("the orientation and the mode outlast a restart", async () => {
    await agent.configure({ mode: "fixed_phi" });
    await agent.stop();
    agent = await serve(site);
    await agent.move({ energy: 12398.42, delta: 20.865, eta: 10.4325, chi: 43, phi: 20 });
    const { h, k, l, angles, wavelength, mode } = (await agent.act("angles")).result;
    assertClose([h, k, l, wavelength], [1, 0, 1, 1], 1e-4);
    assert.deepEqual([angles, mode], [{ delta: 20.865, eta: 10.4325, chi: 43, phi: 20 }, "fixed_phi"]);
  });

  await t.step("a parallel reflection replaces the last, and a new crystal has none", async () => {
    const indices = ({ result }) => result.reflections.map(({ h, k, l }) => [h, k, l]);
    assert.deepEqual(indices(await agent.act("reflection", { h: 2, k: 0, l: 2 })), [[0, 0, 2], [2, 0, 2]]);
    await agent.refuses(/Move to the second peak/, "reflection", { h: 0, k: 1, l: 0 });
    assertNear((await agent.act("lattice", { a: 4, b: 4, c: 4 * Math.sqrt(3) })).result.mismatch, -15, 1e-6);
    await agent.refuses(/No cell has these angles/, "lattice", { ...SILICON, alpha: 20, beta: 20 });
    const { ub } = (await agent.act("lattice", { ...SILICON, new_crystal: true })).result;
    assertClose(ub.flat(), [1, 0, 0, 0, 1, 0, 0, 0, 1].map((one) => one * 1.156911), 1e-6);
  });
});

Deno.test("moves and scans in reciprocal space", async (t) => {
  await using h5py = scanReader();
  const cradle =
    "interlocks: { cradle: { forbid: { chi: { above: 20, below: 70 }, samx: { above: 5 } }, reason: It hits. } }";
  await using site = await siteWith(QUICK, cradle);
  const agent = await serve(site);
  await agent.act("lattice", SILICON);
  const step = (name, body) =>
    agent.step(t, name, async () => {
      await agent.move({ samx: 0 });
      await agent.move({ energy: ONE_ANGSTROM, delta: 30, eta: 15, chi: 80, phi: 0 });
      await body();
    });
  const scan = async (name, args) => await h5py.read(await agent.act(name, args));

  await step("a move takes the nearest angles, and goes the other way round where a limit is between", async () => {
    await agent.move({ h: 1, k: 2, l: 3 });
    assertClose(await agent.at(), [40.299164, 20.149582, 53.300775, 63.434949], 1e-6);
    await agent.move({ chi: 170 });
    await agent.move({ l: -3, h: 1, k: 2 });
    assertClose(await agent.at(), [40.299164, 20.149582, -53.300775, 63.434949], 1e-6);
  });

  await step("an interlock gives way to the next solution, and refuses where there is none", async () => {
    await agent.move({ samx: 6 });
    const { angles } = (await agent.act("angles", { h: 1, k: 2, l: 3 })).result;
    assertClose(await agent.at(), [30, 15, 80, 0]);
    await agent.move({ h: 1, k: 2, l: 3 });
    assertClose(await agent.at(), [40.299164, 20.149582, 126.699225, -116.565051], 1e-6);
    assertClose(await agent.at(), CIRCLES.map((circle) => angles[circle]));
    await agent.refuses(/the interlock cradle forbids it/, "angles", { h: 1, k: 2, l: -3 });
    await agent.refuses(/the interlock cradle forbids it/, "move", { targets: { h: 1, k: 2, l: -3 } });
    await agent.refuses(/delta cannot move to .* its limits are/, "angles", { h: 0, k: 0, l: 10.8 });
  });

  await step("a scan starts on the branch that an interlock allows to its end", async () => {
    await agent.move({ samx: 6 });
    const { channels: { chi, phi } } = await scan("hklscan", line([1, 0, 4], [1, 0, 1], 6));
    assertClose([chi[0], chi[6], ...phi.map(Math.abs)], [104.036243, 135, ...Array(7).fill(180)], 1e-6);
  });

  await step("and on the one that the limits allow, or it is refused before anything moves", async () => {
    await agent.move({ chi: 45, phi: 150 });
    const { channels: { phi } } = await scan("hklscan", line([-2, 1, 2], [-2, -1, 2], 8));
    assertClose([phi[0], phi[8]], [-26.565051, 26.565051], 1e-6);
    const before = await agent.at();
    await agent.refuses(/delta cannot move/, "hklscan", line([0, 0, 9], [0, 0, 10.8], 4));
    await agent.refuses(/out of reach/, "hklscan", line([0, 0, 9], [0, 0, 12], 4));
    assert.deepEqual(await agent.at(), before);
  });

  await step("a mesh keeps to its branch when it goes back for the next row", async () => {
    const ranges = { motor1: "k", start1: -0.3, stop1: 0.3, motor2: "h", start2: 0.1, stop2: 0.12 };
    await agent.move({ h: 0.1, k: 0, l: 4 });
    const file = await scan("amesh", { ...ranges, intervals1: 4, intervals2: 2, count_time: 0, detectors: ["diode1"] });
    assert.ok(file.channels.chi.every((chi) => chi < 90), `${file.channels.chi}`);
    assertConsistent(file, 1e-9);
  });

  await step("a plain scan of l saves the angles, and a relative one goes back to those that it left", async () => {
    await agent.move({ h: 1, k: 1, l: 2 });
    const before = await agent.at();
    const file = await scan("dscan", {
      motor: "l",
      start: -1,
      stop: 1,
      intervals: 4,
      count_time: 0,
      detectors: ["diode1", "chi"],
    });
    assertClose([...file.channels.l, ...file.channels.h], [1, 1.5, 2, 2.5, 3, 1, 1, 1, 1, 1]);
    assertClose(file.channels.energy, Array(5).fill(ONE_ANGSTROM), 1e-6);
    assertConsistent(file, 1e-9);
    assertClose(await agent.at(), before);
    const rocked = await scan("dscan", { motor: "eta", start: -1, stop: 1, intervals: 1, count_time: 0 });
    assert.deepEqual(rocked["instrument/crystal/ub_matrix"], file["instrument/crystal/ub_matrix"]);
  });

  await step("with the energy among the targets, the angles are those for the new one", async () => {
    for (const targets of [{ energy: 9000 }, { bragg: 11 }]) {
      await agent.move({ ...targets, h: 1, k: 1, l: 2 });
      assertClose(await agent.at(["h", "k", "l"]), [1, 1, 2]);
    }
    const ranges = { motor1: "energy", start1: 9000, stop1: 10000, motor2: "l", start2: 2, stop2: 2 };
    const { channels } = await scan("a2scan", { ...ranges, intervals: 2, count_time: 0 });
    assertClose([...channels.h, ...channels.l], [1, 1, 1, 2, 2, 2]);
    assert.ok(channels.delta[2] < channels.delta[0] - 1);
  });

  await step("a fly scan keeps to its line, through the axis of phi", async () => {
    const file = await scan("hklscan", line([1, 0, 3], [-1, 0, 3], 20, { fly: true, count_time: 0.05 }));
    assertClose(file.channels.h, spaced(0.95, -0.95, 20), 0.1);
    assertClose(file.channels.l, Array(20).fill(3), 0.05);
    assertClose(file.channels.phi, Array(20).fill(0));
    assert.ok(largestStep(file.channels.chi) < 4);
    assertConsistent(file, 0.01);
    const single = await scan("hklscan", line([1, 0, 2], [1, 0, 2.1], 1, { fly: true, count_time: 0.3 }));
    assertClose(single.channels.l, [2.05], 0.04);
  });

  await step("a fly scan takes the branch that has room for its run-out", async () => {
    await agent.move({ chi: 45, phi: 170 });
    const { channels: { phi } } = await scan(
      "hklscan",
      line([-2, 0.4, 2], [-2, 0.001, 2], 8, { fly: true, count_time: 0.05 }),
    );
    assert.ok(phi.every((one) => one < 0 && one > -12), `${phi}`);
  });
});

Deno.test("six circles fly l in straight pieces, with h and k kept, at an energy that is a signal", async () => {
  await using h5py = scanReader();
  const motors = [...CIRCLES, "tilt", "nu"].map((name) =>
    `${name}: { type: motor, velocity: 5000, trajectories: false }`
  );
  await using site = await siteWith(`  circles:
    driver: simulated
    devices: { ${motors}, beam: { type: signal, unit: keV, value: 12.4 } }
  surface:
    driver: diffractometer
    inputs: { delta: delta, eta: eta, chi: chi, phi: phi, mu: tilt, nu: nu, energy: beam }
    options: { mode: z_axis, lattice: { a: 4, b: 4, c: 6 } }
    devices: { H: { type: motor, output: h }, K: { type: motor, output: k }, L: { type: motor, output: l } }
`);
  const agent = await serve(site);
  await agent.move({ tilt: 0.5, H: 1, K: 1, L: 1 });
  const { angles, ...present } = (await agent.act("angles")).result;
  assertClose([present.h, present.k, present.l, angles.tilt], [1, 1, 1, 0.5]);
  const args = { motor: "L", start: 1, stop: 4.5, intervals: 40, count_time: 0.06, detectors: ["diode1"] };
  const { channels } = await h5py.read(await agent.act("flyscan", args));
  const strays = [...channels.H, ...channels.K].map((value) => Math.abs(value - 1)).sort((a, b) => a - b);
  // A piece may stray by 0.2 of a bin, and on a busy machine a motor may be late by half a bin.
  assert.ok(strays[40] < 0.005 && strays.at(-1) < 0.7 * 3.5 / 40, String(strays));
  assertClose([...channels.tilt, ...channels.beam], [...Array(40).fill(0.5), ...Array(40).fill(12.4)]);
  assert.ok(channels.nu.at(-1) > channels.nu[0] + 30);
});

Deno.test("the actors say what to add to a site without a diffractometer, and ask which of two", async () => {
  await using site = await makeSite();
  const agent = await serve(site);
  const calls = {
    lattice: SILICON,
    reflection: { h: 1, k: 0, l: 0 },
    angles: {},
    hklscan: line([0, 0, 1], [0, 0, 2], 1),
  };
  for (const [name, args] of Object.entries(calls)) {
    await agent.refuses(/has no diffractometer.*hardware\.yml.*driver: diffractometer/, name, args);
  }
  const second = CRYSTAL.slice(CRYSTAL.indexOf("  crystal:")).replace("crystal", "film")
    .replace(/([hkl]): \{ type: motor/g, "film_$1: { type: motor, output: $1");
  addHardware(site, CRYSTAL + second);
  await agent.post("/config/reload");
  await agent.refuses(/Give diffractometer=crystal or diffractometer=film/, "angles", {});
  await agent.act("lattice", { ...SILICON, diffractometer: "film" });
  assert.equal((await agent.properties("film_h")).options.lattice.a, 5.431);
  assert.equal((await agent.properties("h")).options.lattice.a, 2 * Math.PI);
});

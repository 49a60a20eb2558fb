// The shipped actors and calculations, on devices whose units are not those of the simulated beamline.
import assert from "node:assert/strict";
import { assertClose, SCRIPT } from "../hardware/support.ts";
import { example, makeSite, useInProcess } from "../support/site.ts";
import { addHardware, assertNear, experimenter, scanReader } from "./support.ts";

useInProcess();

const CONTROLLERS = `
  others:
    driver: simulated
    devices:
      spin: { type: motor, unit: rad, limits: [-4, 4], velocity: 20 }
      crystal: { type: motor, unit: mrad, velocity: 1000, position: 200 }
      upper: { type: motor, unit: mm, position: 1 }
      lower: { type: motor, unit: um, position: -500, velocity: 10000 }
      fine_x: { type: motor, unit: µm, velocity: 25000 }
      fine_y: { type: motor, unit: micron, velocity: 25000 }
      geared: { type: motor, unit: steps }
  kev:
    driver: monochromator
    inputs: { angle: bragg }
    options: { unit: keV }
    devices:
      kev: { type: motor, output: energy, limits: [7, 7.5] }
  fine_mono:
    driver: monochromator
    inputs: { angle: crystal }
    devices:
      fine_energy: { type: motor, output: energy }
  renamed_mono:
    driver: monochromator
    inputs: { angle: bragg }
    devices:
      renamed_energy: { type: motor, output: energy, unit: keV }
  geared_mono:
    driver: monochromator
    inputs: { angle: geared }
    devices:
      geared_energy: { type: motor, output: energy }
  mixed_slits:
    driver: slits
    inputs: { high: upper, low: lower }
    devices:
      mixed_gap: { type: motor, output: gap }
  crooked_slits:
    driver: slits
    inputs: { high: upper, low: spin }
    devices:
      crooked_gap: { type: motor, output: gap }
  table:
    driver: table
    inputs: { front: upper, back: lower }
    options: { metres_apart: 1 }
    devices:
      height: { type: motor }
`;

const REGIONS = [{ start: -20, stop: 20, step: 2 }];
const QUICK = { count_time: 0.001 };

Deno.test("devices in other units", async (t) => {
  await using site = await makeSite({ ...SCRIPT, "plugins/drivers/table.ts": example("hardware/table.ts") });
  addHardware(site, CONTROLLERS);
  await using h5py = scanReader();
  const agent = experimenter(await site.serve());
  await agent.online("kev", "fine_energy", "mixed_gap", "height");
  const move = (targets) => agent.finish("samplescan/move", { targets });
  async function refusal(actor, args) {
    const { status, body } = await agent.call("POST", `/${actor}?wait=true`, args);
    assert.equal(status, 400);
    return body.error;
  }

  await t.step("xafs scans a motor in keV, and gives the edge in eV", async () => {
    const item = await agent.finish("samplescan/xafs", { ...QUICK, motor: "kev", regions: REGIONS });
    const { channels } = await h5py.read(item);
    assertClose([channels.kev[0], channels.kev.at(-1)], [7.092, 7.132]);
    assertNear(item.result.edge, 7112, 3);
  });

  await t.step("xafs states limits in eV, and refuses a motor that is no energy", async () => {
    const beyond = await refusal("samplescan/xafs", { motor: "kev", edge: 8979, regions: REGIONS });
    assert.match(beyond, /8959 is past the limits of kev, 7000 to 7500 eV/);
    const wrong = await refusal("samplescan/xafs", { motor: "samx", edge: 0, regions: REGIONS });
    assert.match(wrong, /motor: samx is in mm, which cannot be converted to eV/);
  });

  await t.step("tomo turns a motor in rad by degrees, and saves degrees", async () => {
    const args = { ...QUICK, motor: "spin", projections: 4, darks: 0, flats: 0 };
    const item = await agent.finish("samplescan/tomo", args);
    assertClose((await h5py.read(item)).channels.angle, [0, 45, 90, 135]);
    assertNear(await agent.position("spin"), 0.75 * Math.PI);
    assert.match(
      await refusal("samplescan/tomo", { ...args, range: 360 }),
      /270 is past .* -229\.18\d* to 229\.18\d* deg/,
    );
    assert.match(await refusal("samplescan/tomo", { ...args, motor: "samz", range: 4 }), /samz is in mm/);
  });

  await t.step("a monochromator takes its angle in mrad, and is offline with one in steps", async () => {
    assertNear(await agent.position("fine_energy"), 1977.04 / Math.sin(0.2), 0.1);
    await move({ fine_energy: 7112 });
    assertNear(await agent.position("crystal"), 1000 * Math.asin(1977.04 / 7112), 0.001);
    const { error } = await agent.run("samplescan/move", { targets: { geared_energy: 7112 } });
    assert.match(error ?? "", /"steps" cannot be converted to "rad"/);
  });

  await t.step("slits and the manual's table take inputs in different units", async () => {
    assertNear(await agent.position("mixed_gap"), 1.5);
    await move({ mixed_gap: 0.5 });
    assertClose([await agent.position("upper"), await agent.position("lower")], [0.5, 0]);
    await move({ height: 1.25 });
    assertClose([await agent.position("upper"), await agent.position("lower")], [1.5, 1000]);
    const { error } = await agent.run("samplescan/move", { targets: { crooked_gap: 1 } });
    assert.match(error ?? "", /"rad" cannot be converted to "mm"/);
  });

  await t.step("a calculated motor cannot be given another unit by renaming it", async () => {
    const { error } = await agent.run("samplescan/move", { targets: { renamed_energy: 7 } });
    assert.match(error ?? "", /renamed_energy is calculated in eV, and has the unit keV/);
  });

  const shipped = site.read("config/imageviewer.yml").replace("[samx, samy,", '[geared, "fine_*",');
  const stage = async () => [await agent.position("fine_x"), await agent.position("fine_y")];
  const { sampleid } = await agent.login("ada", { proposal: "hg1" }).then(async ({ session }) => {
    await agent.post("/metadata/sessions/select", { session: session.session });
    return await agent.post("/metadata/samples", { name: "grains" });
  });
  const selection = { sampleid, objects: [{ x: 1e6, y: 2e6, x2: 2e6, y2: 3e6 }], enqueue: false };

  await t.step("the imageviewer moves, places and scans with motors in µm", async () => {
    site.write("config/imageviewer.yml", shipped.replace("x: samx, y: samy", "x: fine_x, y: fine_y"));
    await agent.post("/imageviewer/move", { x: 1e6, y: -2e6 });
    assertClose(await stage(), [1000, -2000]);
    const { x, y } = await agent.get("/imageviewer/view");
    assertClose([x, y], [1, -2]);
    await agent.finish("imageviewer/mosaic", selection);
    assertClose(await stage(), [1500, 2500]);
    const steps = { step_size_x: 1000, step_size_y: 1000, detectors: ["diode1"] };
    const { channels } = await h5py.read(
      await agent.finish("imageviewer/roiscan", { ...selection, ...QUICK, ...steps }),
    );
    assertClose([...channels.fine_x, ...channels.fine_y], [1000, 2000, 2000, 1000, 2000, 2000, 3000, 3000]);
  });

  await t.step("the imageviewer refuses a motor in steps", async () => {
    site.write("config/imageviewer.yml", shipped.replace("x: samx, y: samy", "x: fine_x, y: geared"));
    const reason = /geared is in steps, which cannot be converted to mm/;
    assert.match(await refusal("imageviewer/move", { x: 0, y: 1e6 }), reason);
    assert.match(await refusal("imageviewer/roiscan", selection), reason);
    assert.match(await refusal("imageviewer/mosaic", selection), reason);
    assert.equal(await agent.position("geared"), 0);
  });
});

// The calculation `fluorescence` in scans and dry runs, and the same fit of a scan's spectra through the API.
import assert from "node:assert/strict";
import { shipped } from "../../core/base/self.ts";
import { addHardware, assertNear, experimenter, playing, scanReader } from "../experiments/support.ts";
import { example, makeSite, useInProcess } from "../support/site.ts";
import { fluxAt, RATES, SECONDS } from "./alloy.ts";
import { alloySite, assertWithin, fittedAreas, fitting } from "./support.ts";

useInProcess();

const ELEMENTS = Object.keys(RATES);
const ALLOY = { elements: ELEMENTS, energy: 17.4 };
const LEFT = { data: "left", live_time: "left_live_time" };
const MANUAL = Deno.readTextFileSync(shipped("docs/using/fluorescence.md"));
const EXAMPLE = example("hardware/fluorescence.yml");
const CONTROLLERS = EXAMPLE.replace("controllers:\n", "") +
  fitting("one", { ...LEFT, i0: "monitor" }, ALLOY) +
  fitting("raw", { data: "bare" }, ALLOY) +
  fitting("timed", { ...LEFT, real_time: "monitor" }, ALLOY) +
  fitting("edge", { data: "mca1", live_time: "mca1_live_time", energy: "energy" }, { elements: ["Fe"] });

const MAP = {
  ...{ motor1: "samx", start1: 0, stop1: 1, intervals1: 4, motor2: "samy", start2: 0, stop2: 1, intervals2: 1 },
  count_time: 0.02,
};
const perPoint = (count, value) => Array.from({ length: count }, (_, point) => value(fluxAt(point)));
const liveAt = (flux) => SECONDS / (1 + flux * 0.3 / 0.7);

Deno.test("fitted elements", async (t) => {
  await using site = await alloySite(CONTROLLERS);
  await using h5py = scanReader();
  const agent = experimenter(await site.serve());
  const count = (...detectors) => agent.run("samplescan/loopscan", { npoints: 5, count_time: 0, detectors });
  const setOptions = (name, value) => agent.call("PUT", `/hardware/${name}`, { property: "options", value });

  await t.step("with 30% dead time and a changing beam, each point's areas are within 5%", async () => {
    const saved = await h5py.read(await count(...ELEMENTS.map((name) => `one_${name}`), "timed_Fe"));
    for (const name of ELEMENTS) {
      assertWithin(0.05, saved.channels[`one_${name}`], perPoint(5, () => RATES[name]), name);
    }
    assertWithin(0.05, saved.channels.timed_Fe, perPoint(5, (flux) => RATES.Fe * flux * flux));
    assert.deepEqual(JSON.parse(saved["calculations/one"]), ALLOY);
    const units = await Promise.all(["one_Fe", "timed_Fe", "raw_Fe", "Fe"].map((name) => agent.properties(name)));
    assert.deepEqual(units.map(({ unit }) => unit), ["counts/s per I0", "counts", "counts", "counts/s"]);
  });

  await t.step(
    "the manual's two detectors are summed in a fly map, each by its calibration and live time",
    async () => {
      assert.ok(MANUAL.includes(EXAMPLE));
      const outputs = { iron: "Fe", cobalt: "Co", As: "As", Pb: "Pb" };
      const saved = await h5py.read(
        await agent.finish("samplescan/flymesh", { ...MAP, detectors: Object.keys(outputs) }),
      );
      for (const [name, element] of Object.entries(outputs)) {
        assertWithin(0.05, saved.channels[name], perPoint(8, () => 2 * RATES[element]), name);
      }
      assert.deepEqual(saved["plotselect/iron#"].shape, [2, 4]);
    },
  );

  await t.step("an MCA needs a calibration, which can be set, and needs no live time", async () => {
    assert.match((await count("raw_Fe")).error, /input data has no calibration\. Give the option `calibration/);
    await setOptions("raw_Fe", { calibration: [0, 0.02], resolution: 0.135 });
    const { channels } = await h5py.read(await count("raw_Fe"));
    assertWithin(0.05, channels.raw_Fe, perPoint(5, (flux) => RATES.Fe * flux * liveAt(flux)));
  });

  await t.step("an unknown symbol is refused when it is set, and a line beyond the spectrum at the count", async () => {
    const { status, body } = await setOptions("raw_Fe", { elements: [...ELEMENTS, "NI"] });
    assert.deepEqual([status, /"NI" is no element\. Did you mean "Ni"/.test(body.error)], [400, true]);
    await setOptions("raw_Fe", { elements: [...ELEMENTS, "Ag_K"], energy: 30 });
    assert.match((await count("raw_Fe")).error, /Ag_K cannot be fitted from 0 to 20.46 keV: its K line is at 22.163/);
  });

  await t.step("the API fits a scan's spectra as the calculation did, and sums detectors", async () => {
    const item = await count("left", "twin", "bare", "monitor", "one_Co");
    const areas = (query) => fittedAreas(agent, item.scans[0].scanid, `elements=${ELEMENTS}&energy=17.4&${query}`);
    assert.deepEqual(await areas("channel=left&i0=monitor&only=Co"), (await h5py.read(item)).channels.one_Co);
    const twice = Object.values(RATES).map((rate) => 2 * rate);
    assertWithin(0.05, await areas("channel=left,twin&i0=monitor"), perPoint(5, () => twice).flat());
    const told = "channel=bare&calibration=0,0.02&resolution=0.135&only=Fe";
    assertWithin(0.05, await areas(told), perPoint(5, (flux) => RATES.Fe * flux * liveAt(flux)));
    assertWithin(0.05, await areas(`${told}&live_time=left_live_time`), perPoint(5, (flux) => RATES.Fe * flux));
    const refusals = {
      "channel=bare": /400 bare had no calibration/,
      "channel=left,bare": /400 The live times left_live_time are not one for each of left, bare/,
      "channel=left&i0=twin": /400 twin is not one number for each point/,
      "channel=monitor": /400 "monitor" is no spectrum/,
      "channel=left&only=Ni": /400 "Ni" is not fitted/,
      "channel=left&range=1,5": /400 Mn cannot be fitted from 1 to 5 keV/,
    };
    for (const [query, message] of Object.entries(refusals)) await assert.rejects(areas(query), message);
    const stranger = await agent.login("stranger", { proposal: "ma1" });
    await assert.rejects(fittedAreas(stranger, item.scans[0].scanid, "channel=left&elements=Fe"), /^Error: 404/);
  });

  await t.step("a long scan is fitted a part at a time", async () => {
    const line = { motor: "samx", start: -1, stop: 1, intervals: 20_000, count_time: 1e-4, detectors: ["mca1", "Fe"] };
    const item = await agent.finish("samplescan/flyscan", line);
    const areas = await fittedAreas(agent, item.scans[0].scanid, "channel=mca1&elements=Fe,Cu,Zn&only=Fe");
    assert.equal(areas.length, 20_000);
    assert.deepEqual(areas, (await agent.get(`/scans/data/points/${item.scans[0].scanid}?channel=Fe`)).data);
  });

  await t.step("align finds the simulated grain of iron, whose rate is right at any energy", async () => {
    await agent.finish("samplescan/move", { targets: { samx: 0, samy: 0 } });
    await agent.finish("samplescan/align", { motor: "samx", counter: "Fe", intervals: 20, count_time: 0.01 });
    assertNear(await agent.position("samx"), 0.25, 0.03);
    const scan = { motor: "energy", start: 7000, stop: 7200, intervals: 4, count_time: 0.1, detectors: ["edge_Fe"] };
    const { channels } = await h5py.read(await agent.finish("samplescan/ascan", scan));
    assertWithin(0.05, channels.edge_Fe, perPoint(5, () => 228_000));
  });
});

Deno.test("the manual's command maps the simulated sample", async () => {
  await using site = await makeSite();
  await using h5py = scanReader();
  const [, command] = /^gimlet (run flymesh .*)$/m.exec(MANUAL);
  const { code, stdout, stderr } = await site.gimlet(...command.split(" "), "--json");
  assert.equal(code, 0, stderr);
  const { channels } = await h5py.read(JSON.parse(stdout));
  const distances = { Fe: (x, y) => Math.hypot(x - 0.25, y), Cu: (x, y) => Math.abs(Math.hypot(x, y) - 5) };
  for (const [name, distance] of Object.entries(distances)) {
    const peak = channels[name].indexOf(Math.max(...channels[name]));
    assert.ok(distance(channels.samx[peak], channels.samy[peak]) < 0.4, name);
  }
});

Deno.test("in a dry run an element reads 1, also of an MCA that no agent has seen", async () => {
  await using site = await alloySite(CONTROLLERS);
  const { code } = playing(async ({ hardware, scans }) => {
    await scans.flyscan({ motor: "samx", start: 0, stop: 1, intervals: 10, countTime: 0.1, detectors: ["iron"] });
    return await Promise.all(["iron", "Fe"].map(async (name) => (await hardware.detector(name).acquire(0.1)).value));
  });
  const { stdout, stderr } = await site.gimlet("run", "script", `code=${code}`, "--dry-run", "--json");
  assert.ok(stdout, stderr);
  const { error, result } = JSON.parse(stdout);
  assert.deepEqual([error, result], [null, [1, 1]]);
});

Deno.test("gimlet check finds wrong symbols and inputs", async () => {
  await using site = await makeSite();
  const iron = { elements: ["Fe"] };
  const mistakes = [
    [{ data: "mca1" }, { elements: ["Xy"] }, /"Xy" is no element/],
    [{ spectrum: "mca1" }, iron, /Name an MCA as the input `data`/],
    [{ data: "mca1", io: "i0" }, iron, /It has no input io\. It takes data, live_time/],
    [{ data: "mca1", data2: "mca1", live_time: "mca1_live_time" }, iron, /needs the input live_time2 too/],
    [{ data: "mca1", real_time: "i0" }, iron, /With the input real_time, it needs the input live_time too/],
    [{ data: "mca1" }, { ...iron, resolution: { mca1: 0.15 } }, /resolution is for mca1.*Choose from: data\./],
  ];
  addHardware(site, mistakes.map(([inputs, options], index) => fitting(`wrong${index}`, inputs, options)).join(""));
  const { code, stdout, stderr } = await site.gimlet("check");
  assert.notEqual(code, 0);
  for (const [, , message] of mistakes) assert.match(stdout + stderr, message);
});

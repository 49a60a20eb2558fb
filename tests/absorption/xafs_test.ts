import assert from "node:assert/strict";
import { assertClose, SCRIPT } from "../hardware/support.ts";
import { assertNear, scanReader } from "../experiments/support.ts";
import { dump } from "../support/hdf5.ts";
import { pythonJson } from "../support/python.ts";
import { useInProcess } from "../support/site.ts";
import { absorptionSite, FLOWN, spectroscopist } from "./support.ts";

useInProcess();

const SHORT = [{ start: -60, stop: 120, step: 2 }];

function readXdi(path) {
  const lines = Deno.readTextFileSync(path).trimEnd().split("\n");
  const header = lines.filter((line) => line.startsWith("#"));
  const rows = lines.slice(header.length).map((line) => line.split(" ").map(Number));
  const columns = header.at(-1).split(" ").slice(1).map((name, index) => [name, rows.map((row) => row[index])]);
  return { header: header.join("\n"), ...Object.fromEntries(columns) };
}

Deno.test("absorption scans", async (t) => {
  await using site = await absorptionSite(SCRIPT);
  await using h5py = scanReader();
  const agent = await spectroscopist(site);
  const step = (name, body) => agent.step(t, name, body);
  const arraysOf = ({ filename, path }) => dump(filename, path);

  await step("an element and an edge stand for an energy", async () => {
    const regions = [{ start: 0, stop: 2, step: 1 }];
    const cases = [
      [{}, ["Fe", "K", 7112]],
      [{ element: "cu" }, ["Cu", "K", 8979]],
      [{ element: "Pt", edge: "l3" }, ["Pt", "L3", 11564]],
      [{ element: "Pt", edge: 13280 }, ["Pt", "L2", 13280]],
      [{ edge: 8333 }, ["Ni", "K", 8333]],
      [{ edge: 8000 }, [undefined, undefined, 8000]],
    ];
    for (const [args, expected] of cases) {
      const file = await h5py.read(await agent.xafs({ ...args, regions, count_time: 0 }));
      assert.deepEqual(["element", "name", "energy"].map((name) => file[`xas/absorption_edge/${name}`]), expected);
      assertNear(file.channels.energy[0], expected[2], 1e-6);
      assert.equal(file.title, `xafs ${args.element ? `${expected[0]} ${expected[1]}` : expected[2]}`);
    }
    const typed = await site.gimlet("run", "xafs", "edge=8979", "--dry-run");
    assert.match(typed.stdout, /xafs 8979/);
  });

  await step("fields that do not go together are refused, with the remedy", async () => {
    const cases = [
      [{ element: "Copper" }, /no element "Copper". Give a symbol/],
      [{ element: "Li", edge: "L3" }, /Li has no edge "L3". Give an energy in eV, or one of K \(54.7 eV\)/],
      [{ edge: "constructor" }, /Fe has no edge "constructor"/],
      [{ element: "Cu", edge: 7112 }, /Cu has no edge near 7112 eV/],
      [{ trigger: "box" }, /Choose Fly/],
      [{ fly_step: 1 }, /Only a fly scan has bins/],
      [{ fly: true, fly_step: 1000 }, /two bins or more/],
      [{ fly: true, regions: [{ ...SHORT[0], count_time: 1 }] }, /one count time/],
    ];
    for (const [args, pattern] of cases) {
      const { status, body } = await agent.call("POST", "/samplescan/xafs", args);
      assert.equal(status, 400, JSON.stringify(args));
      assert.match(body.error, pattern);
    }
  });

  await step("fly scans go up and down in even bins, and their mean is normalised", async () => {
    const item = await agent.xafs({ ...FLOWN, regions: SHORT, repeats: 3 });
    const { energy, mu, norm, mu_error } = await arraysOf(item.merged);
    assert.deepEqual(energy, Array.from({ length: 181 }, (_, index) => 7052 + index));
    for (const repeat of [0, 1, 2]) {
      const { channels, title } = await h5py.read(item, repeat);
      assert.equal(title, `xafs 7112 (${repeat + 1} of 3)`);
      // A line may start a little early or late, by what the motor travels in 30 ms.
      assertClose(channels.energy, repeat === 1 ? energy.toReversed() : energy, 12);
      const steps = channels.energy.slice(1).map((at, index) => at - channels.energy[index]).sort((a, b) => a - b);
      assertClose([steps[18], steps[162]], Array(2).fill(repeat === 1 ? -1 : 1), 0.02);
    }
    assertNear(item.result.edge, 7112, 0.5);
    // The sample's step is 0.93, but the tails of its edge reach into both of the fitted ranges.
    assertNear(item.result.edge_step, 0.87, 0.03);
    assertClose([norm[10], norm[60], norm[170]], [0, 0.5, 1], 0.08);
    assert.ok(mu_error.every((error, index) => error > 0 && error < mu[index] / 10));
    assert.deepEqual(item.merged.parameters.scans, item.scans.map(({ entry }) => entry));
    assert.equal(item.result.filename, item.merged.filename);

    const down = readXdi(await agent.xdi(item.scans[1], assert.fail));
    const { channels } = await h5py.read(item, 1);
    assert.deepEqual([down.energy, down.itrans], [channels.energy.toReversed(), channels.it.toReversed()]);
    assertClose(down.mutrans, channels.mu.toReversed());
    const all = readXdi(await agent.xdi(item.merged, assert.fail));
    assert.deepEqual([all.energy, all.mutrans, all.normtrans], [energy, mu, norm]);
    for (const { header } of [down, all]) {
      assert.match(header, /^# XDI\/1.0 .*\n# Column.1: energy eV\n[^]*symbol: Fe\n# Element.edge: K\n[^]*Sample.name/);
    }
  });

  await step("fluorescence is the sum of its counters over the incoming beam", async () => {
    const item = await agent.xafs({
      regions: SHORT,
      fluorescence: ["yield1", "yield2"],
      detectors: ["mu"],
      count_time: 0,
    });
    const { channels: { yield1, yield2, i0, mu_fluorescence }, ...file } = await h5py.read(item);
    assertClose(mu_fluorescence, i0.map((incoming, index) => (yield1[index] + yield2[index]) / incoming));
    assert.equal(file["xas/data/mode"], "Fluorescence Yield");
    assertClose((await arraysOf(item.merged)).mu, mu_fluorescence, 1e-6);
    assertNear(item.result.edge, 7112, 1);
    assertClose(readXdi(await agent.xdi(item.scans[0], assert.fail)).mufluor, mu_fluorescence);
  });

  await step("a spectrum without an edge is merged, and not normalised", async () => {
    const item = await agent.xafs({ edge: 8000, regions: SHORT, count_time: 0 });
    assert.deepEqual([item.result.edge, item.result.edge_step, item.merged.signal], [null, null, "mu"]);
    const warnings = [];
    assert.equal(readXdi(await agent.xdi(item.merged, (text) => warnings.push(text))).normtrans, undefined);
    assert.match(warnings.join(), /names no element/);
    const { scans: [count] } = await agent.finish("samplescan/loopscan", { npoints: 2, count_time: 0 });
    await assert.rejects(agent.xdi(count), /has no absorption spectrum. XDI takes/);
  });

  await step("NXxas has every field that its definition requires", async () => {
    const stepped = await agent.xafs({ regions: [{ start: 0, stop: 2, step: 1 }], count_time: 0.001 });
    const own = await agent.play(async ({ scans, scanMetadata }) => {
      scanMetadata.instrument.set("ring", { source: { name: "EBS" } });
      const definition = { name: "NXxas", channels: { energy: "energy", incoming_beam: "i0", absorbed_beam: "it" } };
      const range = { motor: "energy", start: 7100, stop: 7101, intervals: 1 };
      await scans.ascan({ ...range, countTime: 0.002, detectors: ["i0", "it"], definition });
    });
    const groups = [stepped, own].map(({ scans }) => `${scans[0].entry}/xas`);
    assert.deepEqual(await pythonJson("absorption/lacks.py", own.scans[0].filename, ...groups), []);
    assert.deepEqual((await h5py.read(stepped))["xas/monitor/preset"], [0.001, 0.001, 0.001]);
    const file = await h5py.read(own);
    assert.deepEqual([file["xas/monitor/preset"], file["xas/instrument/source/name"]], [0.002, "EBS"]);
  });
});

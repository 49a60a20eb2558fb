import assert from "node:assert/strict";
import { shipped } from "../../core/base/self.ts";
import { assertNear } from "../experiments/support.ts";
import { assertClose } from "../hardware/support.ts";
import { installPeers } from "../support/install-peers.ts";
import { SCRIPTS } from "../support/python.ts";
import { useInProcess } from "../support/site.ts";
import { absorptionSite, FLOWN, spectroscopist } from "./support.ts";

useInProcess();

async function withLarch(...args) {
  const python = Deno.env.get("GIMLET_LARCH_PYTHON") ?? await installPeers("requirements-larch.txt");
  const { success, stdout } = await new Deno.Command(python, { args, ...SCRIPTS, stderr: "inherit" }).output();
  assert.ok(success, `${args[0]} failed`);
  return new TextDecoder().decode(stdout);
}

Deno.test("the table of edges is xraydb's", async () => {
  const table = Deno.readTextFileSync(shipped("plugins/samplescan/_edges.ts"));
  assert.equal(table, await withLarch("absorption/make_edges.py"));
});

Deno.test("Larch reads our XDI, and finds the same edge and normalised spectrum", async () => {
  await using site = await absorptionSite();
  const agent = await spectroscopist(site);
  const modes = [
    { count_time: 0 },
    { ...FLOWN, repeats: 4 },
    { ...FLOWN, repeats: 2, fluorescence: ["yield1", "yield2"] },
  ];
  const runs = [];
  const paths = [];
  for (const args of modes) {
    const { result, merged, scans } = await agent.xafs({ element: "Fe", ...args });
    runs.push({ result, scan: scans.at(-1), suffix: args.fluorescence ? "fluor" : "trans" });
    paths.push(await agent.xdi(merged, assert.fail), await agent.xdi(scans.at(-1), assert.fail));
  }
  const { stdout } = await site.gimlet("export", runs[0].scan.filename, runs[0].scan.entry, "--format", "xdi");
  assert.equal(stdout, Deno.readTextFileSync(paths[1]));

  const seen = JSON.parse(await withLarch("absorption/read_xdi.py", ...paths));
  for (const { result, suffix } of runs) {
    const [all, last] = seen.splice(0, 2);
    assert.deepEqual(last.labels, ["energy", "i0", `i${suffix}`, `mu${suffix}`]);
    for (const { status, element, e0, edge_step } of [all, last]) {
      assert.deepEqual([status, element], [0, { symbol: "Fe", edge: "K" }]);
      // Larch's edge is one of the points, which are 1 eV apart.
      assertNear(e0, result.edge, 1);
      assertNear(edge_step / result.edge_step, 1, 0.01);
    }
    assertClose(all.ours, all.norm, 0.01);
    const furthest = Math.max(...all.ours.map((value, index) => Math.abs(value - all.norm[index])));
    console.log(`Edge ${result.edge.toFixed(2)} eV, Larch's ${all.e0}. Normalised within ${furthest.toFixed(4)}.`);
  }
});

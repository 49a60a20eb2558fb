import assert from "node:assert/strict";
import { shipped } from "../../core/base/self.ts";
import { installPeers } from "../support/install-peers.ts";
import { SCRIPTS } from "../support/python.ts";
import { fluxAt, RATES } from "./alloy.ts";
import { alloySite, assertWithin, fitting } from "./support.ts";

async function analysis(...args) {
  const python = Deno.env.get("GIMLET_ANALYSIS_PYTHON") ?? await installPeers("requirements-analysis.txt");
  const { success, stdout } = await new Deno.Command(python, { args, ...SCRIPTS, stderr: "inherit" }).output();
  assert.ok(success, `${args[0]} failed.`);
  return new TextDecoder().decode(stdout);
}

Deno.test("with overlapping lines, a background and 30% dead time, areas are within 5% of PyMca's and the truth", async () => {
  const elements = Object.keys(RATES);
  const inputs = { data: "left", live_time: "left_live_time" };
  await using site = await alloySite(fitting("fitted", inputs, { elements, energy: 17.4 }));
  const agent = await site.serve();
  const detectors = ["left", ...elements.map((name) => `fitted_${name}`)];
  const { scans: [scan] } = await agent.finish("samplescan/loopscan", { npoints: 20, count_time: 0, detectors });
  const settings = JSON.stringify({ elements, resolution: 0.135, range: [5, 16] });
  const printed = await analysis("fluorescence/pymca_fit.py", scan.filename, `${scan.entry}/instrument/left`, settings);
  const { areas } = JSON.parse(printed.trim().split("\n").at(-1));
  for (const name of elements) {
    const { data } = await agent.get(`/scans/data/points/${scan.scanid}?channel=fitted_${name}`);
    const truth = Array.from({ length: 20 }, (_, point) => RATES[name] * fluxAt(point));
    const worst = [truth, areas[name]].map((other) => (100 * assertWithin(0.05, data, other, name)).toFixed(1));
    console.log(`${name}: at most ${worst[0]}% from the truth, and ${worst[1]}% from PyMca`);
  }
});

Deno.test("the table of lines is the one that xraydb gives", async () => {
  const table = Deno.readTextFileSync(shipped("core/model/fluorescence/emission-lines.ts"));
  assert.equal(await analysis("fluorescence/make_lines.py"), table);
});

import assert from "node:assert/strict";
import { dirname } from "../../../core/base/path.ts";
import { dump } from "../../support/hdf5.ts";
import { installPeers } from "../../support/install-peers.ts";
import { SCRIPTS } from "../../support/python.ts";
import { makeSite } from "../../support/site.ts";

Deno.test("PyMca loads a mesh of 5 by 8 spectra as that, in keV, also after its folder is moved", async () => {
  const python = Deno.env.get("GIMLET_ANALYSIS_PYTHON") ?? await installPeers("requirements-analysis.txt");
  await using site = await makeSite();
  const mesh =
    "motor1=samx start1=-0.5 stop1=1 intervals1=7 motor2=samy start2=-0.4 stop2=0.4 intervals2=4 backnforth=true";
  const { stdout } = await site.gimlet("run", "amesh", ...mesh.split(" "), "count_time=0.01", "detectors=mca1,cam1");
  Deno.renameSync(dirname(/is in (\S+)/.exec(stdout)[1]), site.at("moved"));
  const file = site.at("moved/sample_0001.h5");
  const loaded = await new Deno.Command(python, {
    args: ["data/nexus/load_stack.py", file],
    ...SCRIPTS,
    stderr: "inherit",
  }).output();
  const { shape, peak_kev, events, live_time, silx } = JSON.parse(new TextDecoder().decode(loaded.stdout));
  const entry = await dump(file, "1.1/instrument/mca1");
  const unsnaked = (flat) =>
    [0, 1, 2, 3, 4].map((row) => flat.slice(8 * row, 8 * row + 8)[row % 2 ? "toReversed" : "slice"]());
  assert.deepEqual([shape, silx], [[5, 8, 1024], [[5, 8, 1024], [5, 8, 256, 256]]]);
  assert.ok(Math.abs(peak_kev - 6.4) < 0.05, peak_kev);
  assert.deepEqual(events, unsnaked(entry.events));
  assert.deepEqual(live_time.map(Math.fround), unsnaked(entry.live_time).flat().map(Math.fround));
});

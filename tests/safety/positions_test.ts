// Calculated motors keep their limits and their places, and a scan's file says what was so.
import assert from "node:assert/strict";
import { dump } from "../support/hdf5.ts";
import { eventually, Rig, siteOn, SLITS, stepsOn } from "./rig.ts";
import { promptly } from "./started.ts";
import { useInProcess } from "../support/site.ts";

useInProcess();

const COUNT = { count_time: 0, detectors: ["diode1"] };

const GEAR = `import { defineCalculation } from "gimlet";
export default defineCalculation({
  inputs: ["angle"],
  forward: ({ angle }) => ({ geared: 2 * angle }),
  inverse: ({ geared }) => ({ angle: geared / 2 }),
});
`;

const more = `${SLITS}  gear: { driver: gear, inputs: { angle: omega }, devices: { geared: { type: motor } } }`;

/** The entry of an item's scan, with the texts of its notes. */
async function entryOf({ status, error, scans }) {
  assert.equal(status, "finished", error);
  const entry = await dump(scans[0].filename, scans[0].entry);
  return { ...entry, notes: (entry.notes ?? []).map((note) => entry[`notes/${note}/data`]) };
}

Deno.test("scans on a site with calculated motors, and no rule that suspends", async (t) => {
  await using rig = new Rig();
  const files = { "plugins/drivers/gear.ts": GEAR, "config/app.yml": "beamline: id00" };
  await using site = await siteOn(rig, { more, files });
  const agent = await site.serve();
  const step = stepsOn(t, rig, () => agent);

  for (const [part, start, stop] of [["run-out", 2, 0], ["run-up", 3, 1]]) {
    await step(`a fly scan whose ${part} passes the gap's limits is refused before anything moves`, async () => {
      const scan = { ...COUNT, motor: "vgap", start, stop, intervals: 5, count_time: 0.1 };
      const { status, body } = await agent.call("POST", "/samplescan/flyscan?wait=true", scan);
      const bottoms = rig.valuesOf("bottom.move");
      const gaps = rig.valuesOf("top.move").map((top, index) => top - bottoms[index]);
      assert.deepEqual({ gaps, bottoms }, { gaps: [], bottoms: [] });
      assert.ok(status === 400 || body.status === "failed", JSON.stringify(body));
      assert.match(JSON.stringify([body.error, body.messages]), /vgap.*limits|limits.*vgap/);
    });
  }

  await step("a scan of the gap keeps the centre although the blades' readings creep", async () => {
    for (const blade of ["top", "bottom"]) {
      // Only the first reading after an arrival is true.
      let readings = -Infinity;
      rig.instead[`${blade}.move`] = (move) => move().then(() => void (readings = 0));
      rig.devices[blade].error = () => readings++ > 0 ? 0.001 : 0;
    }
    const scan = { ...COUNT, motor: "vgap", start: 0.5, stop: 2.5, intervals: 10, sleep_time: 0.01 };
    await agent.finish("samplescan/ascan", scan);
    const bottoms = rig.valuesOf("bottom.move");
    const centres = rig.valuesOf("top.move").map((top, index) => (top + bottoms[index]) / 2);
    assert.equal(centres.length, 11);
    assert.ok(centres.every((centre) => Math.abs(centre) < 1e-9), `The centre went from 0 to ${centres.at(-1)}.`);
  });

  await step("a suspension by hand is noted in the scan's file and in the logbook", async () => {
    using count = rig.hold("diode1.acquire");
    const uid = await agent.start("samplescan/ascan", { ...COUNT, motor: "samx", start: 1, stop: 2, intervals: 1 });
    await promptly(count.reached, "The scan");
    await agent.post("/queue/suspend", { reason: "refilling" });
    count.release();
    await agent.post("/queue/resume", {});
    const { notes } = await entryOf(await agent.ended(uid));
    const { proposal } = (await agent.get("/metadata/logbooks")).rows.find(({ current }) => current);
    const both = ["Suspended by operator: refilling", "Resumed."];
    await eventually(async () => {
      const { rows } = await agent.get(`/metadata/logbooks/${proposal}?kinds=suspension`);
      assert.deepEqual({ notes, logbook: rows.map(({ text }) => text).reverse() }, { notes: both, logbook: both });
    });
  });

  await step("the end of a scan has no stale value of a calculation that is slow to load", async () => {
    using count = rig.hold("diode1.acquire");
    const uid = await agent.start("samplescan/ascan", { ...COUNT, motor: "omega", start: 1, stop: 20, intervals: 1 });
    await promptly(count.reached, "The scan");
    // An edit unloads it, as a rest of 20 s would.
    site.write("plugins/drivers/gear.ts", `${GEAR}await new Promise((resolve) => setTimeout(resolve, 3000));`);
    count.release();
    const entry = await entryOf(await agent.ended(uid));
    const [omega, geared] = ["omega", "geared"].map((name) => entry[`instrument/positioners_end/${name}`]);
    assert.equal(omega, 20);
    if (geared === undefined) assert.match(entry.notes.join("\n"), /geared/);
    else assert.equal(geared, 40);
  });
});

import assert from "node:assert/strict";
import { dirname } from "../../../core/base/path.ts";
import { until } from "../../support/basics.ts";
import { dump } from "../../support/hdf5.ts";
import { makeSite, useInProcess } from "../../support/site.ts";

useInProcess();

const HARDWARE = `controllers:
  simulator:
    driver: simulated
    devices:
      samx: { type: motor, axis: x, velocity: 1000 }
      samy: { type: motor, axis: y, velocity: 1000 }
      omega: { type: motor }
      mca1: { type: mca, channels: 4 }
      cam1: { type: camera, width: 3, height: 2 }
`;

Deno.test("a mesh's spectra and frames are stacks of rows and columns, whole or aborted, wherever their folder is", async () => {
  await using site = await makeSite({ "config/hardware.yml": HARDWARE });
  const agent = await site.serve();
  const mesh = {
    motor1: "samx",
    start1: -1,
    stop1: 1,
    intervals1: 3,
    motor2: "samy",
    start2: 0,
    stop2: 1,
    intervals2: 2,
  };
  const args = { ...mesh, backnforth: true, count_time: 0, detectors: ["mca1", "cam1"] };
  const { scans: [{ filename }] } = await agent.finish("samplescan/amesh", args);
  const uid = await agent.start("samplescan/amesh", { ...args, intervals2: 200, count_time: 0.02 });
  await until(async () =>
    (await agent.get("/scans")).rows.some(({ status, points }) => status === "RUNNING" && points > 5)
  );
  await agent.post("/queue/kill");
  await agent.ended(uid);
  await agent.stop();
  Deno.renameSync(dirname(filename), site.at("moved"));
  for (const name of ["1.1", "2.1"]) {
    const entry = await dump(site.at("moved/sample_0001.h5"), name);
    for (
      const [stack, channel] of [["mca1_map/data", "mca1"], ["mca1_map/live_time", "mca1_live_time"], [
        "cam1_map/data",
        "cam1",
      ]]
    ) {
      const inOrder = entry[stack].flatMap((row, index) => index % 2 ? row.toReversed() : row);
      const flat = entry[`measurement/${channel}`];
      assert.ok(flat.length > 5);
      assert.deepEqual(inOrder.slice(0, flat.length), flat, stack);
    }
    assert.deepEqual([entry["scan_parameters/shape"][1], entry["scan_parameters/back_and_forth"]], [4, true]);
    assert.deepEqual(entry["mca1_map/channel_energy"], [0, 5.12, 10.24, 15.36]);
  }
});

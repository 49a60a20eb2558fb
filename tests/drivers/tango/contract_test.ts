import { checkContract } from "../contract.ts";
import { makeProcess, startDatabase } from "./rig.ts";

Deno.test("the tango driver keeps the contract, with a server that has another port at each start", async (t) => {
  await using database = await startDatabase();
  await using server = makeProcess("beamline.py", database.port);
  await checkContract(t, {
    controller: `  tango:
    driver: tango
    options: { host: "${database.host}" }
    permissions: { net: ["127.0.0.1"] }
    devices:
      theta: { type: motor, device: theta }
      current: { type: counter, device: id00/sensors/1, attribute: Current }
      spectrum: { type: mca, device: id00/sensors/1, attribute: Spectrum }
      eiger: { type: camera, device: id00/limaccds/eiger }
      safety: { type: shutter, device: id00/bsh/1 }
`,
    motor: "theta",
    limits: [-8, 10],
    counter: "current",
    mca: "spectrum",
    camera: "eiger",
    frame: [4, 6],
    shutter: "safety",
    server: {
      start: server.start,
      kill: server.kill,
      refused: /The database has no device theta\./,
      lost: /closed the connection|was lost|Cannot connect/,
    },
  });
});

import { checkContract } from "../contract.ts";
import { controllerOf, makeProcess, startDatabase } from "./rig.ts";
import { useLeanSites } from "../../support/site.ts";

useLeanSites();

Deno.test("the tango driver keeps the contract, with a server that has another port at each start", async (t) => {
  await using database = await startDatabase();
  await using server = makeProcess("beamline.py", database.port);
  await checkContract(t, {
    controller: controllerOf("tango", database),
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
      refused: /The database has no device id00\/motor\/theta\./,
      lost: /closed the connection|was lost|Cannot connect/,
    },
  });
});

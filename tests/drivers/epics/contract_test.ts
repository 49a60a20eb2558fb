import { controllerOf, makeIoc } from "../../hardware/support.ts";
import { checkContract } from "../contract.ts";

Deno.test("the EPICS driver keeps the contract", async (t) => {
  await using ioc = makeIoc();
  await checkContract(t, {
    // A search over UDP can fail only by timing out, which the tests of the EPICS driver wait for.
    controller: controllerOf("epics", ioc.port).replace("addresses:", "name_servers:"),
    motor: "slit",
    limits: [-8, 10],
    counter: "current",
    mca: "spectrum",
    shutter: "blade",
    server: {
      start: ioc.start,
      kill: ioc.kill,
      refused: new RegExp(`Cannot connect to 127.0.0.1:${ioc.port}: Connection refused`),
      lost: /closed the connection|was lost|Cannot connect/,
    },
  });
});

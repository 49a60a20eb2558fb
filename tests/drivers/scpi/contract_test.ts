import { controllerOf } from "../../hardware/support.ts";
import { checkContract } from "../contract.ts";
import { makeInstrument } from "./instrument.ts";
import { useLeanSites } from "../../support/site.ts";

useLeanSites();

Deno.test("the SCPI driver keeps the contract", async (t) => {
  using instrument = makeInstrument();
  await checkContract(t, {
    controller: controllerOf("scpi", instrument.port).replace("[4, 400]", "[1, 9]"),
    motor: "stage",
    limits: [-10, 10],
    offset: 0.0005,
    counter: "volts",
    mca: "trace",
    shutter: "relay",
    number: "cryostat",
    choice: { name: "range", choices: ["high", "low"] },
    server: {
      start: instrument.start,
      kill: instrument.kill,
      refused: new RegExp(`Cannot connect to 127.0.0.1:${instrument.port}: Connection refused`),
      lost: /closed the connection|was lost|Cannot connect/,
    },
  });
});

import { checkContract } from "../contract.ts";

const controller = `  simulator:
    driver: simulated
    devices:
      samx: { type: motor, unit: mm, limits: [-10, 10], velocity: 4 }
      diode: { type: counter }
      mca: { type: mca, channels: 8 }
      shutter: { type: shutter }
`;

Deno.test("the simulated driver keeps the contract", (t) =>
  checkContract(t, { controller, motor: "samx", limits: [-10, 10], counter: "diode", mca: "mca", shutter: "shutter" }));

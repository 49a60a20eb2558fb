import { checkDriver } from "gimlet/test";

// This moves and counts. Once the driver talks to a controller, start a stand-in here, and give its port in `options`.
Deno.test("own does what Gimlet counts on", (t) =>
  checkDriver(t, {
    driver: "own",
    devices: { motor: { type: "motor" }, counter: { type: "counter", rate: 500 } },
  }));

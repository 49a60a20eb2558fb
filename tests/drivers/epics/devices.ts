// What both drivers must do alike, on EPICS base's IOC.
import { checkContract } from "../contract.ts";
import { checkExample } from "./agent-checks.ts";
import { checkAreaDetector } from "./area-checks.ts";
import { checkDetectors } from "./detector-checks.ts";
import { checkMotors } from "./motor-checks.ts";
import { checkNetwork } from "./network-checks.ts";
import { checkProbe } from "./probe-checks.ts";
import { checkSignals } from "./signal-checks.ts";
import { baseIoc, isolatedTest, onBaseIoc } from "./support.ts";

export function testDevices(driver) {
  onBaseIoc(driver, "motors", checkMotors);
  onBaseIoc(driver, "detectors and shutters", checkDetectors);
  onBaseIoc(driver, "signals", checkSignals);
  onBaseIoc(driver, "areaDetector", checkAreaDetector);
  onBaseIoc(driver, "probing, and the network", async (t, ioc, devices) => {
    await checkProbe(t, ioc);
    await checkNetwork(t, ioc, devices);
  });
}

export function testContract(driver) {
  onBaseIoc(driver, "the example", checkExample);
  isolatedTest(`${driver} keeps the contract`, async (t) => {
    await using ioc = baseIoc(driver);
    await checkContract(t, {
      // A search over UDP can fail only by timing out.
      controller: ioc.example().replace("addresses:", "name_servers:"),
      motor: "slit",
      limits: [-8, 10],
      counter: "current",
      mca: "spectrum",
      camera: "eye",
      frame: [6, 8],
      shutter: "blade",
      server: {
        start: ioc.start,
        kill: ioc.kill,
        refused: new RegExp(`Cannot connect to 127.0.0.1:${ioc.port}: Connection refused`),
        lost: /closed the connection|was lost|Cannot connect/,
      },
    });
  });
}

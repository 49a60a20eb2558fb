// The devices of EPICS, on either protocol.
import { defineDriver } from "gimlet";
import { connectAreaDetector } from "./area/area-detector.ts";
import { Client } from "./client.ts";
import { Counts } from "./counts.ts";
import { connectDetector } from "./detector.ts";
import { Motor } from "./motor.ts";
import { probe } from "./probe.ts";
import { cameraKeys, CounterKeys, McaKeys, MotorKeys, optionsOf, ShutterKeys, SignalKeys } from "./schemas.ts";
import { connectShutter } from "./shutter.ts";
import { connectSignal } from "./signal.ts";
import { connectScaler, Sweeps } from "./sweeps.ts";
import type { Wire } from "./wire.ts";

export function driverOn(wire: Wire): object {
  return defineDriver({
    options: optionsOf(wire),
    setup: (options) => ({
      client: new Client(wire, options),
      counts: new Counts(),
      sweeps: new Sweeps(),
      unclosed: new Set<string>(),
    }),
    probe: (address, options) => probe(wire, address, options),

    motor: {
      settings: MotorKeys,
      connect: (settings, { shared }) => shared.client.device((pvs) => Motor.connect(pvs, settings)),
    },
    counter: {
      settings: CounterKeys,
      connect: (settings, { shared }) =>
        shared.client.device((pvs) =>
          "mcs" in settings
            ? connectScaler(pvs, shared.sweeps, settings)
            : connectDetector(pvs, shared, "counter", settings)
        ),
    },
    mca: {
      settings: McaKeys,
      connect: (settings, { shared }) => shared.client.device((pvs) => connectDetector(pvs, shared, "mca", settings)),
    },
    camera: {
      settings: cameraKeys(wire),
      connect: (settings, { shared }) =>
        shared.client.device((pvs) =>
          "prefix" in settings
            ? connectAreaDetector(pvs, shared.counts, shared.unclosed, settings)
            : connectDetector(pvs, shared, "camera", settings)
        ),
    },
    shutter: {
      settings: ShutterKeys,
      connect: (settings, { shared }) => shared.client.device((pvs) => connectShutter(pvs, settings)),
    },
    signal: {
      settings: SignalKeys,
      connect: (settings, { shared }) => shared.client.device((pvs) => connectSignal(pvs, settings)),
    },
  });
}

// Tango: motors, attributes, commands and shutters, Sardana's measurement groups, and Lima's cameras.
import { defineDriver, type DetectorDriver, v } from "gimlet";
import { DeviceError } from "gimlet/kit";
import { Client } from "./_tango/client.ts";
import { commandsOf } from "./_tango/commands.ts";
import { Detector } from "./_tango/detector.ts";
import { Device } from "./_tango/device.ts";
import { isLima } from "./_tango/lima-camera.ts";
import { Lima } from "./_tango/lima.ts";
import { Motor } from "./_tango/motor.ts";
import { Probe } from "./_tango/probe.ts";
import * as schemas from "./_tango/settings.ts";
import { connectShutter } from "./_tango/shutter.ts";
import { connectSignal } from "./_tango/signal.ts";
import { Triggers } from "./_tango/triggers.ts";

interface Context {
  name: string;
  shared: { client: Client; triggers: Triggers };
}

/** Finds the device, makes its driver, and adds the commands that are listed. */
function connecting<Settings extends schemas.CommandsSettings, Driver extends object>(
  make: (device: Device, settings: Settings, context: Context) => Driver | Promise<Driver>,
): (settings: Settings, context: Context) => Promise<Driver> {
  return async (settings, context) => {
    const device = await Device.open(context.shared.client, settings.device);
    return Object.assign(await make(device, settings, context), { commands: commandsOf(device, settings) });
  };
}

function detectorOfRank(
  rank: number,
): (settings: schemas.DetectorSettings, context: Context) => Promise<DetectorDriver> {
  return connecting(async (device, settings: schemas.DetectorSettings, { name, shared }): Promise<DetectorDriver> => {
    if (rank === 2 && !settings.attribute && isLima(device)) return await Lima.connect(device, settings);
    const detector = new Detector(device, settings, rank);
    Object.assign(detector, await shared.triggers.join(name, device, settings, rank));
    await detector.check();
    return detector;
  });
}

export default defineDriver({
  options: schemas.Options,
  setup(options) {
    const client = new Client(options);
    return { client, triggers: new Triggers(client) };
  },

  motor: { settings: schemas.MotorSettings, connect: connecting(Motor.connect) },
  counter: { settings: schemas.CounterSettings, connect: detectorOfRank(0) },
  mca: { settings: schemas.McaSettings, connect: detectorOfRank(1) },
  camera: { settings: schemas.CameraSettings, connect: detectorOfRank(2) },
  shutter: { settings: schemas.ShutterSettings, connect: connecting(connectShutter) },
  signal: { settings: schemas.SignalSettings, connect: connecting(connectSignal) },
  commands: {
    settings: schemas.CommandsSettings,
    // A device that is busy with a long command still answers a ping.
    connect: connecting((device) => ({ check: () => device.ping() })),
  },

  async probe(address, typed) {
    const options = v.safeParse(schemas.Options, typed);
    if (!options.success) throw new DeviceError(v.summarize(options.issues));
    const client = new Client(options.output);
    const probe = new Probe(client);
    await probe.look(address).finally(() => client.close());
    // A grant of a whole host covers its ports.
    const net = [...probe.net].filter((grant) => !probe.net.has(grant.replace(/:\d+$/, "")) || !/:\d+$/.test(grant));
    return { options: typed, net, devices: probe.devices, notes: probe.notes };
  },
});

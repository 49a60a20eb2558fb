import { Failure } from "../../base/errors.ts";
import { isRecord } from "../../base/json.ts";
import type { DeviceType } from "../../base/config/hardware-config.ts";
import type { RemoteFunction } from "../../base/wire/codec.ts";
import { checkFunctions } from "../api/definition.ts";
import type { TriggerDriver } from "../api/devices.ts";
import type { DriverDefinition } from "../api/driver.ts";
import { detectorHandlers } from "./detector-handlers.ts";
import type { Loader } from "./loader.ts";
import { type AnyDevice, motionHandlers, readMotor } from "./motion-handlers.ts";
import { checkSettings } from "./settings.ts";

interface LoadCall {
  file: string;
  options: unknown;
  /** `ours` are the keys that Gimlet has read. */
  devices: Record<string, { type: DeviceType; settings: unknown; ours: string[] }>;
}

/** It has the device's settings, since a device may be added after the driver was loaded. */
interface ConnectCall {
  name: string;
  type: DeviceType;
  settings: unknown;
  push?: RemoteFunction;
  /** A motor's usual one, if that has been set. */
  velocity?: number;
  lastPosition?: number;
}

const DETECTOR = { acquire: "required" };

/** A device that lacks one is refused at once, and not when a motor has to be stopped. */
const METHODS: Record<DeviceType, Record<string, string>> = {
  motor: { read: "required", move: "required", stop: "required" },
  shutter: { read: "required", set: "required" },
  signal: { read: "required" },
  commands: {},
  trigger: { arm: "required" },
  counter: DETECTOR,
  mca: DETECTOR,
  camera: DETECTOR,
};

const OPTIONAL_METHODS = [
  "setVelocity",
  "setPosition",
  "home",
  "follow",
  "set",
  "stop",
  "watch",
  "prepare",
  "arm",
  "finish",
  "recover",
  "lastFrame",
];

function hasGetter(object: object | null, key: string): boolean {
  if (!object) return false;
  const own = Object.getOwnPropertyDescriptor(object, key);
  return own ? own.get !== undefined : hasGetter(Object.getPrototypeOf(object), key);
}

function describe(type: DeviceType, device: AnyDevice): object {
  const can = OPTIONAL_METHODS.filter((method) => typeof Reflect.get(device, method) === "function");
  const commands = isRecord(device.commands) ? Object.keys(device.commands) : [];
  if (type === "signal") {
    return { can, commands, data: { unit: device.unit }, choices: device.choices, limits: device.limits };
  }
  const { data, extras, metadata, deadTime, compression, patience } = device;
  const { encoders } = type === "trigger" ? device as Pick<TriggerDriver, "encoders"> : {};
  const stranger = Object.values(encoders ?? {}).find((key) => !extras?.[key]);
  if (stranger) throw new Error(`Its \`encoders\` name ${stranger}, which is not among its \`extras\`.`);
  return {
    can,
    commands,
    data,
    extras,
    metadata,
    deadTime,
    compression,
    patience,
    encoders,
    fixed: !hasGetter(device, "data"),
  };
}

export function driverHandlers(
  loader: Loader,
): Record<string, (call: never, signal: AbortSignal, progress: () => void) => unknown> {
  let driver: DriverDefinition;
  let options: unknown;
  let shared: Promise<unknown> | undefined;
  const types = new Map<string, DeviceType>();
  const connected = new Map<string, AnyDevice>();

  function device(name: string): AnyDevice {
    if (!connected.has(name)) throw new Failure("unavailable", "It is not connected.");
    return connected.get(name)!;
  }

  async function load(call: LoadCall): Promise<unknown> {
    driver = await loader.load("driver", call.file);
    const checked = checkSettings(driver.options, call.options, ["options"]);
    options = checked.value;
    for (const [name, { type, settings, ours }] of Object.entries(call.devices)) {
      const own = checkSettings(
        driver[type]?.settings,
        settings,
        ["devices", name],
        ours.filter((key) => key !== "type"),
      );
      const unsupported = { path: ["devices", name, "type"], message: `This driver has no ${type}.` };
      checked.problems.push(...driver[type] ? own.problems : [unsupported]);
    }
    return checked.problems;
  }

  async function connect(call: ConnectCall, signal: AbortSignal) {
    const { name, type, settings: given, push, velocity, lastPosition } = call;
    const old = connected.get(name);
    connected.delete(name);
    await Promise.try(() => old?.close?.())
      .catch((error) => console.warn(`${name} did not close: ${loader.explain(error).message}`));
    shared ??= Promise.try(() => driver.setup?.(options));
    shared.catch(() => shared = undefined);
    const settings = checkSettings(driver[type]!.settings, given).value;
    const made = await driver[type]!.connect(settings, {
      name,
      options,
      lastPosition,
      shared: await shared,
    }) as AnyDevice;
    try {
      checkFunctions(`The ${type} from the driver's \`connect\``, made, METHODS[type]);
      // The agent answers a push with nothing, and is gone if that fails.
      if (push) await made.watch?.((update) => void Promise.allSettled([push(signalUpdate(update))]));
    } catch (error) {
      await made?.close?.();
      throw error;
    }
    if (velocity !== undefined) {
      await Promise.try(() => made.setVelocity?.(velocity))
        .catch((error) => console.warn(`${name} did not take its usual velocity: ${loader.explain(error).message}`));
    }
    // The agent gave up on this attempt, and may already have made another.
    if (signal.aborted) return void await made.close?.();
    connected.set(name, made);
    types.set(name, type);
    return describe(type, made);
  }

  async function read({ name }: { name: string }): Promise<unknown> {
    const type = types.get(name)!;
    const made = device(name);
    if (type === "motor") return await readMotor(made);
    if (type === "signal") return signalUpdate(await made.read());
    const answer = await (made.read ? made.read() : made.check?.());
    return type === "shutter" ? answer : describe(type, made);
  }

  function command(call: CommandCall, signal: AbortSignal): unknown {
    const { name, command, args, print, startedScan } = call;
    const tell = (remote: RemoteFunction) => (text: string) => void Promise.allSettled([remote(String(text))]);
    return device(name).commands![command]!(args, { signal, print: tell(print), startedScan: tell(startedScan) });
  }

  async function probe(call: { file: string; address: string; options: Record<string, unknown> }): Promise<unknown> {
    const { probe } = await loader.load<DriverDefinition>("driver", call.file);
    if (!probe) throw new Failure("invalid", "This driver has no `probe`.");
    return await probe(call.address, call.options);
  }

  async function optionsSchema({ file }: { file: string }): Promise<unknown> {
    const { options } = await loader.load<DriverDefinition>("driver", file);
    return options ? (await import("../../base/json-schema.ts")).jsonSchemaOf(options) : {};
  }

  return {
    ...motionHandlers(device),
    ...detectorHandlers(device, loader),
    "driver.load": load,
    "driver.connect": connect,
    "driver.read": read,
    "driver.describe": ({ name }: { name: string }) => describe(types.get(name)!, device(name)),
    "driver.command": command,
    "driver.probe": probe,
    "driver.optionsSchema": optionsSchema,
  };
}

interface CommandCall {
  name: string;
  command: string;
  args: unknown[];
  print: RemoteFunction;
  startedScan: RemoteFunction;
}

function signalUpdate(update: unknown): unknown {
  if (update instanceof Error) return { lost: update.message };
  const reading = isRecord(update) ? update : { value: update };
  return typeof reading.value === "bigint" ? { ...reading, value: Number(reading.value) } : reading;
}

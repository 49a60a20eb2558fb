import type * as v from "valibot";
import { type Awaitable, branded, checkKeys, type Keys } from "./definition.ts";
import type {
  CommandsDriver,
  DetectorDriver,
  MotorDriver,
  ShutterDriver,
  SignalDriver,
  TriggerDriver,
} from "./devices.ts";

interface DeviceContext<Options, Shared> {
  name: string;
  options: Options;
  /** What `setup` returned. */
  shared: Shared;
  /** Where a motor was last seen, also before a restart. It is for a simulation, since it can be out of date. */
  lastPosition?: number;
}

interface DeviceKind<Settings, Options, Shared, Driver> {
  /** The keys that a device of this type has in hardware.yml, beside those that Gimlet reads. */
  settings?: v.GenericSchema<unknown, Settings>;
  /** Throw if the device cannot be reached: it then shows as offline, and this is called again. */
  connect(settings: Settings, context: DeviceContext<Options, Shared>): Awaitable<Driver>;
}

/** What `gimlet probe` prints as lines for hardware.yml. */
export interface Findings {
  options?: Record<string, unknown>;
  /** The hosts, with their ports where those are fixed, that the controller must be granted. */
  net: string[];
  devices: Record<string, { type: string; [setting: string]: unknown }>;
  /** What was seen and could not be put in a key. Each is printed as a comment. */
  notes?: string[];
}

export interface DriverDefinition<
  Options = unknown,
  Shared = unknown,
  Motor = unknown,
  Counter = unknown,
  Mca = unknown,
  Camera = unknown,
  Shutter = unknown,
  Signal = unknown,
  Commands = unknown,
  Trigger = unknown,
> {
  /** The controller's `options` in hardware.yml. */
  options?: v.GenericSchema<unknown, Options>;
  /** Makes what the controller's devices share. It runs once, and should not wait for the hardware. */
  setup?(options: Options): Awaitable<Shared>;
  motor?: DeviceKind<Motor, Options, Shared, MotorDriver>;
  counter?: DeviceKind<Counter, Options, Shared, DetectorDriver>;
  mca?: DeviceKind<Mca, Options, Shared, DetectorDriver>;
  camera?: DeviceKind<Camera, Options, Shared, DetectorDriver>;
  shutter?: DeviceKind<Shutter, Options, Shared, ShutterDriver>;
  signal?: DeviceKind<Signal, Options, Shared, SignalDriver>;
  commands?: DeviceKind<Commands, Options, Shared, CommandsDriver>;
  trigger?: DeviceKind<Trigger, Options, Shared, TriggerDriver>;
  /** Reads what is at an address, and changes nothing. `options` are as they were typed, and may lack required ones. */
  probe?(address: string, options: Partial<Options>): Awaitable<Findings>;
}

const KEYS: Keys<DriverDefinition> = {
  setup: "function",
  options: "value",
  motor: "value",
  counter: "value",
  mca: "value",
  camera: "value",
  shutter: "value",
  signal: "value",
  commands: "value",
  trigger: "value",
  probe: "function",
};

/**
 * Defines a driver: the code behind one kind of controller. Export it as the default of a file in plugins/drivers.
 *
 * ```ts
 * import { defineDriver, v } from "gimlet";
 *
 * export default defineDriver({
 *   counter: {
 *     settings: v.object({ url: v.string() }),
 *     connect: ({ url }) => ({
 *       acquire: async (seconds, signal) => Number(await (await fetch(`${url}?t=${seconds}`, { signal })).text()),
 *     }),
 *   },
 * });
 * ```
 */
export function defineDriver<
  Options,
  Shared,
  Motor,
  Counter,
  Mca,
  Camera,
  Shutter,
  Signal = unknown,
  Commands = unknown,
  Trigger = unknown,
>(
  definition: DriverDefinition<Options, Shared, Motor, Counter, Mca, Camera, Shutter, Signal, Commands, Trigger>,
): DriverDefinition<Options, Shared, Motor, Counter, Mca, Camera, Shutter, Signal, Commands, Trigger> {
  const { options: _options, setup: _setup, probe: _probe, ...kinds } = branded("driver", definition, KEYS);
  for (const [type, kind] of Object.entries(kinds)) {
    if (kind) checkKeys(`The driver's ${type}`, kind, { connect: "required", settings: "value" });
  }
  return definition;
}

import type * as v from "valibot";
import type { Dtype, NumberArray } from "../../model/dtype.ts";
import { type Awaitable, branded, checkKeys, type Keys } from "./definition.ts";

interface Connected {
  /** Called when the device is given up, before it is connected again. */
  close?(): Awaitable<void>;
}

export interface MotorReading {
  position: number;
  moving?: boolean;
  /** The controller's own limits. Those in the config narrow them further. */
  limits?: [number, number];
  unit?: string;
  dial?: number;
  velocity?: number;
  acceleration?: number;
  /** Why the motor cannot be used, if it cannot. */
  fault?: string;
}

export interface MotorDriver extends Connected {
  /** Gimlet polls this. Throw if the controller cannot be reached. */
  read(): Awaitable<MotorReading>;
  /** Resolves when the motor has come to rest. Gimlet has checked the limits. */
  move(target: number, signal: AbortSignal): Awaitable<void>;
  stop(): Awaitable<void>;
}

export interface ChannelSpec {
  /** "float64" by default. */
  dtype?: Dtype;
  /** The shape of one point. `[]`, a single number, by default. */
  shape?: number[];
  unit?: string;
}

export type Value = number | bigint | NumberArray | readonly Value[];

/** Where a detector writes its frames itself. */
export interface OwnFiles {
  /** An absolute path. `%04d` or the like stands for the number of the file, from 0. */
  file: string;
  /** The dataset within each HDF5 file. */
  dataPath: string;
  framesPerFile?: number;
}

/** A counter, an MCA or a camera. */
export interface DetectorDriver extends Connected {
  /** Its main channel. */
  data?: ChannelSpec;
  /** Further channels, such as an MCA's dead time. */
  extras?: Record<string, ChannelSpec>;
  /** Saved in its NXdetector group. */
  metadata?: Record<string, unknown>;
  /** Gimlet polls this while the detector is idle. Throw if it cannot be reached. */
  check?(): Awaitable<void>;
  /** Called before a scan. A detector that saves its own frames returns where, and gives no `data` from `acquire`. */
  prepare?(scan: { points?: number; countTime: number; imagesPath?: string }): Awaitable<OwnFiles | void>;
  /** Counts for `seconds`. With `extras`, return them by name, and the main value as `data`. */
  acquire(seconds: number, signal: AbortSignal): Awaitable<Value | Record<string, Value> | void>;
  /** Called after a scan, however it ended. */
  finish?(): Awaitable<void>;
}

export interface ShutterDriver extends Connected {
  read(): Awaitable<"OPEN" | "CLOSED" | "MOVING" | "FAULT">;
  /** Resolves when the shutter is there. `signal` aborts when Gimlet has given up waiting. */
  set(open: boolean, signal: AbortSignal): Awaitable<void>;
}

interface DeviceContext<Options, Shared> {
  name: string;
  options: Options;
  /** What `setup` returned. */
  shared: Shared;
}

interface DeviceKind<Settings, Options, Shared, Driver> {
  /** The keys that a device of this type has in hardware.yml, beside those that Gimlet reads. */
  settings?: v.GenericSchema<unknown, Settings>;
  /** Throw if the device cannot be reached: it then shows as offline, and this is called again. */
  connect(settings: Settings, context: DeviceContext<Options, Shared>): Awaitable<Driver>;
}

export interface DriverDefinition<
  Options = unknown,
  Shared = unknown,
  Motor = unknown,
  Counter = unknown,
  Mca = unknown,
  Camera = unknown,
  Shutter = unknown,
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
}

const KEYS: Keys<DriverDefinition> = {
  setup: "function",
  options: "value",
  motor: "value",
  counter: "value",
  mca: "value",
  camera: "value",
  shutter: "value",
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
export function defineDriver<Options, Shared, Motor, Counter, Mca, Camera, Shutter>(
  definition: DriverDefinition<Options, Shared, Motor, Counter, Mca, Camera, Shutter>,
): DriverDefinition<Options, Shared, Motor, Counter, Mca, Camera, Shutter> {
  const { options: _options, setup: _setup, ...kinds } = branded("driver", definition, KEYS);
  for (const [type, kind] of Object.entries(kinds)) {
    if (kind) checkKeys(`The driver's ${type}`, kind, { connect: "required", settings: "value" });
  }
  return definition;
}

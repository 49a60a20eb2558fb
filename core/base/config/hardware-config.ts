import * as v from "valibot";
import { recordOf } from "../record.ts";
import { CONFINEMENT, list, PlainName, Positive } from "./config-fields.ts";

export const DEVICE_TYPES = ["motor", "counter", "mca", "camera", "shutter", "signal", "commands", "trigger"] as const;
export type DeviceType = typeof DEVICE_TYPES[number];

export const DETECTOR_TYPES: readonly DeviceType[] = ["counter", "mca", "camera"];

/** What is claimed, prepared and finished for a scan. */
export const COUNTED_TYPES: readonly DeviceType[] = [...DETECTOR_TYPES, "trigger"];

/** What has a value at any time, and may be moved or set. */
export const VALUE_TYPES: readonly DeviceType[] = ["motor", "signal"];

/** What can be among a scan's detectors. */
export const READABLE_TYPES: readonly DeviceType[] = [...DETECTOR_TYPES, ...VALUE_TYPES];

/** The keys that Gimlet reads. Every other key is the driver's, and its schema checks it. */
export const DeviceConfig = v.looseObject({
  type: v.picklist(DEVICE_TYPES),
  title: v.optional(v.string()),
  unit: v.optional(v.string()),
  limits: v.optional(v.pipe(
    v.strictTuple([v.number(), v.number()], "Give two numbers, as in [-50, 50]."),
    v.check(([low, high]) => low <= high, "Put the lower limit first."),
  )),
  move_timeout: v.optional(Positive),
});
export type DeviceConfig = v.InferOutput<typeof DeviceConfig>;

/** A signal's further keys. A driver may have had keys of these names for other types, and keeps them. */
export const SignalKeys = v.object({
  tolerance: v.optional(v.pipe(v.number(), v.finite(), v.minValue(0))),
  settle: v.optional(v.pipe(v.number(), v.minValue(0), v.maxValue(86_400))),
});

/** A device as its driver sees it: its `settings`, which are all keys but `ours`. */
export function splitKeys(config: DeviceConfig): { type: DeviceType; settings: object; ours: string[] } {
  const ours = Object.keys({ ...DeviceConfig.entries, ...config.type === "signal" && SignalKeys.entries });
  const settings = Object.fromEntries(Object.entries(config).filter(([key]) => !ours.includes(key)));
  return { type: config.type, settings, ours };
}

/** The detector and the channel that a name such as `mca1_live_time` stands for, unless a device has that name. */
export function furtherChannel({ controllers }: HardwareConfig, name: string): [string, string] | undefined {
  const all = Object.values(controllers);
  if (all.some(({ devices }) => Object.hasOwn(devices, name))) return undefined;
  const [detector] = all.filter(({ inputs }) => !inputs).flatMap(({ devices }) => Object.entries(devices))
    .filter(([id, { type }]) => DETECTOR_TYPES.includes(type) && name.startsWith(`${id}_`))
    .map(([id]) => id).sort((a, b) => b.length - a.length);
  return detector === undefined ? undefined : [detector, name.slice(detector.length + 1)];
}

/** All the keys of a device whose controller has `inputs`. */
export const CalculatedDevice = v.strictObject({
  ...DeviceConfig.entries,
  ...SignalKeys.entries,
  type: v.picklist(["motor", "signal", "counter"]),
  output: v.optional(v.string()),
});

const ControllerConfig = v.strictObject({
  driver: PlainName,
  /** The devices that a calculation works on, by the names that it knows them by. */
  inputs: v.optional(v.pipe(recordOf(v.string(), v.string()), v.minEntries(1, "Name at least one device."))),
  options: v.nullish(recordOf(v.string(), v.unknown()), {}),
  devices: recordOf(
    v.pipe(v.string(), v.regex(/^[A-Za-z]\w{0,63}$/, "Use a letter and then up to 63 letters, digits or _.")),
    DeviceConfig,
  ),
  ...CONFINEMENT,
});
export type ControllerConfig = v.InferOutput<typeof ControllerConfig>;

const Bound = v.optional(v.pipe(v.number(), v.finite()));

const Condition = v.pipe(
  v.strictObject({ above: Bound, below: Bound, equals: v.optional(v.union([v.number(), v.string(), v.boolean()])) }),
  v.check(
    ({ above, below, equals }) => (equals === undefined) !== ((above ?? below) === undefined),
    "Give above, below or both, or else equals.",
  ),
  v.check(
    ({ above = -Infinity, below = Infinity }) => above < below,
    "No value is both above and below these. To forbid both ends, write two rules.",
  ),
);
export type Condition = v.InferOutput<typeof Condition>;

/** It forbids that all of its conditions hold at once. */
const Interlock = v.strictObject({
  forbid: v.pipe(recordOf(v.string(), Condition), v.minEntries(1, "Name at least one device.")),
  reason: v.pipe(v.string(), v.nonEmpty("Say what would happen, for whoever is refused."), v.maxLength(1000)),
});

/** `config/hardware.yml` */
export const HardwareConfig = v.strictObject({
  controllers: v.nullish(recordOf(PlainName, ControllerConfig), {}),
  groups: v.nullish(recordOf(v.string(), v.array(v.string())), {}),
  detector_groups: v.nullish(recordOf(PlainName, v.array(v.string())), {}),
  default_detector_group: v.optional(v.string()),
  staff_only: list(v.string()),
  /** The signals that Stop leaves to ramp on. */
  stop_exempt: list(v.string()),
  interlocks: v.nullish(recordOf(PlainName, Interlock), {}),
  /** The counter that gives a motor's position in a fly scan, by motor. */
  encoders: v.nullish(recordOf(v.string(), v.string()), {}),
});
export type HardwareConfig = v.InferOutput<typeof HardwareConfig>;

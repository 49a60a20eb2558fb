import * as v from "valibot";
import { recordOf } from "../record.ts";
import { CONFINEMENT, PlainName, Positive } from "./config-fields.ts";

export const DEVICE_TYPES = ["motor", "counter", "mca", "camera", "shutter"] as const;
export type DeviceType = typeof DEVICE_TYPES[number];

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

const ControllerConfig = v.strictObject({
  driver: PlainName,
  options: v.nullish(recordOf(v.string(), v.unknown()), {}),
  devices: recordOf(
    v.pipe(v.string(), v.regex(/^[A-Za-z]\w{0,63}$/, "Use a letter and then up to 63 letters, digits or _.")),
    DeviceConfig,
  ),
  ...CONFINEMENT,
});
export type ControllerConfig = v.InferOutput<typeof ControllerConfig>;

/** `config/hardware.yml` */
export const HardwareConfig = v.strictObject({
  controllers: v.nullish(recordOf(PlainName, ControllerConfig), {}),
  groups: v.nullish(recordOf(v.string(), v.array(v.string())), {}),
});
export type HardwareConfig = v.InferOutput<typeof HardwareConfig>;

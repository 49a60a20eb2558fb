// The keys of hardware.yml, which are the same for both protocols.
import { v } from "gimlet";
import { Positive, Size } from "../_fields.ts";
import type { AreaSettings } from "./area/area-detector.ts";
import { DTYPE_NAMES } from "./arrays.ts";
import type { ClientOptions } from "./client.ts";
import type { DetectorSettings } from "./detector.ts";
import type { Address } from "./link.ts";
import { FORMS } from "./signal.ts";
import type { Wire } from "./wire.ts";

export const PvName = v.pipe(v.string(), v.regex(/^[!-~]{1,500}$/, "Write the name of a PV, without spaces."));
const Part = v.optional(v.pipe(v.string(), v.regex(/^[!-~]{0,100}$/, "Write what follows the prefix, such as cam1:.")));
const Word = v.optional(v.pipe(v.string(), v.regex(/^[!-~]{1,255}$/, "Write one word.")), "gimlet");
const Seconds = v.pipe(v.number(), v.finite(), v.minValue(0));
const RecordName = v.pipe(PvName, v.excludes(".", "Name the record, without a field."));
const Flag = v.optional(v.boolean(), false);
const IPV4 = /^((25[0-5]|(2[0-4]|1\d|[1-9])?\d)\.){3}(25[0-5]|(2[0-4]|1\d|[1-9])?\d)(:\d+)?$/;

function addresses(pattern: RegExp, what: string, usual: number): v.GenericSchema<string[] | undefined, Address[]> {
  const address = v.pipe(
    v.string(),
    v.regex(pattern, `Write ${what}, with :port unless that is ${usual}.`),
    v.transform((text) => ({ host: text.split(":")[0]!, port: Number(text.split(":")[1] ?? usual) })),
    v.check(({ port }) => port >= 1 && port <= 65_535, "A port is a number from 1 to 65535."),
  );
  return v.optional(v.array(address), []);
}

export function optionsOf(wire: Wire): v.GenericSchema<unknown, ClientOptions> {
  return v.pipe(
    v.strictObject({
      addresses: addresses(IPV4, "an IPv4 address", wire.udpPort),
      name_servers: addresses(/^[\w.-]+(:\d+)?$/, "a host", wire.tcpPort),
      timeout: v.optional(Positive, 4),
      user_name: Word,
      host_name: Word,
    }),
    v.check(
      ({ addresses, name_servers }) => addresses.length + name_servers.length > 0,
      "Say where the IOCs are, with addresses or name_servers. There is no default.",
    ),
  );
}

export const MotorKeys = v.strictObject({
  pv: v.pipe(PvName, v.excludes(".", "Name the motor's record, without a field.")),
  tolerance: v.optional(Positive),
  readback_interval: v.optional(v.pipe(v.number(), v.minValue(0), v.maxValue(60))),
  home: v.optional(v.picklist(["forward", "reverse"])),
});

const DETECTOR = {
  pv: PvName,
  trigger_pv: v.optional(PvName),
  count_time_pv: v.optional(PvName),
  stop_pv: v.optional(PvName),
  readout_time: v.optional(Seconds),
  accept_invalid: Flag,
  accept_short: Flag,
};
const ARRAY = { ...DETECTOR, unsigned: Flag, signed: Flag };
const ONE_SIGN = "Give signed or unsigned, but not both.";

/** A counter is an input of a multichannel scaler if it has `mcs`. */
export const CounterKeys: v.GenericSchema<unknown, DetectorSettings | { pv: string; mcs: string }> = v.lazy((keys) =>
  Object.hasOwn(Object(keys), "mcs") ? v.strictObject({ pv: RecordName, mcs: RecordName }) : v.strictObject(DETECTOR)
);

export const McaKeys = v.pipe(
  v.strictObject({ ...ARRAY, channels: v.optional(Size) }),
  v.check(({ signed, unsigned }) => !(signed && unsigned), ONE_SIGN),
);

const AreaKeys = v.pipe(
  v.strictObject({
    prefix: PvName,
    cam: Part,
    image: Part,
    hdf5: Part,
    data_path: v.optional(v.string()),
    paths: v.optional(v.record(v.pipe(v.string(), v.startsWith("/", "Write an absolute path.")), v.string())),
    trigger_mode: v.optional(v.string()),
    fly_trigger_mode: v.optional(v.string()),
    readout_time: v.optional(Seconds),
    swmr: v.optional(v.boolean(), true),
    width: v.optional(Size),
    height: v.optional(Size),
    dtype: v.optional(v.picklist(DTYPE_NAMES)),
    accept_invalid: Flag,
  }),
  v.check(
    ({ trigger_mode, fly_trigger_mode }) => !fly_trigger_mode || Boolean(trigger_mode),
    "With fly_trigger_mode, also give the trigger_mode to go back to for other scans.",
  ),
  v.check(
    ({ hdf5, paths, data_path }) => hdf5 !== undefined || !(paths || data_path),
    "paths and data_path need hdf5.",
  ),
);

/** A camera is an areaDetector if it has a `prefix`, and otherwise one PV. */
export function cameraKeys(wire: Wire): v.GenericSchema<unknown, AreaSettings | DetectorSettings> {
  const Side = wire.hasFrames ? v.optional(Size) : Size;
  const OnePv = v.pipe(
    v.strictObject({ ...ARRAY, width: Side, height: Side }),
    v.check(({ signed, unsigned }) => !(signed && unsigned), ONE_SIGN),
    v.check(({ width, height }) => !width === !height, "Give both width and height, or neither."),
  );
  return v.lazy((keys) => Object.hasOwn(Object(keys), "prefix") ? AreaKeys : OnePv);
}

export const ShutterKeys = v.pipe(
  v.strictObject({
    pv: PvName,
    set_pv: v.optional(PvName),
    open_pv: v.optional(PvName),
    close_pv: v.optional(PvName),
    open_value: v.optional(v.number(), 1),
    closed_value: v.optional(v.number(), 0),
    accept_invalid: Flag,
  }),
  v.check(({ open_pv, close_pv }) => !open_pv === !close_pv, "Give both open_pv and close_pv, or neither."),
  v.check(({ open_pv, set_pv }) => !(open_pv && set_pv), "Give set_pv, or open_pv and close_pv, but not both."),
  v.check(({ open_value, closed_value }) => open_value !== closed_value, "open_value and closed_value are equal."),
);

export const SignalKeys = v.pipe(
  v.strictObject({
    pv: PvName,
    set_pv: v.optional(PvName),
    stop_pv: v.optional(PvName),
    stop_value: v.optional(v.pipe(v.number(), v.finite())),
    as: v.optional(v.picklist(FORMS)),
    read_only: Flag,
    wait: v.optional(v.boolean(), true),
    accept_invalid: Flag,
  }),
  v.check(({ set_pv, read_only }) => !(set_pv && read_only), "Give set_pv or read_only, but not both."),
  v.check(({ stop_pv, stop_value }) => stop_value === undefined || Boolean(stop_pv), "stop_value needs stop_pv."),
);

// EPICS Channel Access: motor records, PVs as detectors, and binary PVs as shutters.
import { defineDriver, v } from "gimlet";
import { Positive, Size } from "./_common.ts";
import { Client } from "./_epics/client.ts";
import { connectDetector } from "./_epics/detector.ts";
import { Motor } from "./_epics/motor.ts";
import { DEFAULT_PORT } from "./_epics/protocol.ts";
import { connectShutter } from "./_epics/shutter.ts";

const Pv = v.pipe(v.string(), v.regex(/^[!-~]{1,500}$/, "Write the name of a PV, without spaces."));
const Word = v.optional(v.pipe(v.string(), v.regex(/^[!-~]{1,255}$/, "Write one word.")), "gimlet");

function addresses(pattern: RegExp, advice: string) {
  const address = v.pipe(
    v.string(),
    v.regex(pattern, advice),
    v.transform((text) => ({ host: text.split(":")[0]!, port: Number(text.split(":")[1] ?? DEFAULT_PORT) })),
    v.check(({ port }) => port >= 1 && port <= 65_535, "A port is a number from 1 to 65535."),
  );
  return v.optional(v.array(address), []);
}

const DETECTOR = {
  pv: Pv,
  trigger_pv: v.optional(Pv),
  count_time_pv: v.optional(Pv),
  accept_invalid: v.optional(v.boolean(), false),
};
const ARRAY = { ...DETECTOR, unsigned: v.optional(v.boolean(), false) };

export default defineDriver({
  options: v.pipe(
    v.strictObject({
      addresses: addresses(
        /^((25[0-5]|(2[0-4]|1\d|[1-9])?\d)\.){3}(25[0-5]|(2[0-4]|1\d|[1-9])?\d)(:\d+)?$/,
        "Write an IPv4 address, with :port unless that is 5064.",
      ),
      name_servers: addresses(/^[\w.-]+(:\d+)?$/, "Write a host, with :port unless that is 5064."),
      timeout: v.optional(Positive, 4),
      user_name: Word,
      host_name: Word,
    }),
    v.check(
      ({ addresses, name_servers }) => addresses.length + name_servers.length > 0,
      "Say where the IOCs are, with addresses or name_servers. There is no default.",
    ),
  ),
  setup: (options) => new Client(options),

  motor: {
    settings: v.strictObject({
      pv: v.pipe(Pv, v.excludes(".", "Name the motor's record, without a field.")),
      tolerance: v.optional(Positive),
    }),
    connect: ({ pv, tolerance }, { shared }) => Motor.connect(shared, pv, tolerance),
  },

  counter: {
    settings: v.strictObject(DETECTOR),
    connect: (settings, { shared }) => connectDetector(shared, settings, () => []),
  },

  mca: {
    settings: v.strictObject({ ...ARRAY, channels: v.optional(Size) }),
    connect: (settings, { shared }) => connectDetector(shared, settings, (most) => [settings.channels ?? most]),
  },

  camera: {
    settings: v.strictObject({ ...ARRAY, width: Size, height: Size }),
    connect: (settings, { shared }) => connectDetector(shared, settings, () => [settings.height, settings.width]),
  },

  shutter: {
    settings: v.pipe(
      v.strictObject({
        pv: Pv,
        set_pv: v.optional(Pv),
        open_pv: v.optional(Pv),
        close_pv: v.optional(Pv),
        open_value: v.optional(v.number(), 1),
        closed_value: v.optional(v.number(), 0),
      }),
      v.check(({ open_pv, close_pv }) => !open_pv === !close_pv, "Give both open_pv and close_pv, or neither."),
      v.check(({ open_pv, set_pv }) => !(open_pv && set_pv), "Give set_pv, or open_pv and close_pv, but not both."),
      v.check(({ open_value, closed_value }) => open_value !== closed_value, "open_value and closed_value are equal."),
    ),
    connect: (settings, { shared }) => connectShutter(shared, settings),
  },
});

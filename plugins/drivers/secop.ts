// Sample environments that speak SECoP.
import { defineDriver, v } from "gimlet";
import { Positive, Size } from "./_fields.ts";
import { commands, counter, motor } from "./_secop/devices.ts";
import { Module } from "./_secop/module.ts";
import { Node } from "./_secop/node.ts";
import { probe } from "./_secop/probe.ts";
import { signal } from "./_secop/signal.ts";

const Name = v.pipe(v.string(), v.regex(/^\w+$/, "Give one name, as `gimlet probe secop` lists them."));
const OneParameter = v.strictObject({ module: v.optional(Name), parameter: v.optional(Name, "value") });

const Options = v.strictObject({
  host: v.pipe(v.string(), v.regex(/^[\w.-]+$/, "Give a host's name or its IPv4 address, without tcp://.")),
  port: v.optional(v.pipe(Size, v.maxValue(65_535)), 10_767),
  equipment_id: v.optional(v.string()),
  timeout: v.optional(Positive, 4),
});

export default defineDriver({
  options: Options,
  setup: (options) => new Node(options),

  signal: {
    settings: OneParameter,
    connect: ({ module, parameter }, { name, shared }) =>
      Module.open(shared, module ?? name, (module) => signal(module, parameter)),
  },

  motor: {
    settings: v.strictObject({
      module: v.optional(Name),
      tolerance: v.optional(Positive),
      velocity_parameter: v.optional(Name),
    }),
    connect: ({ module, tolerance, velocity_parameter }, { name, shared }) =>
      Module.open(shared, module ?? name, (module) => motor(module, tolerance, velocity_parameter)),
  },

  counter: {
    settings: OneParameter,
    connect: ({ module, parameter }, { name, shared }) =>
      Module.open(shared, module ?? name, (module) => counter(module, parameter)),
  },

  commands: {
    settings: v.strictObject({ module: v.optional(Name), commands: v.optional(v.array(Name)) }),
    connect: (settings, { name, shared }) =>
      Module.open(shared, settings.module ?? name, (module) => commands(module, settings.commands)),
  },

  probe(address, { equipment_id, timeout }) {
    const [, host, port] = /^(?:tcp:\/\/)?([\w.-]+)(?::(\d{1,5}))?$/.exec(address) ?? [];
    if (!host) throw new Error(`Give the node as HOST or HOST:PORT, and not as ${JSON.stringify(address)}.`);
    const [number, seconds] = [port, timeout].map((given) => given === undefined ? undefined : Number(given));
    return probe(v.parse(Options, { host, port: number, equipment_id, timeout: seconds }));
  },
});

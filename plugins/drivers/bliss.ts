// The objects and functions of a BLISS session, through its REST service.
import { defineDriver, v } from "gimlet";
import { commands } from "./_bliss/commands.ts";
import { detector } from "./_bliss/counters.ts";
import { motor } from "./_bliss/motor.ts";
import { probe } from "./_bliss/probe.ts";
import { Session } from "./_bliss/session.ts";
import { shutter } from "./_bliss/shutter.ts";
import { multiposition, property } from "./_bliss/signals.ts";
import { Positive, Size } from "./_fields.ts";

const Name = v.pipe(v.string(), v.regex(/^\w[\w-]*$/, "Give the object's name in BLISS's config."));
const CounterName = v.pipe(v.string(), v.nonEmpty());
const FunctionName = v.pipe(
  v.string(),
  v.regex(/^[A-Za-z]\w*(\.[A-Za-z]\w*)*$/, "Name a function of the session, or a method such as mono.tune."),
);

const Options = v.strictObject({
  host: v.pipe(v.string(), v.regex(/^[\w.-]+$/, "Give a host's name or its IPv4 address, without http://.")),
  port: v.pipe(Size, v.maxValue(65_535)),
  session: v.optional(v.string()),
  timeout: v.optional(Positive, 4),
  busy_timeout: v.optional(v.pipe(Positive, v.maxValue(86_400)), 300),
});

export default defineDriver({
  options: Options,
  setup: (options) => new Session(options),

  motor: {
    settings: v.strictObject({ object: v.optional(Name), tolerance: v.optional(Positive) }),
    connect: ({ object, tolerance }, { name, shared }) =>
      motor(shared.object(object ?? name), shared.groups, tolerance),
  },

  shutter: {
    settings: v.strictObject({ object: v.optional(Name) }),
    connect: ({ object }, { name, shared }) => shutter(shared.object(object ?? name)),
  },

  signal: {
    settings: v.pipe(
      v.strictObject({ object: v.optional(Name), property: v.optional(Name), set_property: v.optional(Name) }),
      v.check((keys) => !keys.set_property || Boolean(keys.property), "With set_property, give the property to read."),
    ),
    connect(settings, { name, shared }) {
      const object = shared.object(settings.object ?? name);
      return settings.property ? property(object, settings.property, settings.set_property) : multiposition(object);
    },
  },

  counter: {
    settings: v.strictObject({ counter: v.optional(CounterName) }),
    connect: ({ counter }, { name, shared }) => detector(shared.counts, name, counter ?? name, "counter"),
  },

  mca: {
    settings: v.strictObject({ counter: v.optional(CounterName) }),
    connect: ({ counter }, { name, shared }) => detector(shared.counts, name, counter ?? name, "mca"),
  },

  commands: {
    settings: v.strictObject({
      functions: v.pipe(v.array(FunctionName), v.nonEmpty("List the functions that actors may call.")),
      objects: v.optional(v.array(Name), []),
    }),
    connect: (settings, { shared }) => commands(shared.calls, settings),
  },

  probe(address, options) {
    const [, host, port] = /^(?:http:\/\/)?([\w.-]+):(\d{1,5})(?:\/api)?\/?$/.exec(address) ?? [];
    if (!host) throw new Error(`Give the session's REST service as HOST:PORT, and not as ${JSON.stringify(address)}.`);
    const timeout = options.timeout === undefined ? undefined : Number(options.timeout);
    return probe(new Session(v.parse(Options, { host, port: Number(port), session: options.session, timeout })));
  },
});

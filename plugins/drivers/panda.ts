// A PandABox: it times the detectors of a fly scan and captures encoders and counters, and its fields are signals.
import { defineDriver, v } from "gimlet";
import { addressOf, Host, Port, Positive } from "./_fields.ts";
import { Control } from "./_panda/control.ts";
import { probe } from "./_panda/probe.ts";
import { signal } from "./_panda/signal.ts";
import { trigger } from "./_panda/trigger.ts";

const Block = v.pipe(v.string(), v.regex(/^[A-Z][A-Z\d_]{0,60}$/, "Name a block of the box, such as TTLOUT1."));
const Field = v.pipe(
  v.string(),
  v.regex(/^[A-Z][A-Z\d_]{0,60}\.[A-Z][A-Z\d_]{0,60}$/, "Name a block and its field, such as INENC1.VAL."),
);
const Name = v.pipe(v.string(), v.regex(/^(?!time$)\w+$/, "Use letters, digits and _. The name time is taken."));

const Options = v.strictObject({
  host: Host,
  port: v.optional(Port, 8888),
  data_port: v.optional(Port, 8889),
  timeout: v.optional(Positive, 3),
});

export default defineDriver({
  options: Options,
  setup: (options) => new Control(options),

  trigger: {
    settings: v.pipe(
      v.strictObject({
        sequencer: v.optional(Block, "SEQ1"),
        outputs: v.optional(v.array(Block), []),
        encoders: v.optional(v.record(Name, Field), {}),
        channels: v.optional(
          v.record(
            Name,
            v.strictObject({ field: Field, capture: v.picklist(["Value", "Diff", "Sum", "Min", "Max", "Mean"]) }),
          ),
          {},
        ),
        by_position: v.optional(v.boolean(), true),
        dead_time: v.optional(v.pipe(Positive, v.minValue(1e-6)), 1e-6),
      }),
      v.check(
        ({ encoders, channels }) => Object.keys(channels).every((name) => !Object.hasOwn(encoders, name)),
        "A channel has the name of an encoder's motor.",
      ),
    ),
    connect: (settings, { shared }) => trigger(shared, settings),
  },

  signal: {
    settings: v.strictObject({ field: Field }),
    connect: ({ field }, { shared }) => signal(shared, field),
  },

  probe: (address, options) => probe(v.parse(Options, { ...options, ...addressOf(address) })),
});

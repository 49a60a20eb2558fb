// A DECTRIS detector, set up over SIMPLON. Its frames come from its stream, and are saved as it has compressed them.
import { defineDriver, v } from "gimlet";
import { Camera } from "./_eiger/camera.ts";
import { probe } from "./_eiger/probe.ts";
import { signal } from "./_eiger/signal.ts";
import { Simplon } from "./_eiger/simplon.ts";
import { addressOf, Host, Port, Positive } from "./_fields.ts";

const Options = v.strictObject({
  host: Host,
  port: v.optional(Port, 80),
  stream: v.optional(v.picklist(["cbor", "legacy"]), "cbor"),
  stream_port: v.optional(Port),
  timeout: v.optional(Positive, 5),
});

export default defineDriver({
  options: Options,
  setup: (options) => new Simplon(options),

  camera: {
    settings: v.strictObject({ dead_time: v.optional(Positive) }),
    connect: ({ dead_time }, { shared }) => new Camera(shared, dead_time).connect(),
  },

  signal: {
    settings: v.strictObject({
      parameter: v.pipe(
        v.string(),
        v.regex(/^(config|status)(\/\w+)+$/, "Name it as in config/photon_energy or status/temperature."),
      ),
    }),
    connect: ({ parameter }, { shared }) => signal(shared, parameter),
  },

  probe: (address, options) => probe(v.parse(Options, { ...options, ...addressOf(address) }), options.stream),
});

// A beamline that needs no hardware: a ring, optics, stages that carry a sample, and detectors that look at it.
import { defineDriver, type SignalValue, v } from "gimlet";
import { AXES, Beamline } from "./_simulated/beamline.ts";
import { camera, counter, mca, QUANTITIES } from "./_simulated/detectors.ts";
import { box } from "./_simulated/pulses.ts";
import { settable } from "./_simulated/signals.ts";
import { Stage } from "./_simulated/stage.ts";

const size = (most: number) => v.pipe(v.number(), v.integer(), v.minValue(1), v.maxValue(most));
const Positive = v.pipe(v.number(), v.gtValue(0));
const Seconds = v.optional(v.pipe(v.number(), v.minValue(0), v.maxValue(60)), 0);

export default defineDriver({
  setup: () => new Beamline(),

  motor: {
    settings: v.strictObject({
      velocity: v.optional(Positive, 25),
      position: v.optional(v.number(), 0),
      axis: v.optional(v.picklist(AXES)),
      lag: Seconds,
      readback_interval: Seconds,
      trajectories: v.optional(v.boolean(), true),
    }),
    connect(
      { velocity, position, axis, lag, readback_interval, trajectories },
      { name, shared: { stages }, lastPosition },
    ) {
      const start = lastPosition ?? position;
      if (!stages.has(name)) stages.set(name, { stage: new Stage(start, velocity, lag, readback_interval), axis });
      const { stage } = stages.get(name)!;
      if (!trajectories) return stage;
      stage.follow = async ({ times, positions }) => {
        const began = performance.now();
        await Promise.all(
          Object.entries(positions).map(([one, all]) => stages.get(one)!.stage.travel(times, all, began)),
        );
      };
      return stage;
    },
  },

  signal: {
    settings: v.strictObject({
      value: v.optional(v.union([v.number(), v.string(), v.boolean()])),
      choices: v.optional(v.pipe(v.array(v.string()), v.minLength(1))),
      ramp: v.optional(Positive),
      acts_as: v.optional(v.picklist(["ring", "filter"])),
    }),
    connect({ value, choices, ramp, acts_as }, { name, shared }) {
      function act(now: SignalValue): void {
        if (acts_as === "ring") shared.ring = Number(now);
        if (acts_as === "filter") shared.filter = String(now);
      }
      const settings = { value: value ?? choices?.[0] ?? 0, choices, ramp };
      if (!shared.signals.has(name)) shared.signals.set(name, settable(settings, act));
      return shared.signals.get(name)!;
    },
  },

  counter: {
    settings: v.strictObject({ sees: v.optional(v.picklist(QUANTITIES), "fluorescence"), dead_time: Seconds }),
    connect: ({ sees, dead_time }, { shared }) => counter(shared, sees, dead_time),
  },

  mca: {
    settings: v.strictObject({ channels: v.optional(size(65_536), 1024), dead_time: Seconds }),
    connect: ({ channels, dead_time }, { shared }) => mca(shared, channels, dead_time),
  },

  camera: {
    settings: v.strictObject({
      width: v.optional(size(4096), 256),
      height: v.optional(size(4096), 256),
      pixel_size: v.optional(Positive, 0.05),
      dead_time: Seconds,
    }),
    connect: ({ width, height, pixel_size, dead_time }, { name, shared }) =>
      camera(shared, name, width, height, pixel_size, dead_time),
  },

  trigger: {
    settings: v.strictObject({
      encoders: v.optional(v.array(v.string()), []),
      fires_by: v.optional(v.picklist(["position", "time"]), "position"),
    }),
    connect: ({ encoders, fires_by }, { shared }) => box(shared, encoders, fires_by === "position"),
  },

  // It starts closed, and the detectors see the sample all the same, so that a first scan shows something.
  // A camera goes dark if it is closed during a scan, as for dark frames.
  shutter: {
    connect: (_settings, { name, shared }) => ({
      read: () => shared.openShutters.has(name) ? "OPEN" : "CLOSED",
      set(open) {
        if (open) return void shared.openShutters.add(name);
        shared.openShutters.delete(name);
        shared.closings++;
      },
    }),
  },
});

// A beamline that needs no hardware: stages that carry a sample, and detectors that look at it.
import { defineDriver, v } from "gimlet";
import { camera, diode, mca } from "./_simulated/detectors.ts";
import type { Pose } from "./_simulated/sample.ts";
import { Stage } from "./_simulated/stage.ts";

const size = (most: number) => v.pipe(v.number(), v.integer(), v.minValue(1), v.maxValue(most));
const Positive = v.pipe(v.number(), v.gtValue(0));

export default defineDriver({
  setup() {
    const stages = new Map<string, { stage: Stage; axis?: keyof Pose }>();
    function pose(): Pose {
      const at = { x: 0, y: 0, z: 0, rotation: 0 };
      for (const { stage, axis } of stages.values()) if (axis) at[axis] += stage.position;
      return at;
    }
    return { stages, pose, openShutters: new Set<string>() };
  },

  motor: {
    settings: v.strictObject({
      velocity: v.optional(Positive, 25),
      position: v.optional(v.number(), 0),
      axis: v.optional(v.picklist(["x", "y", "z", "rotation"])),
    }),
    connect({ velocity, position, axis }, { name, shared: { stages } }) {
      if (!stages.has(name)) stages.set(name, { stage: new Stage(position, velocity), axis });
      return stages.get(name)!.stage;
    },
  },

  counter: {
    settings: v.strictObject({ sees: v.optional(v.picklist(["fluorescence", "transmission"]), "fluorescence") }),
    connect: ({ sees }, { shared }) => diode(shared.pose, sees),
  },

  mca: {
    settings: v.strictObject({ channels: v.optional(size(65_536), 1024) }),
    connect: ({ channels }, { shared }) => mca(shared.pose, channels),
  },

  camera: {
    settings: v.strictObject({
      width: v.optional(size(4096), 256),
      height: v.optional(size(4096), 256),
      pixel_size: v.optional(Positive, 0.05),
    }),
    connect: ({ width, height, pixel_size }, { shared }) => camera(shared.pose, width, height, pixel_size),
  },

  // It starts closed, and the detectors see the sample all the same, so that a first scan shows something.
  shutter: {
    connect: (_settings, { name, shared: { openShutters } }) => ({
      read: () => openShutters.has(name) ? "OPEN" : "CLOSED",
      set: (open) => void (open ? openShutters.add(name) : openShutters.delete(name)),
    }),
  },
});

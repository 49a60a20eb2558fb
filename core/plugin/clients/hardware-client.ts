import type { DeviceType } from "../../base/config/hardware-config.ts";
import type { NumberArray } from "../../model/dtype.ts";
import type { Host } from "./host.ts";

export interface Motor {
  position(): Promise<number>;
  state(): Promise<"READY" | "MOVING" | "FAULT">;
  limits(): Promise<[number, number]>;
  /** Resolves when the motor is there. */
  move(position: number): Promise<void>;
  moveBy(distance: number): Promise<void>;
  stop(): Promise<void>;
}

export interface Shutter {
  state(): Promise<"OPEN" | "CLOSED" | "MOVING" | "FAULT">;
  open(): Promise<void>;
  close(): Promise<void>;
}

/** One reading of a detector. */
export interface Acquisition {
  /** The first number of `data`, which for a counter is the count. */
  value: number;
  data: NumberArray;
  shape: number[];
  extras: Record<string, number | NumberArray>;
}

export interface Detector {
  /** Counts once, outside any scan. Nothing is saved. */
  acquire(seconds: number): Promise<Acquisition>;
}

/**
 * The devices that the plugin is granted.
 *
 * ```ts
 * import { defineActor } from "gimlet";
 *
 * export default defineActor({
 *   async run({ hardware }) {
 *     await hardware.move({ samx: 1, samy: -1 });
 *     return (await hardware.detector("diode1").acquire(0.1)).value;
 *   },
 * });
 * ```
 */
export interface Hardware {
  list(): Promise<{ name: string; type: DeviceType; online: boolean }[]>;
  motor(name: string): Motor;
  shutter(name: string): Shutter;
  /** A counter, an MCA or a camera. */
  detector(name: string): Detector;
  /** Moves several motors together. No motor moves if one target is past its limit. */
  move(positions: Record<string, number>): Promise<void>;
}

interface MotorStatus {
  position: number;
  state: "READY" | "MOVING" | "FAULT";
  limits: [number, number];
}

export function hardwareOf(host: Host): Hardware {
  const motorStatus = async (name: string): Promise<MotorStatus> => await host("hardware.motor", { name });
  // Each method awaits, which keeps the plugin's own line in the stack of a refusal.
  return {
    list: async () => await host("hardware.list"),
    move: async (positions) => await host("hardware.move", { positions }),
    motor: (name) => ({
      position: async () => (await motorStatus(name)).position,
      state: async () => (await motorStatus(name)).state,
      limits: async () => (await motorStatus(name)).limits,
      move: async (position) => await host("hardware.move", { positions: { [name]: position } }),
      moveBy: async (distance) => await host("hardware.move", { positions: { [name]: distance }, relative: true }),
      stop: async () => await host("hardware.stop", { name }),
    }),
    shutter: (name) => ({
      state: async () => await host("hardware.shutter", { name }),
      open: async () => await host("hardware.setShutter", { name, open: true }),
      close: async () => await host("hardware.setShutter", { name, open: false }),
    }),
    detector: (name) => ({ acquire: async (seconds) => await host("hardware.acquire", { name, seconds }) }),
  };
}

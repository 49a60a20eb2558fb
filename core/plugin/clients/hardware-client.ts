import type { DeviceType } from "../../base/config/hardware-config.ts";
import type { NumberArray } from "../../model/dtype.ts";
import type { SignalValue } from "../api/devices.ts";
import type { Host } from "./host.ts";

export interface Motor {
  position(): Promise<number>;
  /** Where it was last sent, unless something else has moved it since. Come back to this, and not to a reading. */
  setPoint(): Promise<number>;
  unit(): Promise<string | undefined>;
  state(): Promise<"READY" | "MOVING" | "FAULT">;
  limits(): Promise<[number, number]>;
  /** In its unit a second, if its driver tells. */
  velocity(): Promise<number | undefined>;
  /** Resolves when the motor is there. A `velocity` holds for this move alone. */
  move(position: number, options?: { velocity?: number }): Promise<void>;
  /** From its last target, unless something else has moved it since. */
  moveBy(distance: number, options?: { velocity?: number }): Promise<void>;
  stop(): Promise<void>;
  home(): Promise<void>;
  /** Calls the present place `position` from now on. Nothing moves, and the limits stay at the same places. */
  setPosition(position: number): Promise<void>;
  /** Its position is `sign` times the driver's, plus `offset`. */
  setOffset(calibration: { offset?: number; sign?: 1 | -1 }): Promise<void>;
}

export interface Signal<Value extends SignalValue = SignalValue> {
  get(): Promise<Value>;
  /** What it was last set to, unless something else has changed it since. */
  setPoint(): Promise<Value>;
  unit(): Promise<string | undefined>;
  /** Resolves when the value has been taken, and has settled if the signal has a `tolerance`. */
  set(value: Value): Promise<void>;
  /** Waits until the condition has held for `seconds`, or fails after `timeout` seconds. A dry run does not wait. */
  until(
    condition: { above?: number; below?: number; equals?: Value; seconds?: number; timeout?: number },
  ): Promise<void>;
}

export interface Shutter {
  state(): Promise<"OPEN" | "CLOSED" | "MOVING" | "FAULT">;
  open(): Promise<void>;
  close(): Promise<void>;
}

/** Where a motor or a signal stands, or stood. */
export interface Position {
  value: SignalValue;
  unit?: string;
  /** A real motor's position in the terms of hardware.yml, which no zeroing and no change of sign alters. */
  place?: number;
}

/** Its `value` is the set point: where it was last sent, unless something else has moved it since. */
export interface PresentPosition extends Position {
  settable: boolean;
  /** A value within this of a target counts as there. */
  tolerance: number;
  /** A real motor's position is `sign` times its place, plus `zero`. */
  calibration?: { sign: 1 | -1; zero: number };
}

/** One reading of a detector. */
export interface Acquisition {
  /** The first number of `data`, which for a counter is the count. */
  value: number;
  data: NumberArray;
  shape: number[];
  extras: Record<string, number | NumberArray>;
  /** The count time. */
  seconds: number;
}

export interface Detector {
  /** Counts once, outside any scan. Nothing is saved. */
  acquire(seconds: number): Promise<Acquisition>;
  /** The same, but while a scan counts it, this gives the scan's next count, with that count's own `seconds`. */
  latest(seconds: number): Promise<Acquisition>;
}

/** A controller with `inputs`, as it is now. Its devices are listed by their roles. */
export interface Calculation {
  name: string;
  inputs: Record<string, { name: string; value?: SignalValue; unit?: string }>;
  outputs: Calculation["inputs"];
  metadata: Record<string, unknown>;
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
  /** A calculated device has `inputs`: the real ones behind it. */
  list(): Promise<{ name: string; type: DeviceType; online: boolean; inputs?: string[] }[]>;
  /** Every motor and signal that answers within a second, by name. */
  positions(): Promise<Record<string, PresentPosition>>;
  motor(name: string): Motor;
  shutter(name: string): Shutter;
  /** A counter, an MCA or a camera. */
  detector(name: string): Detector;
  signal<Value extends SignalValue = SignalValue>(name: string): Signal<Value>;
  /** The names with each group replaced by its members. Without any, the members of the site's default group. */
  detectors(names?: readonly string[]): Promise<string[]>;
  /** Moves motors and sets signals together. Nothing moves if one target is past its limit. */
  move(positions: Record<string, SignalValue>): Promise<void>;
  /** Where that move would leave these devices, and all that they are calculated from. Nothing moves. */
  preview(positions: Record<string, SignalValue>): Promise<Record<string, SignalValue>>;
  /** The calculations that use this driver, of those whose devices are all granted. */
  calculations(driver: string): Promise<Calculation[]>;
  /** The settable options of the calculation behind a device. */
  options(device: string): Promise<Record<string, unknown>>;
  /** Changes some of them, until they are changed again. One that is null gets the value of hardware.yml. */
  setOptions(device: string, values: Record<string, unknown>): Promise<void>;
  /** Runs one of the commands that a device's driver offers. */
  call<Result = unknown>(device: string, command: string, ...args: unknown[]): Promise<Result>;
}

interface MotorStatus {
  position: number;
  state: "READY" | "MOVING" | "FAULT";
  limits: [number, number];
  velocity?: number;
}

export function hardwareOf(host: Host): Hardware {
  const motorStatus = async (name: string): Promise<MotorStatus> => await host("hardware.motor", { name });
  // Each method awaits, which keeps the plugin's own line in the stack of a refusal.
  return {
    list: async () => await host("hardware.list"),
    positions: async () => await host("hardware.positions"),
    move: async (positions) => await host("hardware.move", { positions }),
    preview: async (positions) => await host("hardware.preview", { positions }),
    calculations: async (driver) => await host("hardware.calculations", { driver }),
    motor: (name) => ({
      position: async () => (await motorStatus(name)).position,
      setPoint: async () => await host("hardware.setPoint", { name }),
      unit: async () => await host("hardware.unit", { name }),
      state: async () => (await motorStatus(name)).state,
      limits: async () => (await motorStatus(name)).limits,
      velocity: async () => (await motorStatus(name)).velocity,
      move: async (position, options) =>
        await host("hardware.move", { ...options, positions: { [name]: position }, as: "motor" }),
      moveBy: async (distance, options) =>
        await host("hardware.move", { ...options, positions: { [name]: distance }, relative: true, as: "motor" }),
      stop: async () => await host("hardware.stop", { name }),
      home: async () => await host("hardware.home", { name }),
      setPosition: async (position) => await host("hardware.recalibrate", { name, position }),
      setOffset: async (calibration) => await host("hardware.recalibrate", { ...calibration, name }),
    }),
    signal: (name) => ({
      get: async () => await host("hardware.signal", { name }),
      setPoint: async () => await host("hardware.setPoint", { name }),
      unit: async () => await host("hardware.unit", { name }),
      set: async (value) => await host("hardware.move", { positions: { [name]: value }, as: "signal" }),
      until: async (condition) => await host("hardware.until", { ...condition, name }),
    }),
    detectors: async (names) => await host("hardware.detectors", { names }),
    options: async (name) => await host("hardware.options", { name }),
    setOptions: async (name, values) => await host("hardware.setOptions", { name, values }),
    call: async (name, command, ...args) => await host("hardware.call", { name, command, args }),
    shutter: (name) => ({
      state: async () => await host("hardware.shutter", { name }),
      open: async () => await host("hardware.open", { name }),
      close: async () => await host("hardware.close", { name }),
    }),
    detector: (name) => ({
      acquire: async (seconds) => await host("hardware.acquire", { name, seconds }),
      latest: async (seconds) => await host("hardware.acquire", { name, seconds, shared: true }),
    }),
  };
}

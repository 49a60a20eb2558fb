// What a driver's `connect` returns, for each type of device.
import type { Dtype, NumberArray } from "../../model/dtype.ts";
import type { Awaitable } from "./definition.ts";

export interface CommandContext {
  /** Aborts when the caller is aborted. End the work at the far end then. */
  signal: AbortSignal;
  /** Adds to the output of the actor that called. */
  print(text: string): void;
  /** Names a scan that the command has started elsewhere, by its key in blissdata. It then belongs to the caller. */
  startedScan(key: string): void;
}

/** What any device may have. A device of the type `commands` has nothing else. */
export interface DeviceDriver {
  /** Called when the device is given up, before it is connected again. */
  close?(): Awaitable<void>;
  /** What `hardware.call` can ask of it. */
  commands?: Record<string, (args: unknown[], context: CommandContext) => unknown>;
}

export interface CommandsDriver extends DeviceDriver {
  /** Gimlet polls this. Throw if the device cannot be reached. */
  check?(): Awaitable<void>;
}

export interface MotorReading {
  position: number;
  moving?: boolean;
  /** The controller's own limits. Those in the config narrow them further. */
  limits?: [number, number];
  unit?: string;
  dial?: number;
  /** -1 where the controller's position runs against its dial. It is only shown. */
  sign?: 1 | -1;
  velocity?: number;
  acceleration?: number;
  /** A move against this distance's sign first goes to the target minus it. Limits and interlocks allow for that. */
  backlash?: number;
  /** A motor that reads within this of its last target has not been moved. */
  tolerance?: number;
  /** When the hardware took the position, in seconds by its own clock. It makes a fly scan's positions more exact. */
  time?: number;
  /** The seconds from one new position to the next while it moves, where not every reading is new. */
  interval?: number;
  /** Why the motor cannot be used, if it cannot. */
  fault?: string;
}

/** Motors of one controller, each with its positions at the `times`. They start and end at rest. */
export interface Trajectory {
  /** In seconds from the start. */
  times: number[];
  positions: Record<string, number[]>;
}

export interface MotorDriver extends DeviceDriver {
  /** Gimlet polls this. Throw if the controller cannot be reached. */
  read(): Awaitable<MotorReading>;
  /** Resolves when the motor has come to rest. Gimlet has checked the limits. */
  move(target: number, signal: AbortSignal): Awaitable<void>;
  stop(): Awaitable<void>;
  /** For fly scans and slow moves. Gimlet sets back the velocity that `read` gave, even after a crash. */
  setVelocity?(velocity: number): Awaitable<void>;
  /** Makes the controller call the present place `position`. Without it, Gimlet keeps an offset of its own. */
  setPosition?(position: number): Awaitable<void>;
  /** Resolves when the motor has found its reference. Gimlet calls `stop` to end it early. */
  home?(signal: AbortSignal): Awaitable<void>;
  /** Moves all the trajectory's motors, and resolves at its end. It is called on one of them, and `stop` on each. */
  follow?(trajectory: Trajectory, signal: AbortSignal): Awaitable<void>;
}

export type SignalValue = number | string | boolean;

export interface SignalReading {
  value: SignalValue;
  /** Why the value cannot be believed. The signal then counts as failed. */
  fault?: string;
  /** A warning that leaves the value good, such as "MINOR HIGH". */
  alarm?: string;
  /** For a signal whose choices may be renamed: those that it has now. */
  choices?: readonly string[];
  /** When the source took the value, in seconds since 1970. */
  time?: number;
}

export interface SignalDriver extends DeviceDriver {
  unit?: string;
  /** Its value is then one of these names. */
  choices?: readonly string[];
  /** Of what may be set. Those in the config narrow them further. */
  limits?: [number, number];
  /** A fresh value. Throw if the device cannot be reached. */
  read(): Awaitable<SignalValue | SignalReading>;
  /** Resolves when the device has taken the value. Gimlet checks limits and choices, and waits for `tolerance`. */
  set?(value: SignalValue, signal: AbortSignal): Awaitable<void>;
  /** Ends a ramp where it is. Without it, Stop holds a number by setting it to what it reads. */
  stop?(): Awaitable<void>;
  /** Pushes each new value until `close`, in place of being polled. Push an error when the connection is lost. */
  watch?(push: (update: SignalValue | SignalReading | Error) => void): Awaitable<void>;
}

export interface ChannelSpec {
  /** "float64" by default. */
  dtype?: Dtype;
  /** The shape of one point. `[]`, a single number, by default. */
  shape?: number[];
  unit?: string;
}

export type Value = number | bigint | NumberArray | readonly Value[];

/** Where a detector writes its frames itself. */
export interface OwnFiles {
  /** An absolute path. `%04d` or the like stands for the number of the file. */
  file: string;
  /** The dataset within each HDF5 file. */
  dataPath: string;
  framesPerFile?: number;
  /** The number of the first file, 0 by default. */
  firstNumber?: number;
  /** Says that the first file is there once a frame has been counted. A wrong path then fails the scan at once. */
  immediate?: boolean;
}

export interface ScanPlan {
  /** Undefined where it is not known in advance. A point that is measured again comes on top of these. */
  points?: number;
  /** That of the first point. */
  countTime: number;
  /** The start of the name of the detector's own files, in a scan that is saved. */
  imagesPath?: string;
  /** Set where the points come from `arm`, and not from `acquire`. */
  fly?: boolean;
  /** In a fly scan whose lines are equally long: the points that each `arm` will ask for. */
  pointsPerLine?: number;
  /** Set where a trigger box times the detectors. */
  trigger?: "external";
}

/** What a detector is armed for. Times are in seconds. */
export interface FlightLine {
  points: number;
  /** From the start of one exposure to that of the next: `liveTime` of exposure, and `deadTime`. */
  countTime: number;
  liveTime: number;
  deadTime: number;
  /** With "external", a trigger box sends a pulse for each point, which is high for the `liveTime`. */
  trigger: "internal" | "external";
}

export interface TriggerLine extends Omit<FlightLine, "trigger"> {
  /** For a straight line: where the first exposure starts, and where one after the last would. They are evenly spaced. */
  axis?: { motor: string; start: number; stop: number };
}

/** One line of a fly scan, from a detector that is armed. */
export interface Flight {
  /** Starts a detector that times itself, when the motor enters the line. One that waits for triggers has none. */
  start?(): Awaitable<void>;
  /**
   * The points as they come, any number at a time: the main channel's as a list or one flat array, or all channels'
   * by name. A detector that saves its own frames gives their number as `frames`. `time` may say when each point
   * began, in seconds by any clock. It ends after the last point.
   */
  blocks: AsyncIterable<Value | Record<string, Value>>;
}

/** Starts detectors that their controller can only start together. They say so by sharing one such object. */
export interface Trigger {
  /** Resolves when the count is over. Each named detector's `acquire` then only reads. */
  count(seconds: number, signal: AbortSignal, names: readonly string[]): Awaitable<void>;
}

/** A counter, an MCA or a camera. */
export interface DetectorDriver extends DeviceDriver {
  /** Its main channel. It is looked at again after `check` and `prepare`, so a getter can follow the hardware. */
  data?: ChannelSpec;
  /** Further channels, such as an MCA's dead time. */
  extras?: Record<string, ChannelSpec>;
  /** Saved in its NXdetector group. An MCA's `calibration` is [offset, gain, quadratic term], and its `resolution` the FWHM at Mn Kα, in keV. */
  metadata?: Record<string, unknown>;
  trigger?: Trigger;
  /** The seconds by which a count may be late beyond `call_seconds`, where its controller can be busy for that long. */
  patience?: number;
  /** The seconds that it needs between two exposures of a fly scan. */
  deadTime?: number;
  /** Set where each point of its main channel is a Uint8Array that is a chunk of HDF5's bitshuffle filter with LZ4. */
  compression?: "bslz4";
  /** Gimlet polls this while the detector is idle, and calls it before each use. Throw if it cannot be reached. */
  check?(): Awaitable<void>;
  /** Called before a scan. A detector that saves its own frames returns where, and gives no `data` from `acquire`. */
  prepare?(scan: ScanPlan, signal: AbortSignal): Awaitable<OwnFiles | void>;
  /**
   * Counts for `seconds`. With `extras`, return them by name, and the main value as `data`.
   * Call `exposed` once the motors may move again, and a step scan makes its next move during the readout.
   */
  acquire(seconds: number, signal: AbortSignal, exposed?: () => void): Awaitable<Value | Record<string, Value> | void>;
  /** Resolves when the detector is ready for one line of a fly scan. Disarm it when `signal` aborts. */
  arm?(line: FlightLine, signal: AbortSignal): Awaitable<Flight>;
  /** Called after a scan, however it ended, once `prepare` has. Own files must be whole when it resolves. */
  finish?(): Awaitable<void>;
  /** Called at the next start in place of `finish`, if the agent has died in a scan. Disarm it, and close its files. */
  recover?(): Awaitable<void>;
  /** The newest frame of a detector that is saving its own, for display. */
  lastFrame?(): Awaitable<Value | undefined>;
}

/** A box that times the detectors of a fly scan, and may capture encoders and counters. */
export interface TriggerDriver
  extends DeviceDriver, Pick<DetectorDriver, "metadata" | "check" | "finish" | "recover" | "deadTime"> {
  /** The channels that it captures, each with a value for every pulse. */
  extras?: Record<string, ChannelSpec>;
  /** Which of those is the mean position of which motor, in the terms of that motor's driver. */
  encoders?: Record<string, string>;
  prepare?(scan: ScanPlan, signal: AbortSignal): Awaitable<void>;
  /**
   * Resolves when the box is set up for one line. `start` is called once every detector is armed: as the motor enters
   * the line, or with `byPosition` before it sets off. Disarm it when `signal` aborts.
   */
  arm(line: TriggerLine, signal: AbortSignal): Awaitable<Required<Flight> & { byPosition?: boolean }>;
}

export interface ShutterDriver extends DeviceDriver {
  read(): Awaitable<"OPEN" | "CLOSED" | "MOVING" | "FAULT">;
  /** Resolves when the shutter is there. `signal` aborts when Gimlet has given up waiting. */
  set(open: boolean, signal: AbortSignal): Awaitable<void>;
}

import type { SignalValue } from "../plugin/api/devices.ts";

/** The motors' positions, and the values of the signals and shutters, by name. */
// deno-lint-ignore no-explicit-any
export type ScriptedValues = Record<string, any>;

/** A value, or a function that gives it. `time` is the seconds since the start, and `seconds` the count time. */
type Scripted<T> = T | ((values: ScriptedValues, when: { time: number; seconds: number }) => T);

/** A function that throws makes its device fail. */
export type ScriptedDevice =
  | {
    type: "motor";
    position?: number;
    /** The default is 1 a second. */
    velocity?: number;
    limits?: [number, number];
    unit?: string;
    onMove?(target: number): void;
  }
  | { type: "signal"; value: Scripted<SignalValue>; choices?: string[]; limits?: [number, number]; unit?: string }
  | { type: "shutter"; open?: boolean }
  | { type: "counter" | "mca" | "camera"; value: Scripted<number | number[]>; shape?: number[]; unit?: string };

export interface TestOptions {
  /** Without these, the beamline is the simulated one of a new site. */
  devices?: Record<string, ScriptedDevice>;
  /** Further controllers, as in hardware.yml, such as a calculation or a driver of your own. */
  controllers?: Record<string, object>;
  /** In place of the site's data policy. */
  policy?: string;
  /** Choose "real" for a driver that talks to another program. */
  clock?: "virtual" | "real";
}

/** What an actor did. */
export interface TestRun {
  status: "finished" | "failed" | "aborted";
  error: string | null;
  stack: string[];
  // deno-lint-ignore no-explicit-any
  result: any;
  /** What it printed. */
  output: string;
  /** Each order to a real motor, signal or shutter, with its seconds since the run began. Its clean-up's are the last. */
  moves: { device: string; to: SignalValue; time: number }[];
  /** `data` has the channels of single numbers. */
  scans: { title: string; data: Record<string, number[]> }[];
  seconds: number;
}

export interface RunOptions {
  /** In seconds. */
  abortAfter?: number;
  /** For the actor's questions, in their order. A further one goes unanswered. */
  answers?: unknown[];
}

export interface TestBeamline extends AsyncDisposable {
  /** Runs `ascan` or `component/actor` to its end. It throws if the form refuses the arguments. */
  run(actor: string, args?: Record<string, unknown>, options?: RunOptions): Promise<TestRun>;
  /** Calls a route below /api as staff with the baton, and throws its error. */
  // deno-lint-ignore no-explicit-any
  request(method: string, path: string, body?: unknown): Promise<any>;
}

/** A controller as in hardware.yml. Each of its devices is tried. */
export interface DriverUnderTest {
  driver: string;
  options?: Record<string, unknown>;
  devices: Record<string, { type: string; [key: string]: unknown }>;
  /** For each motor and each signal that can be set, a value that it may be sent to. A motor's default is 1 further. */
  targets?: Record<string, SignalValue>;
}

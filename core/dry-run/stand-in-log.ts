import type { Device } from "../hardware/device.ts";
import { SignalValue } from "../hardware/driver-answers.ts";

/** A report lists this many steps and violations, and counts the rest. */
const MAX_LISTED = 10_000;

type Action =
  | { type: "move"; motor: string; from: number; to: number; unit: string | null }
  | { type: "shutter"; shutter: string; state: "OPEN" | "CLOSED" }
  | { type: "count"; detectors: string[] }
  | { type: "set"; signal: string; value: SignalValue; unit: string | null }
  | { type: "command"; device: string; command: string }
  | { type: "sleep" }
  | { type: "scan"; title: string; points: number | null; detectors: string[]; motors: Sweep[] };

/** What a motor does in a scan. */
export interface Sweep {
  motor: string;
  from: number;
  lowest: number;
  highest: number;
  to: number;
  unit: string | null;
}

/** `at` is its start, in seconds from the start of the run. */
export type Step = Action & { at: number; seconds: number };

export interface Violation {
  at: number;
  motor: string;
  target: number;
  limits: [number | null, number | null];
  /** The title of the scan, if it is one that goes there. */
  scan: string | null;
  message: string;
}

/** What an actor has done to the stand-ins. */
export class StandInLog {
  readonly steps: Step[] = [];
  readonly violations: Violation[] = [];
  readonly totals = { steps: 0, violations: 0 };
  /** Where the estimate or the check falls short. */
  readonly notes = new Set<string>();
  /** The devices that it has read or used. */
  readonly used = new Set<Device>();

  /** The scan that is being checked or made point by point. It is listed as one step, and not as its moves and counts. */
  scan: { title: string; quiet: boolean } | undefined;
  /** Whether a scan would go on until it is aborted. */
  isEndless = false;
  #reported = new Set<string>();

  /** Forgets the steps and violations so far, for the next item of a sheet. */
  restart(): void {
    this.steps.length = this.violations.length = 0;
    this.totals.steps = this.totals.violations = 0;
    this.isEndless = false;
    this.#reported.clear();
  }

  add(step: Step): void {
    if (this.scan?.quiet && (step.type === "move" || step.type === "count")) return;
    if (++this.totals.steps <= MAX_LISTED) this.steps.push(step);
  }

  /** A target is checked several times before its move, and a scan is reported once for each side of a motor. */
  check(motor: Device, target: number, at: number, mayReturn: boolean): void {
    const message = motor.objectionTo(target, mayReturn);
    if (message !== undefined) this.violate(motor, target, at, message);
  }

  violate(motor: Device, target: number, at: number, message: string): void {
    const scan = this.scan?.title ?? null;
    const key = JSON.stringify([
      motor.name,
      this.totals.steps,
      scan,
      scan === null ? target : target < motor.limits[0],
    ]);
    if (this.#reported.has(key)) return;
    this.#reported.add(key);
    if (++this.totals.violations > MAX_LISTED) return;
    const [low = null, high = null] = motor.limits.map((limit) => Number.isFinite(limit) ? limit : null);
    this.violations.push({ at, motor: motor.name, target, limits: [low, high], scan, message });
  }
}

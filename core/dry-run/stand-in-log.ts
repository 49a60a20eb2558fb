import type { Device } from "../hardware/device.ts";

/** A report lists this many steps and violations, and counts the rest. */
const MAX_LISTED = 10_000;

type Action =
  | { type: "move"; motor: string; from: number; to: number; unit: string | null }
  | { type: "shutter"; shutter: string; state: "OPEN" | "CLOSED" }
  | { type: "count"; detectors: string[] }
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

  add(step: Step): void {
    if (++this.totals.steps <= MAX_LISTED) this.steps.push(step);
  }

  check(motor: Device, target: number, at: number, scan: string | null = null): void {
    const message = motor.objectionTo(target);
    if (message === undefined || ++this.totals.violations > MAX_LISTED) return;
    const [low = null, high = null] = motor.limits.map((limit) => Number.isFinite(limit) ? limit : null);
    this.violations.push({ at, motor: motor.name, target, limits: [low, high], scan, message });
  }
}

// What the fields of a motor record mean.
import { DeviceError } from "gimlet/kit";
import { INVALID, rounded } from "./pv.ts";

const HEALTH = ["MSTA", "STAT", "SEVR", "SPMG", "SET", "IGSET", "DISP", "DISA", "DISV"] as const;
const LIMITS = ["LLM", "HLM", "DLLM", "DHLM", "BDST", "DIR"] as const;
export const STATE = [...HEALTH, ...LIMITS, "RBV", "DRBV", "DMOV", "VELO", "ACCL", "RDBD"] as const;
export const PROGRESS = [
  ...HEALTH,
  ...[
    "VAL",
    "RBV",
    "DMOV",
    "MOVN",
    "MIP",
    "LVIO",
    "LLS",
    "HLS",
    "MISS",
    "RTRY",
    "MRES",
    "RDBD",
    "SPDB",
    "STOP",
  ] as const,
] as const;

/** Fields that older records lack. */
export const NEWER = ["IGSET", "SPDB"] as const;

export type Health = Record<typeof HEALTH[number], number>;
export type Progress = Record<typeof PROGRESS[number], number>;

/** Bits of MSTA. */
const SLIP_OR_STALL = 1 << 6;
const PROBLEM = 1 << 9;
const COMMUNICATION_ERROR = 1 << 12;
export const HOMED = 1 << 14;

/** Values of STAT. */
const COMM = 9;
const UNDEFINED = 17;
const DISABLE = 18;

/** The choices of SPMG under which the record takes a target and does not go there. */
const HELD = ["Stop", "Pause"];

/** A record with no retries accepts any end. One so many deadbands and so much of the way off is no following error. */
const FAR_DEADBANDS = 100;
const FAR_SHARE = 0.1;

export const DISABLED = "Its record is disabled (DISA equals DISV). Enable it.";

export const isDisabled = ({ DISA, DISV }: Health): boolean => DISA === DISV;
export const redefines = ({ SET, IGSET }: Health): boolean => Boolean(SET) && !IGSET;

/** The record clears the bit as it raises the alarm. */
const isCutOff = ({ MSTA, STAT }: Health): boolean => Boolean(MSTA & COMMUNICATION_ERROR) || STAT === COMM;

/** Whether the record would keep a target, and go there at some later time. */
export function postpones(now: Health): boolean {
  return isDisabled(now) || isCutOff(now) || now.SPMG < HELD.length;
}

/** A target that the record could not act on leaves DMOV down, with nothing in progress. */
export function isStranded(now: Progress, earlier: Progress): boolean {
  return !now.DMOV && !now.MOVN && !now.MIP && now.RBV === earlier.RBV;
}

/** A limit switch is no fault, since the motor must be able to leave it. Nor is a stall, which the next move clears. */
export function faultOf(now: Health): string | undefined {
  if (isCutOff(now)) return "The IOC cannot reach its controller (COMM alarm).";
  if (now.MSTA & PROBLEM) return "Its controller reports a problem (MSTA).";
  if (now.SEVR === INVALID && now.STAT !== UNDEFINED && now.STAT !== DISABLE) return "Its record has an INVALID alarm.";
  if (redefines(now)) return "Its record is in Set mode, where a target would redefine the position. Put SET to Use.";
  if (HELD[now.SPMG]) return `Its record is held at ${HELD[now.SPMG]}. Put SPMG to Go.`;
  if (now.DISP) return "Its record takes no writes. Put DISP to 0.";
}

/** BDST is on the dial, and this in the user's direction. */
export const backlashOf = ({ BDST, DIR }: Record<"BDST" | "DIR", number>): number => DIR ? -BDST : BDST;

/** The targets that the record takes from anywhere. */
export function travelOf(now: Record<typeof LIMITS[number], number>): [number, number] | undefined {
  const { LLM, HLM } = now;
  if (LLM === HLM && now.DLLM === 0 && now.DHLM === 0) return undefined;
  if (LLM > HLM) return [now.LLM, now.LLM];
  // A move may first go to a point that is BDST short of its target, on the dial, and that must be within the limits.
  const backlash = backlashOf(now);
  if (Math.abs(backlash) > HLM - LLM) return [LLM, HLM];
  return [LLM + Math.max(backlash, 0), HLM + Math.min(backlash, 0)];
}

/** How far from its target the record itself regards a motor as there. */
export function deadbandOf({ MRES, RDBD, SPDB }: Progress, target: number): number {
  return Math.max(Math.abs(MRES), RDBD, SPDB, 1e-9 * Math.abs(target));
}

export interface Move {
  from: number;
  target: number;
  /** Whether DMOV fell. */
  started: boolean;
  tolerance?: number;
}

/** The record ends a move in the same way whether or not it arrived. Throws if it did not. */
export function judge(now: Progress, { from, target, started, tolerance }: Move): void {
  const deadband = deadbandOf(now, target);
  const miss = Math.abs(now.RBV - target);
  const where = `at ${rounded(now.RBV)}, and not at ${rounded(target)}`;
  if (miss > deadband) {
    const upwards = target > now.RBV;
    if (upwards ? now.HLS : now.LLS) {
      throw new DeviceError(`It is on its ${upwards ? "high" : "low"} limit switch ${where}.`);
    }
    if (now.LVIO && Math.abs(now.RBV - from) <= deadband) {
      throw new DeviceError(`The record refused the target for its limits (LVIO). It is ${where}.`);
    }
    if (now.MSTA & SLIP_OR_STALL) throw new DeviceError(`It slipped or stalled (MSTA). It is ${where}.`);
    if (Math.abs(now.VAL - target) > deadband) {
      throw new DeviceError(`It was stopped or sent elsewhere. It is ${where}.`);
    }
    if (!started) throw new DeviceError(`It did not start. It is ${where}.`);
    if (tolerance === undefined) {
      const remedy = "If that is near enough, give it a tolerance.";
      // Without retries the record leaves MISS as an earlier move has set it.
      if (now.MISS && now.RTRY) throw new DeviceError(`It has used up its retries (MISS). It is ${where}. ${remedy}`);
      const far = now.MRES && miss > FAR_DEADBANDS * deadband && miss > FAR_SHARE * Math.abs(target - from);
      if (far) throw new DeviceError(`It came to rest ${where}. ${remedy}`);
    }
  }
  if (tolerance !== undefined && miss > tolerance) throw new DeviceError(`It came to rest ${where} ± ${tolerance}.`);
}

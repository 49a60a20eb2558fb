// The lines of a fly scan, as moves of real motors.
import { Failure, withContext } from "../base/errors.ts";
import { Device, nearlyEqual } from "../hardware/device.ts";
import { Hardware } from "../hardware/hardware.ts";
import { Movers, type RealTargets } from "../hardware/movers.ts";
import { FlyRequest } from "./requests.ts";
import type { Path } from "./scan-path.ts";

/** At speed before a line, for the detectors to be started in, and the same after it. */
export const LEAD_SECONDS = 0.06;

/** A real motor's part in one line. */
export interface Leg {
  motor: Device;
  velocity: number;
  /** Where the first bin begins, and where the last one ends. */
  entry: number;
  exit: number;
  /** 1 or -1. */
  way: number;
}

export interface Line {
  points: number;
  /** From the start of the run-up to the end of the run-out, at the line's velocity. */
  seconds: number;
  from: RealTargets;
  to: RealTargets;
  legs: Leg[];
}

export function rowsOfFlight(request: FlyRequest): number {
  return request.type === "flyscan" ? 1 : request.slow.intervals + 1;
}

/** The two ends of a row's bins, each as targets for the scan's motors. */
function endsOf(request: FlyRequest, path: Path, row: number): number[][] {
  const { start, stop, intervals } = request.type === "flyscan" ? request : request.fast;
  const slow = path.at(row * intervals).slice(1);
  const backwards = request.type === "flymesh" && request.backAndForth && row % 2 === 1;
  return (backwards ? [stop, start] : [start, stop]).map((edge) => [edge, ...slow]);
}

/** Works one line out, and checks it with its run-up against the limits. */
export async function planLine(hardware: Hardware, movers: Movers, request: FlyRequest, path: Path, row: number) {
  const points = (request.type === "flyscan" ? request : request.fast).intervals;
  const duration = points * request.countTime;
  const [from, to] = await movers.check(endsOf(request, path, row)) as [RealTargets, RealTargets];
  const legs = [...from].filter(([motor, entry]) => !nearlyEqual(entry, to.get(motor))).map(([motor, entry]): Leg => {
    hardware.checkVelocity(motor);
    const exit = Number(to.get(motor));
    const distance = exit - Number(entry);
    return { motor, entry: Number(entry), exit, velocity: Math.abs(distance) / duration, way: Math.sign(distance) };
  });
  if (legs.length === 0) throw new Failure("invalid", `No real motor moves along this line of ${path.motors[0]}.`);
  // Some controllers keep their time of acceleration at any velocity, and others its rate. The longer one serves both.
  const lead = LEAD_SECONDS + Math.max(...legs.map(({ motor, velocity }) => {
    const usual = hardware.memory.of(motor).velocity ?? motor.raw!.velocity ?? 0;
    return motor.raw!.acceleration ? Math.max(velocity, usual) / (2 * motor.raw!.acceleration) : 0;
  }));
  for (const { motor, velocity, way } of legs) {
    for (const [end, outwards] of [[from, -way], [to, way]] as const) {
      end.set(motor, Number(end.get(motor)) + outwards * velocity * lead);
      try {
        hardware.checkTarget(motor, end.get(motor)!, false);
      } catch (error) {
        throw withContext(`With the run-up of ${Number((velocity * lead).toPrecision(4))}`, error);
      }
    }
  }
  for (const end of [from, to]) {
    await movers.checkCalculated(end).catch((error) => Promise.reject(withContext("With the run-up", error)));
  }
  return { points, seconds: duration + 2 * lead, from, to, legs } satisfies Line;
}

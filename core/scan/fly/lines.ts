// Cuts a path into lines, each of which the real motors can fly in one go.
import { Failure, withContext } from "../../base/errors.ts";
import { type Device, nearlyEqual } from "../../hardware/device.ts";
import type { Movers, RealTargets, Trajectory } from "../../hardware/movers.ts";
import type { Branch } from "../branch.ts";
import type { Path } from "../paths/segments.ts";
import type { FlyRequest } from "../requests.ts";

/** At speed before a line, for the detectors to be started in, and the same after it. */
export const LEAD_SECONDS = 0.06;

/** A straight line is compared with the path at so many places. A trajectory has at most so many knots. */
const COMPARED = 16;
const MAX_KNOTS = 4096;

/** A real motor's part in one line. */
export interface Leg {
  motor: Device;
  /** Its positions at even times, from where the first bin begins to where the last one ends. */
  knots: number[];
  /** The most that it, or a motor of the same unit, travels in one bin. */
  bin: number;
}

export interface Line {
  first: number;
  points: number;
  /** Of its bins; and with the run-up and the run-out. */
  duration: number;
  seconds: number;
  from: RealTargets;
  /** The corners of the box that a curve stays in. */
  via: RealTargets[];
  to: RealTargets;
  /** The one that enters the line fastest comes first. */
  legs: Leg[];
  /** Without one, each motor has a steady velocity. */
  trajectory?: Trajectory;
}

/** Where a motor should be when a `share` of the line's time has passed. Beyond the ends it goes straight on. */
export function placeOn(knots: readonly number[], share: number): number {
  const steps = share * (knots.length - 1);
  const before = Math.max(0, Math.min(knots.length - 2, Math.floor(steps)));
  return knots[before]! + (steps - before) * (knots[before + 1]! - knots[before]!);
}

/** As it enters the line, or with `atEnd` as it leaves it. */
export function velocityOf({ knots }: Leg, duration: number, atEnd = false): number {
  return (atEnd ? knots.at(-1)! - knots.at(-2)! : knots[1]! - knots[0]!) * (knots.length - 1) / duration;
}

/** The time at speed that it takes to get one reading, and to start the detectors by it. */
export function leadOf(legs: readonly Leg[]): number {
  return LEAD_SECONDS + Math.max(...legs.map(({ motor }) => motor.readbackSeconds));
}

export class Lines {
  /** The real motors that fly in the lines that have been checked. */
  readonly flying = new Set<Device>();
  /** The length of those lines, if they all have one. */
  pointsPerLine?: number;

  constructor(
    private readonly movers: Movers,
    private readonly path: Path,
    private readonly request: FlyRequest,
    private readonly branch: Branch,
  ) {}

  /** Where the first run-up begins, and about where the last run-out ends. */
  async ends(): Promise<[RealTargets, RealTargets]> {
    return [(await this.from(0)).from, (await this.from(this.path.points - 1)).to];
  }

  /** Checks the lines that these points are on, and gives their ends. */
  async check(indices: readonly number[]): Promise<RealTargets[]> {
    const lines = new Map<number, Line>();
    const lengths = new Set<number>();
    for (const index of indices) {
      const segment = this.path.segmentOf(index);
      const opening = lines.get(segment.first) ?? await this.checked(segment.first);
      const line = index < opening.first + opening.points ? opening : await this.checked(index);
      for (const one of [opening, line]) lines.delete(one.first), lines.set(one.first, one);
      lengths.add(segment.points).add(opening.points);
    }
    this.pointsPerLine = lengths.size === 1 ? [...lengths][0] : undefined;
    for (const { legs } of lines.values()) for (const { motor } of legs) this.flying.add(motor);
    return [...lines.values()].flatMap(({ from, via, to }) => [from, ...via, to]);
  }

  /** The same as `from`, and it throws if the motors may not fly that. */
  async checked(first: number, longerLead = 0): Promise<Line> {
    const { movers, movers: { hardware } } = this;
    const line = await this.from(first, longerLead, true);
    for (const { motor, knots } of line.legs) {
      if (!line.trajectory) hardware.checkVelocity(motor);
      for (const [end, edge] of [[line.from, knots[0]!], [line.to, knots.at(-1)!]] as const) {
        try {
          hardware.checkTarget(motor, end.get(motor)!, false);
        } catch (error) {
          throw withContext(
            `With the run-up of ${Number(Math.abs(Number(end.get(motor)) - edge).toPrecision(4))}`,
            error,
          );
        }
      }
    }
    for (const end of [line.from, line.to]) {
      await movers.checkCalculated(end).catch((error) => Promise.reject(withContext("With the run-up", error)));
    }
    return line;
  }

  /** The longest line from this point on that stays within the tolerance. */
  async from(first: number, longerLead = 0, checks = false): Promise<Line> {
    const segment = this.path.segmentOf(first);
    const { tolerance } = this.request;
    for (let points = segment.first + segment.points - first, curved = false;;) {
      const intervals = curved ? Math.min(2 * points, MAX_KNOTS) : 1;
      const count = Math.max(COMPARED, 2 * intervals);
      const along = Array.from({ length: count + 1 }, (_, step) => first - 0.5 + points * step / count);
      const places = along.map((place) => segment.at(place));
      const near = this.branch.near(along.map((place) => Math.max(first, Math.min(first + points - 1, place))));
      const rows = await (checks ? this.movers.check(places, { near }) : this.movers.resolve(places, { near }));
      const exact = this.#legsOf(rows, points);
      const legs = exact.map((leg) => ({
        ...leg,
        knots: leg.knots.filter((_, step) => step % (count / intervals) === 0),
      }));
      const { motor, distance, bins } = legs.map(({ motor, knots, bin }, index) => {
        const errors = exact[index]!.knots.map((place, step) => Math.abs(place - placeOn(knots, step / count)));
        const distance = Math.max(...errors);
        return { motor, distance, bins: distance <= (motor.raw!.tolerance ?? 0) ? 0 : distance / bin };
      }).reduce((worst, one) => one.bins > worst.bins ? one : worst);
      const follows = legs.every(({ motor }) => motor.can("follow") && motor.controller === legs[0]!.motor.controller);
      const isSteady = !follows || legs.every(({ motor }) => motor.can("setVelocity"));
      if (bins <= tolerance) {
        const steady = isSteady && !curved;
        const moving = legs.filter(({ knots }) => !steady || !nearlyEqual(knots[0], knots[1]));
        return this.#withRunUp({ first, points, legs: moving }, rows, steady, longerLead);
      }
      if (follows && !curved) curved = true;
      else if (points > 1) points = Math.max(1, Math.min(points - 1, Math.floor(points * Math.sqrt(tolerance / bins))));
      else {
        const size = `${motor.shown(Number(distance.toPrecision(3)))}, or ${Number(bins.toPrecision(2))} bins`;
        const remedy = `Take smaller bins, or a tolerance above ${tolerance}.`;
        throw new Failure(
          "invalid",
          `${motor.name} would stray from the path by ${size}, at point ${first}. ${remedy}`,
        );
      }
    }
  }

  /** The real motors that move through these places. */
  #legsOf(rows: RealTargets[], points: number): Leg[] {
    const moving = [...rows[0]!].filter(([motor, at]) => rows.some((row) => !nearlyEqual(row.get(motor), at)));
    if (moving.length === 0) {
      throw new Failure("invalid", `No real motor moves along this line of ${this.path.motors[0]}.`);
    }
    const legs = moving.map(([{ name }]) => {
      const motor = this.movers.hardware.get(name, ["motor"]);
      const knots = rows.map((row) => Number(row.get(motor)));
      const longest = Math.max(...knots.slice(1).map((place, step) => Math.abs(place - knots[step]!)));
      return { motor, knots, bin: longest * (rows.length - 1) / points };
    });
    const binOf = ({ unit }: Device): number =>
      Math.max(...legs.filter(({ motor }) => motor.unit === unit).map(({ bin }) => bin));
    return legs.map((leg) => ({ ...leg, bin: binOf(leg.motor) }));
  }

  #withRunUp(
    { first, points, legs }: Pick<Line, "first" | "points" | "legs">,
    rows: RealTargets[],
    steady: boolean,
    longerLead: number,
  ): Line {
    const duration = points * this.request.countTime;
    const speedOf = (leg: Leg, atEnd?: boolean): number => Math.abs(velocityOf(leg, duration, atEnd));
    legs.sort((a, b) => speedOf(b) / b.bin - speedOf(a) / a.bin);
    // Some controllers keep their time of acceleration at any velocity, and others its rate. The longer one serves both.
    const ramp = Math.max(...legs.map((leg) => {
      const { velocity = 0, acceleration } = leg.motor.raw!;
      const usual = this.movers.hardware.memory.of(leg.motor).velocity ?? velocity;
      return acceleration ? Math.max(speedOf(leg), speedOf(leg, true), usual) / acceleration : 0;
    }));
    const lead = leadOf(legs) + longerLead;
    const beyond = (leg: Leg, seconds: number): number[] => [
      leg.knots[0]! - velocityOf(leg, duration) * seconds,
      leg.knots.at(-1)! + velocityOf(leg, duration, true) * seconds,
    ];
    const [from, to] = [new Map(rows[0]), new Map(rows.at(-1))];
    let seconds = duration + 2 * lead + ramp;
    for (const leg of legs) {
      const [start, stop] = beyond(leg, lead + ramp / 2) as [number, number];
      // A controller may take the last stretch in the direction of its backlash at another speed.
      const backlash = steady && (stop - start) * leg.motor.backlash > 0 ? leg.motor.backlash : 0;
      from.set(leg.motor, start);
      to.set(leg.motor, stop + backlash);
      if (backlash) seconds += Math.abs(backlash) / speedOf(leg);
    }
    const line = { first, points, legs, duration, seconds, from, via: [], to };
    if (steady) return line;

    const intervals = legs[0]!.knots.length - 1;
    const along = Array.from({ length: intervals + 1 }, (_, knot) => ramp + lead + duration * knot / intervals);
    const withEnds = (middle: number[], [rest, end]: number[], [atSpeed, leaving]: number[]): number[] =>
      ramp ? [rest!, atSpeed!, ...middle, leaving!, end!] : [rest!, ...middle, end!];
    const times = withEnds(along, [0, seconds + ramp], [ramp, seconds]);
    const positions = new Map(
      legs.map((leg) => [leg.motor, withEnds(leg.knots, beyond(leg, lead + ramp / 2), beyond(leg, lead))]),
    );
    const via = [Math.min, Math.max].map((pick): RealTargets =>
      new Map([...from, ...[...positions].map(([motor, all]) => [motor, pick(...all)] as const)])
    );
    return { ...line, via, trajectory: { times, positions } };
  }
}

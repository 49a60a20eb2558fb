// A plan as moves of the real motors. The limits, the interlocks and the time that it takes all follow from these.
import { VALUE_TYPES } from "../base/config/hardware-config.ts";
import { Failure, withContext } from "../base/errors.ts";
import { Slices } from "../base/slices.ts";
import type { Device } from "../hardware/device.ts";
import type { Gate } from "../hardware/gate.ts";
import { type MoveOptions, Movers, type RealTargets } from "../hardware/movers.ts";
import { Branch } from "./branch.ts";
import { Lines } from "./fly/lines.ts";
import { type Path, pointAt, shifted } from "./paths/segments.ts";
import { flies, type Plan } from "./scan-plan.ts";

/** A calculation need not be linear, so this many points are checked beforehand. Each is checked again at its move. */
const CHECKED_POINTS = 10_000;

/** The same for the interlocks, which follow the way from each point to the next. */
const INTERLOCKED_POINTS = 1_000_000;
const BATCH = 500;

/** Planning a line of a fly scan costs as much as planning so many steps. */
const STEPS_PER_LINE = 100;

/** Where the motors go next, and how many points that measures. */
interface Waypoint {
  to: RealTargets;
  points: number;
  /** Set where they fly there: the seconds beyond the points' counts. */
  flown?: number;
}

export class Motion implements Disposable {
  readonly path: Path;
  /** Set for a fly scan. */
  readonly lines?: Lines;
  readonly branch: Branch;
  /** The solution that a relative scan goes back to, where there are several. */
  #back?: RealTargets[];

  /** `origin` is where a relative path starts. */
  private constructor(readonly plan: Plan, readonly movers: Movers, readonly origin?: number[]) {
    this.path = origin ? shifted(plan.path, origin) : plan.path;
    this.branch = new Branch(movers, this.path);
    if (flies(plan.request)) this.lines = new Lines(movers, this.path, plan.request, this.branch);
  }

  /** Connects and reads the motors. Nothing moves, and nothing is claimed. */
  static async open(gate: Gate, plan: Plan): Promise<Motion> {
    using undo = new DisposableStack();
    const devices = plan.path.motors.map((name) => gate.hardware.get(name, VALUE_TYPES));
    const movers = undo.use(await Movers.open(gate, devices));
    const odd = devices.find(({ value }) => typeof value !== "number");
    if (odd) {
      throw new Failure(
        "invalid",
        `${odd.name} cannot be scanned, since its value is no number. Set it in beforePoint.`,
      );
    }
    const motion = new Motion(plan, movers, plan.relative ? await movers.setPoints() : undefined);
    const { lines, branch, origin } = motion;
    if (lines) movers.pin();
    await branch.choose(lines && (() => lines.ends()));
    if (origin && branch.near([0])) motion.#back = await movers.resolve([origin]);
    undo.move();
    return motion;
  }

  [Symbol.dispose](): void {
    this.movers[Symbol.dispose]();
  }

  /** Throws for a limit or an interlock on the way. Gives places that span it, of which the last is its end. */
  async check(): Promise<RealTargets[]> {
    const { path, movers, lines, origin } = this;
    if (path.motors.length === 0) return [];
    const spread = movers.devices.some(({ inputs }) => inputs) ? CHECKED_POINTS / (lines ? STEPS_PER_LINE : 1) : 0;
    const samples = Array.from(
      { length: Math.min(spread, path.points) },
      (_, index) => Math.floor(index * Math.max(1, path.points / spread)),
    );
    const indices = [...new Set([...path.outermost, ...samples, 0])].filter((index) => index < path.points - 1);
    indices.push(path.points - 1);
    const near = this.branch.near(indices);
    const places =
      await (lines?.check(indices) ?? movers.check(indices.map((index) => pointAt(path, index)), { near }));
    const back = origin && movers.check([origin], { near: this.#back });
    await back?.catch((error) => Promise.reject(withContext("The way back", error)));
    await movers.checkPath(() => this.#places());
    return places;
  }

  /** Ends a relative scan where it began. */
  async goBack({ owner, signal }: Pick<MoveOptions, "owner" | "signal">): Promise<void> {
    if (this.origin) await this.movers.move(this.origin, { owner, signal, near: this.#back });
  }

  /** The seconds from now to the last point. The travel of a longer scan is scaled up from that of `most` steps. */
  async seconds(most: number): Promise<number> {
    const { plan: { request }, path } = this;
    const counting = countingSeconds(this.plan);
    let [approach, travel, walked] = [0, 0, 0];
    let previous: RealTargets | undefined;
    const calculates = this.movers.devices.some(({ inputs }) => inputs);
    for await (const batch of this.#walk(calculates ? Math.min(most, CHECKED_POINTS) : most)) {
      for (const { to, points, flown } of batch) {
        const seconds = flown ??
          Math.max(0, ...[...to].map(([device, target]) => moveSeconds(device, target, previous)));
        if (previous) travel += seconds;
        else approach = seconds;
        [previous, walked] = [to, walked + points];
      }
    }
    // Steps have one move fewer than points.
    const uncounted = flies(request) ? 0 : 1;
    return counting + approach + (walked > uncounted ? travel * (path.points - uncounted) / (walked - uncounted) : 0);
  }

  async *#places(): AsyncGenerator<RealTargets[]> {
    let walked = 0;
    for await (const batch of this.#walk(INTERLOCKED_POINTS)) {
      for (const { points } of batch) walked += points;
      yield batch.map(({ to }) => to);
    }
    if (this.origin && walked === this.path.points) yield this.#back ?? await this.movers.resolve([this.origin]);
  }

  /** The moves in their order, from the start, for as long as `most` steps would take to plan. */
  async *#walk(most: number): AsyncGenerator<Waypoint[]> {
    const { path, movers, lines } = this;
    const slices = new Slices();
    for (let [index, cost] = [0, 0]; path.motors.length && index < path.points && cost < most; await slices.pause()) {
      if (lines) {
        const { from, via, to, points, seconds, duration } = await lines.from(index);
        const sweep = via.map((to) => ({ to, points: 0, flown: 0 }));
        yield [{ to: from, points: 0 }, ...sweep, { to, points, flown: seconds - duration }];
        [index, cost] = [index + points, cost + STEPS_PER_LINE];
      } else {
        const length = Math.min(BATCH, path.points - index);
        const indices = Array.from({ length }, (_, step) => index + step);
        const steps = await movers.resolve(indices.map((at) => pointAt(path, at)), { near: this.branch.near(indices) });
        yield steps.map((to) => ({ to, points: 1 }));
        cost = index += length;
      }
    }
  }
}

/** A signal takes the time for which it must hold its value. */
function moveSeconds(device: Device, target: unknown, from?: RealTargets): number {
  const distance = Math.abs(Number(target) - Number(from?.get(device) ?? device.value));
  return device.raw ? device.travelSeconds(distance) : distance && Number(device.config.settle ?? 0);
}

function secondsPerPoint({ request }: Plan): number {
  const times = [request.countTime].flat();
  return times.reduce((sum, time) => sum + time) / times.length + ("sleepTime" in request ? request.sleepTime : 0);
}

/** A time scan has as many as fit in its duration, and one without a duration counts as one. */
export function expectedPoints(plan: Plan): number {
  const { request, path: { points } } = plan;
  if (request.type !== "timescan") return points;
  return secondsPerPoint(plan) ? Math.max(1, Math.ceil((request.duration ?? 0) / secondsPerPoint(plan))) : 1;
}

/** The time of the counts and their waits alone. */
export function countingSeconds(plan: Plan): number {
  const duration = plan.request.type === "timescan" ? plan.request.duration ?? 0 : 0;
  return Math.max(duration, expectedPoints(plan) * secondsPerPoint(plan));
}

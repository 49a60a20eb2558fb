import { abortable, sleep } from "../base/async.ts";
import { messageOf, withContext } from "../base/errors.ts";
import type { Change } from "./changes.ts";
import { Device, nearlyEqual, withInputs } from "./device.ts";
import { SignalValue } from "./driver-answers.ts";
import { driveMotor, driveTrajectory, setSignal, settle, stopAtRest } from "./driving.ts";
import type { Gate, Passage } from "./gate.ts";
import type { Hardware } from "./hardware.ts";
import { calculationsAmong, Links, type Row } from "./links.ts";
import { realOf, type Solution, solve, type Solving } from "./solving.ts";

/** More rows in one call would hold up the agent's thread. */
const CALCULATED_AT_ONCE = 1000;

/** A target for each of some devices, in their order. */
export type Targets = readonly SignalValue[];

/** The real devices that are to move, each with its target. */
export type RealTargets = Row<SignalValue>;

/** Motors of one controller, each with its positions at the `times`. Those are seconds from the start, at rest. */
export interface Trajectory {
  times: number[];
  positions: Map<Device, number[]>;
}

interface Resolving extends Pick<Solving, "near"> {
  /** A motor that is outside its limits may move towards them. */
  mayReturn?: boolean;
}

export interface MoveOptions extends Pick<Passage, "owner" | "signal" | "onAccepted">, Pick<Solving, "near"> {
  /** Leaves alone what is still where it was last sent, such as a mesh's slow motor: a move would undo its backlash. */
  lazily?: boolean;
  /** How long the move is meant to take, where it has velocities of its own. */
  seconds?: number;
  /** That of the first device, for the record. */
  velocity?: number;
  /** How some of the motors get to their targets. */
  trajectory?: Trajectory;
  /** The seconds that a motor waits before it sets off. */
  delays?: ReadonlyMap<Device, number>;
}

function isWithinLimits(solution: Solution, mayReturn: boolean): boolean {
  return [...solution].every(([device, target]) => !device.objectionTo(target, mayReturn));
}

/** Motors and signals, real or calculated, that move together. Their drivers are held at one version. */
export class Movers implements Disposable {
  /** With all that they are calculated from. */
  readonly all: Device[];

  /** The devices, and then those whose positions their calculations want saved with them. */
  readonly recorded: Device[];

  readonly hardware: Hardware;
  #pinned = new Map<Device, SignalValue | undefined>();

  private constructor(private readonly gate: Gate, readonly devices: readonly Device[], readonly links: Links) {
    this.hardware = gate.hardware;
    this.all = withInputs(devices);
    const saving = this.all.filter(({ inputs, description }) => inputs && description.savesInputs);
    const further = [...saving.flatMap(({ siblings }) => siblings), ...withInputs(saving)];
    this.recorded = [
      ...devices,
      ...new Set(further.filter((one) => typeof one.value === "number" && !devices.includes(one))),
    ];
  }

  /** Connects and reads them. Nothing moves, and nothing is claimed yet. */
  static async open(gate: Gate, devices: readonly Device[]): Promise<Movers> {
    using undo = new DisposableStack();
    const links = undo.use(await Links.open(gate.hardware, devices));
    await links.refresh(devices);
    undo.move();
    return new Movers(gate, devices, links);
  }

  [Symbol.dispose](): void {
    this.links[Symbol.dispose]();
  }

  /** Those of the recorded devices. */
  get positions(): number[] {
    return this.recorded.map(({ value }) => value as number);
  }

  /** Where relative moves start from. */
  async setPoints(): Promise<number[]> {
    const row = await this.#calculate((device) => device.setPoint);
    return this.devices.map((device) => row.get(device) as number);
  }

  /** From now on, outputs without a target keep the value that they have now, even after a run-out has left it. */
  pin(): void {
    for (const one of this.all) if (one.type === "motor") this.#pinned.set(one, one.commanded ?? one.setPoint);
  }

  /** The values of all the devices, once the real ones are at these targets. */
  valuesAt(real: RealTargets): Promise<Row> {
    return this.#calculate((device) => real.get(device) ?? device.setPoint);
  }

  /** The recorded positions at `count` moments, from those of some real devices. The others count as standing still. */
  async positionsFrom(real: ReadonlyMap<Device, Float64Array>, count: number): Promise<Float64Array[]> {
    const calculations = calculationsAmong(this.all);
    const valueOf = (device: Device, moment: number): unknown => real.get(device)?.[moment] ?? device.value;
    const rows = Array.from(
      { length: calculations.length ? count : 0 },
      (_, moment): Row => new Map(this.all.map((device) => [device, valueOf(device, moment)])),
    );
    for (let first = 0; first < rows.length; first += CALCULATED_AT_ONCE) {
      for (const device of calculations) {
        await this.links.forward(device, rows.slice(first, first + CALCULATED_AT_ONCE));
      }
    }
    return this.recorded.map((device) =>
      device.inputs
        ? Float64Array.from(rows, (row) => Number(row.get(device)))
        : real.get(device) ?? new Float64Array(count).fill(Number(device.value))
    );
  }

  /**
   * The real moves for each set of targets. Of several solutions it takes the one that is `near`, or for a single move
   * the first that is allowed. `check` hears of every target on the way there, calculated or real.
   */
  async resolve(sets: readonly Targets[], { near, mayReturn }: Resolving = {}, check?: Solving["check"]) {
    const chooses = !near && sets.length === 1;
    const { rows } = await this.#solve(sets, { take: chooses ? "all" : "nearest", near, check });
    const chosen = chooses && rows.length > 1 ? [await this.bestOf(rows, mayReturn)] : rows;
    for (const row of chosen) row.forEach((target, device) => check?.(device, target));
    return chosen.map(realOf);
  }

  /** The solutions for these targets, nearest first, unless the calculations never have more than one. */
  async branchesAt(targets: Targets): Promise<Solution[] | undefined> {
    const { rows, branches } = await this.#solve([targets], { take: "all" });
    return branches ? rows : undefined;
  }

  /** For each set of targets, the solution that is nearest to the one before. */
  async follow(sets: readonly Targets[], start: Solution): Promise<Solution[]> {
    const way: Solution[] = [];
    for (let first = 0; first < sets.length; first += CALCULATED_AT_ONCE) {
      const [batch, near] = [sets.slice(first, first + CALCULATED_AT_ONCE), [realOf(way.at(-1) ?? start)]];
      way.push(...(await this.#solve(batch, { take: "following", near })).rows);
    }
    return way;
  }

  /** Whether the limits and the interlocks allow the way from here through these places. */
  async allows(way: Solution[], mayReturn = false): Promise<boolean> {
    return way.every((place) => isWithinLimits(place, mayReturn)) && await this.gate.interlocks.allow(way.map(realOf));
  }

  /** The first that is allowed. Else it is one to be refused, for an interlock if only that is in the way. */
  async bestOf(solutions: Solution[], mayReturn = false): Promise<Solution> {
    for (const solution of solutions) if (await this.allows([solution], mayReturn)) return solution;
    return solutions.find((solution) => isWithinLimits(solution, mayReturn)) ?? solutions[0]!;
  }

  /** The same as `resolve`, and it throws for a target that is past a limit. */
  check(sets: readonly Targets[], how: Resolving = {}): Promise<RealTargets[]> {
    return this.resolve(sets, how, (device, target) => {
      try {
        this.hardware.checkTarget(device, target, how.mayReturn ?? false);
      } catch (error) {
        if (this.devices.includes(device)) throw error;
        throw withContext(
          `For ${this.devices.filter(({ inputs }) => inputs).map(({ name }) => name).join(" and ")}`,
          error,
        );
      }
    });
  }

  /** Throws if the real targets take a calculated device past its limits, as a run-up may. */
  async checkCalculated(real: RealTargets): Promise<void> {
    const limited = this.all.filter(({ inputs, config, narrowed }) => inputs && (config.limits ?? narrowed));
    if (limited.length === 0) return;
    const row = await this.valuesAt(real);
    for (const device of limited) this.hardware.checkTarget(device, row.get(device) as SignalValue, false);
  }

  /** Checks a scan's whole way against the interlocks. `batches` gives its points, and is not called without a rule. */
  async checkPath(batches: () => AsyncIterable<RealTargets[]>): Promise<void> {
    const { interlocks } = this.gate;
    if (this.all.some((device) => interlocks.concern(device))) await interlocks.checkPath(batches());
  }

  /** Returns the real devices that have moved. If one fails or is stopped, all of them are stopped. */
  async move(targets: Targets, options: MoveOptions): Promise<Device[]> {
    options.signal.throwIfAborted();
    const [real] = await this.check([targets], { near: options.near, mayReturn: true });
    const moved = await this.moveReal(real!, options, targets);
    for (const [index, device] of this.devices.entries()) {
      if (device.inputs && device.type === "signal") {
        await settle(this.hardware, device, targets[index]!, options.signal);
      }
    }
    return moved;
  }

  /** A target that is undefined stands for the motor's home. `asked` are the targets that these were worked out from. */
  async moveReal(targets: Row<SignalValue | undefined>, options: MoveOptions, asked?: Targets): Promise<Device[]> {
    const { signal, lazily, velocity, trajectory } = options;
    const courses = trajectory?.positions;
    const isThere = (device: Device): boolean =>
      device.arrival !== undefined && nearlyEqual(device.setPoint, targets.get(device));
    const moving = [...targets.keys()].filter((device) =>
      courses?.has(device) || !((lazily || !this.devices.includes(device)) && isThere(device))
    );
    const changeOf = (device: Device, to: SignalValue | undefined): Change => {
      const kind = device.type === "signal" ? "set" : to === undefined && !device.inputs ? "home" : "move";
      const course = courses?.get(device);
      const via = course && [Math.min(...course), Math.max(...course)];
      return { device, kind, to, via, velocity: device === this.devices[0] ? velocity : undefined };
    };
    const changes = [
      ...moving.map((device) => changeOf(device, targets.get(device))),
      ...this.devices.flatMap((device, index) => device.inputs ? [changeOf(device, asked?.[index])] : []),
    ];
    await this.gate.pass(changes, { ...options, devices: this.all, inScan: lazily }, async (move) => {
      try {
        const drives = moving.filter((device) => !courses?.has(device))
          .map((device) => this.#drive(device, targets.get(device), move, options));
        if (trajectory) drives.push(this.#follow(trajectory, move));
        await abortable(Promise.all(drives), signal);
        for (const [device, target] of targets) device.commanded = target;
        await this.links.recalculate(this.devices);
      } catch (error) {
        move.abort(error);
        for (const device of moving) device.commanded = undefined;
        await Promise.all(moving.filter(({ type }) => type === "motor").map((motor) => this.#halt(motor)));
        throw move.signal.reason;
      }
    });
    return moving;
  }

  /** The end of an actor's run tries again, and holds the queue if that fails too. */
  async #halt(motor: Device): Promise<void> {
    await stopAtRest(this.hardware, motor).catch((failure) => {
      if (!motor.knownAtRest) {
        this.hardware.log.error("hardware", `A motor could not be stopped: ${messageOf(failure)}`);
      }
    });
  }

  async #drive(
    device: Device,
    target: SignalValue | undefined,
    move: AbortController,
    { seconds, delays }: MoveOptions,
  ) {
    const link = this.links.of(device);
    if (delays?.get(device)) await sleep(delays.get(device)!, move.signal);
    if (device.type === "motor") {
      await driveMotor(this.hardware, device, link, target as number | undefined, move, seconds);
    } else {
      this.hardware.publish(device);
      const durably = this.gate.interlocks.concern(device);
      await setSignal(this.hardware, device, link, target!, { signal: move.signal, durably });
      await settle(this.hardware, device, target!, move.signal);
    }
    if (typeof target === "number") device.arrival = { target, position: device.value as number };
  }

  async #follow({ times, positions }: Trajectory, move: AbortController): Promise<void> {
    await driveTrajectory(this.hardware, this.links.of([...positions.keys()][0]!), times, positions, move);
    for (const [motor, all] of positions) motor.arrival = { target: all.at(-1)!, position: motor.value as number };
  }

  async #solve(sets: readonly Targets[], how: Solving): ReturnType<typeof solve> {
    const rows = sets.map((targets): Solution => new Map(targets.map((value, i) => [this.devices[i]!, value])));
    const calculations = calculationsAmong(this.all);
    if (calculations.length === 0) return { rows, branches: false };
    // Outputs without a target keep their value. Taking it from readings that creep would make it walk.
    const present = await this.#calculate((one) => this.#pinned.get(one) ?? one.commanded ?? one.setPoint);
    return await solve(this.links, calculations, present, rows, how);
  }

  /** The values of all the devices, from those of the real ones. */
  async #calculate(valueOf: (real: Device) => SignalValue | undefined): Promise<Row> {
    const row: Row = new Map(this.all.filter(({ inputs }) => !inputs).map((device) => [device, valueOf(device)]));
    for (const device of calculationsAmong(this.all)) await this.links.forward(device, [row]);
    return row;
  }
}

import { abortable, sleep } from "../base/async.ts";
import { Failure, messageOf, withContext } from "../base/errors.ts";
import type { Change } from "./changes.ts";
import { Device, nearlyEqual, withInputs } from "./device.ts";
import { SignalValue } from "./driver-answers.ts";
import { driveMotor, driveTrajectory, setSignal, settle, stopAtRest } from "./driving.ts";
import type { Gate, Passage } from "./gate.ts";
import type { Hardware } from "./hardware.ts";
import { calculationsAmong, Links, type Row } from "./links.ts";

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

export interface MoveOptions extends Pick<Passage, "owner" | "signal" | "onAccepted"> {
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

/** Motors and signals, real or calculated, that move together. Their drivers are held at one version. */
export class Movers implements Disposable {
  /** With all that they are calculated from. */
  readonly all: Device[];

  readonly hardware: Hardware;

  private constructor(private readonly gate: Gate, readonly devices: readonly Device[], readonly links: Links) {
    this.hardware = gate.hardware;
    this.all = withInputs(devices);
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

  get positions(): number[] {
    return this.devices.map(({ value }) => value as number);
  }

  /** Where relative moves start from. */
  async setPoints(): Promise<number[]> {
    const row = await this.#calculate((device) => device.setPoint);
    return this.devices.map((device) => row.get(device) as number);
  }

  /** Each device's positions at `count` moments, from those of some real ones. The others count as standing still. */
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
    return this.devices.map((device) =>
      device.inputs
        ? Float64Array.from(rows, (row) => Number(row.get(device)))
        : real.get(device) ?? new Float64Array(count).fill(Number(device.value))
    );
  }

  /** The real moves for each set of targets. `check` hears of every target on the way there, calculated or real. */
  async resolve(
    sets: readonly Targets[],
    check: (device: Device, target: SignalValue) => void = () => {},
  ): Promise<RealTargets[]> {
    const rows = sets.map((targets): RealTargets => new Map(targets.map((value, i) => [this.devices[i]!, value])));
    const calculations = calculationsAmong(this.all).reverse();
    // Outputs without a target keep their value. Taking it from readings that creep would make it walk.
    const present = calculations.length ? await this.#calculate((one) => one.commanded ?? one.setPoint) : new Map();
    for (const device of calculations) {
      const concerned = rows.filter((row) => device.siblings.some((sibling) => row.has(sibling)));
      for (const row of concerned) for (const one of device.siblings) if (row.has(one)) check(one, row.get(one)!);
      const solved = concerned.length ? await this.links.inverse(device, concerned, present) : [];
      concerned.forEach((row, index) => {
        for (const [input, value] of solved[index]!) {
          if (row.has(input) && !nearlyEqual(row.get(input), value)) {
            const places = `${row.get(input)}, and to ${value} for ${
              device.siblings.find((one) => row.has(one))!.name
            }`;
            throw new Failure("invalid", `${input.name} would have to go to ${places}. Move them one after the other.`);
          }
          row.set(input, value);
        }
        for (const sibling of device.siblings) row.delete(sibling);
      });
    }
    for (const row of rows) row.forEach((target, device) => check(device, target));
    return rows;
  }

  /** The same, and it throws for a target that is not allowed. With `mayReturn`, the way back to the limits is. */
  check(sets: readonly Targets[], mayReturn = false): Promise<RealTargets[]> {
    return this.resolve(sets, (device, target) => {
      try {
        this.hardware.checkTarget(device, target, mayReturn);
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
    const row = await this.#calculate((device) => real.get(device) ?? device.setPoint);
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
    const [real] = await this.check([targets], true);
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

  /** The values of all the devices, from those of the real ones. */
  async #calculate(valueOf: (real: Device) => SignalValue | undefined): Promise<Row> {
    const row: Row = new Map(this.all.filter(({ inputs }) => !inputs).map((device) => [device, valueOf(device)]));
    for (const device of calculationsAmong(this.all)) await this.links.forward(device, [row]);
    return row;
  }
}

import { abortable } from "../base/async.ts";
import { Failure, messageOf, withContext } from "../base/errors.ts";
import { Device, nearlyEqual, type Owner, withInputs } from "./device.ts";
import { SignalValue } from "./driver-answers.ts";
import { driveMotor, halt, setSignal, settle } from "./driving.ts";
import { Hardware } from "./hardware.ts";
import { calculationsAmong, Links, type Row } from "./links.ts";

/** A target for each of some devices, in their order. */
export type Targets = readonly SignalValue[];

/** The real devices that are to move, each with its target. */
export type RealTargets = Row<SignalValue>;

export interface MoveOptions {
  owner: Owner;
  signal: AbortSignal;
  /** Leaves alone what is still where it was last sent, such as a mesh's slow motor: a move would undo its backlash. */
  lazily?: boolean;
  /** How long the move is meant to take, where it has velocities of its own. */
  seconds?: number;
}

/** Motors and signals, real or calculated, that move together. Their drivers are held at one version. */
export class Movers implements Disposable {
  /** With all that they are calculated from. */
  readonly all: Device[];

  private constructor(private readonly hardware: Hardware, readonly devices: readonly Device[], readonly links: Links) {
    this.all = withInputs(devices);
  }

  /** Connects and reads them. Nothing moves, and nothing is claimed yet. */
  static async open(hardware: Hardware, devices: readonly Device[]): Promise<Movers> {
    using undo = new DisposableStack();
    const links = undo.use(await Links.open(hardware, devices));
    await links.refresh(devices);
    undo.move();
    return new Movers(hardware, devices, links);
  }

  [Symbol.dispose](): void {
    this.links[Symbol.dispose]();
  }

  get positions(): number[] {
    return this.devices.map(({ value }) => value as number);
  }

  /** Where relative moves start from. */
  async setPoints(): Promise<number[]> {
    const row = await this.#setPoints();
    return this.devices.map((device) => row.get(device) as number);
  }

  /** The real moves for each set of targets. `check` hears of every target on the way there, calculated or real. */
  async resolve(
    sets: readonly Targets[],
    check: (device: Device, target: SignalValue) => void = () => {},
  ): Promise<RealTargets[]> {
    const rows = sets.map((targets): RealTargets => new Map(targets.map((value, i) => [this.devices[i]!, value])));
    const calculations = calculationsAmong(this.all).reverse();
    const present = calculations.length ? await this.#setPoints() : new Map();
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

  /** Returns the real devices that have moved. If one fails or is stopped, all of them are stopped. */
  async move(targets: Targets, options: MoveOptions): Promise<Device[]> {
    options.signal.throwIfAborted();
    const [real] = await this.check([targets], true);
    const moved = await this.moveReal(real!, options);
    for (const [index, device] of this.devices.entries()) {
      if (device.inputs && device.type === "signal") {
        await settle(this.hardware, device, targets[index]!, options.signal);
      }
    }
    return moved;
  }

  /** The targets must have been checked. One that is undefined stands for the motor's home. */
  async moveReal(targets: Row<SignalValue | undefined>, options: MoveOptions): Promise<Device[]> {
    const { owner, signal, lazily } = options;
    signal.throwIfAborted();
    const isThere = (device: Device): boolean =>
      device.arrival !== undefined && nearlyEqual(device.setPoint, targets.get(device));
    const moving = [...targets.keys()].filter((device) =>
      !((lazily || !this.devices.includes(device)) && isThere(device))
    );
    this.hardware.claim(this.all, owner);
    const busy = this.all.find((device) => device.move);
    if (busy) throw new Failure("conflict", `${busy.name} is still moving. Await one move before the next.`);
    // An offset may have changed since the targets were checked. From here on none can.
    for (const device of moving.filter(({ type }) => type === "motor")) {
      if (targets.get(device) !== undefined) this.hardware.checkTarget(device, targets.get(device)!, true);
    }
    const move = new AbortController();
    const marked = [...moving, ...this.all.filter(({ inputs }) => inputs)];
    for (const device of marked) device.move = move;
    try {
      const drives = moving.map((device) => this.#drive(device, targets.get(device), move, options.seconds));
      await abortable(Promise.all(drives), signal);
      await this.links.recalculate(this.devices);
      return moving;
    } catch (error) {
      move.abort(error);
      const motors = moving.filter(({ type }) => type === "motor");
      await Promise.all(motors.map((motor) =>
        halt(motor, this.links.of(motor)).catch((failure) => {
          // The end of an actor's run tries again, and holds the queue if that fails too.
          if (!motor.knownAtRest) {
            this.hardware.log.error("hardware", `A motor could not be stopped: ${messageOf(failure)}`);
          }
        })
      ));
      throw move.signal.reason;
    } finally {
      for (const device of marked) {
        device.move = undefined;
        this.hardware.publish(device);
      }
    }
  }

  async #drive(device: Device, target: SignalValue | undefined, move: AbortController, seconds?: number) {
    const link = this.links.of(device);
    if (device.type === "motor") await driveMotor(device, link, target as number | undefined, move, seconds);
    else {
      this.hardware.publish(device);
      await setSignal(device, link, target!, move.signal);
      await settle(this.hardware, device, target!, move.signal);
    }
    if (typeof target === "number") device.arrival = { target, position: device.value as number };
  }

  async #setPoints(): Promise<Row> {
    const row: Row = new Map(this.all.filter(({ inputs }) => !inputs).map((device) => [device, device.setPoint]));
    for (const device of calculationsAmong(this.all)) await this.links.forward(device, [row]);
    return row;
  }
}

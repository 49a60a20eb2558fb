import { abortable, sleep } from "../base/async.ts";
import { Failure } from "../base/errors.ts";
import { parseAnswer } from "../sandbox/plugin-answers.ts";
import { MotorReading } from "./driver-answers.ts";
import type { Device, Owner } from "./device.ts";
import type { Hardware } from "./hardware.ts";
import type { Link } from "./driver-link.ts";

const WATCH_MS = 100;
const UNKNOWN_MOVE_SECONDS = 3600;

function timeoutOf({ config, reading }: Device, target: number): number {
  const expected = reading?.velocity ? Math.abs(target - reading.position) / reading.velocity : undefined;
  return config.move_timeout ?? (expected === undefined ? UNKNOWN_MOVE_SECONDS : 3 * expected + 30);
}

async function halt(motor: Device, link: Link): Promise<void> {
  await link.call(motor, "driver.stop");
  await link.refresh(motor);
}

/** Stops a motor where it is, whoever is moving it. A move of ours that is under way fails. */
export async function stopMotor(hardware: Hardware, motor: Device, by: string): Promise<void> {
  motor.move?.abort(new Failure("aborted", `${motor.name} was stopped by ${by}.`));
  using link = await hardware.link(motor);
  await halt(motor, link);
}

/** Motors that move together, with their drivers held at one version. */
export class Motors {
  private constructor(
    private readonly hardware: Hardware,
    readonly devices: readonly Device[],
    private readonly links: Link[],
  ) {}

  /** Connects and reads the motors. Nothing moves, and nothing is claimed yet. */
  static async open(hardware: Hardware, devices: readonly Device[]): Promise<Motors> {
    using undo = new DisposableStack();
    const links: Link[] = [];
    for (const motor of devices) links.push(undo.use(await hardware.link(motor)));
    await Promise.all(devices.map((motor, index) => links[index]!.refresh(motor)));
    undo.move();
    return new Motors(hardware, devices, links);
  }

  [Symbol.dispose](): void {
    for (const link of this.links) link[Symbol.dispose]();
  }

  get positions(): number[] {
    return this.devices.map(({ reading }) => reading!.position);
  }

  check(targets: readonly (number | undefined)[]): void {
    targets.forEach((target, index) => target === undefined || this.hardware.checkTarget(this.devices[index]!, target));
  }

  /** Moves the motors that have a target. If one fails or is stopped, all of them are stopped. */
  async move(targets: readonly (number | undefined)[], owner: Owner, signal: AbortSignal): Promise<void> {
    signal.throwIfAborted();
    this.check(targets);
    const moving = this.devices.flatMap((motor, index) =>
      targets[index] === undefined ? [] : [{ motor, link: this.links[index]!, target: targets[index] }]
    );
    this.hardware.claim(moving.map(({ motor }) => motor), owner);
    const busy = moving.find(({ motor }) => motor.move);
    if (busy) throw new Failure("conflict", `${busy.motor.name} is still moving. Await one move before the next.`);

    const move = new AbortController();
    for (const { motor } of moving) motor.move = move;
    try {
      await abortable(
        Promise.all(moving.map(({ motor, link, target }) => this.#drive(motor, link, target, move))),
        signal,
      );
    } catch (error) {
      move.abort(error);
      await Promise.allSettled(moving.map(({ motor, link }) => halt(motor, link)));
      throw move.signal.reason;
    } finally {
      for (const { motor } of moving) {
        motor.move = undefined;
        this.hardware.publish(motor);
      }
    }
  }

  async #drive(motor: Device, link: Link, target: number, move: AbortController): Promise<void> {
    // A motor that cannot even be connected has been sent nowhere.
    await link.connect(motor);
    move.signal.throwIfAborted();
    motor.depart();
    const arrived = new AbortController();
    this.#watch(motor, link, arrived.signal).catch((error) => arrived.signal.aborted || move.abort(error));
    try {
      const options = { signal: move.signal, extraSeconds: timeoutOf(motor, target) };
      const answer = await link.call(motor, "driver.move", { target }, options);
      motor.arrive(parseAnswer(MotorReading, answer, `The reading of ${motor.name} is not valid`));
    } finally {
      arrived.abort("arrived");
    }
    if (motor.reading!.fault) throw new Failure("unavailable", `${motor.name}: ${motor.reading!.fault}`);
  }

  /** Shows the position while a motor travels, and notices a controller that has gone silent. */
  async #watch(motor: Device, link: Link, arrived: AbortSignal): Promise<never> {
    while (true) {
      await sleep(WATCH_MS, arrived);
      await link.refresh(motor);
    }
  }
}

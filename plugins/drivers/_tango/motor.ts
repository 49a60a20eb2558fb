import type { MotorDriver, MotorReading } from "gimlet";
import { DeviceError } from "gimlet/kit";
import { LastLook } from "../_sharing.ts";
import type { AttributeConfig, AttributeValue } from "./attributes.ts";
import { Backlash } from "./backlash.ts";
import { type MotorParts, motorParts, Precision, setSardanaPosition, switchAhead } from "./conventions.ts";
import type { Device } from "./device.ts";
import { isNumeric, type State } from "./elements.ts";
import { Orders, pacer, secondsSince } from "./orders.ts";
import type { MotorSettings } from "./settings.ts";

const CONFIG_KEPT_SECONDS = 0.5;
/** Controllers round a velocity to what they can do. */
const VELOCITY_SLACK = 0.02;

const shown = (value: number): number => Number(value.toPrecision(10));

/** Of an attribute that may be unreadable, as a calculated axis's velocity is. */
function numberIn(value?: AttributeValue): number | undefined {
  const number = Number(value?.items[0]);
  return Number.isFinite(number) ? number : undefined;
}

export class Motor implements MotorDriver {
  setVelocity?: MotorDriver["setVelocity"];
  setPosition?: MotorDriver["setPosition"];
  home?: MotorDriver["home"];
  #orders: Orders;
  #precision: Precision;
  #backlash: Backlash;
  #configuredAt = performance.now();
  #target: string;
  #arrival = new LastLook<MotorReading>();

  private constructor(
    private readonly device: Device,
    private readonly settings: MotorSettings,
    private readonly parts: MotorParts,
  ) {
    this.#orders = new Orders(device, (options) => device.run(parts.stop, undefined, options));
    this.#precision = new Precision(device, settings.attribute);
    this.#backlash = new Backlash(parts);
    this.#target = settings.set_attribute ?? settings.attribute;
    const { velocity, define, home } = parts;
    if (velocity && device.attribute(velocity).writable) this.setVelocity = (to) => this.#setVelocity(velocity, to);
    if (define) this.setPosition = async (position) => void await device.run(define, position);
    else if (parts.convention === "sardana" && device.has("Offset")) {
      this.setPosition = (position) => setSardanaPosition(device, settings.attribute, position);
    }
    if (home) this.home = (signal) => this.#home(home, signal);
  }

  static async connect(device: Device, settings: MotorSettings): Promise<Motor> {
    const { name, element, format } = device.attribute(settings.attribute);
    if (!isNumeric(element) || format !== "scalar") {
      throw new DeviceError(`${device.name}/${name} is not a single number.`);
    }
    if (settings.move_command) device.command(settings.move_command);
    else if (!device.attribute(settings.set_attribute ?? name).writable) {
      throw new DeviceError(
        `${device.name}/${settings.set_attribute ?? name} cannot be written. Give set_attribute or move_command.`,
      );
    }
    return new Motor(device, settings, await motorParts(device, settings));
  }

  async read(): Promise<MotorReading> {
    return this.#arrival.take() ?? await this.#look();
  }

  /** A server reads the state after the other attributes of a call. */
  async #look(): Promise<MotorReading> {
    const { device, parts, settings } = this;
    const config = await this.#config();
    const names = [
      settings.attribute,
      "State",
      parts.velocity,
      parts.acceleration,
      parts.dial,
      parts.limits,
      parts.tolerance,
    ];
    const values = await device.readEach([...names.filter((name) => name !== undefined), ...this.#backlash.attributes]);
    const [position, stateValue, speed, ramp, dial, ends, near] = names.map((name) =>
      name ? values.shift() : undefined
    );
    const backlash = this.#backlash.from(values.map(numberIn));
    if (backlash === "again") return await this.#look();
    const state = device.itemOf(stateValue!) as State;
    const fault = settings.fault_states.includes(state) ? await device.explain(state) : undefined;
    // Sardana gives no position of a motor that is at fault.
    if (fault && !position!.items.length) throw new DeviceError(fault);
    const velocity = Math.abs(numberIn(speed) ?? 0) || undefined;
    // Sardana's is the time to reach the velocity.
    const acceleration = parts.convention === "sardana" ? Number(velocity) / Number(numberIn(ramp)) : numberIn(ramp);
    return {
      position: Number(device.itemOf(position!)),
      moving: settings.moving_states.includes(state),
      limits: ends ? this.#limitsIn(device.succeeded(ends)) : config.limits,
      unit: parts.convention === "bliss" ? parts.unit : device.attribute(settings.attribute).unit,
      dial: numberIn(dial),
      velocity,
      acceleration: acceleration && Number.isFinite(acceleration) ? acceleration : undefined,
      backlash,
      tolerance: settings.tolerance ?? numberIn(near),
      fault,
    };
  }

  async move(target: number, signal: AbortSignal): Promise<void> {
    const { device, settings } = this;
    const { precision, state } = await this.#precision.now();
    // A server refuses a target while the motor is slowing down from the last move.
    await this.#rest(signal, state);
    let tolerance = settings.tolerance ?? precision;
    const inSteps = !device.attribute(this.#target).element?.startsWith("float");
    const sent = inSteps ? Math.round(target) : target;
    const command = settings.move_command;
    await this.#orders.start(
      (options) => command ? device.run(command, sent, options) : device.write(this.#target, sent, options),
      signal,
    );
    const orderedAt = performance.now();
    const pause = pacer(signal);
    for (let started = false;; await pause()) {
      started = await this.#rest(signal) || started;
      const reading = await this.#look();
      if (reading.fault) throw new DeviceError(reading.fault);
      // A server that is slow to say MOVING may have set off between the two readings.
      started ||= Boolean(reading.moving);
      if (reading.moving) continue;
      const { position } = reading;
      if (Math.abs(position - target) > tolerance) {
        tolerance = settings.tolerance ?? (await this.#precision.now()).precision;
      }
      if (Math.abs(position - target) <= tolerance * (1 + 1e-9)) return this.#arrival.keep(reading);
      const where = `at ${shown(position)}, and not at ${shown(target)}`;
      const side = await switchAhead(device, target > position);
      if (side) throw new DeviceError(`It is on its ${side} limit switch ${where}.`);
      if (started) {
        const advice = "Something stopped it, or it needs a wider tolerance.";
        throw new DeviceError(`It came to rest ${where} ± ${shown(tolerance)}. ${advice}`);
      }
      if (secondsSince(orderedAt) > device.timeout) {
        const advice = "If that is less than a step away, give it a tolerance.";
        throw new DeviceError(
          `It did not say that it was moving within ${device.timeout} s. It is ${where}. ${advice}`,
        );
      }
    }
  }

  async stop(): Promise<void> {
    await this.#orders.stop();
    // A heavy stage may still be slowing down after this. The next move waits for it.
    const stoppedAt = performance.now();
    const pause = pacer();
    while (this.settings.moving_states.includes(await this.device.state({ urgent: true }))) {
      if (secondsSince(stoppedAt) > this.device.timeout / 2) return;
      await pause();
    }
  }

  /** Waits until the motor is at rest, and tells whether it was moving. `seen` is a state that has just been read. */
  async #rest(signal: AbortSignal, seen?: State): Promise<boolean> {
    const pause = pacer(signal);
    for (let moved = false;; moved = true) {
      const state = !moved && seen || await this.device.state();
      if (this.settings.fault_states.includes(state)) throw new DeviceError(await this.device.explain(state));
      if (!this.settings.moving_states.includes(state)) return moved;
      await pause();
    }
  }

  async #home({ command, argument }: Required<MotorParts>["home"], signal: AbortSignal): Promise<void> {
    await this.#rest(signal);
    await this.#orders.start((options) => this.device.run(command, argument, options), signal);
    // A motor that is on its reference need never say that it is moving.
    const orderedAt = performance.now();
    const pause = pacer(signal);
    while (!await this.#rest(signal) && secondsSince(orderedAt) < this.device.timeout / 4) await pause();
  }

  async #setVelocity(attribute: string, velocity: number): Promise<void> {
    await this.device.write(attribute, velocity);
    const taken = Math.abs(Number(await this.device.get(attribute)));
    if (!(Math.abs(taken - velocity) <= velocity * VELOCITY_SLACK)) {
      throw new DeviceError(
        `It was given the velocity ${shown(velocity)}, and has ${shown(taken)}. Choose one that it can do.`,
      );
    }
  }

  async #config(): Promise<AttributeConfig> {
    if (secondsSince(this.#configuredAt) < CONFIG_KEPT_SECONDS) return this.device.attribute(this.#target);
    this.#configuredAt = performance.now();
    return await this.device.refresh(this.#target);
  }

  #limitsIn({ items }: AttributeValue): [number, number] | undefined {
    const ends = Array.from(items as ArrayLike<unknown>, Number);
    if (ends.length === 2 && ends.some(Number.isFinite)) return [Math.min(...ends), Math.max(...ends)];
  }
}

import * as v from "valibot";
import { COUNTED_TYPES, splitKeys } from "../base/config/hardware-config.ts";
import { Failure, kindOf, messageOf, withContext } from "../base/errors.ts";
import { parseAnswer } from "../sandbox/plugin-answers.ts";
import type { Lease } from "../sandbox/resident.ts";
import type { SandboxCall } from "../sandbox/sandbox.ts";
import { Counts, Description, MotorReading, ShutterState, SignalReading } from "./driver-answers.ts";
import type { Device } from "./device.ts";

export interface DeviceCall extends SandboxCall {
  /** Makes no new connection first. It is for a call to what an earlier call has left, and for a calculation. */
  asItIs?: boolean;
}

/** A controller's driver, or its part of the config, has a fault. */
export class NotLoaded extends Failure {}

const Push = v.union([v.object({ lost: v.string() }), SignalReading]);

/** Calls to the devices of one controller. A failure names its device. */
export interface Link extends Disposable {
  /** How long a device may take to answer, in seconds. */
  readonly timeout: number;
  connect(device: Device): Promise<void>;
  call(device: Device, method: string, params?: object, options?: DeviceCall): Promise<unknown>;
  /** Whether the device is connected, and pushes its values. */
  pushes(device: Device): boolean;
  /** Asks a device how it is. One that does not answer is offline until it has been connected again. */
  refresh(device: Device): Promise<void>;
  /** Counts with all of the detectors, up to `repeat` times. `onReadout` is called if their exposure ends early. */
  acquire(
    devices: Device[],
    seconds: number,
    repeat: number,
    signal: AbortSignal,
    onReadout?: () => void,
  ): Promise<Counts>;
  /** After a hang or an error nobody knows what state the connection is in, so the next use makes a new one. */
  reconnectLater(device: Device): void;
}

/** One Worker with a driver in it. */
export interface Loaded {
  /** The devices that it has connected, or is connecting. */
  connections: Map<string, Promise<void>>;
  /** The controllers that it has loaded, or is loading, by their `instance`. Only calculations can be several. */
  instances: Map<string, Promise<void>>;
}

/** The link to a driver that is loaded. */
export class DriverLink implements Link {
  constructor(
    private readonly lease: Lease<Loaded>,
    private readonly instance: string,
    readonly timeout: number,
    private readonly changed: (device: Device) => void,
    private readonly lastPosition: (motor: Device) => number | undefined,
  ) {}

  [Symbol.dispose](): void {
    this.lease.release();
  }

  connect(device: Device): Promise<void> {
    const known = this.lease.state.connections.get(device.name);
    if (known) return known;
    const push = device.type === "signal" ? (update: unknown) => this.#takePush(device, connection, update) : undefined;
    const { type, settings } = splitKeys(device.config);
    // Whoever has the motor may have given it a velocity of their own.
    const params = {
      name: device.name,
      type,
      settings,
      push,
      velocity: device.owner ? undefined : device.usualVelocity,
      lastPosition: this.lastPosition(device),
    };
    const connection: Promise<void> = this.lease.sandbox.call("driver.connect", params).then(
      (answer) => {
        device.description = parseAnswer(Description, answer, "Its description is not valid");
      },
    ).catch((error) => Promise.reject(this.#drop(device, connection, error)));
    this.lease.state.connections.set(device.name, connection);
    return connection;
  }

  async call(device: Device, method: string, params: object = {}, options?: DeviceCall): Promise<unknown> {
    if (!options?.asItIs) await this.connect(device);
    try {
      return await this.lease.sandbox.call(method, { name: device.name, instance: this.instance, ...params }, options);
    } catch (error) {
      if (options?.signal?.aborted) throw options.signal.reason;
      throw new Failure(kindOf(error) === "invalid" ? "invalid" : "unavailable", `${device.name}: ${messageOf(error)}`);
    }
  }

  async refresh(device: Device): Promise<void> {
    const connection = this.connect(device);
    await connection;
    const takeReading = device.expectReading();
    try {
      const answer = await this.lease.sandbox.call("driver.read", { name: device.name });
      if (device.type === "motor") {
        takeReading(parseAnswer(MotorReading, answer, "Its driver's `read` must return { position }"));
      }
      if (device.type === "shutter") {
        takeReading(parseAnswer(ShutterState, answer, "Its driver's `read` must return its state"));
      }
      if (device.type === "signal") takeReading(parseAnswer(SignalReading, answer, "Its driver's `read` is not valid"));
      if (COUNTED_TYPES.includes(device.type)) {
        device.description = parseAnswer(Description, answer, "Its description is not valid");
      }
      device.offlineBecause = undefined;
      this.changed(device);
    } catch (error) {
      throw this.#drop(device, connection, error);
    }
  }

  async acquire(
    devices: Device[],
    seconds: number,
    repeat: number,
    signal: AbortSignal,
    onProgress?: () => void,
  ): Promise<Counts> {
    const names = devices.map(({ name }) => name);
    try {
      // The driver's side gives up first, since only it can tell which detector hangs.
      const params = { names, seconds, repeat, timeout: this.timeout, overlaps: onProgress !== undefined };
      const extraSeconds = seconds + 2 + Math.max(...devices.map(({ description }) => description.patience ?? 0));
      const answer = await this.lease.sandbox.call("driver.acquire", params, { signal, extraSeconds, onProgress });
      const counts = parseAnswer(Counts, answer, "The count is not valid");
      const failed = devices.find(({ name }) => name === counts.failure?.device);
      if (failed) this.reconnectLater(failed);
      return counts;
    } catch (error) {
      throw signal.aborted ? signal.reason : withContext(names.join(", "), error);
    }
  }

  pushes(device: Device): boolean {
    return device.can("watch") && !device.offlineBecause && this.lease.state.connections.has(device.name);
  }

  reconnectLater(device: Device): void {
    this.lease.state.connections.delete(device.name);
  }

  #takePush(device: Device, connection: Promise<void>, update: unknown): void {
    if (this.lease.state.connections.get(device.name) !== connection) return;
    try {
      const push = parseAnswer(Push, update, "What its driver pushed is not valid");
      if ("lost" in push) throw new Failure("unavailable", push.lost);
      device.takePush(push);
      this.changed(device);
    } catch (error) {
      this.#drop(device, connection, error);
    }
  }

  #drop(device: Device, connection: Promise<void>, error: unknown): Failure {
    // Neither a driver that has made way for its next version nor a connection that has been replaced makes the device offline.
    const replaced = kindOf(this.lease.sandbox.ended.reason) === "aborted";
    if (!replaced && (this.lease.state.connections.get(device.name) ?? connection) === connection) {
      this.reconnectLater(device);
      device.offlineBecause = messageOf(error);
      this.changed(device);
    }
    return new Failure("unavailable", `${device.name} is offline: ${messageOf(error)}`);
  }
}

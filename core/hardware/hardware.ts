import { endsWithin, failuresOf, Notifier, sleep, Topic } from "../base/async.ts";
import { Failure, messageOf } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import { quote, suggest } from "../base/text.ts";
import {
  type ControllerConfig,
  DETECTOR_TYPES,
  type DeviceType,
  HardwareConfig,
  READABLE_TYPES,
  VALUE_TYPES,
} from "../base/config/hardware-config.ts";
import type { Site } from "../base/config/site.ts";
import { linesOf } from "../base/config/yaml-file.ts";
import { Store } from "../base/store/store.ts";
import { encodeText } from "../base/wire/codec.ts";
import type { Sandboxes } from "../sandbox/resident.ts";
import { Controller } from "./controller.ts";
import { type DeviceView, deviceView } from "./device-view.ts";
import { Device, type Owner, withInputs } from "./device.ts";
import { SignalValue } from "./driver-answers.ts";
import { LastSeen } from "./last-seen.ts";
import { type Link, NotLoaded } from "./driver-link.ts";
import { calculationsAmong, Links } from "./links.ts";
import { MotorMemory } from "./motor-memory.ts";
import { awaitValue, pollDevices } from "./polling.ts";

/** A scan does not wait longer than this for the value of a motor or signal that it does not use. */
const SNAPSHOT_MS = 1000;

export interface HardwareParts {
  site: Site;
  sandboxes: Sandboxes;
  store: Store;
  log: Log;
}

/** The site's devices: which there are, how they are, and who is using them. */
export class Hardware {
  readonly changes = new Topic<{ now: DeviceView; before: DeviceView }>();
  /** Notified when an owner lets go of a device. */
  readonly freed = new Notifier();
  readonly devices = new Map<string, Device>();

  readonly memory: MotorMemory;
  readonly config: HardwareConfig;
  readonly log: Log;
  #controllers = new Map<string, Controller>();
  #published = new Map<string, DeviceView>();
  /** What each calculation last worked from, and gave. */
  #calculated = new Map<string, string>();
  #closing = new AbortController();
  #lastSeen: LastSeen;

  /** A controller for which `loads` is false has nothing that could load its driver. */
  constructor(
    { site, sandboxes, store, log }: HardwareParts,
    loads: (config: ControllerConfig) => boolean = () => true,
  ) {
    this.config = site.hardware;
    this.log = log;
    this.memory = new MotorMemory(store.keyValues("motors"), log);
    this.#lastSeen = new LastSeen(site.state, log);
    const changed = (device: Device): void => this.publish(device);
    for (const [name, config] of Object.entries(site.hardware.controllers)) {
      if (loads(config)) this.#controllers.set(name, new Controller(name, config, site, sandboxes, log, changed));
      const siblings = Object.entries(config.devices).map(([id, device]) => new Device(id, device, name));
      for (const device of siblings) this.devices.set(device.name, Object.assign(device, { siblings }));
    }
    for (const device of this.devices.values()) {
      const { inputs } = site.hardware.controllers[device.controller]!;
      device.inputs = inputs && new Map(Object.entries(inputs).map(([role, name]) => [role, this.get(name)]));
      device.staffOnly = site.hardware.staff_only.includes(device.name);
      const { calibration = device.calibration, arrival } = device.type === "motor" ? this.memory.of(device) : {};
      Object.assign(device, { calibration, arrival });
    }
    for (const device of this.devices.values()) this.#published.set(device.name, deviceView(device));
  }

  /** Loads every driver without connecting, and returns what is wrong with them or their config. */
  async check(): Promise<string[]> {
    const loading = [...this.#controllers.values()].map(async (controller) =>
      void (await controller.link())[Symbol.dispose]()
    );
    return (await failuresOf(loading)).flatMap(linesOf);
  }

  /** Keeps the devices' state up to date, and reconnects those that are offline. */
  startPolling(): void {
    this.changes.listen(({ now }) => this.#lastSeen.note(now));
    for (const siblings of Map.groupBy(this.devices.values(), ({ controller }) => controller).values()) {
      pollDevices(this, siblings, this.#closing.signal);
    }
  }

  /** Stops the polling, and the moves that are under way. */
  async close(): Promise<void> {
    this.#closing.abort();
    const moving = [...this.devices.values()].filter(({ move }) => move);
    for (const { move } of moving) move?.abort(new Failure("aborted", "Gimlet is shutting down."));
    while (moving.some(({ move }) => move)) await sleep(10);
    for (const motor of moving) this.#lastSeen.note(deviceView(motor));
    this.#lastSeen.store();
  }

  get(name: string, types?: readonly DeviceType[]): Device {
    const device = this.devices.get(name);
    if (device && (!types || types.includes(device.type))) return device;
    const wanted = types === DETECTOR_TYPES || types === READABLE_TYPES
      ? "detector"
      : types === VALUE_TYPES
      ? "motor"
      : types?.join(" or ") ?? "device";
    const known = [...this.devices.values()].filter(({ type }) => !types || types.includes(type)).map(({ name }) =>
      name
    );
    const problem = device ? `${name} is a ${device.type}, not a ${wanted}.` : `There is no ${wanted} ${quote(name)}.`;
    throw new Failure(device || types ? "invalid" : "missing", `${problem} ${suggest(name, known)}`);
  }

  /** The names of a scan's detectors, with each group replaced by its members. Without any, the default group's. */
  detectorNames(names: readonly string[] | undefined): string[] {
    const { detector_groups: groups, default_detector_group: chosen } = this.config;
    const given = names ?? (chosen === undefined ? [] : [chosen]);
    return [...new Set(given.flatMap((name) => Object.hasOwn(groups, name) ? groups[name]! : name))];
  }

  /** An `urgent` link is for making a device safe. It waits for no disk, and for no newer version of the driver. */
  async link(device: Device, urgent = false): Promise<Link> {
    try {
      return await this.#controllers.get(device.controller)!.link(urgent);
    } catch (error) {
      for (const sibling of device.siblings) {
        sibling.offlineBecause = messageOf(error);
        this.publish(sibling);
      }
      throw new NotLoaded("unavailable", `${device.name} is offline: ${messageOf(error)}`);
    }
  }

  async refresh(device: Device): Promise<Device> {
    using links = await Links.open(this, [device]);
    await links.refresh([device]);
    return device;
  }

  /** Brings a calculated device up to what is known of the real ones. With nothing new, its code is not even loaded. */
  async recalculate(device: Device): Promise<void> {
    const concerned = withInputs(device.siblings);
    const state = (): string => encodeText(concerned.map((one) => one.stateForCalculation));
    const versions = calculationsAmong(concerned).map(({ controller }) => this.#versionOf(controller));
    const basis = versions.includes(undefined) ? undefined : versions.join();
    if (basis && this.#calculated.get(device.controller) === basis + state()) return;
    using links = await Links.open(this, [device]);
    const real = (): string => encodeText(concerned.map((one) => !one.inputs && one.stateForCalculation));
    const before = real();
    await links.recalculate([device]);
    if (basis && real() === before) this.#calculated.set(device.controller, basis + state());
  }

  #versionOf(controller: string): string | undefined {
    try {
      return this.#controllers.get(controller)?.version();
    } catch {
      // Loading it meets the same fault, and shows it.
      return undefined;
    }
  }

  /** The motors and signals that answer, with fresh values where they come quickly. */
  async snapshot(): Promise<Device[]> {
    const all = [...this.devices.values()].filter(({ type }) => VALUE_TYPES.includes(type));
    // One that was lost is left to the polling, since an attempt to connect may take long.
    const reachable = all.filter(({ offlineBecause, value }) => !offlineBecause || value === undefined);
    const reads = [...Map.groupBy(reachable.filter(({ inputs }) => !inputs), ({ controller }) => controller).values()]
      .map(async (siblings) => {
        using link = await this.link(siblings[0]!);
        await Promise.allSettled(siblings.filter((one) => !link.pushes(one)).map((device) => link.refresh(device)));
      });
    // A device that fails here is marked as offline, which the log says, and is left out.
    await endsWithin(SNAPSHOT_MS, Promise.allSettled(reads));
    const calculations = calculationsAmong(all).map((device) => this.recalculate(device));
    if (calculations.length) await endsWithin(SNAPSHOT_MS, Promise.allSettled(calculations));
    return all.filter(({ offlineBecause }) => !offlineBecause);
  }

  checkTarget(device: Device, target: SignalValue, mayReturn: boolean): void {
    if (device.raw?.fault) throw new Failure("unavailable", `${device.name} cannot move: ${device.raw.fault}`);
    const objection = device.objectionTo(target, mayReturn);
    if (objection) throw new Failure("invalid", objection);
  }

  checkVelocity(motor: Device): void {
    if (motor.type === "motor" && motor.can("setVelocity") && motor.raw?.velocity) return;
    throw new Failure("invalid", `The velocity of ${motor.name} cannot be set: its driver must read and set one.`);
  }

  checkCommand({ name, description: { commands } }: Device, command: string): void {
    if (commands.includes(command)) return;
    throw new Failure("invalid", `${name} has no command ${quote(command)}. ${suggest(command, commands)}`);
  }

  /** Lets time pass, as a dry run need not. */
  wait(seconds: number, signal: AbortSignal): Promise<void> {
    return sleep(seconds * 1000, signal);
  }

  /** Resolves when the signal's value has met `condition` for `seconds` on end. */
  async until(device: Device, condition: (value: SignalValue) => boolean, seconds: number, signal: AbortSignal) {
    await awaitValue(this, device, condition, seconds, signal);
  }

  checkRight(devices: readonly Device[], { staff }: Pick<Owner, "staff">): void {
    const guarded = staff ? undefined : withInputs(devices).find(({ staffOnly }) => staffOnly);
    if (guarded) throw new Failure("denied", `Only staff may use ${guarded.name}.`);
  }

  /** Takes all of the devices for `owner`, or none. */
  claim(devices: readonly Device[], owner: Owner): void {
    this.checkRight(devices, owner);
    const taken = devices.find((device) => device.owner && device.owner !== owner);
    if (taken) {
      throw new Failure(
        "conflict",
        `${taken.name} is in use by ${taken.owner!.label}. Wait for it to end, or abort it.`,
      );
    }
    for (const device of devices.filter((device) => !device.owner)) {
      if (device.type === "motor" && !device.inputs) {
        if (owner.onFirstMove) owner.onFirstMove(device.name);
        else this.memory.note(device, { sent: true });
      }
      device.owner = owner;
      device.lastSession = owner.sessionid;
      this.publish(device);
    }
  }

  release(owner: Owner, devices: Iterable<Device> = this.devices.values()): void {
    for (const device of devices) {
      if (device.owner !== owner) continue;
      if (device.type === "motor" && !device.inputs) {
        const arrival = device.arrival?.target === device.arrival?.position ? undefined : device.arrival;
        this.memory.note(device, device.knownAtRest ? { arrival, sent: undefined } : { arrival });
      }
      device.owner = undefined;
      this.publish(device);
      this.freed.notify();
    }
  }

  /** Tells the listeners if the device looks different from the last time. */
  publish(device: Device): void {
    const before = this.#published.get(device.name)!;
    const now = deviceView(device);
    if (JSON.stringify(before) === JSON.stringify(now) || this.#closing.signal.aborted) return;
    this.#published.set(device.name, now);
    const isNews = !now.online && now.error !== before.error &&
      !device.inputs?.values().some((one) => one.offlineBecause);
    if (isNews) this.log.error("hardware", `${now.id} is offline: ${now.error}`);
    this.changes.emit({ now, before });
  }
}

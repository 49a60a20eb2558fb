import { Deadlines, endsWithin, failuresOf, sleep, Topic, Turns } from "../base/async.ts";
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
import { UnappliedEdits } from "../base/config/unapplied-edits.ts";
import { linesOf, type YamlFile } from "../base/config/yaml-file.ts";
import { Store } from "../base/store/store.ts";
import { serialize } from "../base/wire/codec.ts";
import type { Sandboxes } from "../sandbox/resident.ts";
import { Controller, type ControllerParts, type ControllerSetup, sandboxFor } from "./controller.ts";
import type { Renumbering } from "../model/renumbering.ts";
import { type DeviceView, deviceView } from "./device-view.ts";
import type { Heard } from "./acquired.ts";
import { type Device, withInputs } from "./device.ts";
import { devicesOf } from "./device-setup.ts";
import { SignalValue } from "./driver-answers.ts";
import { type Link, NotLoaded } from "./driver-link.ts";
import { lastPositions } from "./last-seen.ts";
import { calculationsAmong, Links } from "./links.ts";
import { MotorMemory } from "./motor-memory.ts";
import { awaitValue, pollDevices } from "./polling.ts";
import type { Ramp } from "./ramp.ts";
import { SetOptions } from "./set-options.ts";

/** A scan does not wait longer than this for the value of a motor or signal that it does not use. */
const SNAPSHOT_MS = 1000;

export interface HardwareParts {
  site: Site;
  sandboxes: Sandboxes;
  store: Store;
  log: Log;
}

export interface Snapshot {
  devices: Device[];
  late: Device[];
}

/** The site's devices: which there are, and how they are. The gate is the way to change them. */
export class Hardware {
  readonly changes = new Topic<{ now: DeviceView; before: DeviceView }>();
  /** A motor has got another offset or sign. `before` is the calibration that it had. */
  readonly zeroed = new Topic<{ motor: Device; before: Renumbering }>();
  readonly counts = new Topic<Heard>();
  readonly devices = new Map<string, Device>();

  /** For the moves of a scan, most of which end before anyone needs to look at them. */
  readonly deadlines = new Deadlines();
  readonly memory: MotorMemory;
  readonly log: Log;
  /** After each reload. */
  readonly reconfigured = new Topic<void>();
  /** Reloads and changes of options take turns. */
  readonly reconfiguring = new Turns();
  readonly edits: UnappliedEdits;
  config!: HardwareConfig;
  #parts: ControllerParts;
  #options: SetOptions;
  #controllers = new Map<string, Controller>();
  #published = new Map<string, { view: DeviceView; text?: string }>();
  /** What each calculation last worked from, and gave. */
  #calculated = new Map<string, string>();
  #polling?: AbortController;
  #closed = false;

  /** A controller for which `loads` is false has nothing that could load its driver. */
  constructor(
    { site, sandboxes, store, log }: HardwareParts,
    private readonly loads: (config: ControllerConfig) => boolean = () => true,
  ) {
    this.log = log;
    this.memory = new MotorMemory(store);
    this.edits = new UnappliedEdits(site);
    this.#options = new SetOptions(store);
    const lastPosition = lastPositions(site.state);
    const sharedSandbox = sandboxFor("calculations", true, sandboxes, log);
    const changed = (device: Device): void => this.publish(device);
    this.#parts = { siteRoot: site.root, sandboxes, log, sharedSandbox, lastPosition, changed };
    this.configure(site.hardware, site.hardwareFile);
  }

  /** Takes a config that has been checked. A device stays the same object while it keeps its controller and its type. */
  configure(config: HardwareConfig, file: YamlFile, restarted: readonly string[] = []): void {
    this.config = config;
    for (const [name, controller] of this.#controllers) {
      const next = config.controllers[name];
      if (next && Boolean(next.inputs) === Boolean(controller.setup.config.inputs)) continue;
      controller.retire();
      this.#controllers.delete(name);
    }
    for (const [name, one] of Object.entries(config.controllers).filter(([, one]) => this.loads(one))) {
      const setup = { config: one, file, options: this.#options.of(name, one) };
      const controller = this.#controllers.get(name) ?? new Controller(name, setup, this.#parts);
      controller.setup = setup;
      if (restarted.includes(name)) controller.restart();
      this.#controllers.set(name, controller);
    }
    const before = new Map(this.devices);
    this.devices.clear();
    for (const device of devicesOf(config, before, this.memory)) this.devices.set(device.name, device);
    this.#calculated.clear();
    for (const device of this.devices.values()) {
      if (restarted.includes(device.controller)) device.readAt = -Infinity;
      if (before.get(device.name) === device) this.publish(device);
      else this.#published.set(device.name, { view: deviceView(device) });
    }
    if (this.#polling) this.startPolling();
  }

  /** Throws what is wrong with a controller's setup. Its driver is loaded beside the running one, and connects nothing. */
  async tryOut(name: string, setup: ControllerSetup): Promise<void> {
    const trial = new Controller(name, { options: this.#options.of(name, setup.config), ...setup }, this.#parts);
    using _retiring = { [Symbol.dispose]: () => trial.retire() };
    using _link = await trial.link();
  }

  /** Changes options of a calculation, unless it refuses them. One that is null gets the file's value again. */
  setOptions(name: string, values: Record<string, unknown>): Promise<void> {
    return this.reconfiguring.take(async () => {
      const controller = this.#controllers.get(name)!;
      const { config } = controller.setup;
      const changed = Object.entries({ ...controller.setup.options, ...values }).filter(([, value]) => value !== null);
      const setup = { ...controller.setup, options: Object.fromEntries(changed) };
      await this.tryOut(name, setup).catch((error) => {
        const problems = linesOf(error).map((line) =>
          line.replace(/^config\/\S+ controllers\.[^.]+\.(options\.)?/, "")
        );
        throw new Failure("invalid", `The options are not valid: ${problems.join(" ")}`);
      });
      await this.#options.keep(name, config, setup.options);
      this.useOptions(name, setup.options);
    });
  }

  protected useOptions(name: string, options: Record<string, unknown>): void {
    const controller = this.#controllers.get(name)!;
    controller.setup = { ...controller.setup, options };
    controller.restart();
  }

  /** What to add when a name is not found. */
  get hint(): string {
    const file = this.edits.ofHardware;
    return file ? ` ${file} has edits that are not applied: run \`gimlet reload\`.` : "";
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
    this.#polling?.abort();
    if (this.#closed) return;
    const { signal } = this.#polling = new AbortController();
    for (const siblings of Map.groupBy(this.devices.values(), ({ controller }) => controller).values()) {
      pollDevices(this, siblings, signal);
    }
  }

  /** Stops the polling, and the moves that are under way. */
  async close(): Promise<void> {
    this.#closed = true;
    this.#polling?.abort();
    const moving = [...this.devices.values()].filter(({ move }) => move);
    for (const { move } of moving) move?.abort(new Failure("aborted", "Gimlet is shutting down."));
    while (moving.some(({ move }) => move)) await sleep(0.01);
    this.deadlines.rest();
  }

  /** False for a device that a reload has removed, or replaced. */
  has(device: Device): boolean {
    return this.devices.get(device.name) === device;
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
    throw new Failure(
      device || types ? "invalid" : "missing",
      `${problem} ${suggest(name, known)}${device ? "" : this.hint}`,
    );
  }

  /** The names of a scan's detectors, with each group replaced by its members. Without any, the default group's. */
  detectorNames(names: readonly string[] | undefined): string[] {
    const { detector_groups: groups, default_detector_group: chosen } = this.config;
    const given = names ?? (chosen === undefined ? [] : [chosen]);
    return [...new Set(given.flatMap((name) => Object.hasOwn(groups, name) ? groups[name]! : name))];
  }

  /** An `urgent` link is for making a device safe. It waits for no disk, and for no newer version of the driver. */
  async link(device: Device, urgent = false): Promise<Link> {
    if (!this.has(device)) throw new NotLoaded("conflict", `${device.name} has been taken out of hardware.yml.`);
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

  /** Reads a real device with the driver as it is loaded, for a check that must not wait for a disk. */
  async read(device: Device): Promise<void> {
    using link = await this.link(device, true);
    await link.refresh(device);
  }

  /** Brings a calculated device up to what is known of the real ones. With nothing new, its code is not even loaded. */
  async recalculate(device: Device): Promise<void> {
    const concerned = withInputs(device.siblings);
    const state = (): string => serialize(concerned.map((one) => one.stateForCalculation));
    const versions = calculationsAmong(concerned).map(({ controller }) => this.#versionOf(controller));
    const basis = versions.includes(undefined) ? undefined : versions.join();
    if (basis && this.#calculated.get(device.controller) === basis + state()) return;
    using links = await Links.open(this, [device]);
    const real = (): string => serialize(concerned.map((one) => !one.inputs && one.stateForCalculation));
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

  /** The motors and signals that answer, with fresh values. Those that are `late` have none, and are left out. */
  async snapshot(): Promise<Snapshot> {
    const all = [...this.devices.values()].filter(({ type }) => VALUE_TYPES.includes(type));
    const fresh = new Set<Device>();
    // One that was lost is left to the polling, since an attempt to connect may take long.
    const reachable = all.filter(({ offlineBecause, value }) => !offlineBecause || value === undefined);
    const reads = [...Map.groupBy(reachable.filter(({ inputs }) => !inputs), ({ controller }) => controller).values()]
      .map(async (siblings) => {
        using link = await this.link(siblings[0]!);
        await Promise.allSettled(siblings.map(async (device) => {
          if (!link.pushes(device)) await link.refresh(device);
          fresh.add(device);
        }));
      });
    // A device that fails here is marked as offline, which the log says, and is left out.
    await endsWithin(SNAPSHOT_MS, Promise.allSettled(reads));
    const isReady = (device: Device): boolean => withInputs([device]).every((one) => one.inputs || fresh.has(one));
    const calculations = calculationsAmong(all).filter(isReady).map(async (device) => {
      await this.recalculate(device);
      device.siblings.forEach((sibling) => fresh.add(sibling));
    });
    if (calculations.length) await endsWithin(SNAPSHOT_MS, Promise.allSettled(calculations));
    const online = all.filter((device) => !withInputs([device]).some(({ offlineBecause }) => offlineBecause));
    return { devices: online.filter((one) => fresh.has(one)), late: online.filter((one) => !fresh.has(one)) };
  }

  checkTarget(device: Device, target: SignalValue, mayReturn: boolean): void {
    if (device.raw?.fault) throw new Failure("unavailable", `${device.name} cannot move: ${device.raw.fault}`);
    const objection = device.objectionTo(target, mayReturn);
    if (objection) throw new Failure("invalid", objection);
  }

  /** Refuses a target for another reason than its limits. A dry run notes it instead. */
  refuse(_device: Device, _target: SignalValue | undefined, failure: Failure): void {
    throw failure;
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
    return sleep(seconds, signal);
  }

  /** Resolves when the signal's value has met `condition` for `seconds` on end. */
  async until(device: Device, condition: (value: SignalValue) => boolean, seconds: number, signal: AbortSignal) {
    await awaitValue(this, device, condition, seconds, signal);
  }

  setRamp(signal: Device, ramp: Ramp | undefined): void {
    signal.ramp = ramp;
    this.memory.note(signal, { ramp: ramp && { from: ramp.from, target: ramp.target } });
  }

  /** Tells the listeners if the device looks different from the last time. */
  publish(device: Device): void {
    if (!this.has(device)) return;
    if (!device.setting && device.signal && device.ramp?.isOverAt(Number(device.value))) {
      this.setRamp(device, undefined);
    }
    const { view: before, text: textBefore = JSON.stringify(before) } = this.#published.get(device.name)!;
    const now = deviceView(device);
    const text = JSON.stringify(now);
    if (text === textBefore || this.#closed) return;
    this.#published.set(device.name, { view: now, text });
    const wentOffline = !now.online && now.error !== before.error &&
      !device.inputs?.values().some((one) => one.offlineBecause);
    if (wentOffline) this.log.error("hardware", `${now.id} is offline: ${now.error}`);
    this.changes.emit({ now, before });
  }
}

import { Notifier, sleep, startTimer, Topic, within } from "../base/async.ts";
import { Failure, messageOf } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import { quote, suggest } from "../base/text.ts";
import type { DeviceType } from "../base/config/hardware-config.ts";
import type { Site } from "../base/config/site.ts";
import { linesOf } from "../base/config/yaml-file.ts";
import type { Sandboxes } from "../sandbox/resident.ts";
import { Controller } from "./controller.ts";
import { Device, type DeviceView, type Owner } from "./device.ts";
import { LastSeen } from "./last-seen.ts";
import type { Link } from "./driver-link.ts";

const POLL_MS = 1000;

/** A driver that does not load costs a Worker at each try. */
const RELOAD_MS = 5000;

/** A scan does not wait longer than this for the position of a motor that it does not use. */
const SNAPSHOT_MS = 1000;

export const DETECTOR_TYPES: readonly DeviceType[] = ["counter", "mca", "camera"];

/** The site's devices: which there are, how they are, and who is using them. */
export class Hardware {
  readonly changes = new Topic<{ now: DeviceView; before: DeviceView }>();
  /** Notified when an owner lets go of a device. */
  readonly freed = new Notifier();
  readonly devices = new Map<string, Device>();

  #controllers = new Map<string, Controller>();
  #published = new Map<string, DeviceView>();
  #closing = new AbortController();

  #lastSeen: LastSeen;

  /** Without `sandboxes` it has no controllers, and nothing that could load a driver. */
  constructor(site: Site, sandboxes: Sandboxes | undefined, private readonly log: Log) {
    this.#lastSeen = new LastSeen(site.state, log);
    const changed = (device: Device): void => this.publish(device);
    for (const [name, config] of Object.entries(site.hardware.controllers)) {
      if (sandboxes) this.#controllers.set(name, new Controller(name, config, site, sandboxes, log, changed));
      for (const [id, device] of Object.entries(config.devices)) this.devices.set(id, new Device(id, device, name));
    }
    for (const device of this.devices.values()) this.#published.set(device.name, device.view());
  }

  /** Loads every driver without connecting, and returns what is wrong with them or their config. */
  async check(): Promise<string[]> {
    const loading = [...this.#controllers.values()].map(async (controller) =>
      void (await controller.link())[Symbol.dispose]()
    );
    return (await Promise.allSettled(loading)).flatMap((result) =>
      result.status === "rejected" ? linesOf(result.reason) : []
    );
  }

  /** Keeps the devices' state up to date, and reconnects those that are offline. */
  startPolling(): void {
    this.changes.listen(({ now }) => this.#lastSeen.note(now));
    for (const controller of this.#controllers.values()) this.#poll(controller).catch(() => {});
  }

  /** Stops the polling, and the moves that are under way. */
  async close(): Promise<void> {
    this.#closing.abort();
    const moving = [...this.devices.values()].filter(({ move }) => move);
    for (const { move } of moving) move?.abort(new Failure("aborted", "Gimlet is shutting down."));
    while (moving.some(({ move }) => move)) await sleep(10);
    for (const motor of moving) this.#lastSeen.note(motor.view());
    this.#lastSeen.store();
  }

  get(name: string, types?: readonly DeviceType[]): Device {
    const device = this.devices.get(name);
    if (device && (!types || types.includes(device.type))) return device;
    const wanted = types === DETECTOR_TYPES ? "detector" : types?.join(" or ") ?? "device";
    const known = [...this.devices.values()].filter(({ type }) => !types || types.includes(type)).map(({ name }) =>
      name
    );
    const problem = device ? `${name} is a ${device.type}, not a ${wanted}.` : `There is no ${wanted} ${quote(name)}.`;
    throw new Failure(device || types ? "invalid" : "missing", `${problem} ${suggest(name, known)}`);
  }

  async link(device: Device): Promise<Link> {
    try {
      return await this.#controllers.get(device.controller)!.link();
    } catch (error) {
      this.#markOffline(device, error);
      throw new Failure("unavailable", `${device.name} is offline: ${messageOf(error)}`);
    }
  }

  async refresh(device: Device): Promise<Device> {
    using link = await this.link(device);
    await link.refresh(device);
    return device;
  }

  /** The motors that answer, with fresh readings where they come quickly. */
  async readMotors(): Promise<Device[]> {
    const motors = [...this.devices.values()].filter(({ type }) => type === "motor");
    const reads = [...Map.groupBy(motors, (motor) => motor.controller).values()].map(async (siblings) => {
      // One that was lost is left to the polling, since an attempt to connect may take long.
      const reachable = siblings.filter(({ offlineBecause, reading }) => !offlineBecause || !reading);
      if (reachable.length === 0) return;
      using link = await this.link(reachable[0]!);
      await Promise.allSettled(reachable.map((motor) => link.refresh(motor)));
    });
    await within(SNAPSHOT_MS, Promise.allSettled(reads), "").catch(() => {});
    return motors.filter(({ offlineBecause }) => !offlineBecause);
  }

  checkTarget(motor: Device, target: number): void {
    if (motor.reading?.fault) throw new Failure("unavailable", `${motor.name} cannot move: ${motor.reading.fault}`);
    const objection = motor.objectionTo(target);
    if (objection) throw new Failure("invalid", objection);
  }

  /** Takes all of the devices for `owner`, or none. */
  claim(devices: readonly Device[], owner: Owner): void {
    const taken = devices.find((device) => device.owner && device.owner !== owner);
    if (taken) {
      throw new Failure(
        "conflict",
        `${taken.name} is in use by ${taken.owner!.label}. Wait for it to end, or abort it.`,
      );
    }
    for (const device of devices.filter((device) => !device.owner)) {
      if (device.type === "motor") owner.onFirstMove?.(device.name);
      device.owner = owner;
      this.publish(device);
    }
  }

  release(owner: Owner, devices: Iterable<Device> = this.devices.values()): void {
    for (const device of devices) {
      if (device.owner !== owner) continue;
      device.owner = undefined;
      this.publish(device);
      this.freed.notify();
    }
  }

  async setShutter(device: Device, open: boolean): Promise<void> {
    using link = await this.link(device);
    await link.connect(device);
    const [seconds, late] = [device.config.move_timeout ?? link.patience, new AbortController()];
    const complaint = `${device.name} did not ${
      open ? "open" : "close"
    } within ${seconds} s. Its move_timeout sets that.`;
    const cancel = startTimer(seconds * 1000, () => late.abort(new Failure("unavailable", complaint)));
    try {
      await link.call(device, "driver.set", { open }, { signal: late.signal, extraSeconds: seconds });
    } catch (error) {
      link.reconnectLater(device);
      throw error;
    } finally {
      cancel();
    }
    await link.refresh(device);
  }

  /** Tells the listeners if the device looks different from the last time. */
  publish(device: Device): void {
    const [before, now] = [this.#published.get(device.name)!, device.view()];
    if (JSON.stringify(before) === JSON.stringify(now) || this.#closing.signal.aborted) return;
    this.#published.set(device.name, now);
    if (!now.online && now.error !== before.error) this.log.error("hardware", `${now.id} is offline: ${now.error}`);
    this.changes.emit({ now, before });
  }

  #markOffline(device: Device, error: unknown): void {
    device.offlineBecause = messageOf(error);
    this.publish(device);
  }

  async #poll(controller: Controller): Promise<never> {
    const devices = [...this.devices.values()].filter((device) => device.controller === controller.name);
    const asking = new Set<Device>();
    for (let pause = 0;; pause = Math.max(pause, POLL_MS)) {
      await sleep(pause, this.#closing.signal);
      pause = POLL_MS;
      try {
        // It is let go at once, or devices that take turns to time out would keep an edited driver from ever loading.
        using link = await controller.link();
        // Each device has its own pace, so that one that hangs does not hold up news of the others.
        const reads = devices.filter((device) => !device.counting && !device.move && !asking.has(device))
          .map((device) => (asking.add(device), link.refresh(device).finally(() => asking.delete(device))));
        Promise.allSettled(reads);
      } catch (error) {
        for (const device of devices) this.#markOffline(device, error);
        pause = RELOAD_MS;
      }
    }
  }
}

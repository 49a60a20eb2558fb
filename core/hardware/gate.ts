// The one way to change a device. It checks the owner, the limits, the interlocks and Stop, and records the change.
import { abortable, Notifier, sleep, Topic } from "../base/async.ts";
import { Failure, messageOf } from "../base/errors.ts";
import type { KeyValues, Store } from "../base/store/store.ts";
import { unixNow } from "../base/time.ts";
import { type Change, ChangeLog } from "./changes.ts";
import { type Device, type Owner, type Way, withInputs } from "./device.ts";
import { driveShutter, stopAtRest } from "./driving.ts";
import type { Hardware } from "./hardware.ts";
import { Interlocks } from "./interlocks.ts";
import { Shutter } from "./shutter.ts";

/** How often the interlocks are looked at for what is on its way. Within a scan, readings that old will do. */
const WATCH_MS = 100;

export interface Passage {
  owner: Owner;
  signal: AbortSignal;
  /** The devices that it takes beside those that change, such as a calculated motor and all its inputs. */
  devices?: readonly Device[];
  /** It is one of a scan's many moves. */
  inScan?: boolean;
  /** A further check, after those of the gate. What it throws is recorded as a refusal. */
  check?(): void;
  /** Called once everything has been checked. */
  onAccepted?(): void;
}

/** Who acts outside any run. */
export type Person = Pick<Owner, "user" | "staff" | "sessionid" | "since" | "actor">;

/** A suspension has begun while a change that nobody has asked for was being checked. It can be tried again. */
export class Suspended extends Failure {}

function wayOf({ device, kind, to, via }: Change): Way | undefined {
  if (device.inputs) return undefined;
  if (via) return { from: device.value!, to, via };
  if (kind === "home") return { from: device.value!, via: device.limits };
  return ["move", "set", "open"].includes(kind) ? device.wayTo(to!) : undefined;
}

export class Gate {
  readonly changes: ChangeLog;
  readonly interlocks: Interlocks;
  readonly shutters = new Map<Device, Shutter>();
  /** Whenever a shutter's wish or command has changed. `lost` says that a scan may have been in the dark. */
  readonly shutterChanges = new Topic<{ lost: boolean }>();
  /** Notified when an owner lets go of a device. */
  readonly freed = new Notifier();
  /** A device may be unsafe, and no owner is there to hear of it. */
  onUnsafe: (problem: string) => void = (problem) => this.hardware.log.error("hardware", problem);
  /** How often Stop has been pressed. */
  stops = 0;
  /** While the beamline is suspended, nothing changes that nobody has asked for. */
  suspended = false;

  #kept: KeyValues<string>;
  /** Who has pressed Stop, until someone starts the queue. */
  #stoppedBy?: string;
  #actions = new Map<AbortController, Owner>();
  /** The motors and signals that an interlock concerns. */
  #guarded: Device[] = [];
  #configured = new Notifier();
  #closing = new AbortController();

  constructor(readonly hardware: Hardware, private readonly store: Store) {
    this.changes = new ChangeLog(store);
    this.interlocks = new Interlocks(hardware);
    this.#kept = store.keyValues("gate");
    this.#stoppedBy = this.#kept.get("stopped_by");
    this.configure();
    hardware.changes.listen(({ now }) => now.type === "shutter" && this.shutters.get(hardware.get(now.id))!.observe());
  }

  /** Follows the hardware's config. A shutter that has been removed is not opened again. */
  configure(): void {
    const { hardware, shutters } = this;
    for (const [device, shutter] of shutters) {
      if (hardware.has(device)) continue;
      shutter.keepShut("was taken out of hardware.yml", true);
      shutters.delete(device);
    }
    for (const device of hardware.devices.values()) {
      if (device.type === "shutter" && !shutters.has(device)) shutters.set(device, this.#shutterOf(device));
    }
    this.interlocks.configure();
    this.#guarded = [...hardware.devices.values()].filter((one) =>
      one.type !== "shutter" && this.interlocks.concern(one)
    );
    this.#configured.notify();
  }

  get stoppedBy(): string | undefined {
    return this.#stoppedBy;
  }

  /** Cancels every action, and refuses whatever was asked for until now. */
  stop(user: string): void {
    this.stops++;
    if (this.#stoppedBy !== user) this.#kept.set("stopped_by", this.#stoppedBy = user);
    // For a command that is waiting for this site.
    this.#kept.set("stopped_at", String(unixNow()));
    this.abortActions(new Failure("aborted", `Stopped by ${user}.`));
    for (const shutter of this.shutters.values()) shutter.setStopped(true);
  }

  /** A person has said that things may go on by themselves again. */
  endStop(): void {
    if (this.#stoppedBy === undefined) return;
    this.#kept.set("stopped_by", this.#stoppedBy = undefined);
    for (const shutter of this.shutters.values()) shutter.setStopped(false);
  }

  /** Throws if Stop is in force, and came after the request. `since` is what `stops` was at that request. */
  checkStop(since: number): void {
    if (this.#stoppedBy === undefined || since >= this.stops) return;
    const remedy = since < 0 ? " Nothing moves by itself until someone starts the queue." : "";
    throw new Failure("aborted", `Stopped by ${this.#stoppedBy}.${remedy}`);
  }

  /** Runs one request from its first reading on, so that a stop can cancel it before it has begun. */
  async act<T>(owner: Owner, signal: AbortSignal | undefined, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const action = new AbortController();
    const abort = (): void => action.abort(signal!.reason);
    if (signal?.aborted) abort();
    signal?.addEventListener("abort", abort);
    this.#actions.set(action, owner);
    try {
      return await work(action.signal);
    } finally {
      signal?.removeEventListener("abort", abort);
      this.#actions.delete(action);
    }
  }

  /** Those of one owner, or all. */
  abortActions(reason: Error, of?: Owner): void {
    for (const [action, owner] of this.#actions) if (owner === (of ?? owner)) action.abort(reason);
  }

  /** The same for an action that is no part of a run. It has its devices until it ends. */
  async actAs<T>(
    person: Person & Pick<Owner, "label" | "brief">,
    signal: AbortSignal | undefined,
    work: (owner: Owner, signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    const owner: Owner = { ...person, abort() {}, onUnsafe: (problem) => this.hardware.log.error("hardware", problem) };
    return await this.act(owner, signal, (signal) => work(owner, signal)).finally(() => this.release(owner));
  }

  /** Checks and records some changes, and has `work` make them. Aborting its `move` is how they are stopped. */
  async pass<T>(changes: readonly Change[], passage: Passage, work: (move: AbortController) => Promise<T>): Promise<T> {
    const { owner } = passage;
    const move = new AbortController();
    // A velocity is part of its move's record.
    const recorded = changes.filter(({ kind }) => kind !== "velocity");
    const ways = new Map<Device, Way>();
    const marked: Device[] = [];
    try {
      try {
        await this.#admit(changes, passage, move, marked, ways);
        passage.check?.();
      } catch (error) {
        this.changes.refuse(recorded, owner, error);
        throw error;
      }
      passage.onAccepted?.();
      const end = this.changes.begin(recorded, owner);
      try {
        const result = await work(move);
        end();
        return result;
      } catch (error) {
        end({ error });
        throw error;
      }
    } finally {
      for (const [device, way] of ways) if (device.way === way) device.way = undefined;
      for (const device of marked) {
        device.move = undefined;
        this.hardware.publish(device);
      }
    }
  }

  /** Throws unless the owner may change these devices at this moment. */
  checkOwner(devices: readonly Device[], owner: Owner): void {
    this.checkRight(devices, owner);
    if (!devices.every(({ exempt }) => exempt)) this.checkStop(owner.since);
  }

  checkRight(devices: readonly Device[], { staff }: Pick<Owner, "staff">): void {
    const gone = devices.find((device) => !this.hardware.has(device));
    if (gone) throw new Failure("conflict", `${gone.name} has been taken out of hardware.yml.`);
    const guarded = staff ? undefined : withInputs(devices).find(({ staffOnly }) => staffOnly);
    if (guarded) throw new Failure("denied", `Only staff may use ${guarded.name}.`);
  }

  /** Takes all of the devices for `owner`, or none. */
  claim(devices: readonly Device[], owner: Owner): void {
    this.checkRight(devices, owner);
    const taken = devices.find((device) => device.owner && device.owner !== owner);
    if (taken) {
      const remedy = "Wait for it to end, or abort it.";
      throw new Failure("conflict", `${taken.name} is in use by ${taken.owner!.label}. ${remedy}`);
    }
    for (const device of devices.filter((device) => !device.owner)) {
      if (device.type === "motor" && !device.inputs) {
        if (owner.onFirstMove) owner.onFirstMove(device.name);
        else this.hardware.memory.note(device, { sent: true });
        device.unmarked = true;
      }
      device.owner = owner;
      device.lastSession = owner.sessionid;
      this.hardware.publish(device);
    }
  }

  /** Lets go of some devices, or of all that the owner has. */
  release(owner: Owner, devices: Iterable<Device> = this.hardware.devices.values()): void {
    for (const device of devices) {
      this.shutters.get(device)?.release(owner);
      if (device.owner !== owner) continue;
      if (device.type === "motor" && !device.inputs) {
        const arrival = device.arrival?.target === device.arrival?.position ? undefined : device.arrival;
        this.hardware.memory.note(device, device.knownAtRest ? { arrival, sent: undefined } : { arrival });
      }
      device.owner = undefined;
      device.commanded = undefined;
      this.hardware.publish(device);
      this.freed.notify();
    }
  }

  /** Stops what is on its way as soon as an interlock comes to forbid the rest of that way. */
  startWatching(): void {
    const watched = new Set<Device>();
    const { signal } = this.#closing;
    const watch = async (): Promise<void> => {
      while (true) {
        await this.#configured.until(() => this.#guarded.length > 0, signal);
        await sleep(WATCH_MS / 1000, signal);
        for (const device of this.#guarded.filter((one) => !watched.has(one))) {
          watched.add(device);
          this.#watch(device).finally(() => watched.delete(device));
        }
      }
    };
    watch().catch((error) => signal.aborted || Promise.reject(error));
  }

  close(): void {
    const reason = new Failure("aborted", "Gimlet is shutting down.");
    this.#closing.abort(reason);
    this.abortActions(reason);
    for (const shutter of this.shutters.values()) shutter.keepShut("was kept shut by the shutdown", true);
  }

  async #admit(
    changes: readonly Change[],
    { owner, signal, devices = changes.map(({ device }) => device), inScan }: Passage,
    move: AbortController,
    marked: Device[],
    ways: Map<Device, Way>,
  ): Promise<void> {
    const { kind, device: first } = changes[0] ?? {};
    if (kind === "close") {
      // Nothing may keep a shutter from closing.
      return void ways.set(first!, first!.way = first!.wayTo("CLOSED"));
    }
    signal.throwIfAborted();
    this.checkOwner(devices, owner);
    if (kind !== "open" && kind !== "command") {
      this.claim(devices, owner);
      const busy = devices.find((device) => device.move);
      if (busy) throw new Failure("conflict", `${busy.name} is still moving. Await one move before the next.`);
    }
    if (kind === "zero") this.interlocks.checkZeroing(first!);
    if (kind === "options") this.interlocks.checkOptions(first!);
    if (kind === "velocity") changes.forEach(({ device }) => this.hardware.checkVelocity(device));
    else if (kind !== "open" && kind !== "command") {
      marked.push(...new Set([...changes.map(({ device }) => device), ...devices.filter(({ inputs }) => inputs)]));
      for (const device of marked) device.move = move;
    }
    // Most of a scan's moves wait for nothing, and a signal for each would slow them down.
    const wait = <T>(work: Promise<T>): Promise<T> => abortable(work, AbortSignal.any([signal, move.signal]));
    for (const device of devices) {
      // A stop that is on its way would undo this change.
      if (device.stopping) await wait(device.stopping);
      // After a crash, the next start must know which motors to stop.
      if (device.unmarked) await wait(this.store.tryFlush());
      device.unmarked = false;
    }
    for (const change of changes) {
      const way = wayOf(change);
      if (way) ways.set(change.device, way);
      // An offset may have changed since the target was first checked. From here on none can.
      const places = change.kind === "move" && way ? [change.to!, ...change.via ?? []] : [];
      for (const place of places) this.hardware.checkTarget(change.device, place, true);
    }
    await this.interlocks.admit(ways, inScan ? WATCH_MS : 0, wait);
    signal.throwIfAborted();
    move.signal.throwIfAborted();
    if (this.suspended && (owner.since < 0 || (owner.pauses && !inScan)) && !devices.every(({ exempt }) => exempt)) {
      throw new Suspended("conflict", "The beamline is suspended.");
    }
  }

  async #watch(device: Device): Promise<void> {
    const { way, ramp, move } = device;
    const rest = way ?? (ramp && !device.stopping ? device.wayTo(ramp.target) : undefined);
    if (!rest || device.offlineBecause) return;
    const objection = await this.interlocks.objectionTo(device, rest, WATCH_MS / 2);
    if (!objection || device.way !== way || device.ramp !== ramp) return;
    move?.abort(objection);
    if (device.type !== "signal") return;
    this.hardware.log.error("hardware", objection.message);
    await stopAtRest(this.hardware, device)
      .catch((error) => this.onUnsafe(`${objection.message} It could not be stopped. ${messageOf(error)}`));
  }

  #shutterOf(device: Device): Shutter {
    const { hardware } = this;
    const suspension: Owner = {
      ...{ label: "a suspension", user: "gimlet", actor: "suspension", staff: true, sessionid: null, since: Infinity },
      ...{ abort() {}, onUnsafe() {} },
    };
    return new Shutter(device, {
      drive: (open, owner = suspension, signal) => {
        const change = { device, kind: open ? "open" : "close", to: open ? "OPEN" : "CLOSED" } as const;
        return this.pass([change], { owner, signal }, () => driveShutter(hardware, device, open, signal));
      },
      look: () => Promise.allSettled([hardware.read(device)]),
      isStopped: () => this.#stoppedBy !== undefined,
      onUnsafe: (problem) => this.onUnsafe(problem),
      onChange: (lost) => this.shutterChanges.emit({ lost }),
    });
  }
}

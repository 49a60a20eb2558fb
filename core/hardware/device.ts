import * as v from "valibot";
import type { DeviceConfig, DeviceType } from "../base/config/hardware-config.ts";
import { quote, suggest } from "../base/text.ts";
import { Description, type MotorReading, type ShutterState, SignalReading, SignalValue } from "./driver-answers.ts";
import type { DetectorUse } from "./detector-use.ts";
import type { Ramp } from "./ramp.ts";

/** Who is using devices: an actor's run, or one manual move. */
export interface Owner {
  /** For messages, such as "the actor samplescan/ascan". */
  label: string;
  user: string;
  /** The actor or component through which the user acts, and its item. */
  actor?: string;
  item?: string;
  staff: boolean;
  sessionid: number | null;
  /** How often Stop had been pressed when a person asked for this. It is -1 where nobody has asked. */
  since: number;
  /** It is cleaning up after Stop, and may open no shutter. */
  keepsShut?: boolean;
  /** It is a task, whose changes wait while the beamline is suspended. */
  readonly pauses?: boolean;
  /** It wants a detector for a moment only, so a scan waits for it rather than fail. */
  brief?: boolean;
  /** Told before a motor first moves for this owner. */
  onFirstMove?(motor: string): void;
  /** Ends its work, because one of its devices was told to stop. */
  abort(reason: Error): void;
  /** Told when a device may have been left armed, or at another velocity. */
  onUnsafe(problem: string): void;
}

export const NOT_YET_CONNECTED = "It has not been connected yet.";

/** A motor's own position is `sign` × the driver's + `offset`. */
export interface Calibration {
  offset: number;
  sign: 1 | -1;
  /** How far Gimlet has had the controller shift its positions, which the limits in the config follow. */
  limitShift: number;
}

/** Where a device was last sent, and what it read when it had arrived. */
export interface Arrival {
  target: number;
  position: number;
}

/** A device's way to a target, with the places beyond its ends that it may pass. Homing has no known end. */
export interface Way {
  from: SignalValue;
  to?: SignalValue;
  via: number[];
}

/** Two numbers that differ by less than this share are the same but for rounding. */
const ROUNDING = 1e-11;

export function nearlyEqual(a: unknown, b: unknown): boolean {
  if (typeof a !== "number" || typeof b !== "number") return a === b;
  return a === b || Math.abs(a - b) <= ROUNDING * Math.max(Math.min(Math.abs(a), Math.abs(b)), 1e-3);
}

/** What the agent knows of one device. */
export class Device {
  offlineBecause?: string = NOT_YET_CONNECTED;
  description: Description = v.parse(Description, {});
  /** A motor's reading as its driver gave it. `reading` has it in the user's terms. */
  raw?: MotorReading;
  calibration: Calibration = { offset: 0, sign: 1, limitShift: 0 };
  /** Limits within those of hardware.yml, in that file's terms. */
  narrowed?: [number, number];
  usualVelocity?: number;
  arrival?: Arrival;
  signal?: SignalReading;
  shutterState?: ShutterState;
  /** When it was last read, on the clock of `performance.now()`. */
  readAt = -Infinity;
  /** Set for a calculated device: what its controller works on, by role. */
  inputs?: ReadonlyMap<string, Device>;
  /** The roles that take a detector's further channel, with its key. */
  inputChannels: ReadonlyMap<string, string> = new Map();
  /** The devices of its controller, itself included. */
  siblings: readonly Device[] = [];
  staffOnly = false;
  /** Stop leaves it alone. */
  exempt = false;
  /** The beamline session of its last owner, whose its last frame is. */
  lastSession: number | null = null;
  owner?: Owner;
  /** Who reads it in a scan, or runs one of its commands. Others may still move it, but not set it up anew. */
  readonly readers = new Set<{ owner: Owner }>();
  /** Set while a move of ours is under way. Aborting it stops the move. */
  move?: AbortController;
  /** Where that move takes it, once the interlocks have allowed that. */
  way?: Way;
  /** Its owner's last target for it. */
  commanded?: SignalValue;
  /** Set from a set of a number until that has been seen to arrive. */
  ramp?: Ramp;
  /** Set while a signal's driver is taking a value. */
  setting = false;
  /** Set while it is being stopped. It never rejects. */
  stopping?: Promise<unknown>;
  /** It has a new owner, and that may not be stored yet. */
  unmarked = false;
  /** Set while a scan or a single count has this detector. */
  counting?: DetectorUse;
  /** How seldom its position was seen to change in a fly scan. */
  seenReadbackSeconds = 0;
  /** Set from a command to move until the motor has been seen at rest. */
  #sent = false;
  /** Counts the pushes and the starts and ends of moves, which make a reading that was asked for earlier out of date. */
  #era = 0;
  /** The numbers of the last reading that was asked for, and of the last that was taken. */
  #asked = 0;
  #taken = 0;

  constructor(readonly name: string, public config: DeviceConfig, readonly controller: string) {}

  get type(): DeviceType {
    return this.config.type;
  }

  get unit(): string | undefined {
    return this.config.unit ?? this.raw?.unit ?? this.description.data.unit;
  }

  /** How many calculations lie between it and the real devices. */
  get depth(): number {
    return this.inputs ? 1 + Math.max(...[...this.inputs.values()].map(({ depth }) => depth)) : 0;
  }

  get reading(): MotorReading | undefined {
    if (!this.raw) return undefined;
    const { position, dial = position, limits } = this.raw;
    return { ...this.raw, dial, position: this.fromDriver(position), limits: limits && this.#spanFromDriver(limits) };
  }

  /** A motor's position, or a signal's value, as it was last seen. */
  get value(): SignalValue | undefined {
    return this.raw ? this.fromDriver(this.raw.position) : this.signal?.value;
  }

  get fault(): string | undefined {
    return this.raw?.fault ?? this.signal?.fault;
  }

  /** Its last target, unless something else has moved it since. Starting from the reading would add up its error. */
  get setPoint(): SignalValue | undefined {
    const { value, arrival } = this;
    if (!arrival || typeof value !== "number") return value;
    const { target, position } = arrival;
    const drift = Math.abs(value - position);
    const isNear = Math.abs(value - target) <= (this.raw?.tolerance ?? 0) || nearlyEqual(value, target);
    return drift <= Math.abs(target - position) || isNear ? target : value;
  }

  /** The narrower of the config's limits and the controller's. */
  get limits(): [number, number] {
    const own = this.#configuredLimits;
    const theirs = this.reading?.limits ?? this.description.limits ?? own;
    return [Math.max(own[0], theirs[0]), Math.min(own[1], theirs[1])];
  }

  /** Those of hardware.yml, as positions are now. */
  get fileLimits(): [number, number] {
    return this.#spanFromConfig(this.config.limits ?? [-Infinity, Infinity]);
  }

  /** Undefined unless they are narrowed. A narrowing that the file's limits have since left behind does not count. */
  get narrowedLimits(): [number, number] | undefined {
    if (!this.narrowed) return undefined;
    const narrowed = this.#spanFromConfig(this.narrowed);
    const [low, high] = this.fileLimits;
    const common: [number, number] = [Math.max(low, narrowed[0]), Math.min(high, narrowed[1])];
    return common[0] <= common[1] ? common : undefined;
  }

  /** In the direction of its positions. */
  get backlash(): number {
    return (this.raw?.backlash ?? 0) * this.calibration.sign;
  }

  /** The time from one new position to the next while it moves, or 0 if each reading is new. */
  get readbackSeconds(): number {
    return this.raw?.interval ?? this.seenReadbackSeconds;
  }

  get motorState(): "READY" | "MOVING" | "FAULT" {
    if (this.fault || this.offlineBecause) return "FAULT";
    return this.move || this.raw?.moving || this.ramp?.moving ? "MOVING" : "READY";
  }

  /** Whether the motor was standing still when it was last seen, and has been sent nowhere since. */
  get knownAtRest(): boolean {
    return this.raw?.moving === false && !this.#sent;
  }

  /** Whether it has been sent somewhere, and not been seen at rest since. */
  get unaccountedFor(): boolean {
    return this.#sent;
  }

  /** All that a calculation takes from it, or gives to it. */
  get stateForCalculation(): unknown {
    return [this.value, this.unit, this.fault, this.offlineBecause, this.raw?.moving, this.description];
  }

  can(method: string): boolean {
    return this.description.can.includes(method);
  }

  fromDriver(position: number): number {
    return this.calibration.sign * position + this.calibration.offset;
  }

  /** A position in the terms of hardware.yml, which no zeroing changes. */
  toConfig(position: number): number {
    const { sign, offset, limitShift } = this.calibration;
    return (position - offset) / sign - limitShift;
  }

  spanToConfig([low, high]: readonly [number, number]): [number, number] {
    const ends = [this.toConfig(low), this.toConfig(high)];
    return [Math.min(...ends), Math.max(...ends)];
  }

  shown(value: number): string {
    return `${Number(value.toPrecision(12))}${this.unit ? ` ${this.unit}` : ""}`;
  }

  /** With an acceleration, a move speeds up and slows down, and a short one never reaches its velocity. */
  travelSeconds(distance: number): number {
    const { velocity, acceleration } = this.raw!;
    if (!velocity || !acceleration) return velocity ? distance / velocity : 0;
    const reaches = distance >= velocity ** 2 / acceleration;
    return reaches ? distance / velocity + velocity / acceleration : 2 * Math.sqrt(distance / acceleration);
  }

  /** A move against the backlash overshoots its target, and comes back. */
  wayTo(to: SignalValue, from: SignalValue = this.value ?? this.shutterState ?? to): Way {
    const { backlash } = this;
    const overshoots = (Number(to) - Number(from)) * backlash < 0 && !nearlyEqual(from, to);
    return { from, to, via: overshoots ? [Number(to) - backlash] : [] };
  }

  /** A target that is past a limit only by rounding becomes that limit, as the driver or the config states it. */
  toDriver(target: number): number {
    const { sign, offset, limitShift } = this.calibration;
    const shifted = [...this.config.limits ?? [], ...this.narrowed ?? []].map((limit) => limit + limitShift);
    const limit = [...this.raw?.limits ?? [], ...shifted].find((limit) => nearlyEqual(this.fromDriver(limit), target));
    return limit ?? (target - offset) / sign + 0;
  }

  depart(): void {
    this.#sent = true;
    this.arrival = undefined;
    this.#era++;
  }

  arrive(reading: MotorReading): void {
    this.raw = reading;
    this.#sent = false;
    this.#era++;
  }

  takePush(reading: SignalReading): void {
    this.#takeSignal(reading);
    this.#era++;
  }

  /** Call it before asking for a reading. A slow answer from on the way must not replace a newer one. */
  expectReading(): (reading: MotorReading | SignalReading | ShutterState) => void {
    const era = this.#era;
    const number = ++this.#asked;
    // At the start of a move a controller may still say that the motor stands still.
    const driven = this.move?.signal.aborted === false;
    return (reading) => {
      if (era !== this.#era || number < this.#taken) return;
      this.#taken = number;
      this.readAt = performance.now();
      if (typeof reading === "string") this.shutterState = reading;
      else if ("value" in reading) this.#takeSignal(reading);
      else this.raw = reading;
      if (!driven && !this.raw?.moving) this.#sent = false;
    };
  }

  /** What is wrong with a target. With `mayReturn`, a motor that is outside its limits may move towards them. */
  objectionTo(target: SignalValue, mayReturn = false): string | undefined {
    const { name, type, value, description: { choices } } = this;
    const verb = type === "motor" ? "move to" : "be set to";
    if (type === "signal" && !this.can("set")) return `${name} can only be read.`;
    if (choices && !choices.includes(target as string)) {
      return `${name} cannot ${verb} ${quote(String(target))}. ${suggest(String(target), choices)}`;
    }
    if (typeof target !== typeof (value ?? 0)) {
      const wanted = { number: "a number", string: "text", boolean: "true or false" }[typeof (value ?? 0) as "number"];
      return `${name} cannot ${verb} ${quote(String(target))}: it takes ${wanted}.`;
    }
    if (typeof target !== "number") return undefined;
    const isWithin = (place: number, [low, high]: [number, number]): boolean => {
      const from = mayReturn && type === "motor" ? value as number : low;
      const between = place >= Math.min(low, from) && place <= Math.max(high, from);
      return Number.isFinite(place) && (between || nearlyEqual(place, low) || nearlyEqual(place, high));
    };
    // A controller allows for the backlash within its own limits.
    const overshoot = this.wayTo(target).via.find((place) => !isWithin(place, this.#configuredLimits));
    const isInside = isWithin(target, this.limits);
    if (isInside && overshoot === undefined) return undefined;
    const backlash = isInside ? `its backlash takes it to ${this.shown(overshoot!)}, and ` : "";
    const [low, high] = this.limits.map((limit) => this.shown(limit));
    return `${name} cannot ${verb} ${this.shown(target)}: ${backlash}its limits are ${low} to ${high}.`;
  }

  #takeSignal({ choices = this.description.choices, ...reading }: SignalReading): void {
    this.signal = reading;
    this.description.choices = choices;
  }

  get #configuredLimits(): [number, number] {
    return this.narrowedLimits ?? this.fileLimits;
  }

  #spanFromConfig([low, high]: [number, number]): [number, number] {
    const { limitShift } = this.calibration;
    return this.#spanFromDriver([low + limitShift, high + limitShift]);
  }

  #spanFromDriver([low, high]: [number, number]): [number, number] {
    const ends: [number, number] = [this.fromDriver(low), this.fromDriver(high)];
    return this.calibration.sign > 0 ? ends : [ends[1], ends[0]];
  }
}

/** The devices, and all that they are calculated from. Each comes after its inputs. */
export function withInputs(devices: Iterable<Device>): Device[] {
  const all = new Set(devices);
  for (const device of all) device.inputs?.forEach((input) => all.add(input));
  return [...all].sort((a, b) => a.depth - b.depth);
}

/** Notes `owner` among the readers of the devices, until the result is disposed of. */
export function readBy(owner: Owner, devices: readonly Device[]): Disposable {
  const reader = { owner };
  for (const device of devices) device.readers.add(reader);
  return { [Symbol.dispose]: () => devices.forEach((device) => device.readers.delete(reader)) };
}

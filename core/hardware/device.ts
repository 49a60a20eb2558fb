import type { DeviceConfig, DeviceType } from "../base/config/hardware-config.ts";
import type { Description, MotorReading, ShutterState } from "./driver-answers.ts";

/** Who is using devices: an actor's run, or one manual move. */
export interface Owner {
  /** For messages, such as "the actor samplescan/ascan". */
  label: string;
  /** It wants a detector for a moment only, so a scan waits for it rather than fail. */
  brief?: boolean;
  /** Told before a motor first moves for this owner. */
  onFirstMove?(motor: string): void;
}

/** A device as Daiquiri's clients expect it. */
export interface DeviceView {
  id: string;
  name: string;
  type: DeviceType;
  online: boolean;
  /** Why it is offline or at fault. */
  error: string | null;
  /** Who is using it. */
  locked: string | null;
  alias: null;
  user_tags: string[];
  properties: Record<string, unknown>;
}

/** What the agent knows of one device. */
export class Device {
  offlineBecause?: string = "It has not been connected yet.";
  description: Description = { data: { dtype: "float64", shape: [] }, extras: {}, metadata: {} };
  reading?: MotorReading;
  shutterState?: ShutterState;
  owner?: Owner;
  /** Set while a move of ours is under way. Aborting it stops the move. */
  move?: AbortController;
  counting = false;

  /** Set from a command to move until the motor has been seen at rest. */
  #sent = false;
  /** Counts the starts and ends of moves, which make a reading that was asked for earlier out of date. */
  #era = 0;

  constructor(readonly name: string, readonly config: DeviceConfig, readonly controller: string) {}

  get type(): DeviceType {
    return this.config.type;
  }

  get unit(): string | undefined {
    return this.config.unit ?? this.reading?.unit ?? this.description.data.unit;
  }

  /** The narrower of the config's limits and the controller's. */
  get limits(): [number, number] {
    const all = [this.config.limits, this.reading?.limits];
    return [
      Math.max(...all.map((pair) => pair?.[0] ?? -Infinity)),
      Math.min(...all.map((pair) => pair?.[1] ?? Infinity)),
    ];
  }

  get motorState(): "READY" | "MOVING" | "FAULT" {
    if (this.reading?.fault || this.offlineBecause) return "FAULT";
    return this.move || this.reading?.moving ? "MOVING" : "READY";
  }

  /** Whether the motor was standing still when it was last seen, and has been sent nowhere since. */
  get knownAtRest(): boolean {
    return this.reading?.moving === false && !this.#sent;
  }

  depart(): void {
    this.#sent = true;
    this.#era++;
  }

  arrive(reading: MotorReading): void {
    [this.reading, this.#sent] = [reading, false];
    this.#era++;
  }

  /** Call it before asking for a reading. A slow answer from on the way must not replace the position of arrival. */
  expectReading(): (reading: MotorReading) => void {
    // At the start of a move a controller may still say that the motor stands still.
    const [era, driven] = [this.#era, this.move?.signal.aborted === false];
    return (reading) => {
      if (era !== this.#era) return;
      this.reading = reading;
      if (!driven) this.#sent = false;
    };
  }

  /** What is wrong with a target, if it is past a limit. */
  objectionTo(target: number): string | undefined {
    const [low, high] = this.limits;
    const shown = (value: number): string => `${Number(value.toPrecision(10))}${this.unit ? ` ${this.unit}` : ""}`;
    if (target >= low && target <= high && Number.isFinite(target)) return;
    const limits = `its limits are ${shown(low)} to ${shown(high)}`;
    return `${this.name} cannot move to ${shown(target)}: ${limits}.`;
  }

  view(): DeviceView {
    return {
      id: this.name,
      name: this.config.title ?? this.name,
      type: this.type,
      online: this.offlineBecause === undefined,
      error: this.offlineBecause ?? this.reading?.fault ?? null,
      locked: this.owner?.label ?? null,
      alias: null,
      user_tags: [],
      properties: this.#properties(),
    };
  }

  #properties(): Record<string, unknown> {
    if (this.type === "shutter") return { state: this.shutterState ?? "FAULT" };
    const unit = this.unit ?? null;
    const { data: { dtype, shape }, extras } = this.description;
    if (this.type !== "motor") return { unit, dtype, shape, extras };
    const { position = null, velocity = null, acceleration = null } = this.reading ?? {};
    const [limits, controller_limits] = [this.limits, this.reading?.limits ?? [-Infinity, Infinity]]
      .map((pair) => pair.map((limit) => Number.isFinite(limit) ? limit : null));
    const state = [this.motorState];
    return { position, state, unit, limits, controller_limits, velocity, acceleration, display_digits: 4 };
  }
}

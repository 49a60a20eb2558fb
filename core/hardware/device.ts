import { Failure } from "../base/errors.ts";
import type { DeviceConfig, DeviceType } from "../config/hardware.ts";
import type { Description, MotorReading, ShutterState } from "./answers.ts";

/** Who is using devices: an actor's run, or one manual move. */
export interface Owner {
  /** For messages, such as "the actor samplescan/ascan". */
  label: string;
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

  checkTarget(target: number): void {
    const [low, high] = this.limits;
    const shown = (value: number): string => `${Number(value.toPrecision(10))}${this.unit ? ` ${this.unit}` : ""}`;
    if (this.reading?.fault) throw new Failure("unavailable", `${this.name} cannot move: ${this.reading.fault}`);
    if (target >= low && target <= high && Number.isFinite(target)) return;
    const limits = `its limits are ${shown(low)} to ${shown(high)}`;
    throw new Failure("invalid", `${this.name} cannot move to ${shown(target)}: ${limits}.`);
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
    if (this.type !== "motor") return { unit, dtype: this.description.data.dtype, shape: this.description.data.shape };
    const { position = null, velocity = null, acceleration = null } = this.reading ?? {};
    const limits = this.limits.map((limit) => Number.isFinite(limit) ? limit : null);
    return { position, state: [this.motorState], unit, limits, velocity, acceleration, display_digits: 4 };
  }
}

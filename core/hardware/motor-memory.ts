import { messageOf } from "../base/errors.ts";
import { Log } from "../base/log.ts";
import { KeyValues } from "../base/store/store.ts";
import { encodeText } from "../base/wire/codec.ts";
import { type Arrival, type Calibration, Device } from "./device.ts";

/** What is kept of a motor from one run of the agent to the next. */
export interface Remembered {
  calibration?: Calibration;
  arrival?: Arrival;
  /** It has been sent somewhere outside any queue item, and must be stopped after a crash. */
  sent?: true;
  /** The velocity that it must be given back. */
  velocity?: number;
}

export class MotorMemory {
  /** A copy of the store, so that making a motor safe never has to read a disk. */
  #known: Map<string, Remembered>;

  constructor(private readonly stored: KeyValues<Remembered>, private readonly log: Log) {
    this.#known = new Map(stored.entries());
  }

  of({ name }: Device): Remembered {
    return this.#known.get(name) ?? {};
  }

  /** Throws, and changes nothing, if it cannot be stored. */
  keep(motor: Device, change: Remembered): void {
    const next = { ...this.of(motor), ...change };
    if (encodeText(next) !== encodeText(this.of(motor))) this.stored.set(motor.name, next);
    this.#known.set(motor.name, next);
  }

  /** The same for what has happened already, and so must not fail. */
  note(motor: Device, change: Remembered): void {
    try {
      this.keep(motor, change);
    } catch (error) {
      this.#known.set(motor.name, { ...this.of(motor), ...change });
      this.log.error("hardware", `The state of ${motor.name} could not be stored: ${messageOf(error)}`);
    }
  }
}

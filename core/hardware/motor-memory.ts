import type { KeyValues, Store } from "../base/store/store.ts";
import { serialize } from "../base/wire/codec.ts";
import { type Arrival, type Calibration, Device } from "./device.ts";

/** What is kept of a device from one run of the agent to the next. */
export interface Remembered {
  calibration?: Calibration;
  arrival?: Arrival;
  /** It has been sent somewhere outside any queue item, and must be stopped after a crash. */
  sent?: true;
  /** A scan has this detector, and its driver must tidy up after a crash. */
  inScan?: true;
  /** The velocity that it must be given back. */
  velocity?: number;
  usualVelocity?: number;
  /** Its narrowed limits, in the terms of hardware.yml. */
  narrowed?: [number, number];
  /** Where a signal was set from and to, until it has arrived. */
  ramp?: { from: number; target: number };
}

export class MotorMemory {
  /** A copy of the store, so that making a motor safe never has to read a disk. */
  #known: Map<string, Remembered>;
  #stored: KeyValues<Remembered>;

  constructor(private readonly store: Store) {
    this.#stored = store.keyValues("motors");
    this.#known = new Map(this.#stored.entries());
  }

  of({ name }: Device): Remembered {
    return this.#known.get(name) ?? {};
  }

  /** Rejects, and changes nothing, if it cannot be stored. */
  async keep(device: Device, change: Remembered): Promise<void> {
    await this.store.transaction(() => this.#write(device, change));
    this.note(device, change);
  }

  /** The same for what has happened already, and so must not fail. */
  note(device: Device, change: Remembered): void {
    this.#write(device, change);
    this.#known.set(device.name, { ...this.of(device), ...change });
  }

  flush(): Promise<void> {
    return this.store.tryFlush();
  }

  #write(device: Device, change: Remembered): void {
    const next = { ...this.of(device), ...change };
    if (serialize(next) !== serialize(this.of(device))) this.#stored.set(device.name, next);
  }
}

// What is known of detectors while someone counts them.
import type { Device } from "./device.ts";

export interface DetectorUse {
  /** It is counting, or may at any moment. */
  busy: boolean;
  over?: boolean;
  /** The detectors that write files of their own for it. */
  savesFramesOf: Set<string>;
}

/** What each real detector gave for one point, by channel. */
export type Acquired = Map<Device, Record<string, unknown> | undefined>;

/** A count that someone has just made. Its point is put together only for whoever listens. */
export interface Heard {
  point(): Acquired;
  seconds: number;
}

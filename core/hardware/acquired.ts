// What detectors have given for a point.
import type { Device } from "./device.ts";

/** What each real detector gave for one point, by channel. */
export type Acquired = Map<Device, Record<string, unknown> | undefined>;

/** A count that someone has just made. Its point is put together only for whoever listens. */
export interface Heard {
  point(): Acquired;
  seconds: number;
}

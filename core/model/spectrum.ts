// The energies of a spectrum's channels, for the agent and the console.
import type { ScanInfo } from "./scan.ts";

/** Offset, gain and quadratic term, in keV. */
export type Calibration = [number, number, number];

/** The calibration that the stream's detector had in this scan, if it had a usable one. */
export function calibrationOf({ devices = {} }: ScanInfo, stream: string): Calibration | undefined {
  const terms = Object.values(devices).find(({ channels }) => channels?.includes(stream))?.metadata?.calibration;
  const [offset, gain, bend = 0] = Array.isArray(terms) ? terms : [];
  return [offset, gain, bend].every(Number.isFinite) && gain > 0 ? [offset, gain, bend] : undefined;
}

/** Without a calibration, each channel's own number. */
export function energiesOf(channels: number, [offset, gain, bend]: Calibration = [0, 1, 0]): Float64Array {
  return Float64Array.from({ length: channels }, (_, channel) => offset + gain * channel + bend * channel ** 2);
}

/** The first and the last channel from `low` to `high`. Rounding does not put a channel that is on a bound outside. */
export function channelsWithin(energies: Float64Array, low: number, high: number): [number, number] | undefined {
  const inside = (energy: number): boolean => energy >= low - 1e-9 && energy <= high + 1e-9;
  const first = energies.findIndex(inside);
  return first < 0 ? undefined : [first, energies.findLastIndex(inside)];
}

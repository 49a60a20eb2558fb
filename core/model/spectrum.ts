// The energies of a spectrum's channels, for the agent and the console.
import type { ChannelSummary } from "./scan-view.ts";
import type { ScanInfo } from "./scan.ts";

/** Offset, gain and quadratic term, in keV. */
export type Calibration = [number, number, number];

export function usableCalibration(terms: unknown): Calibration | undefined {
  const [offset, gain, bend = 0] = Array.isArray(terms) ? terms : [];
  return [offset, gain, bend].every(Number.isFinite) && gain > 0 ? [offset, gain, bend] : undefined;
}

function metadataOf({ devices = {} }: ScanInfo, stream: string): Record<string, unknown> {
  return Object.values(devices).find(({ channels }) => channels?.includes(stream))?.metadata ?? {};
}

/** The calibration that the stream's detector had in this scan, if it had a usable one. */
export function calibrationOf(info: ScanInfo, stream: string): Calibration | undefined {
  return usableCalibration(metadataOf(info, stream).calibration);
}

/** The same for its FWHM at Mn Kα, in keV. */
export function resolutionOf(info: ScanInfo, stream: string): number | undefined {
  const { resolution } = metadataOf(info, stream);
  return typeof resolution === "number" ? resolution : undefined;
}

/** The channel that has the live time of a spectrum, by Gimlet's name for it or by BLISS's. */
export function liveTimeOf(channels: ChannelSummary[], spectrum: ChannelSummary): ChannelSummary | undefined {
  return channels.find(({ name, stream, shape }) =>
    shape.length === 0 &&
    (name === `${spectrum.name}_live_time` || stream === spectrum.stream.replace(":spectrum", ":energy_livetime"))
  );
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

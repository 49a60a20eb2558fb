// The pulses of one line, as the table of a sequencer.
import type { TriggerLine } from "gimlet";
import { DeviceError } from "gimlet/kit";

export const ROW_WORDS = 4;
/** A row has 16 bits for them, and 0 means for ever. */
const MAX_REPEATS = 0xffff;
/** Of a row's time, and of the ticks by which the capture divides a mean. */
const MAX_TICKS = 0xffff_ffff;
const TRIGGER = { immediate: 0, atOrAbove: 7 << 16, atOrBelow: 8 << 16 };
const OUTA_IN_PHASE_ONE = 1 << 20;

export interface Sequencer {
  ticksPerSecond: number;
  maxRows: number;
}

/** In an encoder's counts: where the first pulse is due, and where one after the last would be. */
export interface Span {
  start: number;
  stop: number;
}

/**
 * With a `span`, each row waits for its place. A pulse lasts its times wherever the motor is, so none is skipped or
 * comes in a detector's dead time. Where there are more points than rows, a row has several pulses.
 */
export function tableOf(
  { points, countTime, liveTime }: TriggerLine,
  { ticksPerSecond, maxRows }: Sequencer,
  span?: Span,
): number[] {
  const period = Math.round(countTime * ticksPerSecond);
  const high = Math.min(period - 1, Math.round(liveTime * ticksPerSecond));
  if (!(high >= 1)) throw new DeviceError(`It cannot make a pulse of ${liveTime} s.`);
  if (period > MAX_TICKS) throw new DeviceError(`Count for ${Math.floor(MAX_TICKS / ticksPerSecond)} s at most.`);
  if (points > maxRows * MAX_REPEATS) throw new DeviceError(`Its table cannot hold a line of ${points} points.`);
  const repeats = span ? Math.ceil(points / maxRows) : MAX_REPEATS;
  const trigger = !span ? TRIGGER.immediate : span.stop > span.start ? TRIGGER.atOrAbove : TRIGGER.atOrBelow;
  const words: number[] = [];
  for (let point = 0; point < points; point += repeats) {
    const position = span ? Math.round(span.start + (span.stop - span.start) * point / points) : 0;
    if (position !== (position | 0)) throw new DeviceError("The line lies beyond the 32 bits of its encoder.");
    words.push(Math.min(repeats, points - point) | trigger | OUTA_IN_PHASE_ONE, position >>> 0, high, period - high);
  }
  return words;
}

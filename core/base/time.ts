/** Seconds since 1970. Use it for stamps only: durations come from `performance.now()`. */
export function unixNow(): number {
  return Date.now() / 1000;
}

/** ISO 8601 local time with microseconds and the zone's offset, as NeXus readers expect. */
export function isoTime(date: Date = new Date()): string {
  const offset = -date.getTimezoneOffset();
  const local = new Date(date.getTime() + offset * 60_000).toISOString().slice(0, -1);
  const two = (value: number): string => String(Math.floor(value)).padStart(2, "0");
  return `${local}000${offset < 0 ? "-" : "+"}${two(Math.abs(offset) / 60)}:${two(Math.abs(offset) % 60)}`;
}

/** Milliseconds since 1970, with their fraction, for comparing moments between processes. */
export function wallClock(): number {
  const fine = performance.timeOrigin + performance.now();
  const coarse = Date.now();
  // The two part when the system's clock is set.
  return Math.abs(fine - coarse) < 2 ? fine : coarse + 0.5;
}

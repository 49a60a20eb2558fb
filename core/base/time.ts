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

/** A number to six digits, without the zeros at its end. */
export function figure(value: number, digits = 6): string {
  if (!Number.isFinite(value)) return String(value);
  const size = Math.abs(value);
  const rounded = Number(value.toPrecision(digits));
  return size >= 1e7 || (size > 0 && size < 1e-4) ? rounded.toExponential() : String(rounded);
}

export function withUnit(text: string, unit?: string | null): string {
  return unit ? `${text} ${unit}` : text;
}

export function labelOf({ name, unit }: { name: string; unit?: string | null }): string {
  return unit ? `${name} (${unit})` : name;
}

export function duration(seconds: number): string {
  if (seconds < 9.95) return `${Number(seconds.toFixed(1))} s`;
  const whole = Math.round(seconds);
  if (whole < 60) return `${whole} s`;
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  return `${Math.floor(whole / 3600)} h ${Math.floor(whole % 3600 / 60)} min`;
}

export function size(bytes: number): string {
  const power = Math.min(5, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  return `${figure(bytes / 1000 ** power, 3)} ${["B", "kB", "MB", "GB", "TB", "PB"][power]}`;
}

export function dayOf(unix: number): string {
  return new Date(unix * 1000).toLocaleDateString(undefined, { day: "numeric", month: "short" });
}

/** The time of day, with the date unless it is today's. */
export function clock(unix: number): string {
  const date = new Date(unix * 1000);
  const time = date.toTimeString().slice(0, 8);
  return date.toDateString() === new Date().toDateString() ? time : `${dayOf(unix)} ${time.slice(0, 5)}`;
}

/** Any value on one line. */
export function brief(value: unknown): string {
  if (typeof value === "number") return figure(value);
  if (Array.isArray(value)) return value.slice(0, 20).map(brief).join(",") + (value.length > 20 ? ",…" : "");
  if (typeof value !== "object" || value === null) return String(value);
  return Object.entries(value).flatMap(([key, inner]) => {
    const text = brief(inner);
    const nested = typeof inner === "object" && inner !== null && !Array.isArray(inner);
    return text ? `${key}=${nested ? `{${text}}` : text}` : [];
  }).join(" ");
}

export function capitalised(name: string): string {
  return name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");
}

/** A scan's dataset, by the name of its file. */
export function datasetOf({ filename }: { filename: string | null }): string {
  return filename?.replace(/^.*[\\/]|\.\w+$/g, "") ?? "unsaved";
}

/** Numbers start again in each dataset. */
export function scanName(scan: { filename: string | null; entry: string }): string {
  return `${datasetOf(scan)}, scan ${parseInt(scan.entry)}`;
}

/** A line of a built-in plugin says nothing to a user. One of the site's own is left for its author. */
export function withoutBuiltInSource(message: string): string {
  return message.replace(/built-in plugins\/\S+:\d+: /g, "");
}

/** An error without what is meant for programmers: its places in a plugin's code, and routes and options to use. */
export function plainError(error: string): string {
  return error.replace(/(?:built-in )?(?:plugins|policies)\/[^\s:]+(?::\d+)*: /g, "")
    .replace(/: (?:GET|POST|PUT|PATCH|DELETE) \/api\/[\w/]+|, or give `gimlet \w+` --[\w-]+/g, "");
}

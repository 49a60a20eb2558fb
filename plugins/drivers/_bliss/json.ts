// JSON as BLISS writes and reads it: `__type__` marks what JSON has no form for.
import { DeviceError } from "gimlet/kit";

const SPECIAL = { nan: NaN, posinf: Infinity, neginf: -Infinity };
const BARE: Record<string, string> = { "NaN": "nan", "Infinity": "posinf", "-Infinity": "neginf" };

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Python writes NaN and Infinity bare wherever BLISS has not marked them, as in an object's properties. */
function marked(text: string): string {
  let quoted = false;
  return text.replace(/\\.|"|NaN|-?Infinity/g, (token) => {
    if (token === '"') quoted = !quoted;
    return quoted || !BARE[token] ? token : `{"__type__":"${BARE[token]}"}`;
  });
}

export function parse(text: string): unknown {
  return JSON.parse(marked(text), (_key, value: unknown) => {
    const type = isRecord(value) ? value.__type__ : undefined;
    return typeof type === "string" && Object.hasOwn(SPECIAL, type) ? SPECIAL[type as keyof typeof SPECIAL] : value;
  });
}

export function stringify(body: unknown): string {
  return JSON.stringify(body, (_key, value: unknown) => {
    if (typeof value !== "number" || Number.isFinite(value)) return value;
    return { __type__: BARE[String(value)] };
  });
}

/** An actor's argument, in which `{ object: NAME }` stands for one of the session's `objects`. */
export function toArgument(value: unknown, objects: readonly string[]): unknown {
  if (Array.isArray(value)) return value.map((item) => toArgument(item, objects));
  if (ArrayBuffer.isView(value)) return Array.from(value as Float64Array, Number);
  if (typeof value === "bigint") return Number(value);
  if (!isRecord(value)) return value;
  // With this, a caller could name any object of the beamline.
  if ("__type__" in value) {
    throw new DeviceError('An argument cannot have __type__. Write { object: "NAME" } for an object.');
  }
  const entries = Object.entries(value);
  if (entries.length !== 1 || typeof value.object !== "string") {
    return Object.fromEntries(entries.map(([key, item]) => [key, toArgument(item, objects)]));
  }
  if (objects.includes(value.object)) return { __type__: "object", name: value.object };
  throw new DeviceError(
    `${JSON.stringify(value.object)} is not among its objects in hardware.yml. Add it there to pass it.`,
  );
}

/** A function's result, with `{ object: NAME }`, `{ scan: KEY }` and `{ value, unit }` for BLISS's own marks. */
export function fromResult(value: unknown, onScan: (key: string) => void): unknown {
  if (Array.isArray(value)) return value.map((item) => fromResult(item, onScan));
  if (!isRecord(value)) return value;
  if (value.__type__ === "object") return { object: value.name };
  if (value.__type__ === "quantity") return { value: value.scalar, unit: value.unit };
  if (value.__type__ === "scan" && typeof value.key === "string") {
    onScan(value.key);
    return { scan: value.key };
  }
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, fromResult(item, onScan)]));
}

// JSON.rawJSON is in the runtime, but not yet in TypeScript's library.
export const { rawJSON } = JSON as unknown as { rawJSON(text: string): unknown };

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !ArrayBuffer.isView(value);
}

/**
 * JSON for other programs. 64-bit integers keep every digit, typed arrays are lists, and the numbers that JSON lacks
 * are the strings "NaN", "Infinity" and "-Infinity", which `Number` and Python's `float` read back.
 */
export function toJson(value: unknown, indent?: number): string {
  return JSON.stringify(value, (_key, item: unknown) => {
    if (typeof item === "number") return Number.isFinite(item) ? item : String(item);
    if (typeof item === "bigint") return rawJSON(String(item));
    return ArrayBuffer.isView(item) ? Array.from(item as Uint8Array) : item;
  }, indent) ?? "null";
}

/** Parses JSON, and gives integers that a double cannot hold as `bigint`. */
export function fromJson(text: string): unknown {
  if (!/\d{16}/.test(text)) return JSON.parse(text);
  return JSON.parse(text, (_key, item: unknown, context?: { source?: string }) => {
    const inexact = typeof item === "number" && !Number.isSafeInteger(item);
    return inexact && /^-?\d{1,20}$/.test(context?.source ?? "") ? BigInt(context!.source!) : item;
  });
}

export function deepFreeze<T>(value: T): T {
  if (Array.isArray(value) || isRecord(value)) Object.values(Object.freeze(value)).forEach(deepFreeze);
  return value;
}

// One encoding for messages, journals and stored values: JSON, with tags for what JSON lacks and arrays kept binary.
import { concatBytes, viewOf } from "../bytes.ts";
import { Failure } from "../errors.ts";

const ARRAYS = {
  Int8Array,
  Uint8Array,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  BigInt64Array,
  BigUint64Array,
  Float32Array,
  Float64Array,
} as const;

const MAX_DEPTH = 64;
const TO_UTF8 = new TextEncoder();
const FROM_UTF8 = new TextDecoder();

/** A function that crosses a process boundary. Its arguments are as untrusted as any message. */
export type RemoteFunction = (...args: unknown[]) => unknown;

/** Lets functions travel, as numbers that the two ends agree on. */
export interface FunctionTable {
  export(action: RemoteFunction): number;
  import(id: number): RemoteFunction;
}

interface Attachments {
  blobs: Uint8Array[];
  size: number;
}

const aligned = (size: number): number => Math.ceil(size / 8) * 8;

function tooDeep(): Failure {
  return new Failure("too_large", `The value is nested deeper than ${MAX_DEPTH} levels, or contains itself.`);
}

function pack(value: unknown, depth: number, attached?: Attachments, functions?: FunctionTable): unknown {
  switch (typeof value) {
    case "number":
      if (Object.is(value, -0)) return { $: "number", text: "-0" };
      return Number.isFinite(value) ? value : { $: "number", text: String(value) };
    case "bigint":
      return { $: "bigint", text: String(value) };
    case "function":
      return functions && { $: "function", id: functions.export(value as RemoteFunction) };
    case "object":
      break;
    default:
      return value;
  }
  if (value === null) return null;
  if (depth > MAX_DEPTH) throw tooDeep();
  const inner = (item: unknown): unknown => pack(item, depth + 1, attached, functions);
  if (Array.isArray(value)) return value.map(inner);
  if (ArrayBuffer.isView(value)) {
    const type = (value as Uint8Array)[Symbol.toStringTag];
    if (!attached || !(type in ARRAYS)) return Array.from(value as Uint8Array, inner);
    const tag = { $: "array", type, at: attached.size, length: (value as Uint8Array).length };
    attached.blobs.push(new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
    attached.size += aligned(value.byteLength);
    return tag;
  }
  if (value instanceof Date) return value.toJSON();
  if (value instanceof Set) return [...value].map(inner);
  if (value instanceof Error) return String(value);
  const packed: Record<string, unknown> = value instanceof Map ? Object.fromEntries(value) : { ...value };
  for (const key of Object.keys(packed)) packed[key] = inner(packed[key]);
  return "$" in packed ? { $: "object", entries: Object.entries(packed) } : packed;
}

/** Works in place, on what `JSON.parse` has just made. */
function unpack(value: unknown, depth: number, blobs?: Uint8Array, functions?: FunctionTable): unknown {
  if (typeof value !== "object" || value === null) return value;
  if (depth > MAX_DEPTH + 1) throw tooDeep();
  const inner = (item: unknown): unknown => unpack(item, depth + 1, blobs, functions);
  if (Array.isArray(value)) return value.map(inner);
  const tag = value as Record<string, unknown>;
  switch (tag.$) {
    case undefined:
      for (const key of Object.keys(tag)) if (typeof tag[key] === "object") tag[key] = inner(tag[key]);
      return tag;
    case "object":
      return Object.fromEntries((tag.entries as [string, unknown][]).map(([key, item]) => [key, inner(item)]));
    case "number":
      return Number(tag.text);
    case "bigint":
      return BigInt(String(tag.text).slice(0, 10_000));
    case "function":
      return functions?.import(Number(tag.id));
    case "array": {
      if (!blobs || !Object.hasOwn(ARRAYS, String(tag.type))) break;
      const Type = ARRAYS[tag.type as "Float64Array"];
      const [at, length] = [Number(tag.at), Number(tag.length)];
      if (!(at >= 0 && at + length * Type.BYTES_PER_ELEMENT <= blobs.length)) break;
      return new Type(blobs.buffer as ArrayBuffer, blobs.byteOffset + at, length);
    }
  }
  throw new Error("The message holds a malformed value.");
}

/**
 * Encodes a value as a frame: its own length and that of its JSON (4 bytes each, little-endian), the JSON, and the
 * arrays at multiples of 8. `headroom` bytes in front are left for the caller.
 */
export function encode(value: unknown, functions?: FunctionTable, headroom = 0): Uint8Array<ArrayBuffer> {
  return concatBytes(encodeInPieces(value, functions, headroom)) as Uint8Array<ArrayBuffer>;
}

/** The same frame in consecutive pieces, whose arrays are not copied. */
export function encodeInPieces(
  value: unknown,
  functions?: FunctionTable,
  headroom = 0,
): [Uint8Array, ...Uint8Array[]] {
  const attached: Attachments = { blobs: [], size: 0 };
  const json = TO_UTF8.encode(JSON.stringify(pack(value, 0, attached, functions)) ?? "null");
  const head = new Uint8Array(headroom + 8 + aligned(json.length));
  const header = new DataView(head.buffer, headroom);
  header.setUint32(0, head.length - headroom + attached.size, true);
  header.setUint32(4, json.length, true);
  head.set(json, headroom + 8);
  const padded = (blob: Uint8Array): Uint8Array[] =>
    blob.length % 8 ? [blob, new Uint8Array(8 - blob.length % 8)] : [blob];
  return [head, ...attached.blobs.filter(({ length }) => length > 0).flatMap(padded)];
}

/** Decodes a frame. Its arrays are views on the frame's memory. */
export function decode(frame: Uint8Array, functions?: FunctionTable): unknown {
  if (frame.byteOffset % 8 !== 0) frame = frame.slice();
  const length = viewOf(frame).getUint32(4, true);
  const json = FROM_UTF8.decode(frame.subarray(8, 8 + length));
  return unpack(JSON.parse(json), 0, frame.subarray(8 + aligned(length)), functions);
}

/** The text form, for SQLite. Typed arrays become lists, and functions are left out. */
export function serialize(value: unknown): string {
  return JSON.stringify(pack(value, 0)) ?? "null";
}

export function deserialize<T = unknown>(text: string): T {
  return unpack(JSON.parse(text), 0) as T;
}

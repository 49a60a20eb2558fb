import { concatBytes } from "../base/bytes.ts";
import { Failure } from "../base/errors.ts";

const TYPES = {
  int8: [Int8Array, "|i1"],
  uint8: [Uint8Array, "|u1"],
  int16: [Int16Array, "<i2"],
  uint16: [Uint16Array, "<u2"],
  int32: [Int32Array, "<i4"],
  uint32: [Uint32Array, "<u4"],
  int64: [BigInt64Array, "<i8"],
  uint64: [BigUint64Array, "<u8"],
  float32: [Float32Array, "<f4"],
  float64: [Float64Array, "<f8"],
} as const;

/** The number types of a channel, by their NumPy names. */
export type Dtype = keyof typeof TYPES;
export const DTYPES = Object.keys(TYPES) as Dtype[];

export type NumberArray =
  | Int8Array
  | Uint8Array
  | Int16Array
  | Uint16Array
  | Int32Array
  | Uint32Array
  | BigInt64Array
  | BigUint64Array
  | Float32Array
  | Float64Array;

/** NumPy's type string, such as `<f8`. */
export function typeString(dtype: Dtype): string {
  return TYPES[dtype][1];
}

export function dtypeOfTypeString(text: string): Dtype | undefined {
  // Truth values are held as int8.
  const plain = text.replace(/^[<>|=]/, "").replace("b1", "i1");
  return DTYPES.find((dtype) => typeString(dtype).slice(1) === plain);
}

export function dtypeOf(array: ArrayBufferView): Dtype | undefined {
  return DTYPES.find((dtype) => array instanceof TYPES[dtype][0]);
}

export function itemSize(dtype: Dtype): number {
  return TYPES[dtype][0].BYTES_PER_ELEMENT;
}

export function elementCount(shape: readonly number[]): number {
  return shape.reduce((product, length) => product * length, 1);
}

export function bytesOf(array: ArrayBufferView): Uint8Array {
  return new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
}

/** Views bytes as numbers. They are copied only if they are not aligned. */
export function viewAs(dtype: Dtype, bytes: Uint8Array): NumberArray {
  const size = itemSize(dtype);
  const source = bytes.byteOffset % size ? new Uint8Array(bytes) : bytes;
  return new (TYPES[dtype][0] as Float64ArrayConstructor)(source.buffer, source.byteOffset, source.length / size);
}

function flatten(value: unknown): ArrayLike<unknown> {
  if (ArrayBuffer.isView(value)) return value as Uint8Array;
  if (!Array.isArray(value)) return [value];
  return value.some((item) => typeof item === "object") ? value.flatMap((item) => Array.from(flatten(item))) : value;
}

/** Converts a number or nested lists of them. A value that the type cannot hold is refused, never wrapped. */
export function toNumberArray(dtype: Dtype, value: unknown): NumberArray {
  if (value instanceof TYPES[dtype][0]) return value;
  // A block of spectra or frames is copied whole, since its numbers need no check.
  if (Array.isArray(value) && value.length > 1 && value.every((item) => item instanceof TYPES[dtype][0])) {
    return viewAs(dtype, concatBytes(value.map(bytesOf)));
  }
  const items = flatten(value);
  const array = new TYPES[dtype][0](items.length);
  const wide = dtype.endsWith("int64");
  for (let index = 0; index < items.length; index++) {
    const given = items[index];
    const item = typeof given === "boolean" ? Number(given) : given;
    if (typeof item !== "number" && typeof item !== "bigint") {
      throw new Failure("invalid", `Expected numbers, but got ${item === null ? "null" : typeof item}.`);
    }
    const whole = typeof item === "bigint" || Number.isInteger(item);
    if (!wide) array[index] = Number(item);
    else if (whole) array[index] = BigInt(item);
    if (dtype.startsWith("float") || (whole && array[index] === (wide ? BigInt(item) : Number(item)))) continue;
    throw new Failure("invalid", `${item} does not fit the type ${dtype}. Declare a wider one, such as float64.`);
  }
  return array;
}

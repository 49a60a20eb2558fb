// Arrays of numbers, with the 64-bit integers that PV Access has.
import { ARRAYS } from "../_numbers.ts";

export const DTYPES = { ...ARRAYS, int64: BigInt64Array, uint64: BigUint64Array };
export type Dtype = keyof typeof DTYPES;
export type NumberArray = InstanceType<typeof DTYPES[Dtype]>;
export const DTYPE_NAMES = Object.keys(DTYPES) as Dtype[];

export const MAX_MESSAGE_BYTES = 256 << 20;

export const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
export const sizeOf = (shape: number[]): number => shape.reduce((product, length) => product * length, 1);
export const widthOf = (dtype: Dtype): number => DTYPES[dtype].BYTES_PER_ELEMENT;

export function dtypeOf(array: NumberArray): Dtype {
  return DTYPE_NAMES.find((dtype) => array instanceof DTYPES[dtype])!;
}

/** Copies bytes between the wire's order and ours. Every machine that Gimlet runs on is little-endian. */
export function ordered(bytes: Uint8Array, dtype: Dtype, bigEndian: boolean): Uint8Array<ArrayBuffer> {
  const copy = new Uint8Array(bytes);
  const last = widthOf(dtype) - 1;
  if (bigEndian && last) { for (let index = 0; index < copy.length; index++) copy[index] = bytes[index ^ last]!; }
  return copy;
}

export function arrayOf(bytes: Uint8Array, dtype: Dtype, bigEndian: boolean): NumberArray {
  return new DTYPES[dtype](ordered(bytes, dtype, bigEndian).buffer);
}

/** Casts as C does, so that integers of one width keep their bits. Cuts the array, or fills it with zeros, to `size`. */
export function cast(values: NumberArray | number[], dtype: Dtype, size: number = values.length): NumberArray {
  if (values instanceof DTYPES[dtype] && values.length === size) return values;
  const result = new DTYPES[dtype](size);
  const wide = result instanceof BigInt64Array || result instanceof BigUint64Array;
  for (let index = 0; index < Math.min(size, values.length); index++) {
    const value = values[index]!;
    result[index] = !wide ? Number(value) : typeof value === "bigint" ? value : BigInt(Math.trunc(value));
  }
  return result;
}

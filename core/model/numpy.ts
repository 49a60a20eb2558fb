// NumPy's number types beyond our own, each brought to the nearest that we have.
import { Failure } from "../base/errors.ts";
import { type Dtype, dtypeOfTypeString, type NumberArray, viewAs } from "./dtype.ts";

export interface NativeType {
  dtype: Dtype;
  /** 2 for a complex number, whose real and imaginary parts follow each other. */
  parts: 1 | 2;
  truths: boolean;
}

function parse(type: string): NativeType & { swap: boolean; size: number; half: boolean } {
  const [, order, kind, width] = /^([<>|=]?)([biufc])(\d+)$/.exec(type) ?? [];
  const parts = kind === "c" ? 2 : 1;
  const size = Number(width) / parts;
  const half = kind === "f" && size === 2;
  const dtype = dtypeOfTypeString(half ? "f4" : `${{ b: "i", c: "f" }[kind!] ?? kind}${size}`);
  if (!dtype) throw new Failure("invalid", `The number type ${JSON.stringify(type)} is not one that Gimlet can save.`);
  return { dtype, parts, truths: kind === "b", size, half, swap: order === ">" && size > 1 };
}

export function nativeType(type: string): NativeType {
  return parse(type);
}

/** Truth values become int8, half floats float32, and big-endian numbers little-endian. */
export function nativeNumbers(type: string, bytes: Uint8Array): NativeType & { data: NumberArray } {
  const { dtype, parts, truths, size, half, swap } = parse(type);
  if (bytes.length % (size * parts)) {
    throw new Failure("invalid", `${bytes.length} bytes are no whole number of ${type}.`);
  }
  const ordered = swap ? Uint8Array.from(bytes, (_, at) => bytes[at - at % size + size - 1 - at % size]!) : bytes;
  const data = half ? Float32Array.from(new Float16Array(new Uint8Array(ordered).buffer)) : viewAs(dtype, ordered);
  return { dtype, parts, truths, data };
}

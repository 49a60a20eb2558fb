// Our values as HDF5 element types, and as the bytes that the library takes.
import { bytesOf, type Dtype, dtypeOf, elementCount, itemSize } from "../../model/dtype.ts";
import type { Literal } from "../../model/tree.ts";

const CLASS = { integer: 0, float: 1, string: 3, compound: 6 } as const;
const POINTER_BYTES = 4;
const UTF8 = 1;
const TO_UTF8 = new TextEncoder();

/** A type as h5wasm describes it. */
export interface ElementType {
  type: number;
  size: number;
  signed?: boolean;
  vlen?: boolean;
  cset?: number;
  compound_type?: { nmembers: number; members: (ElementType & { name: string; offset: number })[] };
}

export interface Packed {
  type: ElementType;
  bytes: Uint8Array;
  /** The texts, each with the place in `bytes` that must point to it. */
  texts: { at: number; text: string }[];
}

export function typeOfDtype(dtype: Dtype): ElementType {
  const type = dtype.startsWith("float") ? CLASS.float : CLASS.integer;
  return { type, size: itemSize(dtype), signed: !dtype.startsWith("u") };
}

/** The compound that h5py reads as a complex number. */
export function complexType(dtype: Dtype): ElementType {
  const part = typeOfDtype(dtype);
  const members = [{ ...part, name: "r", offset: 0 }, { ...part, name: "i", offset: part.size }];
  return { type: CLASS.compound, size: 2 * part.size, compound_type: { nmembers: 2, members } };
}

export function textType(): ElementType {
  return { type: CLASS.string, size: POINTER_BYTES, vlen: true, cset: UTF8 };
}

/** HDF5 ends a text at a zero. */
export function storableText(text: string): Uint8Array {
  return TO_UTF8.encode(text.replaceAll("\0", "\ufffd"));
}

function packColumns(columns: Map<string, Literal>, count: number): Packed {
  let size = 0;
  const parts = [...columns].map(([name, column]) => {
    const packed = packLiteral(column);
    size += packed.type.size;
    return { ...packed, name, offset: size - packed.type.size };
  });
  const bytes = new Uint8Array(count * size);
  const texts = parts.flatMap(({ type, bytes: source, texts, offset }) => {
    for (let row = 0; row < count; row++) {
      bytes.set(source.subarray(row * type.size, (row + 1) * type.size), row * size + offset);
    }
    return texts.map(({ at, text }) => ({ text, at: Math.floor(at / type.size) * size + offset + at % type.size }));
  });
  const members = parts.map(({ type, name, offset }) => ({ ...type, name, offset }));
  return { type: { type: CLASS.compound, size, compound_type: { nmembers: members.length, members } }, bytes, texts };
}

export function packLiteral({ data, shape }: Literal): Packed {
  if (data instanceof Map) return packColumns(data, elementCount(shape));
  if (!Array.isArray(data)) return { type: typeOfDtype(dtypeOf(data)!), bytes: bytesOf(data), texts: [] };
  const texts = data.map((text, index) => ({ text, at: index * POINTER_BYTES }));
  return { type: textType(), bytes: new Uint8Array(data.length * POINTER_BYTES), texts };
}

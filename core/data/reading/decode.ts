// Elements as the library leaves them in its memory, turned into values.
import type { Metadata, Module as H5Module } from "h5wasm/node";
import { Failure } from "../../base/errors.ts";
import { type Dtype, DTYPES, elementCount, type NumberArray, viewAs } from "../../model/dtype.ts";
import type { Block, ElementKind, Value } from "../../model/reader/backend.ts";
import { nested } from "../../model/reader/values.ts";

const [INTEGER, FLOAT, STRING, BITFIELD, OPAQUE, COMPOUND, REFERENCE, ENUM, VLEN, ARRAY] = [
  0,
  1,
  3,
  4,
  5,
  6,
  7,
  8,
  9,
  10,
];
const OTHER_KINDS: Record<number, ElementKind> = {
  [STRING]: "string",
  [COMPOUND]: "compound",
  [REFERENCE]: "reference",
  [VLEN]: "vlen",
  [ARRAY]: "array",
};
const PADDED_WITH_SPACES = 2;

/** What a text or record is reckoned to take beyond its bytes in the file. */
const OBJECT_BYTES = 250;

/** The typed array that holds a type's bytes as they are, if there is one. */
export function storedDtype({ type, size, signed }: Metadata): Dtype | undefined {
  const family = type === FLOAT ? "float" : [INTEGER, BITFIELD, ENUM].includes(type) && (signed ? "int" : "uint");
  return DTYPES.find((dtype) => dtype === `${family}${size * 8}`);
}

export function kindOfElement(type: Metadata): ElementKind {
  // This is how h5py stores NumPy's booleans.
  const { FALSE, TRUE } = type.enum_type?.members ?? {};
  if (type.enum_type?.nmembers === 2 && FALSE === 0 && TRUE === 1) return "bool";
  if (type.type === FLOAT && type.size === 2) return "float16";
  return storedDtype(type) ?? OTHER_KINDS[type.type] ?? "opaque";
}

export function isReadable(type: Metadata): boolean {
  const parts = type.compound_type?.members ?? [type.array_type, type.vlen_type].filter((part) => part !== undefined);
  return (type.type === OPAQUE || kindOfElement(type) !== "opaque") && parts.every(isReadable);
}

export function itemBytesOf(type: Metadata): number {
  const kind = kindOfElement(type);
  if (kind === "float16") return 4;
  return kind === "bool" ? 16 : type.size + (storedDtype(type) ? 0 : OBJECT_BYTES);
}

/** Whether reading the type makes the library allocate memory, which must be given back. */
export function holdsPointers(type: Metadata): boolean {
  const parts = type.compound_type?.members ?? (type.array_type ? [type.array_type] : []);
  return type.vlen || type.type === VLEN || parts.some(holdsPointers);
}

export class Decoder {
  #text = new TextDecoder("utf-8", { ignoreBOM: true });

  constructor(private readonly h5: typeof H5Module, private readonly file: bigint) {}

  /** `bytes` are the elements, end to end, and become the result's own. Pointers in them must still be valid. */
  elements(type: Metadata, bytes: Uint8Array): Block["data"] {
    const kind = kindOfElement(type);
    const stored = storedDtype(type);
    if (kind === "bool") return Array.from(viewAs(stored!, bytes) as Int8Array, Boolean);
    if (kind === "float16") return Float32Array.from(new Float16Array(bytes.slice().buffer));
    if (stored) return viewAs(stored, bytes);
    const each = (_: unknown, index: number): Value =>
      this.#element(type, bytes.subarray(index * type.size, (index + 1) * type.size));
    return Array.from({ length: bytes.length / type.size }, each);
  }

  #element(type: Metadata, bytes: Uint8Array): Value {
    switch (type.type) {
      case STRING:
        return type.vlen ? this.#textAt(Number(viewAs("uint32", bytes)[0])) : this.#fixedText(type, bytes);
      case COMPOUND:
        return Object.fromEntries(type.compound_type!.members.map((member) => {
          const own = bytes.slice(member.offset, member.offset + member.size);
          return [member.name, this.elements(member, own)[0]!];
        }));
      case ARRAY: {
        const inner = type.array_type!;
        const data = this.elements(inner, bytes.slice(0, elementCount(inner.shape!) * inner.size));
        return nested({ shape: inner.shape!, data });
      }
      case VLEN: {
        const [length, at] = viewAs("uint32", bytes) as Uint32Array;
        return this.elements(type.vlen_type!, this.h5.HEAPU8.slice(at, at! + length! * type.vlen_type!.size));
      }
      case REFERENCE:
        if (!bytes.some(Boolean)) return null;
        return this.h5.get_referenced_name(this.file, bytes, type.ref_type === "object");
      case OPAQUE:
        return bytes.slice() as NumberArray;
    }
    throw new Failure(
      "invalid",
      `Elements of HDF5 class ${type.type} and ${type.size} bytes cannot be read. Use h5py.`,
    );
  }

  #textAt(at: number): string {
    const heap = this.h5.HEAPU8;
    return at === 0 ? "" : this.#text.decode(heap.subarray(at, heap.indexOf(0, at)));
  }

  #fixedText(type: Metadata, bytes: Uint8Array): string {
    const spaces = type.strpad === PADDED_WITH_SPACES;
    const terminator = type.strpad === 0 ? bytes.indexOf(0) : -1;
    const end = terminator >= 0
      ? terminator
      : bytes.findLastIndex((byte) => byte !== 0 && !(spaces && byte === 32)) + 1;
    return this.#text.decode(bytes.subarray(0, end));
  }
}

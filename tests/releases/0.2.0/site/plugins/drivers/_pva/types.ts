// The descriptions of types that a server sends ahead of its values.
import type { Dtype } from "../_epics/arrays.ts";
import { garbled, NOTHING, type Reader } from "./bytes.ts";

export type Type =
  | { kind: "number"; dtype: Dtype }
  | { kind: "boolean" | "string" | "any" }
  | { kind: "array"; of: Type; fixed?: number }
  | Compound;

export interface Compound {
  kind: "structure" | "union";
  id: string;
  fields: [name: string, type: Type][];
  /** How many types it is made of, however often one of them was sent. */
  weight: number;
  depth: number;
}

const DEFINED = 0xfd;
const KNOWN = 0xfe;
export const STRUCTURE = 0x80;
export const STRING = 0x60;
const BOUNDED_STRING = 0x83;
/** The two bits that make an array of a type: one of any length, of a greatest length, or of a fixed length. */
const ARRAY = 0x18;
const VARIABLE = 0x08;

const INTEGERS = ["int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64"] as const;
const SIMPLE: Record<number, Type> = {
  0x00: { kind: "boolean" },
  ...Object.fromEntries(INTEGERS.map((dtype, index) => [0x20 + index, { kind: "number", dtype }])),
  0x42: { kind: "number", dtype: "float32" },
  0x43: { kind: "number", dtype: "float64" },
  [STRING]: { kind: "string" },
  0x82: { kind: "any" },
};

export const MAX_DEPTH = 32;
const MAX_WEIGHT = 20_000;
const MAX_REMEMBERED_BYTES = 8 << 20;

function weightOf(type: Type): number {
  return "weight" in type ? type.weight : type.kind === "array" ? 1 + weightOf(type.of) : 1;
}

function depthOf(type: Type): number {
  return "depth" in type ? type.depth : type.kind === "array" ? depthOf(type.of) : 0;
}

export function fieldOf(type: Type | undefined, name: string): Type | undefined {
  return type?.kind === "structure" ? type.fields.find(([own]) => own === name)?.[1] : undefined;
}

/** How many bits of a bit set it takes. They go by the order of the fields, each structure ahead of its own. */
export function bitsOf(type: Type): number {
  return type.kind === "structure" ? type.fields.reduce((sum, [, field]) => sum + bitsOf(field), 1) : 1;
}

export function bitOf(type: Type, [name, ...rest]: string[]): number {
  if (name === undefined || type.kind !== "structure") return 0;
  const index = type.fields.findIndex(([own]) => own === name);
  const before = type.fields.slice(0, index).reduce((sum, [, field]) => sum + bitsOf(field), 1);
  return before + bitOf(type.fields[index]![1], rest);
}

/** Reads the types of one connection, on which a server may name one by a number that it gave it earlier. */
export class Types {
  #known = new Map<number, { type: Type; bytes: number }>();
  #knownBytes = 0;

  read(reader: Reader, depth = 0): Type | undefined {
    if (depth > MAX_DEPTH) throw garbled("a type is nested too deeply");
    reader.spend(1);
    const code = reader.byte();
    if (code === NOTHING) return undefined;
    if (code === DEFINED) return this.#define(reader, depth);
    if (code === KNOWN) {
      const known = this.#known.get(reader.uint16());
      if (!known) throw garbled("it names a type that was never sent");
      return known.type;
    }
    const array = code & ARRAY;
    if (!array) return this.#single(code, reader, depth);
    const bound = array === VARIABLE ? undefined : reader.length();
    const element = code & ~ARRAY;
    const of = SIMPLE[element] ?? (element >> 1 === STRUCTURE >> 1 ? this.#required(reader, depth) : undefined);
    if (!of || of.kind === "array") throw garbled(`there is no type ${code}`);
    return { kind: "array", of, fixed: array === ARRAY ? bound : undefined };
  }

  #required(reader: Reader, depth: number): Type {
    const type = this.read(reader, depth + 1);
    if (!type) throw garbled("a field has no type");
    return type;
  }

  #define(reader: Reader, depth: number): Type {
    const key = reader.uint16();
    const before = reader.left;
    const type = this.#required(reader, depth);
    const bytes = before - reader.left;
    // One that is replaced may live on within another, so its bytes still count, unless it is the same again.
    if (this.#known.get(key)?.bytes !== bytes) this.#knownBytes += bytes;
    if (this.#knownBytes > MAX_REMEMBERED_BYTES) throw garbled("it has sent too many types");
    this.#known.set(key, { type, bytes });
    return type;
  }

  #single(code: number, reader: Reader, depth: number): Type {
    if (SIMPLE[code]) return SIMPLE[code];
    if (code === BOUNDED_STRING) {
      reader.size();
      return { kind: "string" };
    }
    if (code >> 1 !== STRUCTURE >> 1) throw garbled(`there is no type ${code}`);
    const id = reader.string();
    const fields = reader.list(reader.length(), (): [string, Type] => [reader.string(), this.#required(reader, depth)]);
    const weight = fields.reduce((sum, [, type]) => sum + weightOf(type), 1);
    const deepest = fields.reduce((most, [, type]) => Math.max(most, depthOf(type)), 0);
    if (weight > MAX_WEIGHT || deepest >= MAX_DEPTH) throw garbled("a type is too large");
    return { kind: code === STRUCTURE ? "structure" : "union", id, fields, weight, depth: deepest + 1 };
  }
}

// The values of PV Access. A structure is an object, and a union is the value that it holds.
import type { NumberArray } from "../_epics/arrays.ts";
import { garbled, type Reader, type Writer } from "./bytes.ts";
import { bitsOf, MAX_DEPTH, STRING, STRUCTURE, type Type, type Types } from "./types.ts";

export type Value = null | boolean | number | bigint | string | NumberArray | Value[] | Structure;
export interface Structure {
  [field: string]: Value | undefined;
}

function readArray(reader: Reader, of: Type, length: number, types: Types, depth: number): Value {
  if (of.kind === "number") return reader.numbers(of.dtype, length);
  if (of.kind === "boolean") return reader.numbers("uint8", length);
  if (of.kind === "string") return reader.list(length, () => reader.string());
  return reader.list(length, () => reader.byte() ? readValue(reader, of, types, depth + 1) : null);
}

export function readValue(reader: Reader, type: Type, types: Types, depth = 0): Value {
  if (depth > 2 * MAX_DEPTH) throw garbled("a value is nested too deeply");
  reader.spend(1);
  switch (type.kind) {
    case "number":
      return reader.numbers(type.dtype, 1)[0]!;
    case "boolean":
      return reader.byte() !== 0;
    case "string":
      return reader.string();
    case "array":
      return readArray(reader, type.of, type.fixed ?? reader.length(), types, depth);
    case "structure":
      return Object.fromEntries(type.fields.map(([name, field]) => [name, readValue(reader, field, types, depth + 1)]));
    case "union": {
      const selected = reader.size();
      if (selected >= type.fields.length) throw garbled("a union holds none of its types");
      return selected < 0 ? null : readValue(reader, type.fields[selected]![1], types, depth + 1);
    }
    case "any": {
      const held = types.read(reader);
      return held ? readValue(reader, held, types, depth + 1) : null;
    }
  }
}

/** Reads a bit set and the fields that it marks. Gives a new structure, which has the others from `earlier`. */
export function readChanges(reader: Reader, type: Type, types: Types, earlier: Structure = {}): Structure {
  const isSet = reader.bitSet();
  let bit = 0;
  function merge(part: Type, old: Value | undefined): Value | undefined {
    if (isSet(bit)) {
      bit += bitsOf(part);
      return readValue(reader, part, types);
    }
    bit++;
    if (part.kind !== "structure") return old;
    const fields = (old ?? {}) as Structure;
    return Object.fromEntries(
      part.fields.map(([name, field]) => [name, merge(field, Object.hasOwn(fields, name) ? fields[name] : undefined)]),
    );
  }
  return merge(type, earlier) as Structure;
}

/** All that a client says in structures, such as which fields it wants, is made of these. */
export interface Words {
  [field: string]: string | Words;
}

/** Writes the type, and then the value. */
export function writeWords(writer: Writer, words: Words): Writer {
  const strings: string[] = [];
  function describe(part: string | Words): void {
    if (typeof part === "string") {
      writer.byte(STRING);
      strings.push(part);
      return;
    }
    writer.byte(STRUCTURE).string("").size(Object.keys(part).length);
    for (const [name, field] of Object.entries(part)) {
      writer.string(name);
      describe(field);
    }
  }
  describe(words);
  for (const text of strings) writer.string(text);
  return writer;
}

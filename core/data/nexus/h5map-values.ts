// The values of blissdata's `h5maps`, read into ours and written from ours.
import { Buffer } from "node:buffer";
import { Failure } from "../../base/errors.ts";
import { isRecord } from "../../base/json.ts";
import { bytesOf, type Dtype, dtypeOf, DTYPES, elementCount, toNumberArray, typeString } from "../../model/dtype.ts";
import { nativeNumbers } from "../../model/numpy.ts";
import { type Literal, tryLiteral } from "../../model/tree.ts";

export function malformed(problem: string): Failure {
  return new Failure("invalid", problem);
}

/** h5py reads a compound of `r` and `i` as a complex number. */
function complex(shape: number[], dtype: Dtype, interleaved: ArrayLike<number | bigint>): Literal {
  const part = (offset: number): Literal => ({
    shape,
    data: toNumberArray(
      dtype,
      Array.from({ length: interleaved.length / 2 }, (_, index) => interleaved[2 * index + offset]),
    ),
  });
  return { shape, data: new Map([["r", part(0)], ["i", part(1)]]) };
}

function shapeOf(value: unknown): number[] {
  return Array.isArray(value) ? [value.length, ...shapeOf(value[0])] : [];
}

/** Python writes what JSON lacks as text: `nan`, `-inf`, `(1+2j)`. */
function realOf(item: unknown): number | bigint | boolean {
  if (typeof item !== "string") return item as number;
  const number = Number(item.trim().replace(/inf(inity)?/i, "Infinity"));
  if (Number.isNaN(number) && !/^[-+]?nan$/i.test(item.trim())) {
    throw malformed(`${JSON.stringify(item)} is not a number.`);
  }
  return /^-?\d+$/.test(item) ? BigInt(item) : number;
}

function complexOf(item: unknown): (number | bigint | boolean)[] {
  const text = String(item).replace(/[()\s]/g, "");
  if (!text.endsWith("j")) return [realOf(item), 0];
  const at = Math.max(0, text.search(/(?<![eE]|^)[-+](?=[^-+]*(?:[eE][-+])?[^-+]*j$)/));
  return [realOf(text.slice(0, at) || "0"), realOf(text.slice(at, -1))];
}

/** HDF5 in WebAssembly has floats of 4 and 8 bytes. */
const NEAREST: Record<string, Dtype> = {
  ...{ bool: "int8", float16: "float32", float128: "float64" },
  ...{ complex64: "float32", complex128: "float64", complex256: "float64" },
};

function inline(name: string, value: unknown): Literal {
  const dtype = DTYPES.find((known) => known === name) ?? NEAREST[name];
  if (typeof dtype !== "string") throw malformed(`The type ${JSON.stringify(name)} is not known.`);
  const [shape, items] = [shapeOf(value), [value].flat(Infinity)];
  if (items.length !== elementCount(shape)) throw malformed("The lists of a value differ in length.");
  if (name.startsWith("complex")) return complex(shape, dtype, items.flatMap(complexOf).map(Number));
  const narrow = (item: number | bigint | boolean): unknown => {
    if (name === "bool") return Boolean(item);
    if (name === "float16") return Math.f16round(Number(item));
    return typeof item === "number" && !dtype.startsWith("float") ? Math.trunc(item) : item;
  };
  return { shape, data: toNumberArray(dtype, items.map(realOf).map(narrow)), truths: name === "bool" };
}

/** Raw bytes with a NumPy type string, as a value. Without a shape it is one row. */
export function binaryLiteral(type: string, bytes: Uint8Array, stated?: number[]): Literal {
  const { dtype, parts, truths, data } = nativeNumbers(type, bytes);
  const count = data.length / parts;
  const shape = stated?.map((length) => length < 0 ? count / -elementCount(stated) : length) ?? [count];
  if (elementCount(shape) !== count) throw malformed(`${count} numbers do not fill the shape [${shape}].`);
  return parts === 2 ? complex(shape, dtype, data) : { shape, data, truths };
}

export function readValue(value: unknown): Literal {
  if (!isRecord(value)) {
    // NumPy makes text of everything in a list that has some.
    const asText = (item: unknown): unknown => Array.isArray(item) ? item.map(asText) : String(item);
    const hasText = [value].flat(Infinity).some((item) => typeof item === "string");
    const plain = tryLiteral(hasText ? asText(value) : value);
    if (plain) return plain;
    throw malformed("A value must be a number, a text, or a rectangular list of them.");
  }
  if (value.type === "inline") return inline(String(value.dtype), value.value);
  if (value.type === "inline_b64") {
    const shape = Array.isArray(value.shape) ? value.shape.map(Number) : undefined;
    return binaryLiteral(String(value.dtype), Buffer.from(String(value.value), "base64"), shape);
  }
  if (value.type !== "compound" || !Array.isArray(value.columns)) {
    throw malformed(`A value has the unknown type ${value.type}.`);
  }
  const columns = new Map(value.columns.map(([name, column]) => [String(name), readValue(column)]));
  const shapes = [...columns.values()].map(({ shape }) => shape);
  if (new Set(shapes.map(String)).size !== 1) throw malformed("A compound needs columns, all of one shape.");
  return { shape: shapes[0]!, data: columns };
}

function nested(items: unknown[], shape: number[]): unknown {
  if (shape.length === 0) return items[0];
  const size = elementCount(shape.slice(1));
  return Array.from(
    { length: shape[0]! },
    (_, row) => nested(items.slice(row * size, (row + 1) * size), shape.slice(1)),
  );
}

/** Numbers go as bytes, since JSON would lose their type, and NaN. */
export function writeValue({ shape, data, truths }: Literal): unknown {
  if (Array.isArray(data)) return nested(data, shape);
  if (data instanceof Map) {
    return { type: "compound", columns: [...data].map(([name, column]) => [name, writeValue(column)]) };
  }
  return {
    type: "inline_b64",
    dtype: truths ? "|b1" : typeString(dtypeOf(data)!),
    shape,
    value: bytesOf(data).toBase64(),
  };
}

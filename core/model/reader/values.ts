import { elementCount, type NumberArray } from "../dtype.ts";
import type { Block, Value } from "./backend.ts";

/** A part of a flat list. For numbers it is a view, not a copy. */
export function partOf(data: Block["data"], start: number, stop: number): Block["data"] {
  return Array.isArray(data) ? data.slice(start, stop) : data.subarray(start, stop);
}

/** A block as one element, or as arrays within arrays. */
export function nested({ shape, data }: Block): Value {
  if (shape.length === 0) return data[0] ?? null;
  if (shape.length === 1) return data;
  const inner = shape.slice(1);
  const size = elementCount(inner);
  return Array.from(
    { length: shape[0]! },
    (_, row) => nested({ shape: inner, data: partOf(data, row * size, (row + 1) * size) }),
  );
}

export function joined(parts: Block["data"][]): Block["data"] {
  const first = parts[0]!;
  if (parts.length === 1) return first;
  if (Array.isArray(first)) return (parts as Value[][]).flat();
  const whole = new (first.constructor as Float64ArrayConstructor)(parts.reduce((sum, part) => sum + part.length, 0));
  parts.reduce((at, part) => (whole.set(part as Float64Array, at), at + part.length), 0);
  return whole as NumberArray;
}

export type Attributes = Readonly<Record<string, Value>>;

export function attributesOf(entries: [string, Value][] = []): Attributes {
  return Object.fromEntries(entries);
}

/** Goes through several datasets in step, until the shortest ends. */
export async function* zip<Row = Value[]>(...sources: AsyncIterable<unknown>[]): AsyncGenerator<Row, void> {
  const iterators = sources.map((source) => source[Symbol.asyncIterator]());
  try {
    while (iterators.length > 0) {
      const row: unknown[] = [];
      for (const iterator of iterators) {
        const { done, value } = await iterator.next();
        if (done) return;
        row.push(value);
      }
      yield row as Row;
    }
  } finally {
    await Promise.all(iterators.map((iterator) => iterator.return?.()));
  }
}

// Virtual datasets, which h5wasm cannot make. It makes an empty dataset of the type, and that is given another layout.
import { Buffer } from "node:buffer";
import type { Mapping, Slab } from "../../model/tree.ts";
import { GlobalHeap } from "./global-heap.ts";
import { seal } from "./lookup3.ts";
import { append, asBytes, type Bytes, MESSAGE, newMessage, rewriteHeader } from "./object-header.ts";

/** A hyperslab in the form of version 2, which HDF5 has read since 1.10 and whose numbers have 64 bits. */
function selection({ start, count, stride, block }: Slab): Uint8Array {
  const numbers = start.flatMap((first, axis) => [first, stride?.[axis] ?? 1, count[axis]!, block?.[axis] ?? 1]);
  const [hyperslab, version, isRegular] = [2, 2, 1];
  const head = [...asBytes(4, hyperslab, version), isRegular, ...asBytes(4, 4 + 8 * numbers.length, start.length)];
  return Buffer.concat([Uint8Array.from(head), new Uint8Array(BigUint64Array.from(numbers, BigInt).buffer)]);
}

/** In these names, % would start a pattern. */
const nameOf = (name: string): Uint8Array => Buffer.from(`${name.replaceAll("%", "%%")}\0`);

/** A global heap whose one object lists the mappings. */
function heapOf(mappings: readonly Mapping[]): Uint8Array {
  const list = seal(Buffer.concat([
    Uint8Array.from([0, ...asBytes(8, mappings.length)]),
    ...mappings.flatMap(({ file, path, from, to }) => [nameOf(file), nameOf(path), selection(from), selection(to)]),
    new Uint8Array(4),
  ]));
  const heap = new GlobalHeap(list.length);
  heap.add(list);
  return heap.bytes;
}

/** `address` is that of a new, chunked dataset. `fill` is one element, for those that no mapping supplies. */
export function makeVirtual(
  file: Bytes,
  address: number,
  { shape, mappings }: { shape: number[]; mappings: readonly Mapping[] },
  fill: Uint8Array,
): void {
  const heapAt = append(file, heapOf(mappings));
  const [simple, definedAndIncremental, virtual] = [1, 0x2b, 3];
  rewriteHeader(file, address, (messages) => [
    newMessage(MESSAGE.shape, [2, shape.length, 0, simple, ...asBytes(8, ...shape)]),
    messages.find((message) => message[0] === MESSAGE.type)!,
    newMessage(MESSAGE.fill, [3, definedAndIncremental, ...asBytes(4, fill.length), ...fill]),
    newMessage(MESSAGE.layout, [4, virtual, ...asBytes(8, heapAt), ...asBytes(4, 1)]),
  ]);
}

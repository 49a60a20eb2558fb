// HDF5 keeps texts in "global heaps", and walks one by the sizes of its objects. At a size of zero, as in a damaged
// or half-written heap, it walks on the spot for ever. So we walk each heap before the library does.

import { hasMark, viewOf } from "../../base/bytes.ts";
import { HEAD_BYTES, HEAP_SIGNATURE, roomFor } from "./global-heap.ts";

const LARGEST_CHECKED = 64 << 20;

/** Whether `bytes` are the start of a heap that would hang the library. `whole` reads a heap that is longer. */
export function isEndlessHeap(bytes: Uint8Array, whole: (size: number) => Uint8Array): boolean {
  if (bytes.length < HEAD_BYTES || !hasMark(bytes, HEAP_SIGNATURE)) return false;
  const size = viewOf(bytes).getUint32(8, true);
  if (size > LARGEST_CHECKED) return false;
  const heap = viewOf(size <= bytes.length ? bytes : whole(size));
  for (let at = HEAD_BYTES; at + HEAD_BYTES <= size;) {
    const [index, length] = [heap.getUint16(at, true), heap.getUint32(at + 8, true)];
    // Object 0 is the free space, and its length counts its header.
    if (index === 0 && length === 0) return true;
    at += index === 0 ? length : roomFor(length);
  }
  return false;
}

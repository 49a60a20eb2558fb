// A global heap, where HDF5 keeps texts and the mappings of virtual datasets.
import { viewOf } from "../../base/bytes.ts";

export const HEAP_SIGNATURE = [...new TextEncoder().encode("GCOL"), 1];

/** Of a heap, and of each object in it. */
export const HEAD_BYTES = 16;

/** HDF5 reads this much of a heap before it knows the size. */
const LEAST_BYTES = 4096;

/** The room that an object of this length takes. */
export const roomFor = (length: number): number => HEAD_BYTES + Math.ceil(length / 8) * 8;

export class GlobalHeap {
  readonly bytes: Uint8Array;
  #used = HEAD_BYTES;
  #objects = 0;

  /** It has room for a first object of this length. */
  constructor(length: number) {
    this.bytes = new Uint8Array(Math.max(LEAST_BYTES, 2 * HEAD_BYTES + roomFor(length)));
    this.bytes.set(HEAP_SIGNATURE);
    viewOf(this.bytes).setUint32(8, this.bytes.length, true);
  }

  fits(length: number): boolean {
    return this.#used + roomFor(length) + HEAD_BYTES <= this.bytes.length;
  }

  /** Gives the object's number. */
  add(object: Uint8Array): number {
    const view = viewOf(this.bytes);
    view.setUint16(this.#used, ++this.#objects, true);
    view.setUint32(this.#used + 8, object.length, true);
    this.bytes.set(object, this.#used + HEAD_BYTES);
    this.#used += roomFor(object.length);
    // The object with the number 0 is the free room.
    view.setUint32(this.#used + 8, this.bytes.length - this.#used, true);
    return this.#objects;
  }
}

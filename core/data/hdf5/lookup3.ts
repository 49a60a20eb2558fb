import { viewOf } from "../../base/bytes.ts";

const rotate = (word: number, bits: number): number => (word << bits) | (word >>> (32 - bits));

/** Bob Jenkins's lookup3 hash, which is HDF5's checksum of its metadata. A large root's list passes through it. */
export function lookup3(bytes: Uint8Array): number {
  const padded = new Uint8Array(Math.ceil(bytes.length / 12) * 12);
  padded.set(bytes);
  const words = viewOf(padded);
  let a = (0xdeadbeef + bytes.length) | 0, b = a, c = a;
  for (let at = 0; at < padded.length; at += 12) {
    a = (a + words.getInt32(at, true)) | 0;
    b = (b + words.getInt32(at + 4, true)) | 0;
    c = (c + words.getInt32(at + 8, true)) | 0;
    if (at + 12 < padded.length) {
      a = (a - c) ^ rotate(c, 4), c = (c + b) | 0;
      b = (b - a) ^ rotate(a, 6), a = (a + c) | 0;
      c = (c - b) ^ rotate(b, 8), b = (b + a) | 0;
      a = (a - c) ^ rotate(c, 16), c = (c + b) | 0;
      b = (b - a) ^ rotate(a, 19), a = (a + c) | 0;
      c = (c - b) ^ rotate(b, 4), b = (b + a) | 0;
    } else {
      c = (c ^ b) - rotate(b, 14);
      a = (a ^ c) - rotate(c, 11);
      b = (b ^ a) - rotate(a, 25);
      c = (c ^ b) - rotate(b, 16);
      a = (a ^ c) - rotate(c, 4);
      b = (b ^ a) - rotate(a, 14);
      c = (c ^ b) - rotate(b, 24);
    }
  }
  return c >>> 0;
}

/** Ends a piece of metadata with the checksum of the rest. */
export function seal(bytes: Uint8Array): Uint8Array {
  viewOf(bytes).setUint32(bytes.length - 4, lookup3(bytes.subarray(0, -4)), true);
  return bytes;
}

export function isSealed(bytes: Uint8Array): boolean {
  return viewOf(bytes).getUint32(bytes.length - 4, true) === lookup3(bytes.subarray(0, -4));
}

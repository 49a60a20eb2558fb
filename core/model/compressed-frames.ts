// Frames that their detector has compressed. They are stored as they are, and decoded only to be looked at.
// @ts-types="@types/lz4js"
import { decompressBlock } from "lz4js";
import { viewOf } from "../base/bytes.ts";
import { Failure } from "../base/errors.ts";
import { Slices } from "../base/slices.ts";
import { type Dtype, elementCount, itemSize } from "./dtype.ts";

/** A frame is a chunk of HDF5's bitshuffle filter with LZ4: its own size and that of a block, and then the blocks. */
const HEADER_BYTES = 12;

interface Format {
  dtype: Dtype;
  shape: readonly number[];
}

function sizeOf({ dtype, shape }: Format): number {
  return elementCount(shape) * itemSize(dtype);
}

/** Throws unless the bytes claim to be one frame of this format. */
export function checkFrame(chunk: unknown, format: Format): Uint8Array {
  const stated = chunk instanceof Uint8Array && chunk.length >= HEADER_BYTES && Number(viewOf(chunk).getBigUint64(0));
  if (stated === sizeOf(format)) return chunk as Uint8Array;
  const found = stated === false ? "It is no Uint8Array with a bslz4 header" : `It holds ${stated} bytes`;
  throw new Failure("invalid", `A compressed frame must hold ${sizeOf(format)} bytes. ${found}.`);
}

/** A block has the lowest bit of all its elements first, then the next bit, and so on. */
function unshuffleBits(shuffled: Uint8Array, into: Uint8Array, size: number): void {
  const rowBytes = into.length / size / 8;
  for (let row = 0; row < 8 * size; row++) {
    const [byte, bit] = [row >> 3, 1 << (row & 7)];
    for (let column = 0; column < rowBytes; column++) {
      // Most of a detector's high bits are zero.
      for (let bits = shuffled[row * rowBytes + column]!, at = 8 * column * size + byte; bits; bits >>= 1, at += size) {
        if (bits & 1) into[at]! |= bit;
      }
    }
  }
}

/** Fills `frame`, and yields after each block. */
function* decoding(chunk: Uint8Array, format: Format, frame: Uint8Array): Generator<void> {
  const size = itemSize(format.dtype);
  const blockBytes = viewOf(checkFrame(chunk, format)).getUint32(8);
  // What is left over from groups of eight elements follows the blocks as it is.
  const shuffledBytes = frame.length - frame.length % (8 * size);
  const shuffled = new Uint8Array(Math.min(blockBytes, shuffledBytes));
  const damaged = (): Failure => new Failure("broken", "A compressed frame is damaged.");
  let at = HEADER_BYTES;
  for (let filled = 0; filled < shuffledBytes; filled += blockBytes) {
    const block = frame.subarray(filled, Math.min(shuffledBytes, filled + blockBytes));
    const length = at + 4 <= chunk.length ? viewOf(chunk).getUint32(at) : Infinity;
    if (blockBytes % (8 * size) || !blockBytes || at + 4 + length > chunk.length) throw damaged();
    if (decompressBlock(chunk, shuffled, at + 4, length, 0) !== block.length) throw damaged();
    unshuffleBits(shuffled, block, size);
    at += 4 + length;
    yield;
  }
  if (chunk.length - at < frame.length - shuffledBytes) throw damaged();
  frame.set(chunk.subarray(at, at + frame.length - shuffledBytes), shuffledBytes);
}

export function decodeFrameSync(chunk: Uint8Array, format: Format): Uint8Array {
  const frame = new Uint8Array(sizeOf(format));
  for (const _block of decoding(chunk, format, frame));
  return frame;
}

/** The same on the agent's thread, which a large frame would hold for too long. */
export async function decodeFrame(chunk: Uint8Array, format: Format, slices = new Slices()): Promise<Uint8Array> {
  const frame = new Uint8Array(sizeOf(format));
  for (const _block of decoding(chunk, format, frame)) await slices.pause();
  return frame;
}

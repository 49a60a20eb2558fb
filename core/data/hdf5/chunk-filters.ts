// HDF5's filters, done by the runtime's native compressors. Those in WebAssembly are several times slower.
import { constants, deflateSync, zstdCompressSync } from "node:zlib";
import { concatBytes, viewOf } from "../../base/bytes.ts";

export const FILTER_ID = { deflate: 1, shuffle: 2, blosc: 32001, bitshuffle: 32008 } as const;

/** Blosc shuffles and compresses in blocks. Its reader needs room for three of them. */
const BLOSC_BLOCK_BYTES = 1 << 20;
const BLOSC_HEADER_BYTES = 16;
const BLOSC_FLAGS = { shuffled: 0x01, notSplit: 0x10, zstd: 4 << 5 };

/** The compressors hand their output over in pieces of this size. */
const OUTPUT_PIECE_BYTES = 1 << 18;

const CODECS = { gzip: shuffleAndDeflate, blosc };
export type Codec = keyof typeof CODECS;

/** Gives memory that is good until it is asked again. Fresh memory for each chunk costs as much as the shuffle. */
type Room = (size: number) => Uint8Array;

/** Puts the first bytes of all elements first, then the second bytes, and so on. */
function shuffle(bytes: Uint8Array, size: number, room: Room): Uint8Array {
  if (size === 1) return bytes;
  const shuffled = room(bytes.length);
  const [from, to, count] = [viewOf(bytes), viewOf(shuffled), bytes.length / size];
  // Four elements at a time, two bytes of each, which is several times as quick as byte by byte.
  const inFours = size % 2 ? 0 : count - count % 4;
  for (let byte = 0; byte < size; byte += 2) {
    for (let index = 0, at = byte, low = byte * count; index < inFours; index += 4, at += 4 * size) {
      const even = from.getUint16(at, true) | from.getUint16(at + 2 * size, true) << 16;
      const odd = from.getUint16(at + size, true) | from.getUint16(at + 3 * size, true) << 16;
      to.setInt32(low + index, even & 0x00ff00ff | (odd & 0x00ff00ff) << 8, true);
      to.setInt32(low + count + index, even >>> 8 & 0x00ff00ff | odd & 0xff00ff00, true);
    }
  }
  for (let at = inFours * size; at < bytes.length; at++) {
    shuffled[at % size * count + Math.floor(at / size)] = bytes[at]!;
  }
  return shuffled;
}

/** Shuffled counts are runs and noise. Looking for runs alone is quicker than a search, and compresses them better. */
function shuffleAndDeflate(chunk: Uint8Array, elementBytes: number, room: Room): Uint8Array {
  return deflateSync(shuffle(chunk, elementBytes, room), { strategy: constants.Z_RLE, chunkSize: OUTPUT_PIECE_BYTES });
}

/** A frame of Blosc 1: a header, where each block starts, and the blocks, each after its length. */
function blosc(chunk: Uint8Array, elementBytes: number, room: Room): Uint8Array {
  const blockBytes = Math.min(chunk.length, BLOSC_BLOCK_BYTES);
  const blocks = Math.ceil(chunk.length / blockBytes);
  const head = new Uint8Array(BLOSC_HEADER_BYTES + 4 * blocks);
  // Blosc has no checksum of its own, and zstd's turns a block that was overwritten or damaged into an error.
  const params = { [constants.ZSTD_c_compressionLevel]: 1, [constants.ZSTD_c_checksumFlag]: 1 };
  const options = { chunkSize: OUTPUT_PIECE_BYTES, params };
  const [parts, outputs]: [Uint8Array[], Uint8Array[]] = [[head], []];
  let end = head.length;
  for (let block = 0; block < blocks; block++) {
    const shuffled = shuffle(chunk.subarray(block * blockBytes, (block + 1) * blockBytes), elementBytes, room);
    const packed = zstdCompressSync(shuffled, options);
    // A block that has its full length is taken for one that is not compressed.
    const [length, kept] = [new Uint8Array(4), packed.length < shuffled.length ? packed : shuffled.slice()];
    viewOf(head).setUint32(BLOSC_HEADER_BYTES + 4 * block, end, true);
    viewOf(length).setUint32(0, kept.length, true);
    parts.push(length, kept);
    outputs.push(packed);
    end += 4 + kept.length;
  }
  head.set([2, 1, BLOSC_FLAGS.shuffled | BLOSC_FLAGS.notSplit | BLOSC_FLAGS.zstd, elementBytes]);
  [chunk.length, blockBytes, end].forEach((value, index) => viewOf(head).setUint32(4 + 4 * index, value, true));
  const frame = concatBytes(parts);
  outputs.forEach(release);
  return frame;
}

/**
 * Frees a compressor's output now: left to the collector, some 30 MB of it piles up in each thread. Smaller memory may
 * be a pool that others use.
 */
export function release({ buffer }: Uint8Array): void {
  if (buffer instanceof ArrayBuffer && buffer.byteLength >= OUTPUT_PIECE_BYTES) buffer.transfer(0);
}

/** The filters in a pipeline message of version 2. */
function filtersIn(pipeline: Uint8Array): number[] | undefined {
  if (pipeline[0] !== 2) return undefined;
  const word = (at: number): number => viewOf(pipeline).getUint16(at, true);
  let at = 2;
  return Array.from({ length: pipeline[1]! }, () => {
    const id = word(at);
    // HDF5's own filters have no name.
    at += id < 256 ? 6 + 4 * word(at + 4) : 8 + word(at + 2) + 4 * word(at + 6);
    return id;
  });
}

/** What does the work of a dataset's pipeline message, if we can do it. */
export function codecOf(pipeline: Uint8Array): Codec | undefined {
  const filters = filtersIn(pipeline)?.join();
  if (filters === String(FILTER_ID.blosc)) return "blosc";
  return filters === `${FILTER_ID.shuffle},${FILTER_ID.deflate}` ? "gzip" : undefined;
}

export function encoder(): (codec: Codec, chunk: Uint8Array, elementBytes: number) => Uint8Array {
  let memory = new Uint8Array();
  const room: Room = (size) => (memory = memory.length < size ? new Uint8Array(size) : memory).subarray(0, size);
  return (codec, chunk, elementBytes) => CODECS[codec](chunk, elementBytes, room);
}

/** Blosc's filter gives up on a chunk that it cannot shrink. That is an error, unless the filter is optional. */
export function makeBloscOptional(pipeline: Uint8Array): void {
  viewOf(pipeline).setUint16(6, 1, true);
}

/** h5wasm gives a dataset one filter. Deflate with these settings makes a message that has room for two. */
export const ROOMY_DEFLATE = [1, 0, 0, 0];

/** Rewrites such a message as the byte shuffle, and then deflate at level 1. */
export function addShuffle(pipeline: Uint8Array, elementBytes: number): void {
  pipeline.fill(0).set([2, 2]);
  // Each filter has its number, no flags, and one setting of 32 bits.
  [FILTER_ID.shuffle, 0, 1, elementBytes, 0, FILTER_ID.deflate, 0, 1, 1, 0]
    .forEach((word, index) => viewOf(pipeline).setUint16(2 + 2 * index, word, true));
}

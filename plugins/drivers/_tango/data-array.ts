// DATA_ARRAY, the encoded frame of Lima and others: a little-endian header, and then the pixels.
import { DeviceError } from "gimlet/kit";
import { garbled, NUMBER_ARRAYS, type Numbers, numbersFrom, Reader } from "./cdr.ts";
import type { Encoded } from "./elements.ts";

const MAGIC = 0x44544159;
const PIXELS = [
  ...["uint8", "uint16", "uint32", "uint64", "int8", "int16", "int32", "int64", "float32", "float64"] as const,
];
const SHORTEST_HEADER = 32;

export interface Frame {
  pixels: Numbers;
  dtype: typeof PIXELS[number];
  shape: number[];
}

export function decodeFrame(encoded: unknown): Frame {
  const { format, data } = (encoded ?? {}) as Partial<Encoded>;
  if (!(data instanceof Uint8Array)) throw garbled("it holds no frame");
  if (format !== "DATA_ARRAY") {
    throw new DeviceError(`The frame is encoded as "${format?.slice(0, 40)}", and this driver reads only DATA_ARRAY.`);
  }
  const header = new Reader(data, true);
  if (header.u32() !== MAGIC) throw garbled("its frame has no header");
  const _version = header.u16();
  const headerBytes = header.u16();
  const _category = header.u32();
  const dtype = header.choice(PIXELS, "type of pixel");
  const littleEndian = header.u16() === 0;
  const rank = header.u16();
  // The width comes first.
  const shape = Array.from(header.numbers("uint16", 6) as Uint16Array).slice(0, rank).reverse();
  const bytes = shape.reduce((product, length) => product * length, NUMBER_ARRAYS[dtype].BYTES_PER_ELEMENT);
  if (rank < 1 || rank > 6 || headerBytes < SHORTEST_HEADER || headerBytes + bytes !== data.length) {
    throw garbled("its frame is not as large as its header says");
  }
  return { pixels: numbersFrom(data.subarray(headerBytes), dtype, littleEndian), dtype, shape };
}

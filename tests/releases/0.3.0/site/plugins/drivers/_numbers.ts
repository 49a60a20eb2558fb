// Arrays of numbers as instruments send them.

export const ARRAYS = {
  int8: Int8Array,
  uint8: Uint8Array,
  int16: Int16Array,
  uint16: Uint16Array,
  int32: Int32Array,
  uint32: Uint32Array,
  float32: Float32Array,
  float64: Float64Array,
};
export type WireType = keyof typeof ARRAYS;
export type Numbers = InstanceType<typeof ARRAYS[WireType]>;

/** Copies numbers off the wire. Every machine that Gimlet runs on is little-endian. */
export function numbersOf(bytes: Uint8Array, type: WireType, bigEndian: boolean): Numbers {
  const size = ARRAYS[type].BYTES_PER_ELEMENT;
  const copy = new Uint8Array(bytes);
  if (bigEndian && size > 1) {
    // The last byte of a number is at its first one's index with the low bits flipped.
    for (let index = 0; index < copy.length; index++) copy[index] = bytes[index ^ (size - 1)]!;
  }
  return new ARRAYS[type](copy.buffer);
}

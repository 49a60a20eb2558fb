// Integers that use only some bits of their bytes, as a 12-bit camera's may. h5wasm neither tells nor converts those.
import type { NumberArray } from "../../model/dtype.ts";
import { diskFile, readBytes } from "../hdf5/disk-file.ts";
import { type Bytes, littleEndian, MESSAGE, messagesOf } from "../hdf5/object-header.ts";

const OLD_HEADER = { version: 1, sizeAt: 8, messagesAt: 16, mostBytes: 1 << 16 };
const SHARED = 0x02;

/** The library puts a dataset's type in the first piece of its header. */
function typeIn(file: Bytes, address: number): Uint8Array | undefined {
  const prefix = readBytes(file, address, OLD_HEADER.messagesAt);
  if (prefix[0] !== OLD_HEADER.version) {
    return messagesOf(file, address).find(({ type }) => type === MESSAGE.type)?.body;
  }
  const size = Math.min(OLD_HEADER.mostBytes, littleEndian(prefix.subarray(OLD_HEADER.sizeAt, OLD_HEADER.sizeAt + 4)));
  for (let rest = readBytes(file, address + OLD_HEADER.messagesAt, size); rest.length >= 8;) {
    if (littleEndian(rest.subarray(0, 2)) === MESSAGE.type && !(rest[4]! & SHARED)) return rest.subarray(8);
    rest = rest.subarray(8 + littleEndian(rest.subarray(2, 4)));
  }
}

/** Turns the stored bits of the dataset whose header is at `address` into its numbers, in place. */
export function applyPrecision(path: string, address: number, numbers: NumberArray, signed: boolean): void {
  using file = Deno.openSync(path);
  const type = typeIn(diskFile(file), address);
  const isInteger = type && type[0]! > 0x0f && (type[0]! & 0x0f) === 0;
  const [offset, bits] = isInteger ? [8, 10].map((at) => littleEndian(type.subarray(at, at + 2))) : [];
  if (!bits || bits >= 8 * numbers.BYTES_PER_ELEMENT) return;
  for (let index = 0; index < numbers.length; index++) {
    const value = (signed ? BigInt.asIntN : BigInt.asUintN)(bits, BigInt(numbers[index]!) >> BigInt(offset!));
    numbers[index] = typeof numbers[index] === "bigint" ? value : Number(value);
  }
}

// The numbers, sizes, strings and bit sets that every message of PV Access is made of.
import { concatBytes, DeviceError } from "gimlet/kit";
import { arrayOf, cast, type Dtype, dtypeOf, type NumberArray, ordered, viewOf, widthOf } from "../_epics/arrays.ts";
import { textOf } from "../_epics/pv.ts";

/** In place of a size or a type: there is none. */
export const NOTHING = 0xff;
const LONG_SIZE = 0xfe;

/** The most fields, strings and structures in one message. Each takes far more memory than the byte that announces it. */
const MAX_PARTS = 1 << 20;

export function garbled(detail: string): Error {
  return new DeviceError(`Its answer is not valid PV Access: ${detail}.`);
}

export class Reader {
  #at = 0;
  #parts = 0;
  #view: DataView;

  constructor(private readonly source: Uint8Array, private readonly bigEndian: boolean) {
    this.#view = viewOf(source);
  }

  get left(): number {
    return this.source.length - this.#at;
  }

  /** Call it before making so many objects. */
  spend(parts: number): void {
    if ((this.#parts += parts) > MAX_PARTS) throw garbled(`it has more than ${MAX_PARTS} parts`);
  }

  bytes(length: number): Uint8Array {
    return this.source.subarray(this.#skip(length), this.#at);
  }

  byte(): number {
    return this.#view.getUint8(this.#skip(1));
  }

  uint16(): number {
    return this.#view.getUint16(this.#skip(2), !this.bigEndian);
  }

  uint32(): number {
    return this.#view.getUint32(this.#skip(4), !this.bigEndian);
  }

  /** -1 stands for none. */
  size(): number {
    const short = this.byte();
    return short === NOTHING ? -1 : short === LONG_SIZE ? this.uint32() : short;
  }

  length(): number {
    return Math.max(this.size(), 0);
  }

  string(): string {
    const length = this.length();
    return length ? textOf(this.bytes(length)) : "";
  }

  numbers(dtype: Dtype, length: number): NumberArray {
    return arrayOf(this.bytes(length * widthOf(dtype)), dtype, this.bigEndian);
  }

  /** Each item takes a byte at least. */
  list<T>(length: number, item: () => T): T[] {
    if (length > this.left) throw garbled("it ends early");
    this.spend(length);
    return Array.from({ length }, item);
  }

  /** Gives the function that says whether a bit is set. */
  bitSet(): (bit: number) => boolean {
    const bytes = this.bytes(this.length());
    // Whole groups of eight bytes are numbers, in the message's order.
    const swapped = this.bigEndian ? bytes.length & ~7 : 0;
    return (bit) => {
      const index = bit >> 3;
      return Boolean((bytes[index < swapped ? index ^ 7 : index] ?? 0) >> (bit & 7) & 1);
    };
  }

  /** Gives the complaint, unless all is well or it is only a warning. */
  status(): string | undefined {
    const level = this.byte();
    if (level === NOTHING) return;
    const message = this.string();
    this.string();
    return level > 1 ? message || "no reason given" : undefined;
  }

  #skip(length: number): number {
    if (length > this.left) throw garbled("it ends early");
    this.#at += length;
    return this.#at - length;
  }
}

export class Writer {
  #parts: Uint8Array[] = [];

  constructor(readonly bigEndian: boolean) {}

  bytes(bytes: ArrayLike<number>): this {
    this.#parts.push(Uint8Array.from(bytes));
    return this;
  }

  byte(value: number): this {
    return this.bytes([value]);
  }

  numbers(values: NumberArray): this {
    const bytes = new Uint8Array(values.buffer, values.byteOffset, values.byteLength);
    this.#parts.push(ordered(bytes, dtypeOf(values), this.bigEndian));
    return this;
  }

  uint16(value: number): this {
    return this.numbers(cast([value], "uint16"));
  }

  uint32(value: number): this {
    return this.numbers(cast([value], "uint32"));
  }

  size(size: number): this {
    return size < LONG_SIZE ? this.byte(size) : this.byte(LONG_SIZE).uint32(size);
  }

  string(text: string): this {
    const bytes = new TextEncoder().encode(text);
    return this.size(bytes.length).bytes(bytes);
  }

  /** A bit set with just this bit. */
  oneBit(bit: number): this {
    const bytes = new Uint8Array((bit >> 3) + 1);
    const index = bytes.length - 1;
    bytes[this.bigEndian && bytes.length % 8 === 0 ? index ^ 7 : index] = 1 << (bit & 7);
    return this.size(bytes.length).bytes(bytes);
  }

  done(): Uint8Array {
    return concatBytes(this.#parts);
  }
}

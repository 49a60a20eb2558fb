// CDR, CORBA's encoding: each number is aligned to its size, counted from the start of the message.
import { DeviceError } from "gimlet/kit";
import { ARRAYS } from "../_numbers.ts";

export const NUMBER_ARRAYS = { ...ARRAYS, int64: BigInt64Array, uint64: BigUint64Array };
export type Dtype = keyof typeof NUMBER_ARRAYS;
export type Numbers = InstanceType<typeof NUMBER_ARRAYS[Dtype]>;

/** An item of a list takes far more memory than it does bytes on the wire, so the size of a reply is no bound. */
const MOST_ITEMS = 1 << 18;
const MOST_TEXT_BYTES = 1 << 24;
const UTF8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

export function garbled(what: string): Error {
  return new DeviceError(`The reply is garbled: ${what}.`);
}

/** Copies numbers off the wire. Every machine that Gimlet runs on is little-endian. */
export function numbersFrom(bytes: Uint8Array, dtype: Dtype, littleEndian: boolean): Numbers {
  const size = NUMBER_ARRAYS[dtype].BYTES_PER_ELEMENT;
  const copy = new Uint8Array(bytes);
  if (!littleEndian) { for (let index = 0; index < copy.length; index++) copy[index] = bytes[index ^ (size - 1)]!; }
  return new NUMBER_ARRAYS[dtype](copy.buffer);
}

/** Tango's text is Latin-1 by its rules and often UTF-8 in fact. Hardly any Latin-1 is also valid UTF-8. */
function textFrom(bytes: Uint8Array): string {
  try {
    return UTF8.decode(bytes);
  } catch {
    // The decoder that is called "latin1" is Windows-1252.
    return new TextDecoder("utf-16le").decode(Uint16Array.from(bytes));
  }
}

export class Reader {
  #view: DataView;
  #itemsLeft = MOST_ITEMS;

  constructor(private readonly source: Uint8Array, private readonly littleEndian: boolean, private at = 0) {
    this.#view = new DataView(source.buffer, source.byteOffset, source.length);
  }

  /** An encapsulation starts with its own byte order, and has its own alignment. */
  static encapsulated(bytes: Uint8Array): Reader {
    return new Reader(bytes, bytes[0] === 1, 1);
  }

  align(size: number): void {
    this.at = Math.ceil(this.at / size) * size;
  }

  bytes(length: number): Uint8Array {
    const start = this.#take(length, 1);
    return this.source.subarray(start, start + length);
  }

  u8(): number {
    return this.#view.getUint8(this.#take(1, 1));
  }

  u16(): number {
    return this.#view.getUint16(this.#take(2, 2), this.littleEndian);
  }

  u32(): number {
    return this.#view.getUint32(this.#take(4, 4), this.littleEndian);
  }

  i32(): number {
    return this.u32() | 0;
  }

  choice<T>(choices: readonly T[], what: string): T {
    const index = this.u32();
    if (index >= choices.length) throw garbled(`there is no ${what} ${index}`);
    return choices[index]!;
  }

  octets(): Uint8Array {
    return this.bytes(this.u32());
  }

  string(): string {
    const bytes = this.octets();
    if (bytes.at(-1) !== 0) throw garbled("a text has no end");
    if (bytes.length > MOST_TEXT_BYTES) {
      throw new DeviceError(`The reply has a text of more than ${MOST_TEXT_BYTES} bytes.`);
    }
    return textFrom(bytes.subarray(0, -1));
  }

  strings(): string[] {
    return this.list(() => this.string());
  }

  numbers(dtype: Dtype, count: number = this.u32()): Numbers {
    const size = NUMBER_ARRAYS[dtype].BYTES_PER_ELEMENT;
    if (count) this.align(size);
    return numbersFrom(this.bytes(count * size), dtype, this.littleEndian);
  }

  list<T>(readItem: () => T, count: number = this.u32()): T[] {
    if (count > this.source.length - this.at) throw garbled("it ends too early");
    this.#itemsLeft -= count;
    if (this.#itemsLeft < 0) throw new DeviceError(`The reply has lists of more than ${MOST_ITEMS} items.`);
    return Array.from({ length: count }, readItem);
  }

  #take(length: number, alignment: number): number {
    this.align(alignment);
    if (this.at + length > this.source.length) throw garbled("it ends too early");
    this.at += length;
    return this.at - length;
  }
}

/** Writes little-endian. */
export class Writer {
  #buffer = new Uint8Array(256);
  #length = 0;

  static encapsulate(fill: (inner: Writer) => void): Uint8Array {
    const inner = new Writer().u8(1);
    fill(inner);
    return inner.written();
  }

  written(): Uint8Array {
    return this.#buffer.subarray(0, this.#length);
  }

  align(size: number): this {
    this.#extend((size - this.#length % size) % size);
    return this;
  }

  bytes(bytes: ArrayLike<number>): this {
    const at = this.#extend(bytes.length);
    this.#buffer.set(bytes, at);
    return this;
  }

  /** Without their count. */
  numbers(numbers: Numbers): this {
    if (numbers.length) this.align(numbers.BYTES_PER_ELEMENT);
    return this.bytes(new Uint8Array(numbers.buffer, numbers.byteOffset, numbers.byteLength));
  }

  u8(...values: number[]): this {
    return this.bytes(values);
  }

  u32(...values: number[]): this {
    for (const value of values) this.align(4).u8(value, value >>> 8, value >>> 16, value >>> 24);
    return this;
  }

  octets(bytes: Uint8Array): this {
    return this.u32(bytes.length).bytes(bytes);
  }

  string(text: string): this {
    const codes = Array.from(text, (character) => character.codePointAt(0)!);
    const unfit = codes.find((code) => code === 0 || code > 255);
    if (unfit !== undefined) {
      throw new DeviceError(
        `Tango's text is Latin-1, which cannot hold ${JSON.stringify(String.fromCodePoint(unfit))}.`,
      );
    }
    return this.u32(codes.length + 1).bytes(codes).u8(0);
  }

  strings(texts: readonly string[]): this {
    this.u32(texts.length);
    for (const text of texts) this.string(text);
    return this;
  }

  /** Adds so many zeros, and gives where they start. */
  #extend(count: number): number {
    if (this.#length + count > this.#buffer.length) {
      const larger = new Uint8Array(2 * this.#length + count);
      larger.set(this.written());
      this.#buffer = larger;
    }
    return (this.#length += count) - count;
  }
}

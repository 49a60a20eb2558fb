// Rows go into a large dataset past the library, since h5wasm has no call that takes a chunk as it is to be stored.
import { hasMark, viewOf } from "../../base/bytes.ts";
import { elementCount } from "../../model/dtype.ts";
import { type Codec, codecOf } from "./chunk-filters.ts";
import { ChunkIndex } from "./chunk-index.ts";
import type { Compressing, Compressors } from "./compressors.ts";
import type { FreeSpace } from "./free-space.ts";
import { UNDEFINED_ADDRESS } from "./group-header.ts";
import { type Bytes, MESSAGE, type Message, messagesOf } from "./object-header.ts";

/** Where the fields are in a shape message of version 2, and in a chunked layout message of version 3. */
const ROWS_AT = 4;
const LAYOUT = { start: [3, 2], rank: 2, index: 3, sizes: 11 };

/** Chunks are stored in their order, so those that are done may have to wait for one that is not. */
const MOST_UNDER_WAY = 12;

interface ChunkFormat {
  rank: number;
  rows: number;
  rowBytes: number;
  elementBytes: number;
  /** Undefined unless we apply its filters. */
  codec?: Codec;
  filtered: boolean;
}

/** Undefined unless the dataset has chunks of whole rows, and those come `compressed` or we can apply its filters. */
function formatOf(messages: Message[], compressed: boolean): ChunkFormat | undefined {
  const [shape, layout, pipeline] = [MESSAGE.shape, MESSAGE.layout, MESSAGE.filters]
    .map((wanted) => messages.find(({ type }) => type === wanted)?.body);
  if (shape?.[0] !== 2 || !layout || !hasMark(layout, LAYOUT.start)) return undefined;
  const [rows, ...sizes] = Array.from(
    { length: layout[LAYOUT.rank]! },
    (_, axis) => viewOf(layout).getUint32(LAYOUT.sizes + 4 * axis, true),
  );
  const whole = sizes.slice(0, -1)
    .every((size, axis) => BigInt(size) === viewOf(shape).getBigUint64(ROWS_AT + 8 * (axis + 1), true));
  const codec = pipeline && codecOf(pipeline);
  if (!whole || (pipeline && !codec && !compressed)) return undefined;
  return {
    rank: sizes.length,
    rows: rows!,
    rowBytes: elementCount(sizes),
    elementBytes: sizes.at(-1)!,
    codec,
    filtered: pipeline !== undefined,
  };
}

/** Appends rows to one dataset. What it writes is what the library would have written, and either can go on from it. */
export class ChunkWriter {
  /** The chunk that is being filled. */
  #open?: { number: number; bytes: Uint8Array; stored: boolean };
  #underWay: { number: number; work: Compressing }[] = [];

  private constructor(
    private readonly bytes: () => Bytes,
    private readonly space: FreeSpace,
    private readonly compressors: Compressors,
    private readonly address: number,
    readonly format: Readonly<ChunkFormat>,
  ) {}

  /** `bytes` gives the file, at a moment when the library holds nothing of it. `address` is the dataset's header. */
  static of(
    bytes: () => Bytes,
    space: FreeSpace,
    compressors: Compressors,
    address: number,
    compressed = false,
  ): ChunkWriter | undefined {
    const format = formatOf(messagesOf(bytes(), address), compressed);
    return format && new ChunkWriter(bytes, space, compressors, address, format);
  }

  /** Rows must come in their order. Those that are passed over read as zeros. */
  write(firstRow: number, pieces: readonly Uint8Array[]): void {
    const chunkBytes = this.format.rows * this.format.rowBytes;
    let at = firstRow * this.format.rowBytes;
    for (let piece of pieces) {
      while (piece.length > 0) {
        const [number, offset] = [Math.floor(at / chunkBytes), at % chunkBytes];
        const part = piece.subarray(0, chunkBytes - offset);
        if (this.#open?.number !== number) this.#storeOpen();
        if (part.length === chunkBytes) this.#store(number, part);
        else this.#opened(number, chunkBytes).set(part, offset);
        [at, piece] = [at + part.length, piece.subarray(part.length)];
      }
    }
  }

  /** Stores a chunk that has been through the dataset's filter already. */
  writeCompressed(number: number, chunk: Uint8Array): void {
    this.#place(number, chunk);
  }

  /** Stores what has been written, and makes the dataset so long. */
  finish(rows: number): void {
    this.#storeOpen();
    this.#placeDone(0);
    this.#lengthen(rows);
  }

  /** The same, without waiting for chunks that are being compressed: the dataset ends before the first of those. */
  pause(rows: number): void {
    this.#storeOpen();
    this.#placeDone();
    this.#lengthen(Math.min(rows, (this.#underWay[0]?.number ?? Infinity) * this.format.rows));
  }

  #lengthen(rows: number): void {
    const shape = this.#message(MESSAGE.shape);
    if (viewOf(shape.body).getBigUint64(ROWS_AT, true) >= rows) return;
    viewOf(shape.body).setBigUint64(ROWS_AT, BigInt(rows), true);
    shape.store();
  }

  #opened(number: number, size: number): Uint8Array {
    const before = this.#open;
    const bytes = before?.number === number ? before.bytes : before?.bytes.fill(0) ?? new Uint8Array(size);
    this.#open = { number, bytes, stored: false };
    return bytes;
  }

  #storeOpen(): void {
    if (!this.#open || this.#open.stored) return;
    this.#store(this.#open.number, this.#open.bytes);
    this.#open.stored = true;
  }

  #store(number: number, chunk: Uint8Array): void {
    const { codec, elementBytes } = this.format;
    if (!codec) return this.#place(number, chunk);
    this.#underWay.push({ number, work: this.compressors.start(codec, chunk, elementBytes) });
    this.#placeDone();
  }

  #placeDone(mayRemain = MOST_UNDER_WAY): void {
    while (this.#underWay.length > mayRemain || this.#underWay[0]?.work.isDone()) {
      const { number, work } = this.#underWay[0]!;
      this.#place(number, work.bytes());
      this.#underWay.shift();
    }
  }

  #place(number: number, stored: Uint8Array): void {
    const { rank, rows, filtered } = this.format;
    const [file, layout, row] = [this.bytes(), this.#message(MESSAGE.layout), number * rows];
    const stated = viewOf(layout.body).getBigUint64(LAYOUT.index, true);
    const root = stated === UNDEFINED_ADDRESS ? undefined : Number(stated);
    const index = new ChunkIndex(file, root, rank);
    const earlier = index.last?.row === row ? index.last : undefined;
    if (earlier && !filtered) return file.write(stored, earlier.at);

    // The earlier form is given up only afterwards, so a reader that still knows it finds it for one more commit.
    const at = filtered ? this.space.take(stored.length, file.size()) : file.size();
    file.write(stored, at);
    index.put({ row, at, size: stored.length }, row + rows);
    if (earlier) this.space.give(earlier.at, earlier.size);
    if (index.root === root) return;
    viewOf(layout.body).setBigUint64(LAYOUT.index, BigInt(index.root!), true);
    layout.store();
  }

  /** It is looked for each time: the library moves messages about when it adds an attribute. */
  #message(wanted: number): Message {
    const message = messagesOf(this.bytes(), this.address).find(({ type }) => type === wanted);
    if (!message) throw new Error("HDF5: the header of a dataset is not valid");
    return message;
  }
}

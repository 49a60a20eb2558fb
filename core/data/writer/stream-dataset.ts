import { concatBytes } from "../../base/bytes.ts";
import { Failure } from "../../base/errors.ts";
import type { Compression } from "../../base/config/app-config.ts";
import {
  bytesOf,
  type Dtype,
  elementCount,
  itemSize,
  type NumberArray,
  toNumberArray,
  viewAs,
} from "../../model/dtype.ts";
import { nativeType } from "../../model/numpy.ts";
import { decodeFrameSync } from "../../model/compressed-frames.ts";
import { compressionOf, type DataEvent, type StreamDefinition } from "../../model/scan.ts";
import type { Literal } from "../../model/tree.ts";
import type { ChunkWriter } from "../hdf5/chunk-writer.ts";
import type { Hdf5File } from "../hdf5/hdf5-file.ts";

const TEXT_REFERENCE_BYTES = 16;
const SCALAR_CHUNK_POINTS = 16_384;
const ARRAY_CHUNK_BYTES = 1 << 20;

/** A larger dataset of arrays is compressed. */
const LARGE_BYTES = 1 << 20;

/** What is assumed of a scan that does not say how long it is. */
const UNKNOWN_LENGTH = 512;

/** Points are gathered up to this size, since each write opens and closes the dataset. */
const GATHER_BYTES = 512 << 10;

/** A larger jump in a stream's index is taken for a mistake, and not filled in. */
const MAX_GAP_POINTS = 1e9;

/** The most that is filled in at once. */
const FILL_BYTES = 4 << 20;
const MAX_FILLED_NUMBERS = 50_000_000;

/** Carries the points of one stream into one dataset. A point that the dataset already has is skipped. */
export class StreamDataset {
  /** Ranges of points that the stream had lost before we could read them. */
  readonly gaps: [number, number][] = [];

  /** Undefined for JSON, which is stored as texts. */
  #dtype?: Dtype;
  #complex: boolean;
  #truths?: boolean;
  /** Its points are texts in JSON, which are stored as the texts themselves. */
  #plainText: boolean;
  /** Each of its events is one frame, which is a chunk of the bitshuffle filter already. */
  #compressed: boolean;
  #elementBytes: number;
  #declared: number[];
  #shape: number[];
  #rows = 0;
  #chunkRows = 1;
  #exists = false;
  #chunks?: ChunkWriter;
  /** Some of its chunks may still be with the compressors. */
  #paused = false;
  #waiting: DataEvent[] = [];
  #waitingBytes = 0;
  #next = 0;

  constructor(
    private readonly h5: Hdf5File,
    readonly path: string,
    definition: StreamDefinition,
    private readonly compression: Compression,
    private readonly expectedPoints?: number,
  ) {
    const { encoding } = definition;
    const type = encoding.type === "numeric" ? nativeType(encoding.dtype_str) : undefined;
    [this.#dtype, this.#complex] = [type?.dtype, type?.parts === 2];
    this.#truths = type?.truths;
    this.#compressed = compressionOf(definition) !== undefined;
    this.#plainText = definition.info.format === "text";
    this.#elementBytes = type ? itemSize(type.dtype) * type.parts : TEXT_REFERENCE_BYTES;
    this.#declared = encoding.type === "numeric" ? encoding.shape : [];
    this.#shape = this.#declared.map((length) => Math.max(length, 0));
  }

  get exists(): boolean {
    return this.#exists;
  }

  get rows(): number {
    return this.#rows;
  }

  get hasPoints(): boolean {
    return this.#next > 0;
  }

  get wantsWriting(): boolean {
    return this.#waitingBytes >= GATHER_BYTES;
  }

  /** Goes on from what an earlier run has written. */
  resume(): void {
    const [rows = 0, ...shape] = this.h5.describe(this.path).shape;
    [this.#exists, this.#rows, this.#next, this.#shape] = [true, rows, rows, shape];
    const chunks = this.#isPlainArray ? this.h5.chunkWriter(this.path, this.#compressed) : undefined;
    if (chunks?.format.rowBytes !== elementCount(this.#declared) * this.#elementBytes) return;
    [this.#chunks, this.#chunkRows] = [chunks, chunks.format.rows];
    // A chunk is stored whole, so the rows that the last one has already must be at hand.
    const first = rows - rows % this.#chunkRows;
    if (first < rows) chunks.write(first, [this.#readRows(first)]);
  }

  /** All the points of a stream of numbers. */
  read(): NumberArray {
    this.write(true);
    return viewAs(this.#dtype!, this.#rows ? this.#readRows(0) : new Uint8Array());
  }

  add(event: DataEvent): void {
    const pointBytes = event.payload.length / event.count;
    if (
      this.#dtype && !this.#compressed &&
      pointBytes !== elementCount(event.shape ?? this.#declared) * this.#elementBytes
    ) {
      throw new Failure("invalid", `Point ${event.index} of ${event.stream} does not have the declared shape.`);
    }
    const known = Math.max(0, this.#next - event.index);
    if (known >= event.count) return;
    this.expect(event.index);
    const payload = event.payload.subarray(known * pointBytes);
    this.#waiting.push(known ? { ...event, index: this.#next, count: event.count - known, payload } : event);
    this.#waitingBytes += payload.length;
    this.#next = event.index + event.count;
  }

  /** Notes that the stream has at least `count` points, whether we saw them or not. */
  expect(count: number): void {
    if (count <= this.#next) return;
    if (count - this.#next > MAX_GAP_POINTS) {
      throw new Failure("invalid", `${this.path} would have a gap of over ${MAX_GAP_POINTS} points.`);
    }
    this.gaps.push([this.#next, count]);
    this.#next = count;
  }

  /** Creates the dataset. `complete` says that no more points will come, so that its chunks can fit them. */
  create(complete: boolean): void {
    const shape = this.#widest().map((length) => Math.max(length, 1));
    const pointBytes = elementCount(shape) * this.#elementBytes;
    const expected = Math.max(1, this.#next, complete ? 0 : this.expectedPoints || UNKNOWN_LENGTH);
    const fitting = shape.length ? Math.max(1, Math.floor(ARRAY_CHUNK_BYTES / pointBytes)) : SCALAR_CHUNK_POINTS;
    const most = this.#compressed ? 1 : fitting;
    // Equal chunks waste no space at the end. Scalars are mostly noise, which costs time to compress and gains little.
    const known = complete || this.expectedPoints;
    this.#chunkRows = known ? Math.ceil(expected / Math.ceil(expected / most)) : Math.min(expected, most);
    const [elements, large] = [
      { dtype: this.#dtype, complex: this.#complex, truths: this.#truths },
      expected * pointBytes > LARGE_BYTES,
    ];
    if (complete && this.#isSmallAndWhole) {
      const payloads = this.#takeRun(this.#next).map(({ payload }) => payload);
      this.h5.createWhole(this.path, elements, [this.#rows = this.#next, ...shape], payloads);
    } else {
      const compression = this.#compressed ? "bitshuffle" : large && shape.length ? this.compression : "none";
      const chunks = [this.#chunkRows, ...shape];
      this.h5.createGrowing(this.path, { ...elements, shape: this.#shape, chunks, compression });
      // A small dataset is not worth the closing of the library's file that this takes.
      if ((large || expected >= most) && this.#isPlainArray) {
        this.#chunks = this.h5.chunkWriter(this.path, this.#compressed);
      }
    }
    this.#exists = true;
  }

  /** Gives up all the points of a small stream that is complete. Whoever takes them must create the dataset. */
  takeWhole(): Literal | undefined {
    if (!this.#isSmallAndWhole || this.#complex) return undefined;
    const bytes = concatBytes(this.#takeRun(this.#next).map(({ payload }) => payload));
    this.#exists = true;
    return {
      shape: [this.#rows = this.#next, ...this.#shape],
      data: viewAs(this.#dtype!, bytes),
      truths: this.#truths,
    };
  }

  /** Writes the waiting points: all of them, or else those that fill whole chunks. */
  write(all: boolean): void {
    const stop = all ? this.#next : this.#next - this.#next % this.#chunkRows;
    if (stop <= this.#rows && !(all && this.#paused)) return;
    if (!this.#chunks) this.#grow(stop, this.#widest());
    while (this.#rows < stop) {
      const first = this.#waiting[0]?.index ?? stop;
      if (first > this.#rows) this.#fill(this.#rows, this.#rows = Math.min(first, stop), this.#shape.map(() => 0));
      else this.#writeRun(this.#takeRun(stop));
    }
    this.#paused = !all && this.#chunks !== undefined;
    if (all) this.#chunks?.finish(stop);
    else this.#chunks?.pause(stop);
  }

  /** Its points are numbers, and all of one shape that is not empty. */
  get #isPlainArray(): boolean {
    return this.#dtype !== undefined && this.#declared.every((length) => length > 0);
  }

  get #isSmallAndWhole(): boolean {
    return this.#isPlainArray && !this.#compressed && this.#next > 0 && this.gaps.length === 0 &&
      this.#waitingBytes <= LARGE_BYTES;
  }

  #readRows(first: number): Uint8Array {
    const corner = [first, ...this.#shape.map(() => 0)];
    return this.h5.readBlock(this.path, this.#elementBytes, corner, [this.#rows - first, ...this.#shape]);
  }

  #writeNumbers(start: number[], shape: number[], pieces: Uint8Array[]): void {
    if (this.#chunks) this.#chunks.write(start[0]!, pieces);
    else this.h5.writeNumbers(this.path, start, shape, pieces);
  }

  #widest(): number[] {
    if (!this.#declared.includes(-1)) return this.#shape;
    return this.#waiting.reduce((most, { shape }) => most.map((n, i) => Math.max(n, shape?.[i] ?? 0)), this.#shape);
  }

  #grow(rows: number, shape: number[]): void {
    const narrower = this.#shape;
    this.h5.resize(this.path, [rows, ...this.#shape = shape]);
    this.#pad(0, this.#rows, narrower);
  }

  /** Takes consecutive waiting points of one shape, up to the row `stop`. */
  #takeRun(stop: number): DataEvent[] {
    const shape = String(this.#waiting[0]!.shape);
    let [taken, row] = [0, this.#rows];
    for (const event of this.#waiting) {
      if (event.index !== row || row >= stop || String(event.shape) !== shape) break;
      [taken, row] = [taken + 1, row + event.count];
    }
    const run = this.#waiting.splice(0, taken);
    if (row > stop) {
      const last = run.pop()!;
      const count = stop - last.index;
      const cut = count * (last.payload.length / last.count);
      run.push({ ...last, count, payload: last.payload.subarray(0, cut) });
      this.#waiting.unshift({ ...last, index: stop, count: row - stop, payload: last.payload.subarray(cut) });
    }
    for (const { payload } of run) this.#waitingBytes -= payload.length;
    return run;
  }

  #textOf(payload: Uint8Array): string {
    const json = new TextDecoder().decode(payload);
    return this.#plainText && json.startsWith('"') ? JSON.parse(json) : json;
  }

  #writeRun(run: DataEvent[]): void {
    const [start, stop] = [this.#rows, run.at(-1)!.index + run.at(-1)!.count];
    const shape = run[0]!.shape ?? this.#shape;
    const payloads = run.map(({ payload }) => payload);
    if (!this.#dtype) this.h5.writeTexts(this.path, start, payloads.map((bytes) => this.#textOf(bytes)));
    else if (this.#compressed) run.forEach((event) => this.#writeCompressed(event));
    else if (!shape.includes(0)) {
      this.#writeNumbers([start, ...shape.map(() => 0)], [stop - start, ...shape], payloads);
    }
    this.#pad(start, stop, shape);
    this.#rows = stop;
  }

  /** A file that another program has made can only be written through the library, which compresses for itself. */
  #writeCompressed({ index, payload }: DataEvent): void {
    if (this.#chunks) return this.#chunks.writeCompressed(index, payload);
    const frame = decodeFrameSync(payload, { dtype: this.#dtype!, shape: this.#shape });
    this.#writeNumbers([index, ...this.#shape.map(() => 0)], [1, ...this.#shape], [frame]);
  }

  /** Fills what lies outside `used` in the given rows. */
  #pad(start: number, stop: number, used: number[]): void {
    used.forEach((length, axis) => {
      if (length < this.#shape[axis]!) this.#fill(start, stop, used.map((_, i) => i === axis ? length : 0));
    });
  }

  /** Writes NaN from `corner` on, in the given rows. Integers are left at HDF5's own filling, which is 0. */
  #fill(start: number, stop: number, corner: number[]): void {
    const shape = this.#shape.map((length, axis) => length - corner[axis]!);
    // A vast gap is left as a hole, which reads as 0. Its attribute says what is missing all the same.
    const vast = (stop - start) * elementCount(shape) > MAX_FILLED_NUMBERS;
    if (!this.#dtype?.startsWith("float") || this.#complex || this.#compressed || shape.includes(0) || vast) return;
    const step = Math.ceil(FILL_BYTES / 8 / elementCount(shape));
    for (let row = start; row < stop; row += step) {
      const block = [Math.min(step, stop - row), ...shape];
      const filling = toNumberArray(this.#dtype, new Float64Array(elementCount(block)).fill(NaN));
      this.#writeNumbers([row, ...corner], block, [bytesOf(filling)]);
    }
  }
}

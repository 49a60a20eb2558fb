import type { Compression } from "../../config/app.ts";
import { bytesOf, type Dtype, elementCount, itemSize, type NumberArray, viewAs } from "../../model/dtype.ts";
import type { Literal } from "../../model/tree.ts";
import { complexType, type ElementType, packLiteral, textType, typeOfDtype } from "./element-types.ts";
import type { Hdf5Library } from "./library.ts";

const UNLIMITED = 0xffff_ffff_ffff_ffffn;

/** HDF5's number for each filter, its settings, and the file that provides it. */
const FILTERS: Record<Compression, { id: number; settings: number[]; plugin?: string }> = {
  none: { id: 0, settings: [] },
  gzip: { id: 1, settings: [1] },
  // Byte shuffle, then zstd at level 1.
  blosc: { id: 32001, settings: [0, 0, 0, 0, 1, 1, 5], plugin: "libH5Zblosc.so" },
  // With LZ4.
  bitshuffle: { id: 32008, settings: [0, 2], plugin: "libH5Zbshuf.so" },
};

export interface GrowingDataset {
  /** Undefined for texts. */
  dtype: Dtype | undefined;
  /** Each element is two numbers of that type. */
  complex?: boolean;
  shape: number[];
  chunks: number[];
  compression: Compression;
}

const big = (numbers: readonly number[]): bigint[] => numbers.map(BigInt);

/** The operations that the writer needs on one open HDF5 file. Paths are absolute. */
export class Hdf5File {
  #id: bigint;

  constructor(private readonly library: Hdf5Library, private readonly file: string) {
    this.#id = this.#open();
  }

  /** Lets `edit` change the file's bytes while the library holds nothing of them. */
  whileClosed(edit: () => void): void {
    this.close();
    edit();
    this.#id = this.#open();
  }

  names(group: string): string[] {
    return this.library.run((h5) => h5.get_names(this.#id, group || "/", false));
  }

  attributeNames(path: string): string[] {
    return this.library.run((h5) => h5.get_attribute_names(this.#id, path || "/"));
  }

  isGroup(path: string): boolean {
    return this.library.run((h5) => h5.get_type(this.#id, path) === h5.H5G_GROUP);
  }

  describe(path: string): { shape: number[]; type: number; size: number; vlen: boolean } {
    const { shape, type, size, vlen } = this.library.run((h5) => h5.get_dataset_metadata(this.#id, path));
    return { shape: shape ?? [], type, size, vlen };
  }

  createGroup(path: string): void {
    this.library.run((h5) => h5.create_group(this.#id, path, false));
  }

  createSoftLink(path: string, target: string): void {
    this.library.run((h5) => h5.create_soft_link(this.#id, target, path));
  }

  createHardLink(path: string, target: string): void {
    this.library.run((h5) => h5.create_hard_link(this.#id, target, path));
  }

  createExternalLink(path: string, file: string, target: string): void {
    this.library.run((h5) => h5.create_external_link(this.#id, file, target, path));
  }

  createDataset(path: string, value: Literal): void {
    const { pointer, type } = this.#stage(value);
    this.library.run((h5) => h5.create_dataset(this.#id, path, pointer, this.#metadata(type, value.shape)));
  }

  /** Returns false if the new value has another shape or type, since a dataset cannot be replaced. */
  overwriteDataset(path: string, value: Literal): boolean {
    const present = this.describe(path);
    const { pointer, type } = this.#stage(value);
    const sameType = present.type === type.type && (type.vlen ? present.vlen : present.size === type.size);
    if (!sameType || present.shape.join() !== value.shape.join()) return false;
    this.library.run((h5) => h5.set_dataset_data(this.#id, path, null, null, null, pointer));
    return true;
  }

  createAttribute(path: string, name: string, value: Literal): void {
    const { pointer, type } = this.#stage(value);
    this.library.run((h5) =>
      h5.create_attribute(this.#id, path || "/", name, pointer, this.#metadata(type, value.shape))
    );
  }

  deleteAttribute(path: string, name: string): void {
    this.library.run((h5) => h5.delete_attribute(this.#id, path || "/", name));
  }

  /** Creates a dataset without rows, in which every dimension can grow. */
  createGrowing(path: string, { dtype, complex, shape, chunks, compression }: GrowingDataset): void {
    const filter = FILTERS[compression];
    this.useFilter(compression);
    const metadata = {
      ...this.#metadata(!dtype ? textType() : complex ? complexType(dtype) : typeOfDtype(dtype), [0, ...shape]),
      maxshape: chunks.map(() => UNLIMITED),
      chunks: big(chunks),
      compression: filter.id,
      compression_opts: filter.settings,
    };
    this.library.run((h5) => h5.create_dataset(this.#id, path, this.library.scratch(0).pointer, metadata));
  }

  useFilter(compression: Compression): void {
    this.library.onlyFilter = FILTERS[compression].plugin;
  }

  resize(path: string, shape: number[]): void {
    this.library.run((h5) => h5.resize_dataset(this.#id, path, big(shape)));
  }

  /** Writes a block of numbers, given as consecutive pieces of its bytes. */
  writeNumbers(path: string, start: number[], shape: number[], pieces: readonly Uint8Array[]): void {
    const scratch = this.library.scratch(pieces.reduce((sum, piece) => sum + piece.length, 0));
    const heap = scratch.bytes();
    pieces.reduce((at, piece) => (heap.set(piece, at), at + piece.length), 0);
    this.#writeBlock(path, start, shape, scratch.pointer);
  }

  writeTexts(path: string, start: number, texts: string[]): void {
    this.#writeBlock(path, [start], [texts.length], this.#stage({ shape: [texts.length], data: texts }).pointer);
  }

  readNumbers(path: string, dtype: Dtype, start: number[], shape: number[]): NumberArray {
    const scratch = this.library.scratch(elementCount(shape) * itemSize(dtype));
    const steps = big(shape.map(() => 1));
    this.library.run((h5) => h5.get_dataset_data(this.#id, path, big(shape), big(start), steps, scratch.pointer));
    return viewAs(dtype, scratch.bytes().slice());
  }

  /** The value of a dataset that holds one text. */
  readText(path: string): string | undefined {
    const { shape, type, vlen } = this.describe(path);
    if (shape.length > 0 || type !== textType().type || !vlen) return undefined;
    const scratch = this.library.scratch(4);
    return this.library.run((h5) => {
      h5.get_dataset_data(this.#id, path, null, null, null, scratch.pointer);
      const text = h5.UTF8ToString(Number(viewAs("uint32", scratch.bytes())[0]));
      h5.reclaim_vlen_memory(this.#id, path, "", scratch.pointer);
      return text;
    });
  }

  flush(): void {
    this.library.run((h5) => h5.flush(this.#id));
  }

  close(): void {
    this.library.run((h5) => h5.close_file(this.#id));
  }

  #open(): bigint {
    return this.library.run((h5) => h5.open(this.file, h5.H5F_ACC_RDWR, false, -1, -1));
  }

  #writeBlock(path: string, start: number[], shape: number[], pointer: bigint): void {
    const steps = big(shape.map(() => 1));
    this.library.run((h5) => h5.set_dataset_data(this.#id, path, big(shape), big(start), steps, pointer));
  }

  // deno-lint-ignore no-explicit-any
  #metadata(type: ElementType, shape: number[]): any {
    return { ...type, shape: big(shape), maxshape: null };
  }

  /** Copies a value into the library's memory. Texts go there as pointers to C strings that follow them. */
  #stage(value: Literal): { pointer: bigint; type: ElementType } {
    const { type, bytes, texts } = packLiteral(value);
    const encoded = texts.map(({ text }) => new TextEncoder().encode(`${text.replaceAll("\0", "\ufffd")}\0`));
    const scratch = this.library.scratch(encoded.reduce((sum, text) => sum + text.length, bytes.length));
    const heap = scratch.bytes();
    heap.set(bytes);
    encoded.reduce((at, text, index) => {
      heap.set(bytesOf(Uint32Array.of(Number(scratch.pointer) + at)), texts[index]!.at);
      heap.set(text, at);
      return at + text.length;
    }, bytes.length);
    return { pointer: scratch.pointer, type };
  }
}

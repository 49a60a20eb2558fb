import { concatBytes } from "../../base/bytes.ts";
import { dirname } from "../../base/path.ts";
import type { Compression } from "../../base/config/app-config.ts";
import { bytesOf, type Dtype, elementCount, toNumberArray, viewAs } from "../../model/dtype.ts";
import { nativeType } from "../../model/numpy.ts";
import type { GroupNode, Literal, VirtualNode } from "../../model/tree.ts";
import type { AttachedFile, Calls } from "./attached-file.ts";
import { addShuffle, FILTER_ID, makeBloscOptional, ROOMY_DEFLATE } from "./chunk-filters.ts";
import { ChunkWriter } from "./chunk-writer.ts";
import { Compressors } from "./compressors.ts";
import { complexType, type ElementType, packLiteral, storableText, textType, typeOfDtype } from "./element-types.ts";
import { FreeSpace } from "./free-space.ts";
import { littleEndian, MESSAGE, messagesOf } from "./object-header.ts";
import { ATTRIBUTES_IN_HEADER, makeTruths, truthStandIn } from "./truth-type.ts";
import { makeVirtual } from "./virtual-dataset.ts";

const ENUMERATION_CLASS = 8;
const UNLIMITED = 0xffff_ffff_ffff_ffffn;

/** HDF5's number for each filter, its settings, and the file that provides it. */
const FILTERS: Record<Compression, { id: number; settings: number[]; plugin?: string }> = {
  none: { id: 0, settings: [] },
  gzip: { id: FILTER_ID.deflate, settings: [1] },
  // Byte shuffle, then zstd at level 1.
  blosc: { id: FILTER_ID.blosc, settings: [0, 0, 0, 0, 1, 1, 5], plugin: "libH5Zblosc.so" },
  // With LZ4.
  bitshuffle: { id: FILTER_ID.bitshuffle, settings: [0, 2], plugin: "libH5Zbshuf.so" },
};

export interface Elements {
  /** Undefined for texts. */
  dtype: Dtype | undefined;
  /** Each element is two numbers of that type. */
  complex?: boolean;
  truths?: boolean;
}

export interface GrowingDataset extends Elements {
  shape: number[];
  chunks: number[];
  compression: Compression;
}

const big = (numbers: readonly number[]): bigint[] => numbers.map(BigInt);

function typeOf({ dtype, complex, truths }: Elements): ElementType {
  if (truths) return truthStandIn();
  return !dtype ? textType() : complex ? complexType(dtype) : typeOfDtype(dtype);
}

/** The operations that the writer needs on one open HDF5 file. Paths are absolute. */
export class Hdf5File {
  #space = new FreeSpace();

  constructor(private readonly file: AttachedFile, private readonly compressors = new Compressors(0)) {}

  names(group: string): string[] {
    if (group || !this.file.root) return this.#at(group, (h5, id) => h5.get_names(id, group || "/", false));
    this.file.flushLibrary();
    return this.file.root.names();
  }

  attributeNames(path: string): string[] {
    return this.#at(path, (h5, id) => h5.get_attribute_names(id, path || "/"));
  }

  isGroup(path: string): boolean {
    return this.#at(path, (h5, id) => h5.get_type(id, path) === h5.H5G_GROUP);
  }

  describe(path: string): { shape: number[]; type: number; size: number; vlen: boolean } {
    const { shape, type, size, vlen } = this.#at(path, (h5, id) => h5.get_dataset_metadata(id, path));
    return { shape: shape ?? [], type, size, vlen };
  }

  /** The file that an external link leads to. */
  linkedFile(path: string): string | undefined {
    return this.#at(path, (h5, id) => h5.get_external_link(id, path)?.filename);
  }

  get takesEntries(): boolean {
    return this.file.root !== undefined;
  }

  /** Adds a child to the root, with all that it holds, in a file that `takesEntries`. Its nodes must be plain. */
  createEntry(name: string, entry: GroupNode): void {
    this.file.root!.add(name, entry);
  }

  createGroup(path: string): void {
    this.#create(path, (h5, id) => h5.create_group(id, path, false));
  }

  createSoftLink(path: string, target: string): void {
    this.#create(path, (h5, id) => h5.create_soft_link(id, target, path));
  }

  createHardLink(path: string, target: string): void {
    this.file.root?.willChange(dirname(path));
    this.file.root?.reach(path, target);
    this.file.run((h5, id) => h5.create_hard_link(id, target, path));
  }

  createExternalLink(path: string, file: string, target: string): void {
    this.#create(path, (h5, id) => h5.create_external_link(id, file, target, path));
  }

  createDataset(path: string, value: Literal): void {
    const { pointer, type } = this.#stage(value);
    const metadata = this.#metadata(value.truths ? truthStandIn() : type, value.shape);
    this.#create(path, (h5, id) => h5.create_dataset(id, path, pointer, metadata));
    if (value.truths) this.#makeTruths(path);
  }

  createVirtual(path: string, node: VirtualNode): void {
    const { dtype, parts, truths } = nativeType(node.numpyType);
    const chunks = node.shape.map(() => 1);
    this.createGrowing(path, {
      dtype,
      complex: parts === 2,
      truths,
      shape: chunks.slice(1),
      chunks,
      compression: "none",
    });
    const fill = toNumberArray(dtype, Array(parts).fill(dtype.startsWith("float") ? NaN : 0));
    const address = this.#addressOf(path);
    makeVirtual(this.file.bytes(), address, node, bytesOf(fill));
  }

  /** Returns false if the new value has another shape or type, since a dataset cannot be replaced. */
  overwriteDataset(path: string, value: Literal): boolean {
    const present = this.describe(path);
    const { pointer, type } = this.#stage(value);
    const sameType = present.type === (value.truths ? ENUMERATION_CLASS : type.type) &&
      (type.vlen ? present.vlen : present.size === type.size);
    if (!sameType || present.shape.join() !== value.shape.join()) return false;
    this.#at(path, (h5, id) => h5.set_dataset_data(id, path, null, null, null, pointer));
    return true;
  }

  createAttribute(path: string, name: string, value: Literal): void {
    const truths = value.truths && this.#takesTruthAttribute(path);
    const { pointer, type } = this.#stage(value);
    const metadata = this.#metadata(truths ? truthStandIn() : type, value.shape);
    this.file.root?.willChange(path);
    this.#at(path, (h5, id) => h5.create_attribute(id, path || "/", name, pointer, metadata));
    if (truths) this.#makeTruths(path);
  }

  deleteAttribute(path: string, name: string): void {
    this.file.root?.willChange(path);
    this.#at(path, (h5, id) => h5.delete_attribute(id, path || "/", name));
  }

  /** Creates a dataset without rows, in which every dimension can grow. */
  createGrowing(path: string, dataset: GrowingDataset): void {
    const { shape, chunks, compression } = dataset;
    const [filter, type] = [FILTERS[compression], typeOf(dataset)];
    const shuffled = compression === "gzip" && this.file.isPlain;
    const metadata = {
      ...this.#metadata(type, [0, ...shape]),
      maxshape: chunks.map(() => UNLIMITED),
      chunks: big(chunks),
      compression: filter.id,
      compression_opts: shuffled ? ROOMY_DEFLATE : filter.settings,
    };
    this.file.library.onlyFilter = filter.plugin;
    try {
      this.#create(path, (h5, id) => h5.create_dataset(id, path, this.file.library.scratch(0).pointer, metadata));
    } finally {
      this.file.library.onlyFilter = undefined;
    }
    if (dataset.truths) this.#makeTruths(path);
    if (!shuffled && !(compression === "blosc" && this.file.isPlain)) return;
    const address = this.#addressOf(path);
    const pipeline = messagesOf(this.file.bytes(), address).find(({ type }) => type === MESSAGE.filters)!;
    if (shuffled) addShuffle(pipeline.body, type.size);
    else makeBloscOptional(pipeline.body);
    pipeline.store();
  }

  /** Creates a dataset of numbers that cannot grow, from consecutive pieces of its bytes. */
  createWhole(path: string, elements: Elements, shape: number[], pieces: readonly Uint8Array[]): void {
    const pointer = this.#stagePieces(pieces);
    this.#create(path, (h5, id) => h5.create_dataset(id, path, pointer, this.#metadata(typeOf(elements), shape)));
    if (elements.truths) this.#makeTruths(path);
  }

  /** The quick way to append to a dataset of numbers, if its form allows it. */
  chunkWriter(path: string, compressed = false): ChunkWriter | undefined {
    if (!this.file.isPlain) return undefined;
    return ChunkWriter.of(() => this.file.bytes(), this.#space, this.compressors, this.#addressOf(path), compressed);
  }

  resize(path: string, shape: number[]): void {
    this.#at(path, (h5, id) => h5.resize_dataset(id, path, big(shape)));
  }

  /** Writes a block of numbers, given as consecutive pieces of its bytes. */
  writeNumbers(path: string, start: number[], shape: number[], pieces: readonly Uint8Array[]): void {
    this.#writeBlock(path, start, shape, this.#stagePieces(pieces));
  }

  writeTexts(path: string, start: number, texts: string[]): void {
    this.#writeBlock(path, [start], [texts.length], this.#stage({ shape: [texts.length], data: texts }).pointer);
  }

  readBlock(path: string, elementBytes: number, start: number[], shape: number[]): Uint8Array {
    const scratch = this.file.library.scratch(elementCount(shape) * elementBytes);
    const steps = big(shape.map(() => 1));
    this.#at(path, (h5, id) => h5.get_dataset_data(id, path, big(shape), big(start), steps, scratch.pointer));
    return scratch.bytes().slice();
  }

  /** The value of a dataset that holds one text. */
  readText(path: string): string | undefined {
    const { shape, type, vlen } = this.describe(path);
    if (shape.length > 0 || type !== textType().type || !vlen) return undefined;
    const scratch = this.file.library.scratch(4);
    const value = this.#at(path, (h5, id) => {
      h5.get_dataset_data(id, path, null, null, null, scratch.pointer);
      const text = h5.UTF8ToString(Number(viewAs("uint32", scratch.bytes())[0]));
      h5.reclaim_vlen_memory(id, path, "", scratch.pointer);
      return text;
    });
    // The library would else put new texts in the heap that it has just read, which may be a finished scan's.
    this.file.closeLibrary();
    return value;
  }

  #at<T>(path: string, calls: Calls<T>): T {
    this.file.root?.reach(path);
    return this.file.run(calls);
  }

  #create(path: string, calls: Calls<unknown>): void {
    this.file.root?.willChange(dirname(path));
    this.#at(path, calls);
  }

  #makeTruths(path: string): void {
    const address = this.#addressOf(path);
    makeTruths(this.file.bytes(), address);
  }

  /** Only an attribute that lies in its owner's header can be given the type. Any other is an int8. */
  #takesTruthAttribute(path: string): boolean {
    const [count, address] = [this.attributeNames(path).length, path && this.#addressOf(path)];
    const messages = address ? messagesOf(this.file.bytes(), address) : [];
    const inHeader = messages.filter(({ type }) => type === MESSAGE.attribute).length;
    return messages.length > 0 && count === inHeader && count < ATTRIBUTES_IN_HEADER;
  }

  #addressOf(path: string): number {
    return littleEndian(Uint8Array.from(this.#at(path, (h5, id) => h5.create_object_reference(id, path))));
  }

  #stagePieces(pieces: readonly Uint8Array[]): bigint {
    const scratch = this.file.library.scratch(pieces.reduce((sum, piece) => sum + piece.length, 0));
    const heap = scratch.bytes();
    pieces.reduce((at, piece) => (heap.set(piece, at), at + piece.length), 0);
    return scratch.pointer;
  }

  #writeBlock(path: string, start: number[], shape: number[], pointer: bigint): void {
    const steps = big(shape.map(() => 1));
    this.#at(path, (h5, id) => h5.set_dataset_data(id, path, big(shape), big(start), steps, pointer));
  }

  // deno-lint-ignore no-explicit-any
  #metadata(type: ElementType, shape: number[]): any {
    return { ...type, shape: big(shape), maxshape: null };
  }

  /** Copies a value into the library's memory. Texts go there as pointers to C strings that follow them. */
  #stage(value: Literal): { pointer: bigint; type: ElementType } {
    const { type, bytes, texts } = packLiteral(value);
    const encoded = texts.map(({ text }) => concatBytes([storableText(text), Uint8Array.of(0)]));
    const scratch = this.file.library.scratch(encoded.reduce((sum, text) => sum + text.length, bytes.length));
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

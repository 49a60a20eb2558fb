// The B-tree (version 1) that says where a dataset's chunks are. Rows only ever come at the end, so only the tree's
// right edge changes.
import { hasMark, viewOf } from "../../base/bytes.ts";
import { readBytes } from "./disk-file.ts";
import type { Bytes } from "./object-header.ts";

const SIGNATURE = [...new TextEncoder().encode("TREE"), 1];
const FIELD = { level: 5, used: 6, left: 8, right: 16, entries: 24 };

/** A plain superblock cannot choose another. */
const ENTRIES_PER_NODE = 64;

/** A chunk, or a node: its first row, and its place in the file. */
export interface Extent {
  row: number;
  at: number;
  size: number;
}

/** A node as bytes. Keys and children alternate, and a last key says where the node's rows end. */
class Node {
  #view: DataView;

  constructor(readonly at: number, readonly bytes: Uint8Array, private readonly keyBytes: number) {
    this.#view = viewOf(bytes);
  }

  get level(): number {
    return this.bytes[FIELD.level]!;
  }

  get used(): number {
    return this.#view.getUint16(FIELD.used, true);
  }

  entry(index: number): Extent {
    const key = this.#keyAt(index);
    const number = (at: number): number => Number(this.#view.getBigUint64(at, true));
    return { size: this.#view.getUint32(key, true), row: number(key + 8), at: number(key + this.keyBytes) };
  }

  /** Makes this the last entry. */
  put(index: number, { row, at, size }: Extent): void {
    this.#view.setUint16(FIELD.used, index + 1, true);
    this.#setKey(index, row, size);
    this.#view.setBigUint64(this.#keyAt(index) + this.keyBytes, BigInt(at), true);
  }

  endAt(row: number): void {
    this.#setKey(this.used, row, 0);
  }

  precede(next: Node): void {
    this.#view.setBigUint64(FIELD.right, BigInt(next.at), true);
    next.#view.setBigUint64(FIELD.left, BigInt(this.at), true);
  }

  #keyAt(index: number): number {
    return FIELD.entries + index * (this.keyBytes + 8);
  }

  /** The chunk's size, a mask of the filters that it skipped, and its offset on each axis. */
  #setKey(index: number, row: number, size: number): void {
    const key = this.#keyAt(index);
    this.bytes.fill(0, key, key + this.keyBytes);
    this.#view.setUint32(key, size, true);
    this.#view.setBigUint64(key + 8, BigInt(row), true);
  }
}

/** The index of a dataset whose chunks are whole rows. */
export class ChunkIndex {
  #keyBytes: number;
  #nodeBytes: number;
  /** From the last leaf up to the root. */
  #edge: Node[] = [];

  constructor(private readonly file: Bytes, root: number | undefined, rank: number) {
    this.#keyBytes = 8 + 8 * (rank + 1);
    this.#nodeBytes = FIELD.entries + ENTRIES_PER_NODE * (this.#keyBytes + 8) + this.#keyBytes;
    for (let at = root; at !== undefined;) {
      const node = new Node(at, readBytes(file, at, this.#nodeBytes), this.#keyBytes);
      const sound = hasMark(node.bytes, SIGNATURE) && node.used > 0 &&
        node.used <= ENTRIES_PER_NODE && node.level + 1 === (this.#edge[0]?.level ?? node.level + 1);
      if (!sound) throw new Error("HDF5: the index of a dataset's chunks is not valid");
      this.#edge.unshift(node);
      at = node.level > 0 ? node.entry(node.used - 1).at : undefined;
    }
  }

  get root(): number | undefined {
    return this.#edge.at(-1)?.at;
  }

  get last(): Extent | undefined {
    const [leaf] = this.#edge;
    return leaf?.entry(leaf.used - 1);
  }

  /** Adds a chunk after the last one, or in its place. Its rows end before `stop`. */
  put(chunk: Extent, stop: number): void {
    if (this.last && this.last.row > chunk.row) throw new Error("HDF5: a dataset has chunks beyond its end");
    if (this.last?.row === chunk.row) this.#edge[0]!.put(this.#edge[0]!.used - 1, chunk);
    else this.#append(0, chunk);
    for (const node of this.#edge) {
      node.endAt(stop);
      this.file.write(node.bytes, node.at);
    }
  }

  #append(level: number, entry: Extent): void {
    const node = this.#edge[level] ??= this.#newNode(level);
    if (node.used < ENTRIES_PER_NODE) return node.put(node.used, entry);
    const next = this.#edge[level] = this.#newNode(level);
    next.put(0, entry);
    node.precede(next);
    node.endAt(entry.row);
    this.file.write(node.bytes, node.at);
    if (level + 1 === this.#edge.length) this.#append(level + 1, { ...node.entry(0), at: node.at });
    this.#append(level + 1, { ...entry, at: next.at });
  }

  #newNode(level: number): Node {
    const node = new Node(this.file.size(), new Uint8Array(this.#nodeBytes), this.#keyBytes);
    node.bytes.fill(0xff, FIELD.left, FIELD.entries).set([...SIGNATURE, level]);
    this.file.write(node.bytes, node.at);
    return node;
  }
}

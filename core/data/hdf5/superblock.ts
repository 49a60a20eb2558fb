// The first bytes of an HDF5 file, which we write ourselves, because h5wasm offers no way to set them.
import { hasMark, viewOf } from "../../base/bytes.ts";
import { type DiskFile, readBytes } from "./disk-file.ts";
import { orderedLinks, roomForLinks, UNDEFINED_ADDRESS } from "./group-header.ts";
import { isSealed, seal } from "./lookup3.ts";
import { asBytes, firstPiece } from "./object-header.ts";

const SIGNATURE = [0x89, 0x48, 0x44, 0x46, 0x0d, 0x0a, 0x1a, 0x0a];

/**
 * Version 2, with 8-byte addresses and lengths. A reader takes its end and its root in one read, and so always has a
 * pair that agrees. It takes those of version 0 in two.
 */
const OUR_START = [...SIGNATURE, 2, 8, 8];
const FIELD = { flags: 11, extension: 20, root: 36 };
export const SUPERBLOCK_BYTES = 48;

/** Follows the superblock of a file that we made, and says that no object lies in the rest of its front. */
const FRONT_MARK = [...new TextEncoder().encode("GIMLETFR"), 1, 0, 0, 0];
export const FRONT = { freeFrom: 64, bytes: 4096 };

/** Where a superblock with 8-byte addresses states the end of the file. */
function endField(head: Uint8Array): number | undefined {
  if (head.length < 56 || !hasMark(head, SIGNATURE)) return undefined;
  const version = head[8]!;
  return head[version < 2 ? 13 : 9] === 8 ? [40, 44, 28, 28][version] : undefined;
}

/** The end of the file as its first bytes state it, unless the file has a form that we do not know. */
export function statedEnd(head: Uint8Array): number | undefined {
  const field = endField(head);
  return field === undefined ? undefined : Number(viewOf(head).getBigUint64(field, true));
}

/** Version 3 is the first whose flags HDF5 heeds. An SWMR writer sets them, and so does one with `libver="latest"`. */
export function isMarkedOpen(head: Uint8Array): boolean {
  return endField(head) !== undefined && head[8]! >= 3 && head[FIELD.flags] !== 0;
}

/** States another end, and clears the "open for writing" flags that would turn readers away. */
export function restateEnd(head: Uint8Array, end: number): void {
  const field = endField(head);
  if (field === undefined) return;
  viewOf(head).setBigUint64(field, BigInt(end), true);
  if (head[8]! < 2) return;
  head[FIELD.flags] = 0;
  seal(head.subarray(0, SUPERBLOCK_BYTES));
}

/** Makes a file state the size that it has. The library must see that end when it opens the file, and no other. */
export function stateTrueEnd(file: Pick<DiskFile, "read" | "write" | "size">): void {
  const head = readBytes(file, 0, 64);
  if ((statedEnd(head) ?? file.size()) === file.size()) return;
  restateEnd(head, file.size());
  file.write(head, 0);
}

/** An extension could set other sizes for the B-trees. */
function hasOurForm(head: Uint8Array): boolean {
  return hasMark(head, OUR_START) && viewOf(head).getBigUint64(FIELD.extension, true) === UNDEFINED_ADDRESS;
}

/** Whether the superblock is like those that we and h5py make: 8-byte addresses and lengths, and plain B-trees. */
export function isPlainFile(file: Pick<DiskFile, "read">): boolean {
  const head = readBytes(file, 0, 64);
  return hasOurForm(head) || (endField(head) !== undefined && head[8] === 0 && head[14] === 8);
}

/** The address of the root, if we made the file and its first bytes are whole. */
export function ownRootAddress(file: Pick<DiskFile, "read">): number | undefined {
  const head = readBytes(file, 0, 64);
  const isOurs = hasOurForm(head) && hasMark(head, FRONT_MARK, SUPERBLOCK_BYTES);
  if (!isOurs || !isSealed(head.subarray(0, SUPERBLOCK_BYTES))) return undefined;
  return Number(viewOf(head).getBigUint64(FIELD.root, true));
}

/** Gives a file that we made another root. */
export function stateRoot(file: Pick<DiskFile, "read" | "write">, address: number): void {
  const head = readBytes(file, 0, SUPERBLOCK_BYTES);
  head.set(asBytes(8, address), FIELD.root);
  file.write(seal(head), 0);
}

/** An HDF5 file with nothing in it, whose root tracks the order of its entries and keeps them in its header. */
export function emptyFile(): Uint8Array {
  const root = firstPiece([orderedLinks(), roomForLinks(0)]);
  const file = new Uint8Array(FRONT.bytes + root.length);
  file.set([...OUR_START, 0, ...asBytes(8, 0, UNDEFINED_ADDRESS, file.length, FRONT.bytes)]);
  seal(file.subarray(0, SUPERBLOCK_BYTES));
  file.set(FRONT_MARK, SUPERBLOCK_BYTES);
  file.set(root, FRONT.bytes);
  return file;
}

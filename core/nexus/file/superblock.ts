// The few bytes of the HDF5 file format that we write ourselves, because h5wasm offers no way to set them.
import { hasMark, viewOf } from "../../base/bytes.ts";
import { type DiskFile, readBytes } from "./disk-file.ts";
import { lookup3 } from "./lookup3.ts";

const SIGNATURE = [0x89, 0x48, 0x44, 0x46, 0x0d, 0x0a, 0x1a, 0x0a];
export const UNDEFINED_ADDRESS = 0xffff_ffff_ffff_ffffn;
const ROOT_ENTRY = 56;
export const ROOT_ADDRESS = 96;

/** An object header of version 2. Its flags: a 2-byte size, and limits for compact attributes. */
export const ROOT_PREFIX = [...new TextEncoder().encode("OHDR"), 2, 0x11];

/** Entries that the root keeps in its own header. Beyond them HDF5 moves the list to a B-tree. */
export const COMPACT_ENTRIES = 500;
const ROOT_MESSAGE_BYTES = 14_000;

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

/**
 * HDF5 reads the root's header on opening only if the superblock says that the root has a symbol table, to see whether
 * that is still so. Saying it makes a reader's list of entries agree with the end of the file that it has seen.
 */
function loadRootAtOpen(head: Uint8Array): void {
  const isOurs = head[8] === 0 && hasMark(head, ROOT_PREFIX, ROOT_ADDRESS);
  if (!isOurs || viewOf(head).getBigUint64(ROOT_ENTRY + 8, true) !== BigInt(ROOT_ADDRESS)) return;
  viewOf(head).setUint32(ROOT_ENTRY + 16, 1, true);
  head.fill(0xff, ROOT_ENTRY + 24, ROOT_ADDRESS);
}

/** States another end, and clears the "open for writing" flags that would turn readers away. */
export function restateEnd(head: Uint8Array, end: number): void {
  const field = endField(head);
  if (field === undefined) return;
  viewOf(head).setBigUint64(field, BigInt(end), true);
  if (head[8]! < 2) return loadRootAtOpen(head);
  head[11] = 0;
  viewOf(head).setUint32(44, lookup3(head.subarray(0, 44)), true);
}

/** Makes a file state the size that it has. The library must see that end when it opens the file, and no other. */
export function stateTrueEnd(file: Pick<DiskFile, "read" | "write" | "size">): void {
  const head = readBytes(file, 0, 64);
  if ((statedEnd(head) ?? file.size()) === file.size()) return;
  restateEnd(head, file.size());
  file.write(head, 0);
}

/** Whether the superblock is of version 0, with 8-byte addresses and lengths, as in the files that we and h5py make. */
export function isPlainFile(file: Pick<DiskFile, "read">): boolean {
  const head = readBytes(file, 0, 64);
  return endField(head) !== undefined && head[8] === 0 && head[14] === 8;
}

/**
 * An HDF5 file with nothing in it, whose root tracks the order of its entries and has room for them in its header.
 * A reader loads that header once, when it opens the file, so later scans cannot change the list under it.
 */
export function emptyFile(): Uint8Array {
  const bytes: number[] = [];
  const put = (size: number, ...values: (number | bigint)[]): void => {
    for (const value of values) for (let i = 0n; i < size; i++) bytes.push(Number((BigInt(value) >> (8n * i)) & 0xffn));
  };
  const message = (type: number, size: number, flags: number): void => {
    put(1, type);
    put(2, size);
    put(1, flags);
  };
  const messagesStart = ROOT_ADDRESS + 12;
  const checksumAt = messagesStart + ROOT_MESSAGE_BYTES;

  // Superblock, version 0, with the root's symbol table entry.
  put(1, ...SIGNATURE, 0, 0, 0, 0, 0, 8, 8, 0);
  put(2, 4, 16, 0, 0);
  put(8, 0, UNDEFINED_ADDRESS, checksumAt + 4, UNDEFINED_ADDRESS, 0, ROOT_ADDRESS, 0, 0, 0);

  put(1, ...ROOT_PREFIX);
  put(2, 64, 32, ROOT_MESSAGE_BYTES);
  // Link info: creation order is tracked and indexed.
  message(0x02, 34, 0);
  put(1, 0, 3);
  put(8, 0, UNDEFINED_ADDRESS, UNDEFINED_ADDRESS, UNDEFINED_ADDRESS);
  // Group info: the limits for compact links.
  message(0x0a, 6, 1);
  put(1, 0, 1);
  put(2, COMPACT_ENTRIES, 6);
  // Free space.
  message(0x00, checksumAt - bytes.length - 4, 0);

  const file = new Uint8Array(checksumAt + 4);
  file.set(bytes);
  viewOf(file).setUint32(checksumAt, lookup3(file.subarray(ROOT_ADDRESS, checksumAt)), true);
  return file;
}

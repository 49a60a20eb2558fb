// The changes of one commit, kept beside the file so that a half-applied commit can be applied again.
import { crc32 } from "node:zlib";
import { Failure } from "../../base/errors.ts";
import { decode, encode } from "../../base/wire/codec.ts";
import { type DiskFile, readBytes } from "./disk-file.ts";

const REDO_LOG_VERSION = 1;
const MAGIC = "GIMLETRL";
const HEADER_BYTES = 16;

/** A disk writes this much whole or not at all. */
const SECTOR = 512;

export interface Patch {
  at: number;
  bytes: Uint8Array;
  /** The checksum of each sector that `bytes` replaces. */
  before: Uint32Array;
}

export interface Commit {
  /** Where the file's content ends after this commit. */
  end: number;
  /** In the order of writing. */
  patches: Patch[];
}

export function sectorSums(bytes: Uint8Array): Uint32Array {
  const count = Math.ceil(bytes.length / SECTOR);
  return Uint32Array.from({ length: count }, (_, i) => crc32(bytes.subarray(i * SECTOR, (i + 1) * SECTOR)));
}

export function writeLog(log: DiskFile, commit: Commit): void {
  const record = encode(commit, undefined, HEADER_BYTES);
  const header = new DataView(record.buffer);
  record.set(new TextEncoder().encode(MAGIC));
  header.setUint32(8, REDO_LOG_VERSION, true);
  header.setUint32(12, crc32(record.subarray(HEADER_BYTES)), true);
  log.write(record, 0);
  log.sync();
}

/** The commit in the log. A torn log gives none: the file was not yet touched. */
export function readLog(log: DiskFile): Commit | undefined {
  const record = readBytes(log, 0, log.size());
  if (record.length < HEADER_BYTES + 8 || new TextDecoder().decode(record.subarray(0, 8)) !== MAGIC) return undefined;
  const header = new DataView(record.buffer);
  const frame = record.subarray(HEADER_BYTES, HEADER_BYTES + header.getUint32(HEADER_BYTES, true));
  if (header.getUint32(8, true) > REDO_LOG_VERSION) {
    throw new Failure("conflict", "A newer Gimlet left this file unfinished. Start that version to repair it.");
  }
  return frame.length > 0 && crc32(frame) === header.getUint32(12, true) ? decode(frame) as Commit : undefined;
}

/** False if another program has changed or replaced the file since: the log would then damage it. */
export function logFits(file: DiskFile, { end, patches }: Commit): boolean {
  return file.size() >= end && patches.every(({ at, bytes, before }) => {
    const after = sectorSums(bytes);
    return sectorSums(readBytes(file, at, bytes.length)).every((sum, i) => sum === before[i] || sum === after[i]);
  });
}

export function applyCommit(file: DiskFile, { patches }: Commit): void {
  for (const { at, bytes } of patches) file.write(bytes, at);
  file.sync();
}

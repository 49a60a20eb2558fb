import { crc32 } from "node:zlib";
import { type DiskFile, readBytes } from "./disk-file.ts";
import { FRONT } from "./superblock.ts";

/** A commit's last write is the superblock, which may not have changed. So those before it count too. */
const WRITES_KEPT = 3;
const SAMPLE_BYTES = 4096;

export class ChangedByAnother extends Error {}

/**
 * Notices that another program has written a file in place, as `cp` does, by its size and by what we wrote last.
 * Times of change are of no use for that: a network disk sets them when it flushes our own writes.
 */
export class WatchedFile implements DiskFile {
  #size: number;
  #samples: { at: number; length: number; sum: number }[] = [];

  constructor(private readonly file: DiskFile) {
    this.#size = file.size();
    this.#note(readBytes(file, 0, Math.min(this.#size, SAMPLE_BYTES)), 0);
  }

  read(target: Uint8Array, position: number): void {
    this.file.read(target, position);
  }

  write(bytes: Uint8Array, position: number): void {
    const end = position + bytes.length;
    this.#samples = this.#samples.filter(({ at, length }) => at >= end || at + length <= position);
    this.file.write(bytes, position);
    this.#size = Math.max(this.#size, end);
    const sample = bytes.subarray(-SAMPLE_BYTES);
    this.#note(sample, end - sample.length);
  }

  size(): number {
    return this.file.size();
  }

  resize(size: number): void {
    this.#samples = this.#samples.filter(({ at, length }) => at + length <= size);
    this.file.resize(size);
    this.#size = size;
  }

  sync(): void {
    this.file.sync();
  }

  check(): void {
    const size = this.file.size();
    const isOurs = size === this.#size &&
      this.#samples.every(({ at, length, sum }) => crc32(readBytes(this.file, at, length)) === sum);
    if (isOurs) return;
    const loss = size < FRONT.bytes
      ? "emptied it, so its earlier scans are gone"
      : "changed it, so check its earlier scans";
    throw new ChangedByAnother(`Another program has ${loss}. The present scan is written anew.`);
  }

  #note(bytes: Uint8Array, at: number): void {
    if (this.#samples.push({ at, length: bytes.length, sum: crc32(bytes) }) > WRITES_KEPT) this.#samples.shift();
  }
}

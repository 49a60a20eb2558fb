import { writeAll } from "../../base/bytes.ts";

/** All the I/O that a transaction needs. Tests put a disk behind it that loses what was not synced. */
export interface DiskFile {
  /** Fills `target` from `position` on, with zeros past the end of the file. */
  read(target: Uint8Array, position: number): void;
  write(bytes: Uint8Array, position: number): void;
  size(): number;
  resize(size: number): void;
  sync(): void;
}

export function diskFile(file: Deno.FsFile): DiskFile {
  return {
    read(target, position) {
      file.seekSync(position, Deno.SeekMode.Start);
      let filled = 0;
      for (let read; filled < target.length && (read = file.readSync(target.subarray(filled)));) filled += read;
      target.fill(0, filled);
    },
    write(bytes, position) {
      file.seekSync(position, Deno.SeekMode.Start);
      writeAll(file, bytes);
    },
    size: () => file.statSync().size,
    resize: (size) => file.truncateSync(size),
    sync: () => file.syncDataSync(),
  };
}

export function readBytes(file: Pick<DiskFile, "read">, position: number, length: number): Uint8Array {
  const bytes = new Uint8Array(length);
  file.read(bytes, position);
  return bytes;
}

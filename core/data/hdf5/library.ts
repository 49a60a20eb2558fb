// The HDF5 library in WebAssembly, with its file I/O and its error output passed through us.
import type { Module as H5Module } from "h5wasm/node";
import { filterFolder } from "../../base/self.ts";
import { readBytes } from "./disk-file.ts";
import { isEndlessHeap } from "./heap-check.ts";

/** What the library may do to a file that we stand in for. */
export interface VirtualFile {
  read(target: Uint8Array, position: number): void;
  write(bytes: Uint8Array, position: number): void;
  size(): number;
  resize(size: number): void;
}

interface Stream {
  fd: number;
  path: string;
  position: number;
}
type Transfer = (stream: Stream, heap: Int8Array, offset: number, length: number, position?: number) => number;

/** The part of Emscripten's file system that h5wasm's I/O passes through. */
interface FileSystem {
  read: Transfer;
  write: Transfer;
  fstat(fd: number): { size: number };
  ftruncate(fd: number, size: number): void;
  getStream(fd: number): Stream;
  readdir(path: string): string[];
}

const STANDARD_ERROR = 2;

/** h5wasm keeps its state in the module, so make one of these in a thread. */
export class Hdf5Library {
  /** Files whose I/O goes to us and not to the disk, by path. */
  readonly virtualFiles = new Map<string, VirtualFile>();
  /** Narrows the search for a compression filter, since the library loads each one that it looks at. */
  onlyFilter?: string;

  #errorText = "";
  #scratch = { pointer: 0, size: 0 };

  private constructor(readonly module: typeof H5Module) {
    const filters = filterFolder();
    module.insert_plugin_search_path(filters, 0);
    this.#intercept(module.FS as unknown as FileSystem, filters);
  }

  static async load(): Promise<Hdf5Library> {
    return new Hdf5Library(await (await import("h5wasm/node")).ready);
  }

  /**
   * Runs library calls, and throws if they reported an error. h5wasm's own way, an exception from within, would skip
   * the library's clean-up and leave the file open for good.
   */
  run<T>(calls: (module: typeof H5Module) => T): T {
    this.#errorText = "";
    try {
      const result = calls(this.module);
      if (!this.#errorText.includes("HDF5-DIAG")) return result;
    } catch (error) {
      if (!this.#errorText) throw error;
    }
    const causes = [...this.#errorText.split("HDF5-DIAG")[1]?.matchAll(/#\d+: .*?\(\): (.*)/g) ?? []].map((m) => m[1]);
    throw new Error(`HDF5: ${[...new Set([causes[0], causes.at(-1)])].join(": ")}`);
  }

  /** Memory that the library can read and write. It is valid until the next call of this method or the library. */
  scratch(size: number): { pointer: bigint; bytes(): Uint8Array } {
    if (size > this.#scratch.size || this.#scratch.pointer === 0) {
      this.module._free(this.#scratch.pointer);
      const room = Math.max(size, 1 << 16);
      this.#scratch = { pointer: this.module._malloc(room) >>> 0, size: room };
      if (this.#scratch.pointer === 0) throw new Error(`HDF5: there is no memory for ${size} bytes.`);
    }
    const { pointer } = this.#scratch;
    return { pointer: BigInt(pointer), bytes: () => this.module.HEAPU8.subarray(pointer, pointer + size) };
  }

  #intercept(fs: FileSystem, filters: string): void {
    const real = { ...fs };
    const virtualAt = (fd: number): VirtualFile | undefined => this.virtualFiles.get(fs.getStream(fd)?.path);
    const transfer = (way: "read" | "write"): Transfer => (stream, heap, offset, length, position) => {
      const bytes = new Uint8Array(heap.buffer, offset, length);
      const file = this.virtualFiles.get(stream.path);
      if (file) {
        const at = position ?? stream.position;
        file[way](bytes, at);
        // Without its signature, a heap that would hang the library is refused by it.
        if (way === "read" && isEndlessHeap(bytes, (size) => readBytes(file, at, size))) bytes.fill(0);
        if (position === undefined) stream.position += length;
      } else if (stream.fd === STANDARD_ERROR) this.#errorText += new TextDecoder().decode(bytes);
      else return real[way](stream, heap, offset, length, position);
      return length;
    };
    fs.read = transfer("read");
    fs.write = transfer("write");
    fs.fstat = (fd) => {
      const stat = real.fstat(fd);
      stat.size = virtualAt(fd)?.size() ?? stat.size;
      return stat;
    };
    fs.ftruncate = (fd, size) => {
      const file = virtualAt(fd);
      if (file) file.resize(size);
      else real.ftruncate(fd, size);
    };
    fs.readdir = (path) => path === filters && this.onlyFilter ? [this.onlyFilter] : real.readdir(path);
  }
}

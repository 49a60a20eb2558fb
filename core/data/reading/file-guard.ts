// Links, virtual datasets and external storage make the library open files by itself. Every opening passes here.
import { basename, isWithin, resolve } from "../../base/path.ts";
import type { Hdf5Library } from "../hdf5/library.ts";
import { isEndlessHeap } from "../hdf5/heap-check.ts";

interface FileSystem {
  open(path: string, flags: number | string, mode?: number): unknown;
  read(stream: { position: number }, heap: Int8Array, offset: number, length: number, position?: number): number;
  stat(path: string, dontFollow?: boolean): { dev: number };
  fstat(fd: number): { dev: number };
  cwd(): string;
  ErrnoError: new (code: number) => Error;
}

/** Emscripten's ENOENT and EIO. */
const [NO_SUCH_FILE, UNREADABLE] = [44, 29];

/** The library looks for a linked file in the current folder too. What a file holds must not depend on that. */
const NOWHERE = "/.no-current-folder";

/** The files that the library asked for during one request, by their real paths. */
export class ReadAttempt {
  /** When each opened file was last changed, as it was on opening. */
  readonly opened = new Map<string, number>();
  readonly absent = new Set<string>();
  /** The names, without folders, under which files were found. */
  readonly found = new Set<string>();
  readonly unadmitted = new Set<string>();
  /** Why a read was refused, if one was. */
  damage?: string;

  /** Without `admitted`, any file may be opened. */
  constructor(private readonly admitted?: ReadonlySet<string>) {}

  /** The path to open in place of `path`, if any. */
  pass(path: string): string | undefined {
    let real = resolve(path);
    let stat: Deno.FileInfo | undefined;
    try {
      stat = Deno.statSync(real = Deno.realPathSync(path));
    } catch { /* It counts as absent. */ }
    if (this.admitted && !this.admitted.has(real)) this.unadmitted.add(real);
    else if (!stat?.isFile) this.absent.add(real);
    else {
      if (!this.opened.has(real)) this.opened.set(real, Number(stat.mtime));
      this.found.add(basename(path));
      return real;
    }
  }

  /** Whether a file was changed since it was opened, or less than `ms` before `time`. */
  sawChange(time: number, ms: number): boolean {
    return [...this.opened].some(([path, changed]) => {
      try {
        return Math.abs(time - changed) < ms || Number(Deno.statSync(path).mtime) !== changed;
      } catch {
        return true;
      }
    });
  }
}

export class FileGuard {
  #reading?: ReadAttempt;
  #visits = 0;

  constructor({ module }: Hdf5Library) {
    const fs = module.FS as unknown as FileSystem;
    const { open, read, stat, fstat, cwd } = fs;
    const filterFolders = module.get_plugin_search_paths();
    fs.cwd = () => this.#reading ? NOWHERE : cwd();
    fs.open = (path, flags, mode) => {
      if (!this.#reading || filterFolders.some((folder) => isWithin(folder, path))) return open(path, flags, mode);
      const real = path.startsWith(NOWHERE) ? undefined : this.#reading.pass(path);
      if (real === undefined) throw new fs.ErrnoError(NO_SUCH_FILE);
      return open(real, flags, mode);
    };
    // The library shares its cache between openings of one device and inode. Should an error ever leave a file
    // open, a device number for each reading keeps that cache from answering later requests.
    const renumbered = (facts: { dev: number }): { dev: number } =>
      this.#reading ? Object.assign(facts, { dev: (facts.dev + this.#visits) % 2 ** 31 }) : facts;
    fs.stat = (path, dontFollow) => renumbered(stat(path, dontFollow));
    fs.fstat = (fd) => renumbered(fstat(fd));
    fs.read = (stream, heap, offset, length, position) => {
      const at = position ?? stream.position;
      const count = read(stream, heap, offset, length, position);
      const whole = (size: number): Uint8Array => {
        const bytes = new Int8Array(size);
        read(stream, bytes, 0, size, at);
        return new Uint8Array(bytes.buffer);
      };
      if (!this.#reading || !isEndlessHeap(new Uint8Array(heap.buffer, offset, count), whole)) return count;
      this.#reading.damage = "the part that holds its texts is incomplete";
      throw new fs.ErrnoError(UNREADABLE);
    };
  }

  during<T>(reading: ReadAttempt, work: () => T): T {
    this.#reading = reading;
    this.#visits++;
    try {
      return work();
    } finally {
      this.#reading = undefined;
    }
  }
}

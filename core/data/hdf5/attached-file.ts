import type { Hdf5Library, VirtualFile } from "./library.ts";
import { isPlainFile, stateTrueEnd } from "./superblock.ts";
import { WorkingRoot } from "./working-root.ts";

export type Calls<T> = (h5: Hdf5Library["module"], id: bigint) => T;

/** A file whose I/O the library sends to us. The library has it open only between the moments when we need its bytes. */
export class AttachedFile {
  /** Undefined for a file of another make, whose root the library changes in place. */
  readonly root?: WorkingRoot;
  readonly isPlain: boolean;

  #bytes: VirtualFile;
  /** Undefined while the library has let go of the file. */
  #id?: bigint;

  /**
   * The library opens the file by its name all the same, so a disk that goes away can make a later call fail:
   * `onUnreachable` hears of that.
   */
  constructor(
    readonly library: Hdf5Library,
    private readonly path: string,
    bytes: VirtualFile,
    private readonly onUnreachable?: (error: Error) => void,
  ) {
    this.isPlain = isPlainFile(bytes);
    this.root = WorkingRoot.of(bytes, () => this.closeLibrary());
    library.virtualFiles.set(path, this.#bytes = this.root ?? bytes);
    try {
      this.#open();
      // Opening alone does not show whether the root is whole.
      this.run((h5, id) => h5.get_attribute_names(id, "/"));
    } catch (error) {
      this.detach();
      throw error;
    }
  }

  get isAttached(): boolean {
    return this.library.virtualFiles.get(this.path) === this.#bytes;
  }

  run<T>(calls: Calls<T>): T {
    const id = this.#id ?? this.#reopen();
    return this.library.run((h5) => calls(h5, id));
  }

  /** The file's bytes, which may be changed until the next `run`. */
  bytes(): VirtualFile {
    this.closeLibrary();
    return this.#bytes;
  }

  /** Brings the bytes to a whole state, ready for a commit. */
  flush(): void {
    this.flushLibrary();
    this.root?.publish();
  }

  /** The same for the last commit. */
  close(): void {
    this.closeLibrary();
    this.root?.publish();
  }

  flushLibrary(): void {
    if (this.#id !== undefined) this.run((h5, id) => h5.flush(id));
  }

  closeLibrary(): void {
    const id = this.#id;
    this.#id = undefined;
    if (id !== undefined) this.library.run((h5) => h5.close_file(id));
  }

  /** Ends the library's use of the file. Nothing that was not committed is to be kept. */
  detach(): void {
    try {
      this.closeLibrary();
    } catch { /* What it tried to write is being thrown away. */ }
    this.library.virtualFiles.delete(this.path);
  }

  #open(): bigint {
    stateTrueEnd(this.#bytes);
    return this.#id = this.library.run((h5) => h5.open(this.path, h5.H5F_ACC_RDWR, false, -1, -1));
  }

  #reopen(): bigint {
    // The library would else write to the disk itself, past any transaction.
    if (!this.isAttached) throw new Error(`${this.path} is closed.`);
    try {
      return this.#open();
    } catch (cause) {
      const error = new Error("It was removed, or its disk is gone or read-only.", { cause });
      this.onUnreachable?.(error);
      throw error;
    }
  }
}

import type { FileLocks } from "../../base/config/app-config.ts";
import { Failure, messageOf } from "../../base/errors.ts";
import { AttachedFile } from "./attached-file.ts";
import { Compressors } from "./compressors.ts";
import { DiskAbilities } from "./disk-abilities.ts";
import { Hdf5File } from "./hdf5-file.ts";
import type { Hdf5Library } from "./library.ts";
import { LockedFile } from "./locks.ts";
import { Transaction } from "./transaction.ts";
import { ChangedByAnother, WatchedFile } from "./watched-file.ts";

function diskFailure(path: string, error: unknown): Failure {
  if (error instanceof Failure) return error;
  const cause = messageOf(error).replace(/ \(os error \d+\).*/s, ".");
  const remedy = cause.startsWith("HDF5")
    ? ". It is damaged, or no HDF5 file: move it away, or use another dataset."
    : "";
  return new Failure("unavailable", `Cannot write ${path}: ${cause}${remedy}`);
}

/** A NeXus file that is open for writing. Nothing that is done to it shows on the disk until `commit`. */
export class OpenFile {
  readonly h5: Hdf5File;
  /** How many scans are using it. */
  users = 0;
  /** How many commits it has had since it was opened. */
  commits = 0;
  /** The scans that have begun and are not yet in it, oldest first, each with the way to put it there. */
  readonly newcomers = new Map<object, () => void>();

  /** Throws if the right to write has been lost. It is asked before each change, and each commit. */
  guard?: () => void;

  #locked: LockedFile;
  #watched: WatchedFile;
  #transaction: Transaction;
  #attached: AttachedFile;
  #listings = new Map<string, Set<string>>();
  #closed = false;

  constructor(
    library: Hdf5Library,
    readonly path: string,
    warn: (message: string) => void,
    disks: DiskAbilities,
    compressors: Compressors,
  ) {
    using undo = new DisposableStack();
    this.#locked = undo.adopt(new LockedFile(path, disks), (locked) => locked.release(false));
    this.#watched = new WatchedFile(disks.diskFile(this.#locked.data, path));
    this.#transaction = new Transaction(this.#watched, disks.diskFile(this.#locked.log, path));
    if (this.#transaction.ignoredLog) warn(`${path} was changed after a crash, so its old redo log was not applied.`);
    this.#attached = new AttachedFile(library, path, this.#transaction, (error) => this.#transaction.abandon(error));
    this.h5 = new Hdf5File(this.#attached, compressors);
    undo.move();
  }

  get closed(): boolean {
    return this.#closed;
  }

  /** The names in a group. Whoever adds one to the file adds it here. */
  listing(group: string, isNew = false): Set<string> {
    if (!this.#listings.has(group)) this.#listings.set(group, new Set(isNew ? [] : this.h5.names(group)));
    return this.#listings.get(group)!;
  }

  /** Forgets the listings below the root, so that a file that stays open for many scans does not gather them. */
  forgetListings(): void {
    for (const group of this.#listings.keys()) if (group) this.#listings.delete(group);
  }

  /** Replaces a child of the root with what `build` makes under the name that it is given, if the file allows that. */
  replaceInRoot(name: string, build: (name: string) => void): boolean {
    if (!this.#attached.root) return false;
    this.#attached.root.replace(name, build);
    this.#listings.clear();
    return true;
  }

  /** Runs changes to the file. If the disk fails, the file is closed as it was at the last commit. */
  change<T>(changes: () => T): T {
    this.#guarded(() => this.#checkUntouched());
    try {
      return changes();
    } finally {
      this.#guarded(() => this.#transaction.check());
    }
  }

  commit(growing: boolean): void {
    this.#guarded(() => {
      this.#checkUntouched();
      this.#attached.flush();
      this.#locked.checkInPlace();
      this.guard?.();
      this.#transaction.commit(growing || this.users > 1);
    });
    this.commits++;
  }

  /** Commits, and leaves nothing beside the file. */
  close(): void {
    if (this.#closed) return;
    this.#guarded(() => {
      this.#closed = true;
      this.#checkUntouched();
      this.#attached.close();
      this.#locked.checkInPlace();
      this.guard?.();
      this.#transaction.finish();
    });
    this.#letGo(true);
  }

  /** Closes the file as it was at the last commit. */
  abandon(reason: unknown): void {
    this.#transaction.abandon(reason);
    if (!this.#attached.isAttached) return;
    this.#closed = true;
    // The log belongs to what the file was, and could damage what it is now.
    this.#letGo(reason instanceof ChangedByAnother);
  }

  #checkUntouched(): void {
    this.#transaction.check();
    this.#watched.check();
  }

  #letGo(finished: boolean): void {
    this.#attached.detach();
    this.#locked.release(finished);
  }

  #guarded(work: () => void): void {
    try {
      this.guard?.();
      work();
    } catch (error) {
      this.abandon(error);
      throw diskFailure(this.path, error);
    }
  }
}

/** The files that a writer has open. Scans that run at once share them. */
export class OpenFiles {
  #files = new Map<string, OpenFile>();
  #compressors = new Compressors();

  readonly disks: DiskAbilities;

  constructor(
    private readonly library: Hdf5Library,
    private readonly warn: (message: string) => void,
    locks: FileLocks = "auto",
  ) {
    this.disks = new DiskAbilities(locks, warn);
  }

  /** Opens, repairs or creates a file. Each `acquire` needs its `release`. */
  acquire(path: string, guard?: () => void): OpenFile {
    guard?.();
    let file = this.#files.get(path);
    try {
      if (!file || file.closed) {
        this.#files.set(path, file = new OpenFile(this.library, path, this.warn, this.disks, this.#compressors));
      }
    } catch (error) {
      throw diskFailure(path, error);
    }
    file.users++;
    file.guard = guard;
    return file;
  }

  release(file: OpenFile): void {
    if (--file.users > 0) return file.forgetListings();
    if (this.#files.get(file.path) === file) this.#files.delete(file.path);
    file.close();
  }
}

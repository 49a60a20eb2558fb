// Who may write a file. Readers are never kept out: h5py's own lock for reading is shared, and so is ours.
import { Failure } from "../../base/errors.ts";
import { makeFolder, unlessAbsent } from "../../base/files.ts";
import { basename, dirname, join } from "../../base/path.ts";
import { DiskAbilities } from "./disk-abilities.ts";

export function redoLogPath(path: string): string {
  return join(dirname(path), `.${basename(path)}.redo`);
}

/** Where a writer makes the copies with which it evicts another. */
export function copiesFolder(path: string): string {
  return `${redoLogPath(path)}.copies`;
}

/** Ends an eviction that another writer was killed or paused in. */
export function discardCopies(path: string): void {
  try {
    Deno.removeSync(copiesFolder(path), { recursive: true });
  } catch { /* Nearly always there are none, and some that cannot be removed must not cost a scan. */ }
}

export class HeldByGimlet extends Failure {
  constructor(readonly path: string, message: string) {
    super("conflict", message);
  }
}

/** Names the process that holds an exclusive lock on a file, where the system tells. */
function lockHolder(file: Deno.FsFile): string {
  try {
    const lock = new RegExp(`FLOCK +\\w+ +WRITE +(\\d+) +\\w+:\\w+:${file.statSync().ino} `);
    // The list is read in pieces, and a line is missed if other locks come or go between two of them.
    let pid: string | undefined;
    for (let tries = 0; pid === undefined && tries < 20; tries++) {
      pid = lock.exec(Deno.readTextFileSync("/proc/locks"))?.[1];
    }
    const command = Deno.readTextFileSync(`/proc/${pid}/cmdline`).replace(/[\0\s]+/g, " ").trim();
    return `process ${pid} (${command.length > 120 ? `${command.slice(0, 120)}…` : command})`;
  } catch {
    return "a process on this or another machine";
  }
}

function isStillAt(file: Deno.FsFile, path: string): boolean {
  const [open, named] = [file.statSync(), unlessAbsent(() => Deno.statSync(path))];
  return named !== undefined && named.ino === open.ino && named.dev === open.dev;
}

/** A file and its redo log, held against other writers. The system lets go when the process dies. */
export class LockedFile {
  readonly data: Deno.FsFile;
  readonly log: Deno.FsFile;

  constructor(readonly path: string, private readonly disks: DiskAbilities) {
    using cleanUp = new DisposableStack();
    const open = (name: string): Deno.FsFile =>
      cleanUp.use(Deno.openSync(name, { read: true, write: true, create: true }));
    makeFolder(dirname(path));

    // The log's lock keeps out other Gimlets. It counts only if the last holder has not just removed that log.
    do {
      this.log = open(redoLogPath(path));
      if (!disks.lock(this.log, path, true)) {
        const remedy = "Stop it, or save to another dataset.";
        throw new HeldByGimlet(path, `Another Gimlet is writing ${path}: ${lockHolder(this.log)}. ${remedy}`);
      }
      discardCopies(path);
    } while (!isStillAt(this.log, redoLogPath(path)));
    cleanUp.defer(() => this.#removeLogIfBlank());

    this.data = open(path);
    if (!disks.lock(this.data, path, false)) {
      const remedy = "Close it there, or save to another dataset.";
      throw new Failure("conflict", `${path} is open for writing in ${lockHolder(this.data)}. ${remedy}`);
    }
    disks.syncFolderOf(path);
    cleanUp.move();
  }

  /** Writes to a file that was removed or replaced would succeed, and be lost. */
  checkInPlace(): void {
    if (!isStillAt(this.data, this.path)) throw new Error("It was removed or replaced, or its disk is gone.");
  }

  /** Lets go. The log stays unless the file is known to be whole without it. */
  release(finished: boolean): void {
    try {
      if (finished) this.#removeLog();
      else this.#removeLogIfBlank();
    } finally {
      this.data.close();
      this.log.close();
    }
  }

  #removeLog(): void {
    if (!isStillAt(this.log, redoLogPath(this.path))) return;
    Deno.removeSync(redoLogPath(this.path));
    this.disks.syncFolderOf(this.path);
  }

  #removeLogIfBlank(): void {
    try {
      if (this.log.statSync().size === 0) this.#removeLog();
    } catch { /* A blank log does no harm, and the caller is reporting the disk's error. */ }
  }
}

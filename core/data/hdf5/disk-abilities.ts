// Network disks lack some of what guards a file. A scan is saved with what there is.
import type { FileLocks } from "../../base/config/app-config.ts";
import { isUnsupported, syncFolder } from "../../base/files.ts";
import { dirname } from "../../base/path.ts";
import { type DiskFile, diskFile } from "./disk-file.ts";

const LACKS = {
  locks: "has no locks, so nothing keeps two programs from writing one file",
  sharedLocks: "forbids writing under a shared lock, so only other Gimlets are kept from writing a file in use",
  folderSync: "cannot sync folders, so a power cut can take a file that has just been made",
  fileSync: "cannot sync files, so a power cut can take or damage what was saved last",
};

/** Finds out what each disk can do by using it, and says once what it cannot. */
export class DiskAbilities {
  #said = new Set<string>();

  constructor(public locks: FileLocks, private readonly warn: (message: string) => void) {}

  /** False if another process has the lock. */
  lock(file: Deno.FsFile, path: string, exclusive: boolean): boolean {
    try {
      return this.locks === "never" || file.tryLockSync(exclusive);
    } catch (error) {
      if (!isUnsupported(error) || this.locks === "always") throw error;
      this.#lacks("locks", path);
      return true;
    }
  }

  syncFolderOf(path: string): void {
    if (!syncFolder(dirname(path))) this.#lacks("folderSync", path);
  }

  diskFile(file: Deno.FsFile, path: string): DiskFile {
    const plain = diskFile(file);
    const despiteOwnLock = (change: () => void): void => {
      try {
        change();
      } catch (error) {
        if (!(error instanceof Deno.errors.PermissionDenied) || this.locks !== "auto") throw error;
        // CIFS enforces a shared lock against its holder too.
        file.unlockSync();
        change();
        this.#lacks("sharedLocks", path);
      }
    };
    return {
      ...plain,
      write: (bytes, position) => despiteOwnLock(() => plain.write(bytes, position)),
      resize: (size) => despiteOwnLock(() => plain.resize(size)),
      sync: () => {
        try {
          plain.sync();
        } catch (error) {
          if (!isUnsupported(error)) throw error;
          this.#lacks("fileSync", path);
        }
      },
    };
  }

  #lacks(what: keyof typeof LACKS, path: string): void {
    const key = `${Deno.statSync(dirname(path)).dev} ${what}`;
    if (this.#said.has(key)) return;
    this.#said.add(key);
    this.warn(`The disk of ${dirname(path)} ${LACKS[what]}. Scans are saved all the same.`);
  }
}

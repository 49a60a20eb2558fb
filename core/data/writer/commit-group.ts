import { startTimer } from "../../base/async.ts";
import type { OpenFile, OpenFiles } from "../hdf5/open-files.ts";
import { linkInMasters, type MasterLinks } from "./master-links.ts";

/** With the journal's own delay, this keeps a point's way to the file well under a second. */
export const COMMIT_EVERY_MS = 400;

/** How long a group waits for one more scan. */
const TIMEOUT_MS = 10;

/** A closed scan whose last file has everything, and lacks only its commit. It still holds that file. */
export interface WrittenScan {
  file?: OpenFile;
  links: MasterLinks[];
}

/** Makes the scans durable in their one file, lets go of it for each of them, and then links to them. */
export function completeScans(files: OpenFiles, scans: readonly WrittenScan[]): void {
  const { file } = scans[0]!;
  if (file) {
    using held = new DisposableStack();
    scans.forEach(() => held.defer(() => files.release(file)));
    // The last to let go of a file commits it, unless it has been abandoned meanwhile.
    if (file.users > scans.length || file.closed) file.commit(true);
  }
  linkInMasters(files, scans.flatMap(({ links }) => links));
}

/** Lets the scans of a backlog share one commit, and one opening of each file. Their syncs cost more than their data. */
export class CommitGroup {
  #members: (WrittenScan & PromiseWithResolvers<void>)[] = [];
  #due = 0;
  #cancelTimer?: () => void;

  constructor(private readonly files: OpenFiles) {}

  /** Resolves when the scan is complete. */
  join(scan: WrittenScan): Promise<void> {
    const member = { ...scan, ...Promise.withResolvers<void>() };
    if (this.#members.push(member) === 1) this.#due = performance.now() + COMMIT_EVERY_MS;
    this.#cancelTimer?.();
    if (performance.now() < this.#due) this.#cancelTimer = startTimer(TIMEOUT_MS, () => this.#complete());
    else this.#complete();
    return member.promise;
  }

  #complete(): void {
    for (const members of Map.groupBy(this.#members.splice(0), ({ file }) => file).values()) {
      try {
        completeScans(this.files, members);
        for (const { resolve } of members) resolve();
      } catch (error) {
        for (const { reject } of members) reject(error);
      }
    }
  }
}

import { kindOf, messageOf } from "../../base/errors.ts";
import type { Log } from "../../base/log.ts";
import { isoTime } from "../../base/time.ts";
import type { ScanDocument } from "../../model/scan.ts";
import type { Journal } from "../journal/journal.ts";
import { closingEvents } from "../journal/publisher.ts";
import { DataRoots } from "../policy/data-roots.ts";
import type { JournalKeeper } from "./journal-keeper.ts";
import type { ScanBook } from "./scan-book.ts";

const INTERRUPTED = "Gimlet stopped during this scan, by a crash, a kill or a power cut. " +
  "The scan was closed at the next start, with every point that it had stored.";

export interface RecoveryParts {
  journal: Journal;
  book: ScanBook;
  keeper: JournalKeeper;
  roots: DataRoots;
  log: Log;
}

/** Marks a scan as failed, with a note that says why. */
export function closeAsFailed(scan: ScanDocument, reason: string, endTime: string = isoTime()): void {
  const comments = [...scan.info.comments ?? [], { date: isoTime(), message: reason }];
  Object.assign(scan.info, { end_reason: "FAILURE", end_time: endTime, comments });
}

async function recoverOne(key: string, { journal, book, keeper, roots, log }: RecoveryParts): Promise<void> {
  const lastWritten = Deno.statSync(journal.pathOf(key)).mtime ?? new Date();
  const found = await journal.recover(key);
  let record = book.byKey(key);
  if (!found.scan) {
    // A scan is announced only once its first record is synced, so this one never began, unless that record is damaged.
    if (found.damaged.length === 0 && !record?.points) return await journal.remove(key);
    return keeper.report(`A journal has lost its description to damage. It is kept as ${journal.setAside(key)}.`);
  }
  record ??= await book.add(found.scan, { item: null, sessionid: null });
  if (!found.closed) {
    closeAsFailed(found.scan, INTERRUPTED, isoTime(lastWritten));
    await journal.create(key).write(closingEvents(found.scan, found.counts));
    log.warn(
      "writer",
      `Scan ${record.entry} (${record.title}) was cut short, and is closed with the points that it has.`,
    );
  }
  if (record.status === "RUNNING" || !found.closed) {
    book.advance(record, found.counts);
    book.end(record, found.scan, found.closed ? null : INTERRUPTED);
  }
  // A copy of a site has the original's journals. A disk that is away is no such case, and the writer waits for it.
  if (record.filename && !found.scan.info.mirror_of) {
    await roots.admit(record.filename).catch((error) => kindOf(error) === "invalid" && Promise.reject(error));
  }
  keeper.keep(record, found.scan, { damaged: found.damaged.length > 0 });
}

/** Closes the scans that an earlier run left open, and starts to save whatever its journals still hold. */
export async function recoverScans(parts: RecoveryParts): Promise<void> {
  const { journal, book, keeper } = parts;
  const keys = journal.keys();
  for (const key of keys) {
    await recoverOne(key, parts).catch((error) => keeper.report(`${journal.pathOf(key)} is kept: ${messageOf(error)}`));
  }
  for (const scan of book.after(book.lastId - 1000, 1000)) {
    if (scan.status === "RUNNING" && !keys.some((key) => key === scan.key && journal.keys().includes(key))) {
      book.discard(scan.scanid);
    }
  }
  await book.flush();
}

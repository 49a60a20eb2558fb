// What a scan needs while it runs, whether our engine makes it or it is copied from another publisher.
import { AppConfig } from "../../base/config/app-config.ts";
import { Failure } from "../../base/errors.ts";
import { formatBytes } from "../../base/text.ts";
import { Journal } from "../journal/journal.ts";
import { JournalKeeper } from "./journal-keeper.ts";
import { ScanBook } from "./scan-book.ts";

export interface LiveParts {
  app: AppConfig;
  journal: Journal;
  book: ScanBook;
  keeper: JournalKeeper;
}

/** Journals begin to give up what their files have when the disk is down to so many times its reserve. */
const SHORT_AT_RESERVES = 5;

/** The journal's disk has room for this much more than its reserve. */
async function journalRoom({ journal, app, keeper }: Omit<LiveParts, "book">): Promise<number> {
  const { journal_min_free_mb: reserve, max_lag_mb: lag } = app.saving;
  const free = await journal.freeBytes();
  const isShort = free < (SHORT_AT_RESERVES * reserve + 2 * lag) * 1e6;
  return (isShort && await keeper.makeRoom(free) ? await journal.freeBytes() : free) - reserve * 1e6;
}

/** Refuses to go on when the journal's disk is nearly full, while there is still room to close the scan. */
export async function checkJournalRoom(parts: Omit<LiveParts, "book">): Promise<number> {
  const { journal, app } = parts;
  const [room, needed] = [await journalRoom(parts), app.saving.journal_min_free_mb * 1e6];
  const free = room + needed;
  if (room >= 0) return room;
  const amounts = `${formatBytes(free)} free, and must keep ${formatBytes(needed)} (saving.journal_min_free_mb)`;
  throw new Failure("unavailable", `The disk of the journal, ${journal.folder}, is full: it has ${amounts}.`);
}

// What a scan needs while it runs, whether our engine makes it or it is copied from another publisher.
import { AppConfig } from "../../base/config/app-config.ts";
import { Failure } from "../../base/errors.ts";
import { freeBytes } from "../../base/files.ts";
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

/** Refuses to go on when the journal's disk is nearly full, while there is still room to close the scan. */
export async function checkJournalRoom({ journal, app }: Pick<LiveParts, "journal" | "app">): Promise<void> {
  const [free, needed] = [await freeBytes(journal.folder), app.saving.journal_min_free_mb * 1e6];
  if (free >= needed) return;
  const amounts = `${formatBytes(free)} free, and must keep ${formatBytes(needed)} (saving.journal_min_free_mb)`;
  throw new Failure("unavailable", `The disk of the journal, ${journal.folder}, is full: it has ${amounts}.`);
}

// People's comments on a scan that has begun. Each is stored at once, and goes into the file when the scan is saved.
import { endsWithin } from "../../base/async.ts";
import { Failure, kindOf, messageOf } from "../../base/errors.ts";
import type { Log } from "../../base/log.ts";
import { dirname } from "../../base/path.ts";
import type { KeyValues, Store } from "../../base/store/store.ts";
import { isoTime } from "../../base/time.ts";
import type { JournalKeeper } from "../book/journal-keeper.ts";
import type { ScanBook, ScanRecord } from "../book/scan-book.ts";
import type { DataRoots } from "../policy/data-roots.ts";
import type { LocalWriter } from "../writer/local-writer.ts";
import type { NotesCall } from "../writer/writer-messages.ts";
import type { Ledger } from "./ledger.ts";
import { RetriedTask } from "./retried-task.ts";

const MAX_WAITING = 1000;

/** An answer or a shutdown waits no longer than this for the writer. */
const WRITER_MS = 10_000;
const LOGBOOK = "Put the comment in the logbook.";

interface Parts {
  log: Log;
  store: Store;
  ledger: Ledger;
  roots: DataRoots;
  writer: LocalWriter;
  book: ScanBook;
  keeper: JournalKeeper;
}

export class LateComments {
  /** Those that the file lacks, by the scan's key. */
  #waiting: KeyValues<NotesCall["notes"]>;
  #errors = new Map<string, string>();
  #lastDated = 0;
  #task = new RetriedTask((signal) => this.#writeAll(signal));

  constructor(private readonly parts: Parts, private readonly onWritten: () => void) {
    this.#waiting = parts.store.keyValues("late_comments");
  }

  start(): void {
    this.parts.keeper.released.listen(() => this.#task.ask());
    this.#task.start();
  }

  async close(): Promise<void> {
    await endsWithin(WRITER_MS, this.#task.tried());
    this.#task.stop();
  }

  /** The files that are still to change. */
  get files(): string[] {
    return this.#waiting.entries().flatMap(([key]) => this.parts.book.byKey(key)?.filename ?? []);
  }

  /** Resolves to whether the file has the comment already. */
  async add(scan: ScanRecord, message: string): Promise<boolean> {
    const { keeper, ledger, roots, store } = this.parts;
    const { key, filename, entry } = scan;
    if (!filename || !(keeper.jobs.has(key) || scan.writer)) {
      throw new Failure("conflict", `Gimlet does not save scan ${entry}. ${LOGBOOK}`);
    }
    await roots.admit(filename);
    // A dataset that has been left gets its manifest only when its last scan is saved.
    if (!keeper.jobs.has(key) && await ledger.isClosed(dirname(filename))) {
      throw new Failure("conflict", `The dataset of scan ${entry} is closed, so its file stays as it is. ${LOGBOOK}`);
    }
    if (!keeper.jobs.has(key) && !await roots.exists(filename)) {
      throw new Failure("missing", `${filename} has been moved or removed. ${LOGBOOK}`);
    }
    const earlier = this.#waiting.get(key) ?? [];
    if (earlier.length >= MAX_WAITING) {
      throw new Failure("too_large", `${MAX_WAITING} comments are waiting for this scan's file. ${LOGBOOK}`);
    }
    // The writer knows a comment by its date, so no two have the same.
    const date = isoTime(new Date(this.#lastDated = Math.max(Date.now(), this.#lastDated + 1)));
    await store.transaction(() => this.#waiting.set(key, [...earlier, { date, message }]));
    this.#task.ask();
    if (keeper.jobs.has(key)) return false;
    await endsWithin(WRITER_MS, this.#task.tried());
    if (this.#waiting.get(key)) return false;
    if (this.#errors.has(key)) throw new Failure("missing", this.#errors.get(key)!);
    return true;
  }

  #isReady({ key, scanid, filename, writer }: ScanRecord): boolean {
    const { keeper: { jobs }, book } = this.parts;
    if (jobs.has(key) || writer?.state !== "saved") return false;
    // Another program's writer cannot share its open file with ours.
    return book.document(scanid).info.data_writer !== "external" ||
      ![...jobs.values()].some(({ scan }) => scan.filename === filename);
  }

  async #writeAll(signal: AbortSignal): Promise<boolean> {
    const { book, writer, log } = this.parts;
    let done = true;
    for (const [key, notes] of this.#waiting.entries()) {
      const scan = book.byKey(key);
      if (!scan || !this.#isReady(scan)) continue;
      try {
        const startTime = book.document(scan.scanid).info.start_time!;
        await writer.addNotes({ filename: scan.filename!, number: scan.number, startTime, notes });
        this.#errors.delete(key);
      } catch (error) {
        signal.throwIfAborted();
        const mayPass = kindOf(error) === "unavailable" || kindOf(error) === "conflict";
        const message = `A comment on scan ${scan.entry} is not ${mayPass ? "yet " : ""}saved. ${messageOf(error)}`;
        if (this.#errors.get(key) !== message) log.warn("writer", message);
        this.#errors.set(key, message);
        done &&= !mayPass;
        if (mayPass) continue;
      }
      const later = this.#waiting.get(key)!.slice(notes.length);
      this.#waiting.set(key, later.length ? later : undefined);
      this.onWritten();
    }
    return done;
  }
}

import { sleep } from "../base/async.ts";
import { Failure, kindOf, messageOf } from "../base/errors.ts";
import { isoTime } from "../base/time.ts";
import { checkJournalRoom, type LiveParts } from "../data/book/live-parts.ts";
import type { ScanDocument } from "../model/scan.ts";
import type { SaveJob } from "../data/writer/save-job.ts";
import { type Points, Publisher } from "../data/journal/publisher.ts";
import { MAX_COMMENTS } from "./requests.ts";
import type { ScanRecord } from "../data/book/scan-book.ts";

const CLOSE_RETRY_SECONDS = 1;
const LOOK_AGAIN_SECONDS = 0.25;

/** A scan between its start and its close. */
export class LiveScan {
  job?: SaveJob;
  #failure?: { error: unknown };
  #open = true;
  #journalRoom = Infinity;

  private constructor(
    private readonly parts: LiveParts,
    private readonly publisher: Publisher,
    readonly record: ScanRecord,
  ) {}

  static async start(
    parts: LiveParts,
    scan: ScanDocument,
    origin: Pick<ScanRecord, "item" | "sessionid">,
  ): Promise<LiveScan> {
    const { book, journal, keeper } = parts;
    const record = await book.add(scan, origin);
    const publisher = new Publisher(journal.create(scan.key), scan);
    const live = new LiveScan(parts, publisher, record);
    try {
      await publisher.start();
    } catch (error) {
      await journal.remove(scan.key);
      book.discard(live.record.scanid);
      throw error;
    }
    publisher.onStored = () => live.#onStored();
    book.announce(live.record);
    live.job = keeper.keep(live.record, scan);
    live.#watchRoom();
    return live;
  }

  get document(): ScanDocument {
    return this.publisher.scan;
  }

  add(points: readonly Points[]): void {
    if (!this.#open) throw new Failure("invalid", "The scan has ended. Await every emit before its body returns.");
    this.publisher.add(points);
  }

  comment(message: string): void {
    const comments = this.document.info.comments!;
    if (comments.length >= MAX_COMMENTS) throw new Failure("too_large", `A scan may have ${MAX_COMMENTS} comments.`);
    comments.push({ date: isoTime(), message });
  }

  /** A comment of Gimlet's own. A beam that comes and goes all night must not fail the scan by their number. */
  note(message: string): void {
    const comments = this.document.info.comments!;
    if (comments.length < 2 * MAX_COMMENTS) comments.push({ date: isoTime(), message });
  }

  /** Waits while the journal or a working writer is behind. Throws if the scan must stop. */
  async room(signal: AbortSignal): Promise<void> {
    signal.throwIfAborted();
    await this.publisher.room(signal);
    const { job } = this;
    const limit = this.parts.app.saving.max_lag_mb * 1e6;
    if (job) await job.changed.until(() => job.state !== "writing" || job.backlog <= limit, signal);
    while (job && this.#mustAwaitCommit(job)) await job.changed.next(signal, LOOK_AGAIN_SECONDS);
    if (job?.state === "failed") throw new Failure("unavailable", `The scan cannot be saved. ${job.error}`);
    if (this.#failure) throw this.#failure.error;
  }

  /** Stores the last points, and refuses any more. */
  async stop(): Promise<void> {
    this.#open = false;
    await this.publisher.flush();
  }

  /** Closes the scan as a success, or else with the reason in a note. */
  async close(failure?: { error: unknown }): Promise<void> {
    const { info } = this.document;
    const reason = failure && messageOf(failure.error);
    const aborted = kindOf(failure?.error) === "aborted";
    if (failure) {
      info.comments!.push({ date: isoTime(), message: `The scan ${aborted ? "was aborted" : "failed"}: ${reason}` });
    }
    info.end_reason = !failure ? "SUCCESS" : aborted ? "USER_ABORT" : "FAILURE";
    info.end_time = isoTime();
    const closing = async (): Promise<void> => {
      await this.publisher.close();
      this.parts.book.end(this.record, this.document, reason ?? null);
    };
    try {
      await closing();
    } catch (error) {
      this.#closeLater(closing);
      throw failure?.error ?? error;
    }
  }

  /** The journal's disk has refused the close. If it never takes it, the next start closes the scan. */
  async #closeLater(closing: () => Promise<void>): Promise<void> {
    this.job?.enter("waiting", `The journal in ${this.parts.journal.folder} cannot be written.`);
    while (this.record.status === "RUNNING") {
      await sleep(CLOSE_RETRY_SECONDS);
      // The job's state has the reason already.
      await Promise.allSettled([closing()]);
    }
  }

  #onStored(): void {
    this.parts.book.advance(this.record, this.publisher.stored);
    if (this.#open) this.#watchRoom();
  }

  /** On a small disk, only a commit lets the journal give room back. A writer that is starting again is waited for too. */
  #mustAwaitCommit(job: SaveJob): boolean {
    const uncommitted = this.publisher.unstoredBytes + job.synced.bytes - job.progress.committed;
    if (uncommitted <= this.#journalRoom / 2 || job.ended || this.#failure) return false;
    return job.state === "writing" || job.status().lag_seconds < this.parts.app.saving.stall_seconds;
  }

  #watchRoom(): void {
    checkJournalRoom(this.parts).then((room) => this.#journalRoom = room, (error) => {
      const waiting = this.job?.error ? ` The file could not take the points either: ${this.job.error}` : "";
      this.#failure ??= { error: new Failure("unavailable", messageOf(error) + waiting) };
    });
  }
}

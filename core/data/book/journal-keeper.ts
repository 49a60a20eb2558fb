import { sleep, Topic } from "../../base/async.ts";
import { messageOf } from "../../base/errors.ts";
import type { Log } from "../../base/log.ts";
import type { ScanDocument } from "../../model/scan.ts";
import { framesFileOf } from "../nexus/layout.ts";
import type { LocalWriter } from "../writer/local-writer.ts";
import { SaveJob } from "../writer/save-job.ts";
import type { Journal } from "../journal/journal.ts";
import type { ScanBook, ScanRecord } from "./scan-book.ts";

/** Scans that are not saved can be read until so many newer ones have pushed them out. */
const UNSAVED_SCANS_KEPT = 20;

/** Each cut costs two syncs. */
const LEAST_CUT_BYTES = 256 << 10;
const CUT = "The journal's disk is short of room, so the points that the file has are now in the file alone.";
const UNCUTTABLE = "The journal's disk is short of room, and the journal cannot give any back.";

/** A copy of the scans beyond this machine. */
export interface Relay {
  /** Why the other side cannot be reached, while it cannot. */
  readonly error: string | null;
  /** How many scans are on their way. */
  readonly backlog: number;
  /** Resolves when the other side has the whole scan. It tries for as long as that takes. */
  publish(key: string): Promise<void>;
  /** From where on it has yet to read a scan's journal, while it is able to. */
  needsFrom(key: string): number | undefined;
  /** Follows the saving of a scan by an external writer. Resolves to what the finished file lacks, if anything. */
  follow(job: SaveJob): Promise<string | undefined>;
  /** Gives what is on its way a moment to arrive. The rest stays in the journal. */
  close(): Promise<void>;
}

/** Keeps each scan's journal until everything that needs the scan has it, and no longer. */
export class JournalKeeper {
  /** The savings that have not ended, by the scan's key. */
  readonly jobs = new Map<string, { job: SaveJob; scan: ScanRecord }>();
  /** Scans that could not be saved, or not whole, and whose journals are kept. */
  readonly errors: string[] = [];

  /** A scan's saving has ended, well or badly. */
  readonly released = new Topic<ScanRecord>();
  relay?: Relay;

  #unsaved: string[] = [];
  #external = new WeakSet<SaveJob>();
  #cutting?: Promise<boolean>;

  constructor(
    private readonly journal: Journal,
    private readonly writer: LocalWriter,
    private readonly book: ScanBook,
    private readonly log: Log,
  ) {}

  /** Takes charge of a scan whose journal has begun. Returns its saving, if it is to be saved. */
  keep(scan: ScanRecord, document: ScanDocument, found?: { damaged: boolean }): SaveJob | undefined {
    const saved = scan.writer?.state === "saved";
    // Another publisher's scan is only being followed: it is neither saved nor published by us.
    if (document.info.mirror_of) return void this.#keepForReaders(scan);
    const job = scan.filename && !saved ? this.#startSaving(scan, document, found !== undefined) : undefined;
    if (job) this.jobs.set(scan.key, { job, scan });
    this.#see(scan, job, found?.damaged ?? false)
      .catch((error) => this.log.warn("writer", `The journal of scan ${scan.scanid} is kept: ${messageOf(error)}`));
    return job;
  }

  /** Resolves when no scan, or none of one item's, is being written: each is saved, or waits for something outside. */
  async quiet(signal?: AbortSignal, item?: string): Promise<void> {
    for (const { job, scan } of [...this.jobs.values()]) {
      if (!item || scan.item === item) await job.changed.until(() => job.state !== "writing", signal);
    }
    // What is left to do for a saved scan is a few steps that wait only for the store.
    await sleep(0);
    await this.book.flush();
    await sleep(0);
  }

  /** Cuts from the journals what their files have committed. Resolves to whether any room was gained. */
  makeRoom(free: number): Promise<boolean> {
    return this.#cutting ??= this.#cutJournals(Math.max(LEAST_CUT_BYTES, free / 10)).finally(() =>
      this.#cutting = undefined
    );
  }

  async #cutJournals(leastBytes: number): Promise<boolean> {
    let gained = false;
    for (const [key, { job }] of this.jobs) {
      // What an external writer has committed is not known. Redis keeps its share for as long as it is there.
      if (this.#external.has(job) || job.ended || job.warnings.includes(UNCUTTABLE)) continue;
      const limit = Math.min(job.progress.committed, this.relay?.needsFrom(key) ?? Infinity);
      try {
        if (!await this.journal.cut(key, limit, leastBytes)) continue;
        gained = true;
        if (job.warn(CUT)) this.log.warn("writer", `${job.filename}: ${CUT}`);
      } catch (error) {
        if (job.warn(UNCUTTABLE)) this.log.warn("writer", `${UNCUTTABLE} ${messageOf(error)}`);
      }
    }
    return gained;
  }

  report(problem: string): void {
    this.errors.push(problem);
    this.log.error("writer", problem);
  }

  #startSaving({ key, filename }: ScanRecord, document: ScanDocument, resume: boolean): SaveJob {
    const framesFiles = Object.keys(document.streams).flatMap((stream) => framesFileOf(document, stream) ?? []);
    // An external writer that can no longer be reached must not cost a scan that is being recovered.
    if (document.info.data_writer !== "external" || !this.relay) {
      return this.writer.save(key, filename!, framesFiles, resume);
    }
    const job = new SaveJob(key, filename!, this.journal.watermark(key));
    this.#external.add(job);
    this.relay.follow(job).then((lack) => {
      if (lack === undefined) return;
      job.warn(`${lack} The scan is written anew from its journal.`);
      this.log.warn("writer", job.warnings.at(-1)!);
      this.writer.saveAnew(job);
    }, (error) => job.enter("waiting", messageOf(error)));
    return job;
  }

  async #see(scan: ScanRecord, job: SaveJob | undefined, damaged: boolean): Promise<void> {
    const published = this.relay?.publish(scan.key);
    published?.catch(() => {});
    await job?.changed.until(() => job.ended);
    await this.book.changed.until(() => scan.status !== "RUNNING");
    if (job) {
      this.jobs.delete(scan.key);
      const stored = this.book.noteSaving(scan, job.status());
      this.released.emit(scan);
      if (job.state !== "failed") await stored;
    }
    if (job?.state === "failed") {
      const remedy = `Its journal ${this.journal.pathOf(scan.key)} is kept, and is tried again at the next start.`;
      return this.report(`Scan ${scan.entry} is not saved in ${scan.filename}. ${job.error} ${remedy}`);
    }
    await published;
    if (damaged) {
      const kept = this.journal.setAside(scan.key);
      this.report(
        `Scan ${scan.entry} of ${scan.filename} lacks points: its journal was damaged, and is kept as ${kept}.`,
      );
    } else if (scan.filename) await this.journal.remove(scan.key);
    else await this.#keepForReaders(scan);
  }

  async #keepForReaders(scan: ScanRecord): Promise<void> {
    await this.book.changed.until(() => scan.status !== "RUNNING");
    if (this.#unsaved.push(scan.key) > UNSAVED_SCANS_KEPT) await this.journal.remove(this.#unsaved.shift()!);
  }
}

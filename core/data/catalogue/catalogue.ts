import { sleep, within } from "../../base/async.ts";
import { Failure, messageOf } from "../../base/errors.ts";
import { whenPresent } from "../../base/files.ts";
import type { Log } from "../../base/log.ts";
import { basename, dirname, isWithin } from "../../base/path.ts";
import { isoTime } from "../../base/time.ts";
import type { Site } from "../../base/config/site.ts";
import { redoLogPath } from "../hdf5/locks.ts";
import type { DataRoots } from "../policy/data-roots.ts";
import type { LocalWriter } from "../writer/local-writer.ts";
import type { Saving } from "../policy/saving.ts";
import type { JournalKeeper } from "../book/journal-keeper.ts";
import type { ScanBook, ScanRecord } from "../book/scan-book.ts";
import type { Store } from "../../base/store/store.ts";
import type { Journal } from "../journal/journal.ts";
import { RetriedTask } from "./retried-task.ts";
import { LateComments } from "./late-comments.ts";
import type { Dataset, Ledger } from "./ledger.ts";
import { type Checksum, writeManifest } from "./manifest.ts";
import { Outbox, type OutboxView } from "./outbox.ts";
import { summarise } from "./summary.ts";

const SCANS_PER_TURN = 100;

/** How long a shutdown waits for manifests and for ICAT. The rest is done at the next start. */
const SHUTDOWN_SECONDS = 60;

/** A folder that has vanished with its parent may be on a disk that is not mounted, and is waited for this long. */
const VANISHED_MS = 7 * 86_400_000;

export interface CatalogueParts {
  site: Site;
  log: Log;
  store: Store;
  ledger: Ledger;
  roots: DataRoots;
  saving: Saving;
  writer: LocalWriter;
  journal: Journal;
  book: ScanBook;
  keeper: JournalKeeper;
}

export interface CatalogueView {
  datasets: { root_path: string; state: "open" | "closing"; error: string | null }[];
  icat: OutboxView;
}

/** HDF5 holds an exclusive lock on a file that it has open for writing. A disk without locks cannot tell. */
async function isOpenForWriting(path: string): Promise<boolean> {
  using file = await whenPresent(Deno.open(path));
  return file !== undefined && !await file.tryLock(false).catch(() => true);
}

/** Finishes each dataset that the policy has left: it waits for the scans, writes the manifest, and tells ICAT. */
export class Catalogue {
  /** They change a dataset's files, so its manifest waits for them. */
  readonly comments: LateComments;

  #outbox: Outbox;
  #task = new RetriedTask((signal) => this.#finishAll(signal));
  /** The files of scans that have their place, and are not in the book yet, by key. */
  #starting = new Map<string, string>();
  /** What holds up a dataset, by its folder. */
  #errors = new Map<string, string>();
  #started = false;

  constructor(private readonly parts: CatalogueParts) {
    const { site, store, log, ledger, saving, book } = parts;
    this.#outbox = new Outbox(site.app.icat, site.root, store, log);
    this.comments = new LateComments(parts, () => this.#task.ask());
    saving.settled.listen(({ rootPath, proposal, onClose }) => {
      if (ledger.closeAllBut(rootPath)) this.#task.ask();
      if (proposal && onClose === "register") this.#outbox.announce(site.app.beamline, proposal, rootPath);
    });
    saving.allotted.listen(({ key, location, settled }) => {
      ledger.open(location, settled.rootPath, book.lastId);
      this.#starting.set(key, location.filename);
    });
    saving.withdrawn.listen((key) => this.#starting.delete(key));
    book.events.listen(({ type, scan }) => type === "new_scan" && this.#starting.delete(scan.key));
  }

  /** The scans of the last run must have been recovered. */
  start(): void {
    const { saving, keeper } = this.parts;
    this.#started = true;
    this.comments.start();
    this.#task.start();
    this.#outbox.task.start();
    saving.withdrawn.listen(() => this.#task.ask());
    keeper.released.listen(() => this.#task.ask());
  }

  view(): CatalogueView {
    const datasets = this.parts.ledger.unfinished.map(({ rootPath, closedAt }) => (
      { root_path: rootPath, state: closedAt ? "closing" : "open", error: this.#errors.get(rootPath) ?? null } as const
    ));
    return { datasets, icat: this.#outbox.view() };
  }

  async close(): Promise<void> {
    if (!this.#started) return;
    await this.comments.close();
    const late = "A dataset is not yet closed, or not yet sent to ICAT. That goes on at the next start.";
    await within(this.#task.tried().then(() => this.#outbox.task.tried()), SHUTDOWN_SECONDS, late)
      .catch((error) => this.parts.log.warn("saving", messageOf(error)));
    this.#task.stop();
    this.#outbox.task.stop();
  }

  async #finishAll(signal: AbortSignal): Promise<boolean> {
    const { ledger, log, store } = this.parts;
    // A dataset that is closed in memory alone may yet turn out to be open.
    await store.tryFlush();
    for (const dataset of ledger.unfinished.filter((dataset) => dataset.closedAt && !this.#isBusy(dataset))) {
      const { rootPath } = dataset;
      try {
        await this.#finish(dataset, signal);
        this.#errors.delete(rootPath);
      } catch (error) {
        signal.throwIfAborted();
        if (this.#errors.get(rootPath) !== messageOf(error)) {
          log.warn("saving", `${rootPath} has no manifest yet, and will be tried again. ${messageOf(error)}`);
        }
        this.#errors.set(rootPath, messageOf(error));
      }
    }
    return this.#errors.size === 0;
  }

  #isBusy({ rootPath }: Dataset): boolean {
    const writing = [...this.parts.keeper.jobs.values()].map(({ job }) => job.filename);
    return [...this.#starting.values(), ...writing, ...this.comments.files].some((filename) =>
      isWithin(rootPath, filename)
    );
  }

  async #finish(dataset: Dataset, signal: AbortSignal): Promise<void> {
    const { site: { app: { beamline } }, store, ledger, roots, book, log } = this.parts;
    const { rootPath, proposal, collection } = dataset;
    const scans = await this.#scansOf(dataset, signal);
    if (scans.length === 0) return ledger.finish(dataset);
    if (!await roots.exists(rootPath)) {
      if (!await roots.exists(dirname(rootPath)) && Date.now() - dataset.closedAt! < VANISHED_MS) {
        throw new Failure("unavailable", "Its folder is gone. Is its disk mounted?");
      }
      log.warn("saving", `${rootPath} has been moved or removed, so it gets no manifest and is not registered.`);
      return ledger.finish(dataset);
    }
    // A copy of a site knows the datasets of the original, which are not its own to close.
    await roots.admit(rootPath);
    await this.#checkWhole(scans);

    const { start, end, metadata, listed } = await summarise(rootPath, scans, book, signal);
    const name = dataset.dataset ?? basename(rootPath);
    const facts = {
      ...{ beamline, proposal: proposal ?? null, collection: collection ?? null, dataset: name },
      ...{ start_time: start, end_time: end, closed_time: isoTime(new Date(dataset.closedAt!)) },
      ...{ metadata, scans: listed },
    };
    const checksums = store.keyValues<Checksum>("checksums");
    await writeManifest(rootPath, facts, checksums, signal);
    signal.throwIfAborted();
    await store.transaction(() => {
      ledger.finish(dataset);
      for (const [path] of checksums.entries()) if (isWithin(rootPath, path)) checksums.set(path, undefined);
      if (dataset.onClose !== "register" || !proposal) return;
      const fields = { Sample_name: collection ?? name, ...metadata };
      this.#outbox.register({ beamline, proposal, dataset: name, rootPath, start, end, metadata: fields });
    });
    log.info("saving", `${rootPath} is closed, and has its manifest.`);
  }

  async #scansOf({ rootPath, afterScanid }: Dataset, signal: AbortSignal): Promise<ScanRecord[]> {
    const found: ScanRecord[] = [];
    for (let last = afterScanid;; await sleep(0, signal)) {
      const batch = this.parts.book.after(last, SCANS_PER_TURN);
      found.push(...batch.filter(({ filename }) => filename && isWithin(rootPath, filename)));
      if (batch.length < SCANS_PER_TURN) return found;
      last = batch.at(-1)!.scanid;
    }
  }

  /**
   * Throws while a file has yet to change: by a scan that is still in its journal, by a commit that was cut short, or
   * by blisswriter, which goes on writing for a moment after a scan's `end_time`.
   */
  async #checkWhole(scans: ScanRecord[]): Promise<void> {
    const { journal, roots, writer } = this.parts;
    const unsaved = scans.find(({ key, writer }) => writer?.state !== "saved" && journal.has(key));
    if (unsaved) throw new Failure("unavailable", `Scan ${unsaved.entry} is not in its file.`);
    for (const filename of new Set(scans.map(({ filename }) => filename!))) {
      if (await isOpenForWriting(filename)) {
        throw new Failure("conflict", `${filename} is open for writing in another program.`);
      }
      if (!await roots.exists(redoLogPath(filename))) continue;
      await writer.repair(filename);
      if (await roots.exists(redoLogPath(filename))) throw new Failure("conflict", `${filename} is being written.`);
    }
  }
}

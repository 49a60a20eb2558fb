// The results of scans. Each change is stored before it is answered, and the result's file follows.
import { endsWithin, Notifier, sleep, Topic, Turns } from "../../base/async.ts";
import { Failure, messageOf } from "../../base/errors.ts";
import type { Log } from "../../base/log.ts";
import { basename, dirname, extname, join } from "../../base/path.ts";
import { Slices } from "../../base/slices.ts";
import type { Store } from "../../base/store/store.ts";
import { quote, suggest } from "../../base/text.ts";
import { unixNow } from "../../base/time.ts";
import { elementCount } from "../../model/dtype.ts";
import type { GivenResult, ResultArray, ResultArrays, ResultView } from "../../model/result.ts";
import type { ScanBook, ScanRecord } from "../book/scan-book.ts";
import { RetriedTask } from "../catalogue/retried-task.ts";
import { nxdataPath } from "../nexus/result-layout.ts";
import type { DataRoots } from "../policy/data-roots.ts";
import type { FileReader } from "../reading/file-reader.ts";
import type { LocalWriter } from "../writer/local-writer.ts";
import { changeOf, type Form } from "./result-changes.ts";
import { ResultStore, type StoredResult } from "./result-store.ts";

const MAX_RESULTS = 100;

/** An answer or a shutdown waits no longer than this for the file. */
const WRITER_MS = 10_000;

/** A result that keeps growing is written anew for this share of the time at most. */
const WRITING_SHARE = 0.25;

interface Parts {
  log: Log;
  store: Store;
  book: ScanBook;
  roots: DataRoots;
  /** Both are the results' own, so that no scan waits for their disk. */
  writer: LocalWriter;
  files: FileReader;
}

/** Who made a result, and what stands in for a `program`, `version` or `parameters` that they leave out. */
export type Maker = Pick<ResultView, "user" | "program" | "version" | "parameters">;

export class Results {
  readonly events = new Topic<{ scan: ScanRecord; name: string }>();
  readonly stored: ResultStore;
  #changed = new Notifier();
  #turns = new Turns();
  #started = false;
  #errors = new Map<number, string>();
  #task = new RetriedTask((signal) => this.#writeAll(signal));

  constructor(private readonly parts: Parts) {
    this.stored = new ResultStore(parts.store);
    this.events.listen(() => this.#changed.notify());
  }

  start(): void {
    this.#started = true;
    this.#task.start();
  }

  async close(): Promise<void> {
    if (this.#started) await endsWithin(WRITER_MS, this.#task.tried());
    this.#task.stop();
    await Promise.all([this.parts.writer.close(), this.parts.files.close()]);
  }

  list({ scanid }: ScanRecord): ResultView[] {
    return this.stored.of(scanid).map((result) => this.viewOf(result));
  }

  viewOf(
    { id, filed: _filed, revision: _revision, edition: _edition, linked: _linked, ...plain }: StoredResult,
  ): ResultView {
    return {
      ...plain,
      in_file: plain.filename !== null && !this.stored.hasParts(id),
      error: this.#errors.get(id) ?? null,
    };
  }

  get(scan: ScanRecord, name: string): StoredResult {
    const found = this.#find(scan, name);
    if (found) return found;
    const names = this.stored.of(scan.scanid).map((one) => one.name);
    throw new Failure("missing", `Scan ${scan.scanid} has no result ${quote(name)}. ${suggest(name, names)}`.trim());
  }

  /** Where the files of a scan's results go. A scan from before policies said so gets the usual place. */
  folderOf({ scanid, filename }: ScanRecord): string | undefined {
    if (!filename) return undefined;
    const [raw, stated] = [dirname(filename), this.parts.book.document(scanid).info.results_path];
    if (typeof stated === "string") return stated;
    return raw.includes("/RAW_DATA/") ? raw.replace(/(.*)\/RAW_DATA\//, "$1/PROCESSED_DATA/") : join(raw, "processed");
  }

  /** A name for a result's file that no other file or result has. */
  async freeFilename(scan: ScanRecord, name: string): Promise<string> {
    const { roots } = this.parts;
    const stem = join(
      this.folderOf(scan)!,
      `${basename(scan.filename!, extname(scan.filename!))}_${scan.number}_${name}`,
    );
    await roots.admit(`${stem}.h5`);
    for (let number = 1;; number++) {
      const path = `${stem}${number > 1 ? `_${number}` : ""}.h5`;
      if (!await roots.exists(path) && !this.stored.isTaken(path)) return path;
    }
  }

  /** Adds a result, replaces it or extends it. Unless more is to come, it waits a while for the file. */
  async add(scan: ScanRecord, given: GivenResult, maker: Maker): Promise<ResultView> {
    const { name, append = false, complete = !append } = given;
    const known = this.#find(scan, name);
    // A disk that is slow to answer must not hold up the results of other scans.
    const free = scan.filename && (!known || known.linked) ? await this.freeFilename(scan, name) : null;
    const { id } = await this.#change(scan, name, (old, fresh) => {
      if (append && old?.linked) {
        throw new Failure("conflict", `${name} is in another program's file, and cannot be extended.`);
      }
      const earlier = append ? old : undefined;
      const { form, part } = changeOf(given, earlier);
      const { program = maker.program, version = maker.version, parameters = maker.parameters } = {
        ...earlier,
        ...given,
      };
      const place = { filename: old && !old.linked ? old.filename : free, path: nxdataPath(scan.entry, name) };
      const kept = earlier && { filed: earlier.filed, edition: earlier.edition, created: earlier.created };
      const result = { ...fresh, ...kept, ...form, ...place, program, version, parameters, user: maker.user, complete };
      return [result, { part, dropUpTo: earlier ? 0 : old?.revision }];
    });
    this.#task.ask();
    const isWritten = (): boolean => !this.stored.hasParts(id) || this.#errors.has(id);
    if (complete && scan.filename && this.#started) await this.#changed.waitFor(isWritten, WRITER_MS / 1000);
    return this.viewOf(this.stored.byId(id)!);
  }

  /** Lists an NXdata that another program writes. Call it again whenever that has grown. */
  async link(
    scan: ScanRecord,
    linked: Form & Maker & Pick<ResultView, "name" | "filename" | "path" | "complete">,
  ): Promise<void> {
    const filed = Object.fromEntries(Object.entries(linked.shapes).map(([name, [rows = 1]]) => [name, rows]));
    await this.#change(scan, linked.name, (old, fresh) => [
      { ...fresh, ...linked, filed, linked: true, ...old?.filename === linked.filename && { created: old.created } },
      { dropUpTo: old?.revision },
    ]);
  }

  /** Resolves to whether the scan has the result in time: all of it, or with `partial` any. */
  waitFor(scan: ScanRecord, name: string, partial: boolean, seconds: number, signal: AbortSignal): Promise<boolean> {
    const isThere = (): boolean => [this.#find(scan, name)].some((one) => one && (partial || one.complete));
    return this.#changed.waitFor(isThere, seconds, signal);
  }

  /** The arrays, with rows [start, stop) of the signal and of whatever runs along with them. */
  async read(scan: ScanRecord, name: string, start = 0, stop = Infinity): Promise<[StoredResult, ResultArrays]> {
    while (true) {
      const result = this.get(scan, name);
      const reading = await this.#arraysOf(result, start, stop).catch((error) => ({ error }) as const);
      // Its parts or its file may have given way meanwhile.
      const { edition, filed } = this.get(scan, name);
      if (!result.linked && (edition !== result.edition || JSON.stringify(filed) !== JSON.stringify(result.filed))) {
        continue;
      }
      if (!(reading instanceof Map)) throw reading.error;
      return [result, Object.fromEntries(reading)];
    }
  }

  #find({ scanid }: ScanRecord, name: string): StoredResult | undefined {
    return this.stored.of(scanid).find((result) => result.name === name);
  }

  #change(
    scan: ScanRecord,
    name: string,
    make: (
      old: StoredResult | undefined,
      fresh: Pick<StoredResult, "id" | "scanid" | "name" | "filed" | "revision" | "edition" | "created" | "changed">,
    ) => Parameters<ResultStore["save"]>,
  ): Promise<StoredResult> {
    return this.#turns.take(async () => {
      const [old, { scanid }, now] = [this.#find(scan, name), scan, unixNow()];
      if (!old && this.stored.of(scanid).length >= MAX_RESULTS) {
        throw new Failure("too_large", `A scan may have ${MAX_RESULTS} results. Extend one in place of adding more.`);
      }
      const { id = this.stored.nextId(), revision = 0, edition = 0 } = old ?? {};
      const fresh = {
        id,
        scanid,
        name,
        filed: {},
        revision: revision + 1,
        edition: edition + 1,
        created: now,
        changed: now,
      };
      const [result, parts] = make(old, fresh);
      await this.stored.save(result, parts);
      this.#errors.delete(id);
      this.events.emit({ scan, name });
      return result;
    });
  }

  async #arraysOf(result: StoredResult, start: number, stop: number): Promise<Map<string, ResultArray>> {
    const { shapes, signal, axes, filed, filename, path } = result;
    const slices = new Slices();
    const arrays = Object.entries(shapes).map(([name, whole]) => {
      const [rows = 1, ...row] = whole;
      const isCut = whole.length > 0 && rows === shapes[signal]![0] && !axes.slice(1).includes(name);
      const [from, to] = isCut
        ? [Math.min(start, rows), Math.max(Math.min(start, rows), Math.min(stop, rows))]
        : [0, rows];
      const size = elementCount(row);
      const array = { shape: whole.length ? [to - from, ...row] : [], data: new Float64Array((to - from) * size) };
      return { name, from, to, size, array, next: Object.hasOwn(filed, name) ? filed[name]! : 0 };
    });
    for (const { name, from, to, size, array, next: inFile } of arrays) {
      for (let row = from; row < Math.min(to, inFile);) {
        const { count, data } = await this.parts.files.rows(filename!, `${path}/${name}`, row, Math.min(to, inFile));
        if (count === 0) throw new Failure("missing", `${filename} lacks rows of ${name} that it has had.`);
        array.data.set(
          data instanceof Float64Array ? data : Float64Array.from(data as ArrayLike<number>, Number),
          (row - from) * size,
        );
        row += count;
      }
    }
    for (const part of this.stored.parts(result)) {
      for (const one of arrays.filter(({ name }) => Object.hasOwn(part, name))) {
        const { shape: [rows], data } = part[one.name]!;
        // A single number is replaced, and not extended.
        const first = rows === undefined ? 0 : (one.next += rows) - rows;
        const [low, high] = [Math.max(first, one.from), Math.min(first + (rows ?? 1), one.to)];
        if (high > low) {
          one.array.data.set(
            data.subarray((low - first) * one.size, (high - first) * one.size),
            (low - one.from) * one.size,
          );
        }
      }
      await slices.pause();
    }
    return new Map(arrays.map(({ name, array }) => [name, array]));
  }

  async #writeAll(signal: AbortSignal): Promise<boolean> {
    let done = true;
    for (const id of this.stored.unfiled()) {
      const { scanid, name } = this.stored.byId(id)!;
      const [scan, began] = [this.parts.book.get(scanid), performance.now()];
      try {
        await this.#write(scan, name);
        this.#errors.delete(id);
      } catch (error) {
        signal.throwIfAborted();
        const message = `The result ${name} of scan ${scan.entry} is stored, and is not yet in its file. ${
          messageOf(error)
        }`;
        if (this.#errors.get(id) !== message) this.parts.log.write("WARNING", "writer", message, scan);
        this.#errors.set(id, message);
        done = false;
      }
      this.events.emit({ scan, name });
      const rest = (performance.now() - began) / 1000 * (1 / WRITING_SHARE - 1);
      if (!this.stored.byId(id)!.complete && done) await sleep(Math.min(rest, 2), signal);
    }
    return done;
  }

  async #write(scan: ScanRecord, name: string): Promise<void> {
    const [written, arrays] = await this.read(scan, name);
    if (written.linked) return;
    const result = { ...this.viewOf(written), filename: written.filename! };
    await this.parts.roots.admit(result.filename);
    await this.parts.writer.writeResult({
      result,
      arrays,
      scan: { filename: scan.filename!, entry: scan.entry, title: scan.title },
    });
    await this.#turns.take(async () => {
      const now = this.get(scan, name);
      if (now.edition !== written.edition) return;
      const filed = Object.fromEntries(Object.entries(written.shapes).map(([key, [rows = 1]]) => [key, rows]));
      await this.stored.save({ ...now, filed }, { dropUpTo: written.revision });
    });
  }
}

import { Notifier, Topic } from "../../base/async.ts";
import { Failure, messageOf } from "../../base/errors.ts";
import {
  freeBytes,
  makeFolder,
  replaceFileAsync,
  syncFolderAsync,
  unlessAbsent,
  whenPresent,
} from "../../base/files.ts";
import { join } from "../../base/path.ts";
import { Slices } from "../../base/slices.ts";
import { closes, type DataEvent, type ScanDocument, type ScanEvent, ScanState } from "../../model/scan.ts";
import { type Cut, cutPathOf, punchHole } from "./journal-cut.ts";
import { encodeHeader, encodeRecord, HEADER_BYTES, JournalReader } from "./journal-format.ts";
import { JournalIndex } from "./journal-index.ts";
import { tail, Watermark } from "./journal-tail.ts";
import type { ScanSink, ScanStreams } from "./streams.ts";

const SUFFIX = ".journal";

/** What a journal from an earlier run holds. */
export interface Found {
  /** Undefined if not even the first record is whole. */
  scan?: ScanDocument;
  closed: boolean;
  counts: Record<string, number>;
  sealed: Set<string>;
  damaged: [number, number][];
}

/** The scans of one site, each in an append-only file until it is safe elsewhere. */
export class Journal implements ScanStreams {
  #synced = new Map<string, Watermark>();
  #indexes = new Map<string, JournalIndex>();
  #cuts = new Map<string, Cut>();
  #created = new Topic<string>();

  constructor(readonly folder: string) {
    makeFolder(folder);
  }

  freeBytes(): Promise<number> {
    return freeBytes(this.folder);
  }

  pathOf(key: string): string {
    return join(this.folder, key + SUFFIX);
  }

  /** The keys of the journals on disk, oldest first. */
  keys(): string[] {
    const names = [...Deno.readDirSync(this.folder)].map(({ name }) => name).filter((name) => name.endsWith(SUFFIX));
    return names.map((name) => name.slice(0, -SUFFIX.length)).sort();
  }

  has(key: string): boolean {
    return Boolean(this.#synced.get(key)?.bytes);
  }

  watermark(key: string): Watermark {
    const synced = this.#synced.get(key);
    if (!synced) throw new Failure("missing", `The journal has no scan ${key}.`);
    return synced;
  }

  /** Also goes on with a journal that `recover` has opened. */
  create(key: string): ScanSink {
    const synced = this.#synced.get(key) ?? new Watermark();
    this.#synced.set(key, synced);
    const index = this.#indexes.get(key) ?? new JournalIndex();
    this.#indexes.set(key, index);
    let file: Deno.FsFile | undefined;
    return {
      write: async (events) => {
        const start = synced.bytes;
        const parts = [...start === 0 ? [encodeHeader()] : [], ...await encodeRecord(events)];
        try {
          file ??= await Deno.open(this.pathOf(key), { write: true, create: true });
          file.seekSync(start, Deno.SeekMode.Start);
          for (const part of parts) {
            for (let done = 0; done < part.length;) done += await file.write(part.subarray(done));
          }
          await file.syncData();
          if (start === 0) await syncFolderAsync(this.folder);
        } catch (error) {
          await file?.truncate(start).catch(() => {});
          file?.close();
          file = undefined;
          throw new Failure("unavailable", `Cannot write the journal in ${this.folder}: ${messageOf(error)}`);
        }
        if (events.some(closes)) file.close();
        const end = parts.reduce((end, part) => end + part.length, start);
        index.note(events, end);
        synced.raise(end);
        if (start === 0) this.#created.emit(key);
      },
    };
  }

  /** How many of a stream's first points the journal has given up. */
  givenUp(key: string, stream: string): number {
    return this.#cuts.get(key)?.counts[stream] ?? 0;
  }

  /** Gives up the records before `limit`, but for the first, if that frees `leastBytes` or more. */
  async cut(key: string, limit: number, leastBytes: number): Promise<boolean> {
    const index = this.#indexes.get(key);
    if (!index?.opening || limit < index.opening) return false;
    const { offset: to, counts } = index.markBefore(limit);
    if (to - (this.#cuts.get(key)?.to ?? index.opening) < leastBytes) return false;
    const cut: Cut = { version: 1, from: index.opening, to, counts };
    await replaceFileAsync(cutPathOf(this.pathOf(key)), JSON.stringify(cut));
    this.#cuts.set(key, cut);
    await punchHole(this.pathOf(key), cut.from, to);
    return true;
  }

  /** The file is opened at once, so a reader finishes even if the journal is removed meanwhile. */
  read(key: string, signal?: AbortSignal): AsyncGenerator<ScanEvent[]> {
    const synced = this.watermark(key);
    return tail(new JournalReader(this.pathOf(key)), synced, signal);
  }

  /** The events that hold a stream's points from `start` towards `stop`, as far as they fit in about `maxBytes`. */
  async slice(
    key: string,
    stream: string,
    start: number,
    stop: number,
    maxBytes: number,
    slices = new Slices(),
  ): Promise<DataEvent[]> {
    const limit = this.watermark(key).bytes;
    using reader = new JournalReader(this.pathOf(key));
    reader.position = Math.max(this.#indexes.get(key)!.offsetOf(stream, start), this.#cuts.get(key)?.to ?? 0);
    const found: DataEvent[] = [];
    for (let bytes = 0, next = start; reader.position < limit && next < stop && bytes < maxBytes;) {
      const events = await reader.peek(stream, limit, ({ index, count }) => index + count > start && index < stop);
      if (!events) break;
      for (const event of events) {
        found.push(event);
        [bytes, next] = [bytes + event.payload.length, event.index + event.count];
      }
      await slices.pause();
    }
    return found;
  }

  watch(from: "now" | "start", signal?: AbortSignal): Promise<AsyncIterable<string>> {
    const waiting = from === "start" ? this.keys().filter((key) => this.has(key)) : [];
    const arrival = new Notifier();
    const stop = this.#created.listen((key) => (waiting.push(key), arrival.notify()));
    signal?.addEventListener("abort", stop, { once: true });
    return Promise.resolve((async function* () {
      try {
        while (true) {
          await arrival.until(() => waiting.length > 0, signal);
          yield waiting.shift()!;
        }
      } finally {
        stop();
      }
    })());
  }

  /** Opens a journal that an earlier run left, and drops its torn tail. */
  async recover(key: string): Promise<Found> {
    using reader = new JournalReader(this.pathOf(key));
    const size = Deno.statSync(reader.path).size;
    const found: Found = { closed: false, counts: {}, sealed: new Set(), damaged: reader.damaged };
    const index = new JournalIndex();
    this.#indexes.set(key, index);
    for (let events; (events = await reader.next(size));) {
      const passed = events.length ? undefined : reader.passed;
      if (passed) this.#cuts.set(key, passed);
      Object.assign(found.counts, passed?.counts);
      index.note(events, reader.position, passed?.counts);
      for (const event of events) {
        if (event.type === "state") [found.scan, found.closed] = [event.scan, event.state === ScanState.CLOSED];
        else if (event.type === "seal") found.sealed.add(event.stream);
        else found.counts[event.stream] = event.index + event.count;
      }
    }
    using file = await Deno.open(reader.path, { write: true });
    if (reader.position > HEADER_BYTES) await file.truncate(reader.position);
    await file.syncData();
    this.#synced.set(key, new Watermark(reader.position > HEADER_BYTES ? reader.position : 0));
    return found;
  }

  async remove(key: string): Promise<void> {
    const wasCut = this.#cuts.has(key);
    this.#forget(key);
    await whenPresent(Deno.remove(this.pathOf(key)));
    if (wasCut) await whenPresent(Deno.remove(cutPathOf(this.pathOf(key))));
  }

  /** Takes a damaged journal out of use, and keeps it for a person to look at. Returns its new path. */
  setAside(key: string): string {
    this.#forget(key);
    const kept = `${this.pathOf(key)}.damaged`;
    unlessAbsent(() => Deno.renameSync(this.pathOf(key), kept));
    return kept;
  }

  #forget(key: string): void {
    this.#synced.delete(key);
    this.#indexes.delete(key);
    this.#cuts.delete(key);
  }
}

import { Failure } from "../../base/errors.ts";
import { concatInSlices, Slices } from "../../base/slices.ts";
import { quote, suggest } from "../../base/text.ts";
import { decodeFrame } from "../../model/compressed-frames.ts";
import { displayName } from "../../model/scan.ts";
import { elementCount, itemSize, viewAs } from "../../model/dtype.ts";
import type { ChannelData, ChannelSummary, FeedEvent } from "../../model/scan-view.ts";
import { maySee, type Scope } from "../../people/records/scope.ts";
import { entriesOf } from "../nexus/channels.ts";
import { FRAMES_PATH, framesFileOf } from "../nexus/layout.ts";
import type { FileReader } from "../reading/file-reader.ts";
import type { Journal } from "../journal/journal.ts";
import { ScanBook, type ScanRecord, textStreamsOf } from "./scan-book.ts";

/** One read gives about this much, and at least one point. */
export const READ_BYTES = 8 << 20;

const SCANS_PER_BATCH = 100;
const TEXTS_PER_READ = 10_000;

export function channelOf({ channels, title }: ScanRecord, name: string): ChannelSummary {
  const channel = channels.find((channel) => channel.name === name || channel.stream === name);
  if (channel) return channel;
  const choices = suggest(name, channels.map((channel) => channel.name));
  throw new Failure("invalid", `The scan ${quote(title)} has no channel ${quote(name)}. ${choices}`);
}

/** Reads scans: from the journal while it has them, and from their files after that. */
export class ScanReader {
  constructor(private readonly book: ScanBook, private readonly journal: Journal, private readonly files: FileReader) {}

  /** The points from `start` towards `stop`. There may be fewer than asked for, and there are none past the end. */
  async read(scan: ScanRecord, name: string, start: number, stop: number, slices = new Slices()): Promise<ChannelData> {
    const channel = channelOf(scan, name);
    const { dtype, shape, stream } = channel;
    const pointBytes = elementCount(shape) * itemSize(dtype);
    stop = Math.min(stop, scan.counts[stream] ?? 0, start + Math.ceil(READ_BYTES / pointBytes));
    if (stop <= start) return { index: start, count: 0, shape, data: viewAs(dtype, new Uint8Array()) };
    const givenUp = (): number => this.journal.has(scan.key) ? this.journal.givenUp(scan.key, stream) : Infinity;
    const events = start < givenUp() ? [] : await this.journal.slice(scan.key, stream, start, stop, READ_BYTES, slices)
      .catch((error) => start < givenUp() ? [] : Promise.reject(error));
    // It is asked again, since a cut may have come during the read.
    if (start < givenUp()) return await this.#readFile(scan, channel, start, Math.min(stop, givenUp()));

    const pieces: Uint8Array[] = [];
    let next = start;
    for (const { index, count, payload: stored } of events) {
      const payload = channel.compression ? await decodeFrame(stored, channel, slices) : stored;
      if (index > next) pieces.push(this.#missing(channel, index - next));
      const [from, to] = [Math.max(next, index), Math.min(stop, index + count)];
      pieces.push(payload.subarray((from - index) * pointBytes, (to - index) * pointBytes));
      next = to;
    }
    if (next === start) pieces.push(this.#missing(channel, (next = stop) - start));
    return { index: start, count: next - start, shape, data: viewAs(dtype, await concatInSlices(pieces, slices)) };
  }

  /** The same for a channel of text, or of choices, which come by their names. */
  async texts(scan: ScanRecord, name: string, start: number): Promise<string[]> {
    const document = this.book.document(scan.scanid);
    const stream = textStreamsOf(document).find((one) => displayName(document, one) === name);
    if (stream === undefined) {
      const choices = suggest(name, scan.texts ?? []);
      throw new Failure("invalid", `The scan ${quote(scan.title)} has no text channel ${quote(name)}. ${choices}`);
    }
    const stop = Math.min(scan.counts[stream] ?? 0, start + TEXTS_PER_READ);
    const { choices } = document.info.channels?.[stream] ?? {};
    if (stop <= start) return [];
    if (choices) {
      return Array.from((await this.read(scan, stream, start, stop)).data as Int32Array, (at) => choices[at] ?? "");
    }
    if (this.journal.has(scan.key) && start >= this.journal.givenUp(scan.key, stream)) {
      const events = await this.journal.slice(scan.key, stream, start, stop, READ_BYTES);
      return events.map(({ payload }) => JSON.parse(new TextDecoder().decode(payload)));
    }
    const inFile = this.journal.has(scan.key) ? this.journal.givenUp(scan.key, stream) : Infinity;
    const spans = [{ start, count: Math.min(stop, inFile) - start, step: 1 }];
    return await this.files.request({ op: "read", ...this.#placeOf(scan, stream), spans }, async () => {}) as string[];
  }

  /** A scan's events in batches, to its end. Nothing is buffered: a slow reader only falls behind. */
  async *events(
    scanid: number,
    options: { from: "start" | "now"; channels?: string[]; saved?: boolean },
    signal: AbortSignal,
  ): AsyncGenerator<(FeedEvent | { type: "saved" })[]> {
    const scan = this.book.get(scanid);
    const channels = options.channels?.map((name) => channelOf(scan, name)) ?? scan.channels;
    const sent = new Map(channels.map(({ stream }) => [stream, options.from === "now" ? scan.counts[stream] ?? 0 : 0]));
    const behind = (): ChannelSummary[] =>
      channels.filter(({ stream }) => sent.get(stream)! < (scan.counts[stream] ?? 0));
    yield channels.map((channel) => ({ type: "new_node", channel }));
    while (scan.status === "RUNNING" || behind().length) {
      await this.book.changed.until(() => scan.status !== "RUNNING" || behind().length > 0, signal);
      for (const { name, stream } of behind()) {
        const block = await this.read(scan, stream, sent.get(stream)!, Infinity);
        if (block.count === 0) {
          throw new Failure("failed", `${scan.filename} lacks points of ${name} that it should have.`);
        }
        sent.set(stream, block.index + block.count);
        yield [{ type: "new_data", channel: name, ...block }];
      }
    }
    yield [{ type: "end_scan", status: scan.status, info: this.book.document(scanid).info }];
    if (!options.saved || !this.#isOursToSave(scan)) return;
    await this.saved(scanid, signal);
    yield [{ type: "saved" }];
  }

  /** Resolves when the scan's file has all of it, and is closed. */
  async saved(scanid: number, signal: AbortSignal): Promise<void> {
    if (!this.#isOursToSave(this.book.get(scanid))) {
      throw new Failure("invalid", `Gimlet does not save scan ${scanid}.`);
    }
    await this.book.changed.until(() => this.book.get(scanid).writer !== null, signal);
    const { writer, filename } = this.book.get(scanid);
    if (writer!.state !== "saved") {
      throw new Failure("unavailable", `Scan ${scanid} is not in ${filename}. ${writer!.error}`);
    }
  }

  #isOursToSave({ scanid, filename }: ScanRecord): boolean {
    return filename !== null && !this.book.document(scanid).info.mirror_of;
  }

  /** The start and the end of each scan after `lastSeen`, for ever. */
  async *watch(
    lastSeen: number,
    filter: { types?: string[]; saved?: boolean; scope(): Pick<Scope, "visible"> },
    signal: AbortSignal,
  ): AsyncGenerator<{ type: "new_scan" | "end_scan" | "saved"; scan: ScanRecord }[]> {
    const open = new Set<ScanRecord>();
    const unsaved = new Set<number>();
    // A scan that is stored but not yet announced may still be discarded.
    const announced = (scan: ScanRecord): boolean => scan.status !== "RUNNING" || this.book.running.includes(scan);
    while (true) {
      const events: { type: "new_scan" | "end_scan" | "saved"; scan: ScanRecord }[] = [];
      const noteEnds = (): void => {
        for (const scan of open) {
          if (scan.status === "RUNNING") continue;
          open.delete(scan);
          events.push({ type: "end_scan", scan });
          if (filter.saved && this.#isOursToSave(scan)) unsaved.add(scan.scanid);
        }
        for (const scan of [...unsaved].map((scanid) => this.book.get(scanid))) {
          if (scan.writer && unsaved.delete(scan.scanid) && scan.writer.state === "saved") {
            events.push({ type: "saved", scan });
          }
        }
      };
      noteEnds();
      const before = lastSeen;
      for (const scan of this.book.after(lastSeen, SCANS_PER_BATCH)) {
        if (!announced(scan)) break;
        lastSeen = scan.scanid;
        if (!maySee(filter.scope(), scan) || !(filter.types?.includes(scan.type) ?? true)) continue;
        events.push({ type: "new_scan", scan });
        open.add(scan);
        noteEnds();
      }
      const shown = events.filter(({ scan }) => maySee(filter.scope(), scan));
      if (shown.length) yield shown;
      else if (lastSeen === before) await this.book.changed.next(signal);
    }
  }

  #missing({ dtype, shape }: ChannelSummary, points: number): Uint8Array {
    const bytes = new Uint8Array(points * elementCount(shape) * itemSize(dtype));
    if (dtype.startsWith("float")) (viewAs(dtype, bytes) as Float64Array).fill(NaN);
    return bytes;
  }

  async #readFile(scan: ScanRecord, { stream }: ChannelSummary, start: number, stop: number): Promise<ChannelData> {
    const { file, path } = this.#placeOf(scan, stream);
    return { index: start, ...await this.files.rows(file, path, start, stop) };
  }

  #placeOf(scan: ScanRecord, stream: string): { file: string; path: string } {
    if (!scan.filename) {
      throw new Failure("missing", `Scan ${scan.scanid} was not saved, and its points are no longer kept.`);
    }
    const document = this.book.document(scan.scanid);
    const { path } = entriesOf(document).flatMap(({ channels }) => channels).find((channel) =>
      channel.stream === stream
    )!;
    const frames = framesFileOf(document, stream);
    return frames ? { file: frames, path: FRAMES_PATH } : { file: scan.filename, path };
  }
}

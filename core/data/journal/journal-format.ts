// A journal is a header and then records. Each record is one synced batch of a scan's events.
import { crc32 } from "node:zlib";
import { concatBytes } from "../../base/bytes.ts";
import { Failure } from "../../base/errors.ts";
import type { DataEvent, ScanEvent } from "../../model/scan.ts";
import { decode, encodeInPieces } from "../../base/wire/codec.ts";
import { type Cut, readCut } from "./journal-cut.ts";

const JOURNAL_VERSION = 1;
export const HEADER_BYTES = 16;
const MAGIC = "GIMLETJL";

/** A record is this mark, the CRC-32 of a frame, and the frame. Records start at multiples of 8. */
const RECORD_MARK = 0x4345_5247;
const RECORD_HEAD_BYTES = 12;
const SEARCH_BYTES = 1 << 20;
const JOINED_BYTES = 1 << 17;
const SHORT_READ_BYTES = 1 << 16;

export function encodeHeader(): Uint8Array {
  const header = new Uint8Array(HEADER_BYTES);
  header.set(new TextEncoder().encode(MAGIC));
  new DataView(header.buffer).setUint32(8, JOURNAL_VERSION, true);
  return header;
}

/** The record in consecutive pieces. Small arrays are joined, to spare writes, and large ones are left where they are. */
export function encodeRecord(events: ScanEvent[]): Uint8Array[] {
  const [head, ...arrays] = encodeInPieces(events, undefined, 8);
  const fields = new DataView(head.buffer);
  fields.setUint32(0, RECORD_MARK, true);
  fields.setUint32(4, arrays.reduce((sum, array) => crc32(array, sum), crc32(head.subarray(8))), true);
  const runs: Uint8Array[][] = [[head]];
  for (const array of arrays) {
    if (array.length > JOINED_BYTES) runs.push([array], []);
    else runs.at(-1)!.push(array);
  }
  return runs.map(concatBytes);
}

/** Reads a journal's records. It passes over what is damaged, and says so. */
export class JournalReader implements Disposable {
  /** Where the last whole record ended. */
  position = HEADER_BYTES;
  /** The ranges of bytes that were damaged, with whole records after them. */
  readonly damaged: [number, number][] = [];

  /** The cut that it has jumped over, if any. */
  passed?: Cut;
  #file: Deno.FsFile;
  #versionChecked = false;

  constructor(readonly path: string) {
    this.#file = Deno.openSync(path);
  }

  [Symbol.dispose](): void {
    this.#file.close();
  }

  /** The next batch that lies wholly before `limit`. Where there is none, what is left is a torn tail. */
  async next(limit: number): Promise<ScanEvent[] | undefined> {
    if (limit <= this.position) return undefined;
    if (!this.#versionChecked) await this.#checkVersion();
    for (let at: number | undefined = this.position; at !== undefined; at = await this.#findMark(at + 8, limit)) {
      const frame = await this.#frameAt(at, limit);
      if (!frame && at === this.position && this.#passCut()) return [];
      if (!frame) continue;
      if (at > this.position) this.damaged.push([this.position, at]);
      this.position = at + 8 + frame.length;
      return decode(frame) as ScanEvent[];
    }
  }

  /**
   * One stream's events in the record at `position`, without reading the rest of it: a counter beside a camera would
   * else cost all the frames. The checksum is not checked, so this is for display and never for saving.
   */
  async peek(stream: string, wanted: (event: DataEvent) => boolean): Promise<DataEvent[] | undefined> {
    const head = new DataView((await this.#read(this.position, 16)).buffer);
    if (head.getUint32(0, true) !== RECORD_MARK) return undefined;
    const [frameLength, jsonLength] = [head.getUint32(8, true), head.getUint32(12, true)];
    const arraysAt = this.position + 16 + Math.ceil(jsonLength / 8) * 8;
    const json = new TextDecoder().decode(await this.#read(this.position + 16, Math.min(jsonLength, frameLength)));
    this.position += 8 + frameLength;
    const found: DataEvent[] = [];
    for (const event of JSON.parse(json)) {
      if (event.type !== "data" || event.stream !== stream || !wanted(event)) continue;
      found.push({ ...event, payload: await this.#read(arraysAt + event.payload.at, event.payload.length) });
    }
    return found;
  }

  /** The cut is looked for only when a record is not whole, since it may be made while we read. */
  #passCut(): boolean {
    const cut = readCut(this.path);
    if (!cut || this.position < cut.from || this.position >= cut.to) return false;
    this.position = cut.to;
    this.passed = cut;
    return true;
  }

  async #checkVersion(): Promise<void> {
    const header = await this.#read(0, HEADER_BYTES);
    const known = new TextDecoder().decode(header.subarray(0, 8)) === MAGIC;
    if (known && new DataView(header.buffer).getUint32(8, true) > JOURNAL_VERSION) {
      throw new Failure("conflict", `${this.path} was written by a newer Gimlet. Start that version to save it.`);
    }
    this.#versionChecked = true;
  }

  async #frameAt(at: number, limit: number): Promise<Uint8Array | undefined> {
    const head = new DataView((await this.#read(at, RECORD_HEAD_BYTES)).buffer);
    const length = head.getUint32(8, true);
    if (head.getUint32(0, true) !== RECORD_MARK || length <= 8 || at + 8 + length > limit) return undefined;
    const frame = await this.#read(at + 8, length);
    return crc32(frame) === head.getUint32(4, true) ? frame : undefined;
  }

  async #findMark(from: number, limit: number): Promise<number | undefined> {
    for (let start = from; start < limit; start += SEARCH_BYTES) {
      const words = new Uint32Array((await this.#read(start, SEARCH_BYTES)).buffer);
      const index = words.findIndex((word, index) => word === RECORD_MARK && index % 2 === 0);
      if (index >= 0) return start + 4 * index < limit ? start + 4 * index : undefined;
    }
  }

  async #read(position: number, length: number): Promise<Uint8Array> {
    const bytes = new Uint8Array(length);
    this.#file.seekSync(position, Deno.SeekMode.Start);
    // A short read from the page cache is quicker here than in the thread pool; a long one would hold others up.
    const read = (into: Uint8Array): Promise<number | null> | number | null =>
      length > SHORT_READ_BYTES ? this.#file.read(into) : this.#file.readSync(into);
    for (let filled = 0, count; filled < length && (count = await read(bytes.subarray(filled)));) filled += count;
    return bytes;
  }
}

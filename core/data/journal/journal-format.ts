// A journal is a header and then records. Each record is one synced batch of a scan's events.
import { crc32 } from "node:zlib";
import { Failure } from "../../base/errors.ts";
import { concatInSlices, eachInSlices, piecesOf, Slices } from "../../base/slices.ts";
import type { DataEvent, ScanEvent } from "../../model/scan.ts";
import { decode, encodeInPieces } from "../../base/wire/codec.ts";
import { type Cut, readCut } from "./journal-cut.ts";

/** Version 2 may have compressed frames. */
const JOURNAL_VERSION = 2;
export const HEADER_BYTES = 16;
const MAGIC = "GIMLETJL";

/** A record is this mark, the CRC-32 of a frame, and the frame. Records start at multiples of 8. */
const RECORD_MARK = 0x4345_5247;
const RECORD_HEAD_BYTES = 12;
const SEARCH_BYTES = 1 << 20;
const JOINED_BYTES = 1 << 17;
const READ_AHEAD_BYTES = 1 << 16;

export function encodeHeader(): Uint8Array {
  const header = new Uint8Array(HEADER_BYTES);
  header.set(new TextEncoder().encode(MAGIC));
  new DataView(header.buffer).setUint32(8, JOURNAL_VERSION, true);
  return header;
}

async function checksumOf(parts: Uint8Array[], slices: Slices): Promise<number> {
  let sum = 0;
  await eachInSlices(piecesOf(parts), (piece) => sum = crc32(piece, sum), slices);
  return sum;
}

/** The record in consecutive pieces. Small arrays are joined, to spare writes, and large ones are left where they are. */
export async function encodeRecord(events: ScanEvent[]): Promise<Uint8Array[]> {
  const slices = new Slices();
  const [head, ...arrays] = encodeInPieces(events, undefined, 8);
  const fields = new DataView(head.buffer);
  fields.setUint32(0, RECORD_MARK, true);
  fields.setUint32(4, await checksumOf([head.subarray(8), ...arrays], slices), true);
  const runs: Uint8Array[][] = [[head]];
  for (const array of arrays) {
    if (array.length > JOINED_BYTES) runs.push([array], []);
    else runs.at(-1)!.push(array);
  }
  const parts: Uint8Array[] = [];
  for (const run of runs) parts.push(await concatInSlices(run, slices));
  return parts;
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
  /** The bytes of the last short read, with those that follow them. */
  #ahead: { position: number; bytes: Uint8Array } = { position: 0, bytes: new Uint8Array() };

  constructor(readonly path: string) {
    this.#file = Deno.openSync(path);
  }

  [Symbol.dispose](): void {
    this.#file.close();
  }

  /** The next batch that lies wholly before `limit`. Where there is none, what is left is a torn tail. */
  async next(limit: number): Promise<ScanEvent[] | undefined> {
    if (limit <= this.position) return undefined;
    if (!this.#versionChecked) await this.#checkVersion(limit);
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
  async peek(stream: string, limit: number, wanted: (event: DataEvent) => boolean): Promise<DataEvent[] | undefined> {
    const head = new DataView((await this.#read(this.position, 16, limit)).buffer);
    if (head.getUint32(0, true) !== RECORD_MARK) return undefined;
    const [frameLength, jsonLength] = [head.getUint32(8, true), head.getUint32(12, true)];
    const arraysAt = this.position + 16 + Math.ceil(jsonLength / 8) * 8;
    const json = new TextDecoder().decode(
      await this.#read(this.position + 16, Math.min(jsonLength, frameLength), limit),
    );
    this.position += 8 + frameLength;
    const found: DataEvent[] = [];
    for (const event of JSON.parse(json)) {
      if (event.type !== "data" || event.stream !== stream || !wanted(event)) continue;
      found.push({ ...event, payload: await this.#read(arraysAt + event.payload.at, event.payload.length, limit) });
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

  async #checkVersion(limit: number): Promise<void> {
    const header = await this.#read(0, HEADER_BYTES, limit);
    const known = new TextDecoder().decode(header.subarray(0, 8)) === MAGIC;
    if (known && new DataView(header.buffer).getUint32(8, true) > JOURNAL_VERSION) {
      throw new Failure("conflict", `${this.path} was written by a newer Gimlet. Start that version to save it.`);
    }
    this.#versionChecked = true;
  }

  async #frameAt(at: number, limit: number): Promise<Uint8Array | undefined> {
    const head = new DataView((await this.#read(at, RECORD_HEAD_BYTES, limit)).buffer);
    const length = head.getUint32(8, true);
    if (head.getUint32(0, true) !== RECORD_MARK || length <= 8 || at + 8 + length > limit) return undefined;
    const frame = await this.#read(at + 8, length, limit);
    return await checksumOf([frame], new Slices()) === head.getUint32(4, true) ? frame : undefined;
  }

  async #findMark(from: number, limit: number): Promise<number | undefined> {
    for (let start = from; start < limit; start += SEARCH_BYTES) {
      const words = new Uint32Array((await this.#readFile(start, SEARCH_BYTES)).buffer);
      const index = words.findIndex((word, index) => word === RECORD_MARK && index % 2 === 0);
      if (index >= 0) return start + 4 * index < limit ? start + 4 * index : undefined;
    }
  }

  /** One trip to the thread pool serves many short reads. Nothing is kept from `limit` on, where it may yet change. */
  async #read(position: number, length: number, limit: number): Promise<Uint8Array> {
    if (length > READ_AHEAD_BYTES || position + length > limit) return await this.#readFile(position, length);
    if (position < this.#ahead.position || position + length > this.#ahead.position + this.#ahead.bytes.length) {
      this.#ahead = { position, bytes: await this.#readFile(position, Math.min(READ_AHEAD_BYTES, limit - position)) };
    }
    const start = position - this.#ahead.position;
    return this.#ahead.bytes.slice(start, start + length);
  }

  /** Even a short read may wait for a disk that is busy, so none is made on this thread. */
  async #readFile(position: number, length: number): Promise<Uint8Array> {
    const bytes = new Uint8Array(length);
    this.#file.seekSync(position, Deno.SeekMode.Start);
    for (let filled = 0, count; filled < length && (count = await this.#file.read(bytes.subarray(filled)));) {
      filled += count;
    }
    return bytes;
  }
}

// The messages of Channel Access, version 4.13. Everything on the wire is big-endian.
import { ARRAYS, type Numbers, numbersOf, trouble, type WireType } from "../_common.ts";

export const MINOR_VERSION = 13;
export const DEFAULT_PORT = 5064;
export const MAX_PAYLOAD_BYTES = 256 << 20;

export const COMMAND = {
  version: 0,
  eventAdd: 1,
  write: 4,
  search: 6,
  error: 11,
  clearChannel: 12,
  readNotify: 15,
  createChannel: 18,
  writeNotify: 19,
  clientName: 20,
  hostName: 21,
  accessRights: 22,
  createChannelFailed: 26,
  channelDropped: 27,
} as const;

/** The types of a value. The same with its alarm in front is `WITH_STATUS` higher. */
export const DBR = { string: 0, short: 1, float: 2, enum: 3, char: 4, long: 5, double: 6, graphicDouble: 27 } as const;
export const WITH_STATUS = 7;
export const STATUS_NORMAL = 1;
export const SEVERITY_INVALID = 3;

/** By type: how its numbers are stored, and where they start behind the alarm and its padding. */
export const LAYOUTS: Record<number, { type: WireType; offset: number }> = {
  [DBR.short]: { type: "int16", offset: 4 },
  [DBR.float]: { type: "float32", offset: 4 },
  [DBR.enum]: { type: "uint16", offset: 4 },
  [DBR.char]: { type: "uint8", offset: 5 },
  [DBR.long]: { type: "int32", offset: 4 },
  [DBR.double]: { type: "float64", offset: 8 },
};

/** What the fields beside `command` mean differs from one command to the next. */
export interface Message {
  command: number;
  type: number;
  count: number;
  first: number;
  second: number;
  payload: Uint8Array;
}

export type Request = Pick<Message, "command"> & Partial<Message>;

const HEADER_BYTES = 16;
const LONG_HEADER_BYTES = 24;
const LONG_MARK = 0xffff;

export const viewOf = (bytes: Uint8Array): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

export function encode({ command, type = 0, count = 0, first = 0, second = 0, payload }: Request): Uint8Array {
  const size = Math.ceil((payload?.length ?? 0) / 8) * 8;
  const long = size >= LONG_MARK || count >= LONG_MARK;
  const bytes = new Uint8Array((long ? LONG_HEADER_BYTES : HEADER_BYTES) + size);
  const view = viewOf(bytes);
  [command, long ? LONG_MARK : size, type, long ? 0 : count].forEach((word, i) => view.setUint16(2 * i, word));
  [first, second, ...long ? [size, count] : []].forEach((word, i) => view.setUint32(8 + 4 * i, word));
  if (payload) bytes.set(payload, bytes.length - size);
  return bytes;
}

/** Cuts a stream into messages. A large payload is copied once, however many pieces it comes in. */
export class MessageReader {
  #header = new Uint8Array(LONG_HEADER_BYTES);
  #message?: Message;
  #target: Uint8Array = this.#header.subarray(0, HEADER_BYTES);
  #filled = 0;

  *read(chunk: Uint8Array): Generator<Message> {
    while (true) {
      const taken = Math.min(chunk.length, this.#target.length - this.#filled);
      this.#target.set(chunk.subarray(0, taken), this.#filled);
      chunk = chunk.subarray(taken);
      if ((this.#filled += taken) < this.#target.length) return;
      const message = this.#message;
      if (!message) this.#takeHeader();
      else {
        [this.#message, this.#target, this.#filled] = [undefined, this.#header.subarray(0, HEADER_BYTES), 0];
        yield message;
      }
    }
  }

  #takeHeader(): void {
    const view = viewOf(this.#header);
    const long = view.getUint16(2) === LONG_MARK;
    if (long && this.#filled < LONG_HEADER_BYTES) return void (this.#target = this.#header);
    const [size, count] = long ? [view.getUint32(16), view.getUint32(20)] : [view.getUint16(2), view.getUint16(6)];
    if (size > MAX_PAYLOAD_BYTES) throw trouble(`It sent ${size} bytes at once; the limit is ${MAX_PAYLOAD_BYTES}.`);
    const [command, type, first, second] = [
      view.getUint16(0),
      view.getUint16(4),
      view.getUint32(8),
      view.getUint32(12),
    ];
    this.#message = { command, type, count, first, second, payload: new Uint8Array(size) };
    [this.#target, this.#filled] = [this.#message.payload, 0];
  }
}

export function textPayload(text: string): Uint8Array {
  return new TextEncoder().encode(`${text}\0`);
}

export function textOf(bytes: Uint8Array): string {
  const text = bytes.subarray(0, bytes.includes(0) ? bytes.indexOf(0) : undefined);
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(text);
  } catch {
    // Older databases write µ and ° in Latin-1.
    return new TextDecoder("latin1").decode(text);
  }
}

export function doublePayload(value: number): Uint8Array {
  const bytes = new Uint8Array(8);
  viewOf(bytes).setFloat64(0, value);
  return bytes;
}

const REFUSALS: Record<number, string> = {
  72: "The array is too large for it. Raise its EPICS_CA_MAX_ARRAY_BYTES.",
  152: "The read failed.",
  160: "The write failed. The record may be disabled, or the value out of its range.",
};

export function refusal(status: number, detail = ""): Error {
  return trouble(`The IOC refused (status ${status}${detail && `, ${detail}`}). ${REFUSALS[status] ?? ""}`.trim());
}

export interface Sample {
  values: Numbers;
  severity: number;
}

/** The numbers and the alarm of an answer whose type is one `WITH_STATUS`. */
export function sampleOf({ type: dbr, count, payload }: Message): Sample {
  const { type, offset } = LAYOUTS[dbr - WITH_STATUS] ?? { type: "uint8", offset: Infinity };
  const end = offset + count * ARRAYS[type].BYTES_PER_ELEMENT;
  if (end > payload.length) throw trouble("The IOC's answer is not valid Channel Access.");
  return { values: numbersOf(payload.subarray(offset, end), type, true), severity: viewOf(payload).getUint16(2) };
}

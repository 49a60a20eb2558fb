// The messages of Channel Access, version 4.13. Everything on the wire is big-endian.
import { DeviceError } from "gimlet/kit";
import { MAX_MESSAGE_BYTES, viewOf } from "../arrays.ts";

export const MINOR_VERSION = 13;
export const STATUS_NORMAL = 1;

export const COMMAND = {
  version: 0,
  eventAdd: 1,
  eventCancel: 2,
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
  echo: 23,
  createChannelFailed: 26,
  channelDropped: 27,
} as const;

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

  constructor(private readonly limit: number = MAX_MESSAGE_BYTES) {}

  *read(chunk: Uint8Array): Generator<Message> {
    while (true) {
      const taken = Math.min(chunk.length, this.#target.length - this.#filled);
      this.#target.set(chunk.subarray(0, taken), this.#filled);
      chunk = chunk.subarray(taken);
      if ((this.#filled += taken) < this.#target.length) return;
      const message = this.#message;
      if (!message) this.#takeHeader();
      else {
        this.#message = undefined;
        this.#target = this.#header.subarray(0, HEADER_BYTES);
        this.#filled = 0;
        yield message;
      }
    }
  }

  #takeHeader(): void {
    const view = viewOf(this.#header);
    const long = view.getUint16(2) === LONG_MARK;
    if (long && this.#filled < LONG_HEADER_BYTES) return void (this.#target = this.#header);
    const [size, count] = long ? [view.getUint32(16), view.getUint32(20)] : [view.getUint16(2), view.getUint16(6)];
    if (size > this.limit) throw new DeviceError(`It sent ${size} bytes at once; the limit is ${this.limit}.`);
    this.#message = {
      command: view.getUint16(0),
      type: view.getUint16(4),
      count,
      first: view.getUint32(8),
      second: view.getUint32(12),
      payload: new Uint8Array(size),
    };
    this.#target = this.#message.payload;
    this.#filled = 0;
  }
}

export function textPayload(text: string): Uint8Array {
  return new TextEncoder().encode(`${text}\0`);
}

const REFUSALS: Record<number, string> = {
  72: "The array is too large for it. Raise its EPICS_CA_MAX_ARRAY_BYTES.",
  152: "The read failed.",
  160: "The write failed. The record may be disabled, or the value out of its range.",
};

export function refusal(status: number, detail = ""): Error {
  return new DeviceError(
    `The IOC refused (status ${status}${detail && `, ${detail}`}). ${REFUSALS[status] ?? ""}`.trim(),
  );
}

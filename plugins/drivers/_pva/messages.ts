// The messages of PV Access, version 2. Each says in its header which byte order it has.
import { concatBytes, DeviceError } from "gimlet/kit";
import { MAX_MESSAGE_BYTES, viewOf } from "../_epics/arrays.ts";
import { garbled, Reader, Writer } from "./bytes.ts";

export const COMMAND = {
  validation: 1,
  echo: 2,
  search: 3,
  searchAnswer: 4,
  createChannel: 7,
  destroyChannel: 8,
  validated: 9,
  get: 10,
  put: 11,
  monitor: 13,
  destroyRequest: 15,
  getField: 17,
  note: 18,
  cancelRequest: 21,
} as const;

/** What a message about a request is for. */
export const STEP = { execute: 0, init: 0x08, end: 0x10, start: 0x44 } as const;

const MAGIC = 0xca;
const VERSION = 2;
const HEADER_BYTES = 8;

/** Flags. A control message is a header alone, and a long message may come in segments. */
const CONTROL = 0x01;
const SEGMENT = 0x30;
const LAST_SEGMENT = 0x20;
const BIG_ENDIAN = 0x80;
/** Each segment is kept until the last has come, and so counts for this much at least. */
const SEGMENT_COST = 256;

export interface Message {
  command: number;
  bigEndian: boolean;
  body: Reader;
}

export function encode(command: number, body: Writer): Uint8Array {
  const payload = body.done();
  const header = new Writer(body.bigEndian).bytes([MAGIC, VERSION, body.bigEndian ? BIG_ENDIAN : 0, command]);
  return concatBytes([header.uint32(payload.length).done(), payload]);
}

/** Cuts a stream into messages, and joins their segments. */
export class MessageReader {
  #header = new Uint8Array(HEADER_BYTES);
  #target: Uint8Array = this.#header;
  #filled = 0;
  #segments: Uint8Array[] = [];
  #size = 0;

  constructor(private readonly limit: number = MAX_MESSAGE_BYTES) {}

  *read(chunk: Uint8Array): Generator<Message> {
    while (true) {
      const taken = Math.min(chunk.length, this.#target.length - this.#filled);
      this.#target.set(chunk.subarray(0, taken), this.#filled);
      chunk = chunk.subarray(taken);
      if ((this.#filled += taken) < this.#target.length) return;
      this.#filled = 0;
      if (this.#target === this.#header) this.#takeHeader();
      else yield* this.#takePayload();
    }
  }

  #takeHeader(): void {
    const flags = this.#header[2]!;
    if (this.#header[0] !== MAGIC) throw garbled("a message starts wrongly");
    if (flags & CONTROL) return;
    const size = viewOf(this.#header).getUint32(4, !(flags & BIG_ENDIAN));
    this.#size += flags & SEGMENT ? Math.max(size, SEGMENT_COST) : size;
    if (this.#size > this.limit) {
      throw new DeviceError(`It sent ${this.#size} bytes at once; the limit is ${this.limit}.`);
    }
    this.#target = new Uint8Array(size);
  }

  *#takePayload(): Generator<Message> {
    const flags = this.#header[2]!;
    this.#segments.push(this.#target);
    this.#target = this.#header;
    if (flags & SEGMENT && (flags & SEGMENT) !== LAST_SEGMENT) return;
    const segments = this.#segments.splice(0);
    this.#size = 0;
    const bigEndian = Boolean(flags & BIG_ENDIAN);
    const body = new Reader(segments.length > 1 ? concatBytes(segments) : segments[0]!, bigEndian);
    yield { command: this.#header[3]!, bigEndian, body };
  }
}

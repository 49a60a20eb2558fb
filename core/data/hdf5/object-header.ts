// The header of a group or a dataset, for the few changes that h5wasm has no call for.
import { hasMark, viewOf } from "../../base/bytes.ts";
import { type DiskFile, readBytes } from "./disk-file.ts";
import { isSealed, seal } from "./lookup3.ts";

export const MESSAGE = {
  nothing: 0x00,
  shape: 0x01,
  linkInfo: 0x02,
  type: 0x03,
  fill: 0x05,
  link: 0x06,
  layout: 0x08,
  groupInfo: 0x0a,
  filters: 0x0b,
  attribute: 0x0c,
  continuation: 0x10,
  attributeInfo: 0x15,
  referenceCount: 0x16,
};

/** A message starts with its type, its size and its flags. */
export const BODY_AT = 4;

const SIGNATURE = [...new TextEncoder().encode("OHDR"), 2];
const LATER_SIGNATURE = [...new TextEncoder().encode("OCHK")];
const FLAG = { longSize: 0x02, creationOrder: 0x04, attributeLimits: 0x10, times: 0x20 };
const MAX_PIECE_BYTES = 128 << 20;

/** The attributes that a header of ours holds itself, and the count at which it takes them back from a B-tree. */
const ATTRIBUTE_LIMITS = [64, 32];

export type Bytes = Pick<DiskFile, "read" | "write" | "size">;

/** A header is a first piece, and later ones that it leads to. */
export interface Piece {
  at: number;
  bytes: Uint8Array;
  /** Views on `bytes`. The first byte of each is its type. */
  messages: Uint8Array[];
}

export interface Message {
  type: number;
  /** A view on the piece of the header that holds it. */
  body: Uint8Array;
  /** Writes that piece back, with its new checksum. */
  store(): void;
}

/** Only the form that h5wasm makes is known: version 2, with 8-byte addresses. Another, or a damaged one, has none. */
export function piecesOf(file: Bytes, address: number): Piece[] {
  const prefix = readBytes(file, address, 34);
  const flags = prefix[5]!;
  if (!hasMark(prefix, SIGNATURE) || flags & FLAG.creationOrder) return [];
  const sizeAt = 6 + (flags & FLAG.times ? 16 : 0) + (flags & FLAG.attributeLimits ? 4 : 0);
  const start = sizeAt + (1 << (flags & 3));
  const places = new Map([[address, { start, size: start + littleEndian(prefix.subarray(sizeAt, start)) + 4 }]]);
  const pieces: Piece[] = [];
  for (const [at, { start, size }] of places) {
    if (size < start + 4 || size > MAX_PIECE_BYTES) return [];
    const piece: Piece = { at, bytes: readBytes(file, at, size), messages: [] };
    if (!isSealed(piece.bytes)) return [];
    const view = viewOf(piece.bytes);
    for (let next = start; next + BODY_AT <= size - 4;) {
      const message = piece.bytes.subarray(next, next += BODY_AT + view.getUint16(next + 1, true));
      piece.messages.push(message);
      if (message[0] !== MESSAGE.continuation) continue;
      const field = (offset: number): number => littleEndian(message.subarray(BODY_AT + offset, BODY_AT + offset + 8));
      places.set(field(0), { start: LATER_SIGNATURE.length, size: field(8) });
    }
    pieces.push(piece);
  }
  return pieces;
}

export function messagesOf(file: Bytes, address: number): Message[] {
  return piecesOf(file, address).flatMap(({ at, bytes, messages }) => {
    const store = (): void => file.write(seal(bytes), at);
    return messages.map((message) => ({ type: message[0]!, body: message.subarray(BODY_AT), store }));
  });
}

/** What a header says, without its free room and the ways from piece to piece. */
export function contentOf(pieces: readonly Piece[]): Uint8Array[] {
  return pieces.flatMap(({ messages }) => messages)
    .filter((message) => message[0] !== MESSAGE.nothing && message[0] !== MESSAGE.continuation);
}

export function newMessage(type: number, body: readonly number[]): Uint8Array {
  return Uint8Array.from([type, ...asBytes(2, body.length), 0, ...body]);
}

/** Gives a header that is in one piece other messages, which must not need more room. */
export function rewriteHeader(file: Bytes, address: number, change: (messages: Uint8Array[]) => Uint8Array[]): void {
  const [piece, ...later] = piecesOf(file, address);
  if (!piece || later.length) throw new Error("HDF5: the header of a new dataset is not in the expected form");
  const start = piece.messages[0]!.byteOffset - piece.bytes.byteOffset;
  const messages = change(contentOf([piece]));
  const free = piece.bytes.length - 4 - start - sizeOf(messages) - BODY_AT;
  const filled = [...messages, newMessage(MESSAGE.nothing, Array(free).fill(0))];
  file.write(joined([...piece.bytes.subarray(0, start)], filled), address);
}

export function continuationTo({ at, bytes }: Piece): Uint8Array {
  return newMessage(MESSAGE.continuation, asBytes(8, at, bytes.length));
}

/** `room` is left free for the library to add messages. */
export function firstPiece(messages: readonly Uint8Array[], room = 0): Uint8Array {
  const all = room > 0 ? [...messages, newMessage(MESSAGE.nothing, Array(room).fill(0))] : messages;
  const flags = FLAG.longSize | FLAG.attributeLimits;
  return joined([...SIGNATURE, flags, ...asBytes(2, ...ATTRIBUTE_LIMITS), ...asBytes(4, sizeOf(all))], all);
}

export function laterPiece(messages: readonly Uint8Array[]): Uint8Array {
  return joined(LATER_SIGNATURE, messages);
}

function sizeOf(messages: readonly Uint8Array[]): number {
  return messages.reduce((sum, message) => sum + message.length, 0);
}

function joined(prefix: readonly number[], messages: readonly Uint8Array[]): Uint8Array {
  const bytes = new Uint8Array(prefix.length + sizeOf(messages) + 4);
  bytes.set(prefix);
  messages.reduce((at, message) => (bytes.set(message, at), at + message.length), prefix.length);
  return seal(bytes);
}

/** Writes where nothing is yet, and returns that address. */
export function append(file: Bytes, bytes: Uint8Array): number {
  const at = file.size();
  file.write(bytes, at);
  return at;
}

export function littleEndian(bytes: Uint8Array): number {
  return bytes.reduceRight((sum, byte) => 256 * sum + byte, 0);
}

/** Each value in `size` bytes, lowest first. */
export function asBytes(size: number, ...values: (number | bigint)[]): number[] {
  const bytes: number[] = [];
  for (const value of values) {
    const isBig = typeof value === "bigint";
    const [low, high] = isBig ? [Number(value & 0xffff_ffffn), Number(value >> 32n)] : [value, value / 2 ** 32];
    for (let index = 0; index < size; index++) bytes.push((index < 4 ? low : high) >>> 8 * (index % 4) & 0xff);
  }
  return bytes;
}

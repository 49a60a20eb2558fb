// The messages in the header of a group or a dataset, for the few changes that h5wasm has no call for.
import { hasMark, viewOf } from "../../base/bytes.ts";
import { type DiskFile, readBytes } from "./disk-file.ts";
import { lookup3 } from "./lookup3.ts";

export const MESSAGE = { nothing: 0x00, shape: 0x01, link: 0x06, layout: 0x08, filters: 0x0b, continuation: 0x10 };

const SIGNATURE = [...new TextEncoder().encode("OHDR"), 2];
const FLAG = { creationOrder: 0x04, attributeLimits: 0x10, times: 0x20 };
const MAX_PIECE_BYTES = 1 << 20;

export type Bytes = Pick<DiskFile, "read" | "write" | "size">;

export interface Message {
  type: number;
  /** A view on the piece of the header that holds it. */
  body: Uint8Array;
  /** Turns it into free space. */
  erase(): void;
  /** Writes that piece back, with its new checksum. */
  store(): void;
}

/** Only the form that h5wasm makes is known: version 2, with 8-byte addresses. Any other has no messages here. */
export function messagesOf(file: Bytes, address: number): Message[] {
  const prefix = readBytes(file, address, 34);
  const flags = prefix[5]!;
  if (!hasMark(prefix, SIGNATURE) || flags & FLAG.creationOrder) return [];
  const sizeAt = 6 + (flags & FLAG.times ? 16 : 0) + (flags & FLAG.attributeLimits ? 4 : 0);
  const start = sizeAt + (1 << (flags & 3));
  const pieces = new Map([[address, { start, size: start + littleEndian(prefix.subarray(sizeAt, start)) + 4 }]]);
  const messages: Message[] = [];
  for (const [address, { start, size }] of pieces) {
    if (size > MAX_PIECE_BYTES) return [];
    const piece = readBytes(file, address, size);
    const store = (): void => {
      viewOf(piece).setUint32(size - 4, lookup3(piece.subarray(0, -4)), true);
      file.write(piece, address);
    };
    for (let at = start; at + 4 <= size - 4;) {
      const whole = piece.subarray(at, at += 4 + viewOf(piece).getUint16(at + 1, true));
      const [type, body] = [whole[0]!, whole.subarray(4)];
      messages.push({ type, body, store, erase: () => void (whole.fill(0, 3)[0] = MESSAGE.nothing) });
      if (type !== MESSAGE.continuation) continue;
      pieces.set(littleEndian(body.subarray(0, 8)), { start: 4, size: littleEndian(body.subarray(8, 16)) });
    }
  }
  return messages;
}

export function littleEndian(bytes: Uint8Array): number {
  return bytes.reduceRight((sum, byte) => 256 * sum + byte, 0);
}

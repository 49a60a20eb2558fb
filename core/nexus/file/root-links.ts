// h5wasm cannot remove or rename a link. In the root of a file that we made, the links are plain records, and we can.
import { type DiskFile, readBytes } from "./disk-file.ts";
import { lookup3 } from "./lookup3.ts";
import { COMPACT_ENTRIES, ROOT_ADDRESS, ROOT_PREFIX } from "./superblock.ts";

const MESSAGE = { nothing: 0x00, link: 0x06, continuation: 0x10 };
const LINK_FLAG = { order: 0x04, type: 0x08, characterSet: 0x10 };

type Bytes = Pick<DiskFile, "read" | "write">;

/** One link's record, as a view on the piece of the root's header that holds it. */
interface LinkRecord {
  message: Uint8Array;
  order: Uint8Array;
  name: Uint8Array;
  /** Writes that piece back, with its new checksum. */
  store(): void;
}

function view(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

function linkRecord(message: Uint8Array, store: () => void): LinkRecord {
  const flags = message[5]!;
  const orderAt = 6 + Number(Boolean(flags & LINK_FLAG.type));
  const order = message.subarray(orderAt, orderAt + (flags & LINK_FLAG.order ? 8 : 0));
  const lengthAt = orderAt + order.length + Number(Boolean(flags & LINK_FLAG.characterSet));
  const nameAt = lengthAt + (1 << (flags & 3));
  const length = message.subarray(lengthAt, nameAt).reduceRight((sum, byte) => 256 * sum + byte, 0);
  return { message, order, name: message.subarray(nameAt, nameAt + length), store };
}

/** There are none in a file of another make, or once the root has so many that HDF5 has moved them out. */
function rootLinks(file: Bytes): Map<string, LinkRecord> {
  const prefix = readBytes(file, ROOT_ADDRESS, 12);
  const links = new Map<string, LinkRecord>();
  if (!ROOT_PREFIX.every((byte, index) => prefix[index] === byte)) return links;
  const pieces = [{ address: ROOT_ADDRESS, size: 16 + view(prefix).getUint16(10, true), start: 12 }];
  for (const { address, size, start } of pieces) {
    const piece = readBytes(file, address, size);
    const store = (): void => {
      view(piece).setUint32(size - 4, lookup3(piece.subarray(0, -4)), true);
      file.write(piece, address);
    };
    for (let at = start; at + 4 <= size - 4;) {
      const message = piece.subarray(at, at += 4 + view(piece).getUint16(at + 1, true));
      const number = (offset: number): number => Number(view(message).getBigUint64(offset, true));
      if (message[0] === MESSAGE.continuation) pieces.push({ address: number(4), size: number(12), start: 4 });
      const link = message[0] === MESSAGE.link ? linkRecord(message, store) : undefined;
      if (link) links.set(new TextDecoder().decode(link.name), link);
    }
  }
  return links;
}

export function canUnlink(file: Bytes, name: string): boolean {
  const links = rootLinks(file);
  // The successor's link must fit in the header too.
  return links.has(name) && links.size < COMPACT_ENTRIES;
}

/** A name for what is to take the place of `name`. It has as many bytes, so that it can be renamed where it is. */
export function successorOf(name: string): string {
  return "\x01".repeat(new TextEncoder().encode(name).length);
}

/** Removes a link of the root. Its successor, if there is one, takes its name and its place in the order. */
export function unlink(file: Bytes, name: string): void {
  const links = rootLinks(file);
  const [old, successor] = [links.get(name)!, links.get(successorOf(name))];
  successor?.name.set(old.name);
  successor?.order.set(old.order);
  old.message.fill(0, 3)[0] = MESSAGE.nothing;
  successor?.store();
  old.store();
}

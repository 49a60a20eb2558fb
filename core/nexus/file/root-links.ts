// h5wasm cannot remove or rename a link. In the root of a file that we made, the links are plain records, and we can.
import { hasMark } from "../../base/bytes.ts";
import { readBytes } from "./disk-file.ts";
import { type Bytes, littleEndian, MESSAGE, type Message, messagesOf } from "./object-header.ts";
import { COMPACT_ENTRIES, ROOT_ADDRESS, ROOT_PREFIX } from "./superblock.ts";

const LINK_FLAG = { order: 0x04, type: 0x08, characterSet: 0x10 };

/** A link's message, with views on its parts. */
interface LinkRecord extends Message {
  order: Uint8Array;
  name: Uint8Array;
}

function linkRecord(message: Message): LinkRecord {
  const { body } = message;
  const flags = body[1]!;
  const orderAt = 2 + Number(Boolean(flags & LINK_FLAG.type));
  const order = body.subarray(orderAt, orderAt + (flags & LINK_FLAG.order ? 8 : 0));
  const lengthAt = orderAt + order.length + Number(Boolean(flags & LINK_FLAG.characterSet));
  const nameAt = lengthAt + (1 << (flags & 3));
  return { ...message, order, name: body.subarray(nameAt, nameAt + littleEndian(body.subarray(lengthAt, nameAt))) };
}

/** There are none in a file of another make, or once the root has so many that HDF5 has moved them out. */
function rootLinks(file: Bytes): Map<string, LinkRecord> {
  const isOurs = hasMark(readBytes(file, ROOT_ADDRESS, ROOT_PREFIX.length), ROOT_PREFIX);
  const links = isOurs ? messagesOf(file, ROOT_ADDRESS).filter(({ type }) => type === MESSAGE.link) : [];
  return new Map(links.map(linkRecord).map((link) => [new TextDecoder().decode(link.name), link]));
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
  old.erase();
  successor?.store();
  old.store();
}

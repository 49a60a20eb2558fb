// Groups that keep their links in their own header, where they can be copied as they are.
import { hasMark } from "../../base/bytes.ts";
import { asBytes, BODY_AT, littleEndian, MESSAGE, newMessage } from "./object-header.ts";

export const UNDEFINED_ADDRESS = 0xffff_ffff_ffff_ffffn;

export const LINK_FLAG = { order: 0x04, type: 0x08, characterSet: 0x10 };
const ORDER_FLAG = { tracked: 0x01, indexed: 0x02 };
const HARD_LINK = 0;

/** HDF5 is slow to add to a long header. So after this many more links, it may move the list to a B-tree. */
export const FURTHER_LINKS = 500;

/** Views on the parts of a link's message. */
export interface Link {
  order: Uint8Array;
  name: Uint8Array;
  /** Only a hard link has one. */
  address?: Uint8Array;
}

export function linkOf(message: Uint8Array): Link {
  const flags = message[BODY_AT + 1]!;
  let at = BODY_AT + 2;
  const type = flags & LINK_FLAG.type ? message[at++] : HARD_LINK;
  const order = message.subarray(at, at += flags & LINK_FLAG.order ? 8 : 0);
  if (flags & LINK_FLAG.characterSet) at++;
  const length = littleEndian(message.subarray(at, at += 1 << (flags & 3)));
  const name = message.subarray(at, at += length);
  return { order, name, address: type === HARD_LINK ? message.subarray(at, at + 8) : undefined };
}

/** Whether these are the messages of a group that holds its links itself, and that only one link leads to. */
export function isMovableGroup(messages: readonly Uint8Array[]): boolean {
  const info = messages.find((message) => message[0] === MESSAGE.linkInfo);
  if (!info || messages.some((message) => message[0] === MESSAGE.referenceCount)) return false;
  const heapAt = BODY_AT + 2 + (info[BODY_AT + 1]! & ORDER_FLAG.tracked ? 8 : 0);
  return hasMark(info, asBytes(8, UNDEFINED_ADDRESS), heapAt);
}

/** Counts one more link among a group's messages. Gives its number, if the group keeps the order of creation. */
export function countLink(messages: Uint8Array[]): number | undefined {
  const index = messages.findIndex((message) => message[0] === MESSAGE.linkInfo);
  if (!(messages[index]![BODY_AT + 1]! & ORDER_FLAG.tracked)) return undefined;
  const count = (messages[index] = messages[index]!.slice()).subarray(BODY_AT + 2, BODY_AT + 10);
  const number = littleEndian(count);
  count.set(asBytes(8, number + 1));
  return number;
}

/** The message that lets a group keep more links in its header than the `present` ones. Readers ignore it. */
export function roomForLinks(present: number): Uint8Array {
  const [version, hasLimits, most, leastInTree] = [0, 1, Math.min(0xffff, present + FURTHER_LINKS), 6];
  return newMessage(MESSAGE.groupInfo, [version, hasLimits, ...asBytes(2, most, leastInTree)]);
}

export function withRoomForLinks(messages: readonly Uint8Array[], present: number): Uint8Array[] {
  return messages.map((message) => message[0] === MESSAGE.groupInfo ? roomForLinks(present) : message);
}

/** The start of a group that has no links yet, and lists them in the order of their creation. */
export function orderedLinks(): Uint8Array {
  const noTrees = asBytes(8, UNDEFINED_ADDRESS, UNDEFINED_ADDRESS, UNDEFINED_ADDRESS);
  return newMessage(MESSAGE.linkInfo, [0, ORDER_FLAG.tracked | ORDER_FLAG.indexed, ...asBytes(8, 0), ...noTrees]);
}

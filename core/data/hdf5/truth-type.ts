// h5py's type for truth values, an enumeration, which h5wasm cannot make. It makes a stand-in, which is overwritten.
import { Buffer } from "node:buffer";
import { type ElementType, typeOfDtype } from "./element-types.ts";
import { asBytes, type Bytes, MESSAGE, messagesOf } from "./object-header.ts";

export const ENUMERATION = [
  ...[0x18, 2, 0, 0, ...asBytes(4, 1)],
  // Its base is a signed integer of 8 bits.
  ...[0x10, 0x08, 0, 0, ...asBytes(4, 1), ...asBytes(2, 0, 8)],
  ...Buffer.from("FALSE\0\0\0TRUE\0\0\0\0"),
  ...[0, 1],
];
/** This makes the stand-in's description longer than the enumeration's, and easy to find. */
const MARK = "\x01 a truth value, until its type is overwritten";
/** A compound's first member follows its class and its size. */
const MARK_AT = 8;

/** With more attributes than this, HDF5 moves them out of the header, where they cannot be reached. */
export const ATTRIBUTES_IN_HEADER = 8;

export function truthStandIn(): ElementType {
  const members = [{ ...typeOfDtype("int8"), name: MARK, offset: 0 }];
  return { type: 6, size: 1, compound_type: { nmembers: 1, members } };
}

/** Replaces the stand-in in a header, as the type of its dataset or of an attribute. */
export function makeTruths(file: Bytes, address: number): void {
  for (const { type, body, store } of messagesOf(file, address)) {
    const at = type === MESSAGE.type || type === MESSAGE.attribute ? Buffer.from(body).indexOf(MARK) : -1;
    if (at < MARK_AT) continue;
    body.fill(0, at, at + MARK.length).set(ENUMERATION, at - MARK_AT);
    store();
  }
}

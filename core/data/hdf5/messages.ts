// The messages that describe a value or a link, in the forms that the library writes.
import { concatBytes } from "../../base/bytes.ts";
import { type Dtype, dtypeOf, itemSize, type NumberArray } from "../../model/dtype.ts";
import type { Literal } from "../../model/tree.ts";
import { LINK_FLAG, UNDEFINED_ADDRESS } from "./group-header.ts";
import { asBytes, BODY_AT, MESSAGE, newMessage } from "./object-header.ts";
import { ENUMERATION } from "./truth-type.ts";

const UTF8 = new TextEncoder();
const LINK_TYPE = { soft: 1, external: 64 };
const CONTIGUOUS = [3, 1];
/** Room is given late, and filled at once for texts, or else only if there is a value to fill it with. */
const FILL = { texts: [3, 0x02], numbers: [3, 0x0a] };

/** UTF-8 of any length. Its base is a byte. */
const TEXT = [0x19, 0x21, 0x01, 0, ...asBytes(4, 16), ...integerType(1, false)];

/** Of IEEE's floats, by their size: the bits of the exponent and of the mantissa. */
const FLOAT_BITS: Record<number, [number, number]> = { 4: [8, 23], 8: [11, 52] };

/** The start of a group that lists its links by name, and of a header that holds its attributes itself. */
const NO_TREES = [0, 0, ...asBytes(8, UNDEFINED_ADDRESS, UNDEFINED_ADDRESS)];

function integerType(size: number, signed: boolean): number[] {
  return [0x10, signed ? 0x08 : 0, 0, 0, ...asBytes(4, size), ...asBytes(2, 0, 8 * size)];
}

function numberType(dtype: Dtype): number[] {
  const size = itemSize(dtype);
  if (!dtype.startsWith("float")) return integerType(size, !dtype.startsWith("u"));
  const [exponent, mantissa] = FLOAT_BITS[size]!;
  const places = [mantissa, exponent, 0, mantissa, ...asBytes(4, 2 ** (exponent - 1) - 1)];
  return [0x11, 0x20, 8 * size - 1, 0, ...asBytes(4, size), ...asBytes(2, 0, 8 * size), ...places];
}

function typeOf({ data, truths }: Literal): number[] {
  return truths ? ENUMERATION : Array.isArray(data) ? TEXT : numberType(dtypeOf(data as NumberArray)!);
}

function spaceOf({ shape }: Literal): number[] {
  return shape.length ? [2, shape.length, 1, 1, ...asBytes(8, ...shape, ...shape)] : [2, 0, 0, 0];
}

function messageOf(type: number, ...parts: (Uint8Array | number[])[]): Uint8Array {
  const body = concatBytes(parts.map((part) => Array.isArray(part) ? Uint8Array.from(part) : part));
  const message = new Uint8Array(BODY_AT + body.length);
  message.set([type, ...asBytes(2, body.length)]);
  message.set(body, BODY_AT);
  return message;
}

/** Those of a dataset whose `size` bytes lie in one piece. */
export function datasetMessages(value: Literal, address: number, size: number): Uint8Array[] {
  return [
    newMessage(MESSAGE.shape, spaceOf(value)),
    newMessage(MESSAGE.type, typeOf(value)),
    newMessage(MESSAGE.fill, Array.isArray(value.data) ? FILL.texts : FILL.numbers),
    newMessage(MESSAGE.layout, [...CONTIGUOUS, ...asBytes(8, size ? address : UNDEFINED_ADDRESS, size)]),
  ];
}

export const linkInfo = (): Uint8Array => newMessage(MESSAGE.linkInfo, NO_TREES);
export const attributeInfo = (): Uint8Array => newMessage(MESSAGE.attributeInfo, NO_TREES);

export function attributeMessage(name: string, value: Literal, stored: Uint8Array): Uint8Array {
  const [label, type, space] = [UTF8.encode(`${name}\0`), typeOf(value), spaceOf(value)];
  const head = [3, 0, ...asBytes(2, label.length, type.length, space.length), 0];
  return messageOf(MESSAGE.attribute, head, label, type, space, stored);
}

/** `order` is its number in a group that keeps the order of creation. A name has at most 255 bytes. */
export function hardLink(name: string, address: number, order?: number): Uint8Array {
  const label = UTF8.encode(name);
  const head = order === undefined ? [1, 0] : [1, LINK_FLAG.order, ...asBytes(8, order)];
  return messageOf(MESSAGE.link, [...head, label.length], label, asBytes(8, address));
}

/** Into `file`, if one is given. */
export function pathLink(name: string, target: string, file?: string): Uint8Array {
  const [label, way] = [name, file === undefined ? target : `\0${file}\0${target}\0`].map((text) => UTF8.encode(text));
  const head = [1, LINK_FLAG.type, file === undefined ? LINK_TYPE.soft : LINK_TYPE.external, label!.length];
  return messageOf(MESSAGE.link, head, label!, asBytes(2, way!.length), way!);
}

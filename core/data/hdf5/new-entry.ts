// The plain parts of a new entry, as one block of bytes. Made one by one, they are most of a short scan's cost.
import { concatBytes, viewOf } from "../../base/bytes.ts";
import { bytesOf, type NumberArray } from "../../model/dtype.ts";
import type { Attributes, GroupNode, Literal, TreeNode } from "../../model/tree.ts";
import { storableText } from "./element-types.ts";
import { GlobalHeap } from "./global-heap.ts";
import { FURTHER_LINKS, roomForLinks } from "./group-header.ts";
import { attributeInfo, attributeMessage, datasetMessages, hardLink, linkInfo, pathLink } from "./messages.ts";
import { firstPiece } from "./object-header.ts";
import { ATTRIBUTES_IN_HEADER } from "./truth-type.ts";

const TEXT_REFERENCE_BYTES = 16;
const MOST_DIMENSIONS = 32;

/** In UTF-16 units, each of which takes up to three bytes. A message holds 64 kB, and a short name 255 bytes. */
const LONGEST = { name: 85, path: 4096 };
const MOST_IN_AN_ATTRIBUTE = 1024;

/** Free room in a group's header, for the links that the library adds. */
const GROUP_ROOM = 64;

const isPlainPath = (path: string, longest = LONGEST.path): boolean =>
  path.length > 0 && path.length <= longest && !path.includes("\0") && path.isWellFormed();

const isPlainName = (name: string): boolean => isPlainPath(name, LONGEST.name) && name !== "." && !name.includes("/");

function isPlainValue({ data, shape }: Literal, most = Infinity): boolean {
  return !(data instanceof Map) && data.length <= most && shape.length <= MOST_DIMENSIONS &&
    data.length === shape.reduce((count, length) => count * length, 1);
}

function arePlain(attributes: Attributes): boolean {
  const all = Object.entries(attributes);
  return all.length <= ATTRIBUTES_IN_HEADER &&
    all.every(([name, value]) => isPlainName(name) && isPlainValue(value, MOST_IN_AN_ATTRIBUTE));
}

/** Whether a node can be part of the block, whatever its children are. Anything odd is left to the library. */
export function isPlain(name: string, node: TreeNode): boolean {
  if (!isPlainName(name) || "attributes" in node && !arePlain(node.attributes)) return false;
  if (node.type === "group") return node.children.size <= FURTHER_LINKS;
  if (node.type === "dataset") return isPlainValue(node.value);
  // The library tidies other paths before it stores them.
  const isTidy = (target: string): boolean => isPlainPath(target) && !/\/\/|.\/$/.test(target);
  if (node.type === "soft_link") return isTidy(node.target);
  return node.type === "external_link" && isTidy(node.target) && isPlainPath(node.file);
}

/** All nodes of the entry must be plain. Gives the bytes that are to lie at `start`, and the address of its header. */
export function encodeEntry(entry: GroupNode, start: number, room: number): { bytes: Uint8Array; address: number } {
  const pieces: Uint8Array[] = [];
  let end = start;
  let texts: { heap: GlobalHeap; address: number } | undefined;

  function put(piece: Uint8Array): number {
    pieces.push(piece);
    return (end += piece.length) - piece.length;
  }

  /** Numbers as they are; of each text its length, and where it is in a heap. */
  function stored({ data }: Literal): Uint8Array {
    if (!Array.isArray(data)) return bytesOf(data as NumberArray);
    const references = new Uint8Array(TEXT_REFERENCE_BYTES * data.length);
    const view = viewOf(references);
    data.map(storableText).forEach((text, index) => {
      if (!texts?.heap.fits(text.length)) {
        const heap = new GlobalHeap(text.length);
        texts = { heap, address: put(heap.bytes) };
      }
      view.setUint32(TEXT_REFERENCE_BYTES * index, text.length, true);
      view.setBigUint64(TEXT_REFERENCE_BYTES * index + 4, BigInt(texts.address), true);
      view.setUint32(TEXT_REFERENCE_BYTES * index + 12, texts.heap.add(text), true);
    });
    return references;
  }

  function header(messages: Uint8Array[], attributes: Attributes, room = 0): number {
    const held = Object.entries(attributes).map(([name, value]) => attributeMessage(name, value, stored(value)));
    return put(firstPiece([...messages, ...held.length ? [attributeInfo(), ...held] : []], room));
  }

  function group({ children, attributes }: GroupNode, room: number): number {
    const links = [...children].map(([name, node]) => linkTo(name, node));
    return header([linkInfo(), roomForLinks(links.length), ...links], attributes, room);
  }

  function linkTo(name: string, node: TreeNode): Uint8Array {
    if (node.type === "soft_link") return pathLink(name, node.target);
    if (node.type === "external_link") return pathLink(name, node.target, node.file);
    if (node.type === "group") return hardLink(name, group(node, GROUP_ROOM));
    if (node.type !== "dataset") throw new Error(`HDF5: ${name} is not plain`);
    const bytes = stored(node.value);
    return hardLink(name, header(datasetMessages(node.value, put(bytes), bytes.length), node.attributes));
  }

  const address = group(entry, room);
  return { bytes: concatBytes(pieces), address };
}

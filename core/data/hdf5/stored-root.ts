import { Buffer, isUtf8 } from "node:buffer";
import { isMovableGroup, linkOf, withRoomForLinks } from "./group-header.ts";
import {
  append,
  type Bytes,
  contentOf,
  continuationTo,
  firstPiece,
  laterPiece,
  MESSAGE,
  type Piece,
  piecesOf,
} from "./object-header.ts";
import { ownRootAddress, stateRoot } from "./superblock.ts";

const MOST_LINKS_IN_A_PIECE = 1024;

/** The messages of a root's header. */
export interface RootContent {
  /** By name. */
  links: Map<string, Uint8Array>;
  /** Its attributes, and what it says of itself. */
  facts: Uint8Array[];
}

/** Undefined if a name is no text, since two such could pass for one. */
export function rootContent(messages: readonly Uint8Array[]): RootContent | undefined {
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  const content: RootContent = { links: new Map(), facts: [] };
  for (const message of messages) {
    if (message[0] !== MESSAGE.link) {
      content.facts.push(message);
      continue;
    }
    const { name } = linkOf(message);
    const text = decoder.decode(name);
    if (text.includes("\ufffd") && !isUtf8(name)) return undefined;
    content.links.set(text, message);
  }
  return content;
}

function areSame(these: readonly Uint8Array[], those: readonly Uint8Array[]): boolean {
  return these.length === those.length &&
    these.every((message, index) => message === those[index] || Buffer.compare(message, those[index]!) === 0);
}

/** Cuts a list into falling powers of two. One more link then changes only the last few, and few pieces are needed. */
function* runsOf(links: Uint8Array[]): Generator<Uint8Array[]> {
  for (let at = 0, size = MOST_LINKS_IN_A_PIECE; size >= 1; size /= 2) {
    while (at + size <= links.length) yield links.slice(at, at += size);
  }
}

/**
 * The root of a file that we made, as readers find it. Its header is never changed where it lies. A new one is put at
 * the end of the file, and shares the pieces that are still the same. So a reader keeps the root that it opened.
 */
export class StoredRoot {
  #stored: Uint8Array[];

  private constructor(private readonly file: Bytes, readonly content: RootContent, private pieces: Piece[]) {
    this.#stored = this.#messages;
  }

  /** Undefined for a file of another make, or one whose root another program has given a form that we cannot copy. */
  static of(file: Bytes): StoredRoot | undefined {
    const address = ownRootAddress(file);
    const pieces = address === undefined ? [] : piecesOf(file, address);
    const content = rootContent(contentOf(pieces));
    return content && isMovableGroup(content.facts) ? new StoredRoot(file, content, pieces.slice(1)) : undefined;
  }

  /** Whether `content` has been changed since it was stored. */
  get isBehind(): boolean {
    return !areSame(this.#stored, this.#messages);
  }

  store(): void {
    const { links, facts } = this.content;
    const attributes = facts.filter((message) => message[0] === MESSAGE.attribute);
    this.pieces = [attributes, ...runsOf([...links.values()])].filter((run) => run.length > 0).map((messages) => {
      const same = this.pieces.find((piece) => areSame(piece.messages, messages));
      if (same) return same;
      const bytes = laterPiece(messages);
      return { at: append(this.file, bytes), bytes, messages };
    });
    const rest = withRoomForLinks(facts.filter((message) => message[0] !== MESSAGE.attribute), links.size);
    stateRoot(this.file, append(this.file, firstPiece([...rest, ...this.pieces.map(continuationTo)])));
    this.#stored = this.#messages;
  }

  get #messages(): Uint8Array[] {
    return [...this.content.facts, ...this.content.links.values()];
  }
}

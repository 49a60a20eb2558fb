import type { GroupNode } from "../../model/tree.ts";
import { readBytes } from "./disk-file.ts";
import { countLink, isMovableGroup, linkOf, withRoomForLinks } from "./group-header.ts";
import type { VirtualFile } from "./library.ts";
import { hardLink } from "./messages.ts";
import { encodeEntry } from "./new-entry.ts";
import { append, asBytes, contentOf, firstPiece, littleEndian, piecesOf } from "./object-header.ts";
import { rootContent, StoredRoot } from "./stored-root.ts";
import { FRONT, stateRoot } from "./superblock.ts";

/** The library's work on a header grows faster than its length, so its root is emptied after so many changes. */
const CHANGES_IN_ROOT = 32;

/** Free room in a header that the library is given. It adds a piece when that is used up. */
const ROOM = { root: 1024, entry: 400 };

/** The names along a path, as the library takes them. */
const namesOf = (path: string): string[] => path.split("/").filter((name) => name && name !== ".");

/**
 * A file of ours as the library sees it. The library changes headers where they lie, which a reader must never meet in
 * the root or in an entry. So it gets a root of its own, kept in memory in place of the file's unused front, and a copy
 * of each entry that it is to change. `publish` shows the result to readers.
 *
 * That root has only the entries in use. So the library's work does not grow with the file, and it starts a heap of
 * texts for each entry, where it would else add to that of a finished one.
 */
export class WorkingRoot implements VirtualFile {
  #front: Uint8Array;
  #address = FRONT.freeFrom;
  /** The stored root's links that the library has too. */
  #lent = new Set<string>();
  #changesInRoot = 0;
  /** The entries that may be changed, because no reader knows their present header. */
  #unseen = new Set<string>();

  private constructor(
    private readonly file: VirtualFile,
    private readonly stored: StoredRoot,
    private readonly closeLibrary: () => void,
  ) {
    this.#front = readBytes(file, 0, FRONT.bytes);
    this.#lend([]);
  }

  /** `closeLibrary` makes the library write what it holds, and let go of the file until its next call. */
  static of(file: VirtualFile, closeLibrary: () => void): WorkingRoot | undefined {
    const stored = StoredRoot.of(file);
    return stored && new WorkingRoot(file, stored, closeLibrary);
  }

  read(target: Uint8Array, position: number): void {
    const front = this.#front.subarray(position, position + target.length);
    target.set(front);
    if (front.length < target.length) this.file.read(target.subarray(front.length), position + front.length);
  }

  write(bytes: Uint8Array, position: number): void {
    const front = this.#front.subarray(position, position + bytes.length);
    front.set(bytes.subarray(0, front.length));
    if (front.length < bytes.length) this.file.write(bytes.subarray(front.length), position + front.length);
  }

  size(): number {
    return this.file.size();
  }

  resize(size: number): void {
    this.file.resize(size);
  }

  /** The root's children. The library must have been flushed. */
  names(): string[] {
    return [...this.#collect().keys()];
  }

  /** Call it before the library is given these paths, and after any `willChange` for the same call. */
  reach(...paths: string[]): void {
    const names = paths.flatMap((path) => namesOf(path).slice(0, 1));
    if (names.every((name) => this.#lent.has(name) || !this.stored.content.links.has(name))) return;
    this.#takeOver();
    this.#lend(names);
  }

  /** Call it before the library changes the links or the attributes of a node. */
  willChange(path: string): void {
    const [name, below] = namesOf(path);
    if (name === undefined && ++this.#changesInRoot > CHANGES_IN_ROOT) {
      this.#takeOver();
      this.#lend([]);
    }
    if (name !== undefined && below === undefined && !this.#unseen.has(name)) this.#copyEntry(name);
  }

  add(name: string, entry: GroupNode): void {
    const links = this.#takeOver();
    if (links.has(name)) throw new Error(`The root has ${name} already.`);
    const { bytes, address } = encodeEntry(entry, this.size(), ROOM.entry);
    append(this.file, bytes);
    links.set(name, hardLink(name, address, countLink(this.stored.content.facts)));
    this.#unseen.add(name);
    this.#lend([name]);
  }

  /** Removes a child of the root. What `build` makes under the name that it is given takes its name and its place. */
  replace(name: string, build: (name: string) => void): void {
    // With as many bytes, it can be renamed where it is.
    const interim = "\x01".repeat(new TextEncoder().encode(name).length);
    build(interim);
    const links = this.#takeOver();
    const successor = links.get(interim)?.slice();
    links.delete(interim);
    if (successor) {
      const [from, to] = [linkOf(links.get(name)!), linkOf(successor)];
      to.name.set(from.name);
      to.order.set(from.order);
      links.set(name, successor);
    } else links.delete(name);
    this.#lend([]);
  }

  /** Makes the library's changes part of the file's next commit. The library must have been flushed. */
  publish(): void {
    this.#collect();
    if (!this.stored.isBehind) return;
    this.closeLibrary();
    this.stored.store();
    this.#unseen.clear();
  }

  /** Leaves a dataset, or a group whose links lie elsewhere, as it is. */
  #copyEntry(name: string): void {
    const links = this.#takeOver();
    const link = links.get(name)?.slice();
    const address = link && linkOf(link).address;
    const messages = address ? contentOf(piecesOf(this.file, littleEndian(address))) : [];
    if (address && isMovableGroup(messages)) {
      address.set(asBytes(8, append(this.file, firstPiece(withRoomForLinks(messages, 0), ROOM.entry))));
      links.set(name, link);
    }
    this.#unseen.add(name);
    this.#lend([name]);
  }

  #takeOver(): Map<string, Uint8Array> {
    this.closeLibrary();
    return this.#collect();
  }

  /** Brings what the library has done to its root into the stored one, and returns all links. */
  #collect(): Map<string, Uint8Array> {
    const { content } = this.stored;
    const working = rootContent(contentOf(piecesOf(this, this.#address)));
    if (!working || !isMovableGroup(working.facts)) throw new Error("HDF5: the header of the root is not valid");
    for (const [name, link] of working.links) {
      // The library could not refuse a name that it was not lent, and a soft link can lead it to the root.
      if (content.links.has(name) && !this.#lent.has(name)) throw new Error(`The root has ${name} already.`);
      content.links.set(name, link);
      this.#lent.add(name);
    }
    content.facts = working.facts;
    return content.links;
  }

  #lend(names: readonly string[]): void {
    const { links, facts } = this.stored.content;
    this.#changesInRoot = 0;
    this.#lent = new Set(names.filter((name) => links.has(name)));
    const header = firstPiece([...facts, ...[...this.#lent].map((name) => links.get(name)!)], ROOM.root);
    this.#address = FRONT.freeFrom + header.length <= FRONT.bytes ? FRONT.freeFrom : this.size();
    this.write(header, this.#address);
    stateRoot(this, this.#address);
  }
}

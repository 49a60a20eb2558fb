import { Buffer } from "node:buffer";
import { type DiskFile, readBytes } from "./disk-file.ts";
import { applyCommit, logFits, type Patch, readLog, sectorSums, writeLog } from "./redo-log.ts";
import { emptyFile, isMarkedOpen, restateEnd, statedEnd, stateTrueEnd } from "./superblock.ts";

const PAGE = 4096;

/**
 * A reader refuses addresses past the end that it saw on opening. So while a file grows, it states an end this far
 * ahead of its content, over a hole.
 */
const HEADROOM = 8 << 20;

/** A reader takes the file's size and then its stated end. This hole keeps the two in order across a short scan. */
const RESTING_HEADROOM = 64 << 10;

/**
 * An HDF5 file as the library sees it, changed on disk only from one whole state to the next. Writes past the last
 * committed end go straight to the disk, where nothing refers to them yet. Writes before it are held until `commit`.
 *
 * No I/O error reaches the library, which would not survive it: the error is kept, and `check` and `commit` throw it.
 */
export class Transaction {
  /** Set if a redo log was found that belongs to another state of the file, and was therefore ignored. */
  readonly ignoredLog: boolean;

  #end: number;
  #committedEnd: number;
  #held = new Map<number, Uint8Array>();
  #changed = false;
  #firstSize?: number;
  #statesMore = false;
  #fault?: { error: unknown };

  /** Opens the file, and first completes the commit that a crash may have cut short. */
  constructor(private readonly file: DiskFile, private readonly log: DiskFile) {
    const unfinished = readLog(log);
    const replay = unfinished && logFits(file, unfinished) ? unfinished : undefined;
    this.ignoredLog = unfinished !== replay;
    if (replay) applyCommit(file, replay);
    else this.#initialiseIfNew();
    const head = readBytes(file, 0, 64);
    const stated = statedEnd(head);
    if (isMarkedOpen(head)) {
      const remedy = "Close it there, or if that program has died, mend the file with `h5clear -s --increment`.";
      throw new Error(`Another program has marked it as open for writing. ${remedy}`);
    }
    if (stated !== undefined && stated > file.size()) throw new Error("It is shorter than its header says.");
    this.#end = this.#committedEnd = replay?.end ?? stated ?? file.size();
    if (stated === undefined) return;
    stateTrueEnd(this);
    this.#firstSize = Math.max(stated, this.#end + HEADROOM);
  }

  /** It waits for the first write, so that a file which HDF5 refuses is left as it was. */
  #makeRoom(): void {
    if (this.#firstSize !== undefined) this.file.resize(this.#firstSize);
    this.#firstSize = undefined;
  }

  size(): number {
    return this.#end;
  }

  resize(size: number): void {
    this.#changed ||= size !== this.#end;
    this.#end = size;
  }

  read(target: Uint8Array, position: number): void {
    try {
      this.file.read(target, position);
    } catch (error) {
      this.#fault ??= { error };
    }
    this.#eachPage(position, target.length, (page, offset, from, length) => {
      const held = this.#held.get(page);
      if (held) target.set(held.subarray(offset, offset + Math.min(length, this.#heldLength(page) - offset)), from);
    });
    target.fill(0, Math.max(0, this.#end - position));
  }

  write(bytes: Uint8Array, position: number): void {
    this.#changed = true;
    this.#end = Math.max(this.#end, position + bytes.length);
    let kept = this.#fault ? bytes.length : Math.min(bytes.length, Math.max(0, this.#committedEnd - position));
    try {
      if (kept < bytes.length) {
        this.#makeRoom();
        this.file.write(bytes.subarray(kept), position + kept);
      }
    } catch (error) {
      this.#fault = { error };
      kept = bytes.length;
    }
    this.#eachPage(position, kept, (page, offset, from, length) => {
      const held = this.#held.get(page) ?? readBytes(this, page * PAGE, PAGE);
      held.set(bytes.subarray(from, from + length), offset);
      this.#held.set(page, held);
    });
  }

  /** Throws the I/O error that has ended this transaction, if there is one. */
  check(): void {
    if (this.#fault) throw this.#fault.error;
  }

  /** Drops everything since the last commit, and lets nothing more reach the disk. */
  abandon(error: unknown): void {
    this.#fault ??= { error };
  }

  /** Makes all writes so far durable, as one. `growing` says that more will follow. */
  commit(growing: boolean): void {
    this.check();
    if (!this.#changed && (growing || !this.#statesMore)) return;
    try {
      this.#makeRoom();
      const size = this.file.size();
      if (size < this.#end) this.file.resize(this.#end);
      const commit = { end: this.#end, patches: this.#patches(growing ? Math.max(size, this.#end) : this.#end) };
      // Each step must be on the disk before the next begins: new data, then the log, then the changes in place.
      this.file.sync();
      writeLog(this.log, commit);
      applyCommit(this.file, commit);
      if (growing && size < this.#end + HEADROOM / 2) this.file.resize(this.#end + HEADROOM);
    } catch (error) {
      this.abandon(error);
      throw error;
    }
    this.#held.clear();
    [this.#committedEnd, this.#changed, this.#statesMore] = [this.#end, false, growing];
  }

  /** Commits for the last time. The redo log is not needed afterwards. */
  finish(): void {
    this.commit(false);
    this.file.resize(this.#end + RESTING_HEADROOM);
  }

  /** The signature goes in last, so a crash leaves a file that is either whole or still counts as new. */
  #initialiseIfNew(): void {
    const empty = emptyFile();
    if (this.file.size() > empty.length) return;
    const present = readBytes(this.file, 0, empty.length);
    if (present.some((byte, at) => byte !== 0 && (at < 8 || byte !== empty[at]))) return;
    this.file.write(empty.subarray(8), 8);
    this.file.sync();
    this.file.write(empty.subarray(0, 8), 0);
    this.file.sync();
  }

  /** A held page is out of date past the committed end, where writes go to the disk. */
  #heldLength(page: number): number {
    return this.#fault ? PAGE : Math.min(PAGE, this.#committedEnd - page * PAGE);
  }

  #eachPage(
    position: number,
    length: number,
    visit: (page: number, offset: number, from: number, length: number) => void,
  ): void {
    for (let from = 0; from < length;) {
      const offset = (position + from) % PAGE;
      const taken = Math.min(PAGE - offset, length - from);
      visit(Math.floor((position + from) / PAGE), offset, from, taken);
      from += taken;
    }
  }

  /**
   * The held pages that differ from the disk, joined into runs. The highest comes first, because HDF5 mostly points
   * from low addresses to high ones: a reader then meets no pointer whose target is not yet there. The superblock's page
   * comes last and alone, since its root leads to all the rest.
   */
  #patches(endToState: number): Patch[] {
    if (!this.#held.has(0)) this.#held.set(0, readBytes(this, 0, PAGE));
    restateEnd(this.#held.get(0)!, endToState);
    const limit = Math.min(this.#committedEnd, this.#end);
    const runs: { at: number; after: Uint8Array[]; before: number[] }[] = [];
    for (const [page, held] of [...this.#held].sort(([a], [b]) => a - b)) {
      const at = page * PAGE;
      const after = held.subarray(0, Math.max(0, limit - at));
      const before = readBytes(this.file, at, after.length);
      if (page > 0 && Buffer.compare(after, before) === 0) continue;
      const last = runs.at(-1);
      if (!last?.at || last.at + last.after.length * PAGE !== at) runs.push({ at, after: [], before: [] });
      runs.at(-1)!.after.push(after);
      runs.at(-1)!.before.push(...sectorSums(before));
    }
    return runs.reverse().map(({ at, after, before }) => {
      const bytes = new Uint8Array((after.length - 1) * PAGE + after.at(-1)!.length);
      after.forEach((part, index) => bytes.set(part, index * PAGE));
      return { at, bytes, before: Uint32Array.from(before) };
    });
  }
}

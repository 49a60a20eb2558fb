import { Failure, kindOf, messageOf } from "../../base/errors.ts";
import type { Compression } from "../../config/app.ts";
import { type ScanDocument, type ScanEvent, ScanState } from "../../model/scan.ts";
import type { FileTrees, GroupNode } from "../../model/tree.ts";
import { HeldByGimlet } from "../file/locks.ts";
import type { OpenFiles } from "../file/open-files.ts";
import { layout } from "../layout/layout.ts";
import type { ScanProgress } from "../layout/progress.ts";
import { type Stage, TreeWriter } from "./tree-writer.ts";

const MASTER_TRIES = 25;
const MASTER_WAIT_MS = 20;

export interface SaveOptions {
  compression: Compression;
  /** An earlier attempt may have written part of this scan. */
  resume: boolean;
  /** False for a file of the scan that another process writes. */
  takes?(path: string): boolean;
  /** Throws if the file must not be written. It is asked before a file is opened. */
  admit?(path: string): void;
  /** Throws once the right to write has been lost. */
  guard?(): void;
  warn(message: string): void;
}

/** A master file holds links alone. It is shared with other datasets, so it is opened only for a moment. */
function holdsOnlyLinks(tree: GroupNode): boolean {
  return [...tree.children.values()].every((node) => node.type === "external_link");
}

/** Turns the events of one scan into its files. */
export class ScanSaver {
  #scan?: ScanDocument;
  #progress: ScanProgress = { state: ScanState.CREATED, counts: {}, last: {} };
  #trees: FileTrees = new Map();
  #writers = new Map<string, TreeWriter>();
  #brokenStreams = new Set<string>();
  #uncommitted = false;
  #visible: boolean;

  constructor(private readonly files: OpenFiles, private readonly options: SaveOptions) {
    this.#visible = options.resume;
  }

  get closed(): boolean {
    return this.#progress.state === ScanState.CLOSED;
  }

  /** The points of the scan's longest stream. */
  get points(): number {
    return Math.max(0, ...Object.values(this.#progress.counts));
  }

  take(events: readonly ScanEvent[]): void {
    this.#uncommitted ||= events.length > 0;
    for (const event of events) {
      if (event.type === "state") {
        [this.#scan, this.#progress.state] = [event.scan, event.state];
        if (this.#trees.size === 0 && event.state >= ScanState.PREPARED && !this.closed) this.#plan();
      } else if (!this.#brokenStreams.has(event.stream)) this.#takePoints(event);
    }
    if (this.closed) return;
    for (const [path, writer] of this.#writers) writer.file.change(() => writer.spill(this.#trees.get(path)!));
  }

  /** Makes the points so far durable and visible. */
  commit(): void {
    if (!this.#uncommitted || this.closed) return;
    for (const path of this.#writers.keys()) this.#commit(path, "running");
    [this.#uncommitted, this.#visible] = [false, this.#visible || this.#writers.size > 0];
  }

  /** Completes the files of a closed scan, in their order, and lets go of them. */
  finish(): void {
    this.#plan();
    for (const [path, tree] of this.#trees) {
      if (!this.#writers.has(path)) this.#link(path, tree);
      else {
        const writer = this.#writers.get(path)!;
        if (this.#visible || writer.file.users > 1) this.#commit(path, "closing");
        writer.file.change(() => writer.write(tree, "closed"));
        if (writer.file.users > 1) writer.file.commit(true);
        this.#writers.delete(path);
        this.files.release(writer.file);
      }
    }
  }

  /** Lets go of the files that are still held, after a failure. */
  release(): void {
    for (const writer of this.#writers.values()) {
      try {
        writer.detach();
        this.files.release(writer.file);
      } catch (error) {
        this.options.warn(messageOf(error));
      }
    }
    this.#writers.clear();
  }

  #takePoints(event: Exclude<ScanEvent, { type: "state" }>): void {
    const { counts, last } = this.#progress;
    try {
      if (event.type === "seal") {
        for (const writer of this.#writers.values()) writer.seal(event.stream, event.count);
        return;
      }
      for (const writer of this.#writers.values()) writer.add(event);
      counts[event.stream] = event.index + event.count;
      if (this.#scan?.streams[event.stream]?.encoding.type === "json") last[event.stream] = event.payload;
    } catch (error) {
      if (kindOf(error) !== "invalid") throw error;
      this.#brokenStreams.add(event.stream);
      this.options.warn(`${messageOf(error)} The rest of that stream is not saved.`);
    }
  }

  #plan(): void {
    if (!this.#scan) throw new Failure("invalid", "The scan has no description.");
    this.#trees = new Map(
      [...layout(this.#scan, this.#progress)].filter(([path]) => this.options.takes?.(path) ?? true),
    );
    for (const path of this.#trees.keys()) this.options.admit?.(path);
    for (const [path, tree] of this.#trees) {
      if (!this.#writers.has(path) && !holdsOnlyLinks(tree)) this.#writers.set(path, this.#open(path));
      const writer = this.#writers.get(path);
      writer?.file.change(() => writer.attach(tree));
    }
  }

  #open(path: string): TreeWriter {
    return new TreeWriter(this.files.acquire(path, this.options.guard), {
      ...this.options,
      streams: this.#scan!.streams,
    });
  }

  #commit(path: string, stage: Stage): void {
    const writer = this.#writers.get(path)!;
    writer.file.change(() => writer.write(this.#trees.get(path)!, stage));
    writer.file.commit(true);
  }

  /** A master file that cannot be written costs a link, and must not cost the scan. */
  #link(path: string, tree: GroupNode, triesLeft = MASTER_TRIES): void {
    try {
      const writer = this.#open(path);
      try {
        writer.file.change(() => writer.write(tree, "closed"));
      } finally {
        this.files.release(writer.file);
      }
    } catch (error) {
      this.options.guard?.();
      if (error instanceof HeldByGimlet && triesLeft > 1) {
        // The writer of another dataset has it for a moment. Nothing else can run in the middle of finishing a scan.
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, MASTER_WAIT_MS);
        return this.#link(path, tree, triesLeft - 1);
      }
      this.options.warn(`The scan is saved, but a master file lacks its link. ${messageOf(error)}`);
    }
  }
}

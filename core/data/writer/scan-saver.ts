import { Failure, kindOf, messageOf } from "../../base/errors.ts";
import type { Compression } from "../../base/config/app-config.ts";
import { type ScanDocument, type ScanEvent, ScanState } from "../../model/scan.ts";
import type { FileTrees } from "../../model/tree.ts";
import type { OpenFiles } from "../hdf5/open-files.ts";
import { layout } from "../nexus/layout.ts";
import type { ScanProgress } from "../nexus/progress.ts";
import { completeScans, type WrittenScan } from "./commit-group.ts";
import { holdsOnlyLinks, linkInMasters, type MasterLinks } from "./master-links.ts";
import { type Stage, type TreeOptions, TreeWriter } from "./tree-writer.ts";

export interface SaveOptions {
  compression: Compression;
  /** An earlier attempt may have written part of this scan. */
  resume: boolean;
  anew?: boolean;
  onGap?(message: string): void;
  /** Has the master files link to the scan from its first commit on, for a publisher that may never close it. */
  linksEarly?: boolean;
  /** False for a file of the scan that another process writes. */
  takes?(path: string): boolean;
  /** Throws if the file must not be written. It is asked before a file is opened. */
  admit?(path: string): void;
  /** Throws once the right to write has been lost. */
  guard?(): void;
  warn(message: string): void;
}

/** Turns the events of one scan into its files. */
export class ScanSaver {
  #scan?: ScanDocument;
  #progress: ScanProgress = { state: ScanState.CREATED, counts: {}, last: {} };
  #trees: FileTrees = new Map();
  #writers = new Map<string, TreeWriter>();
  #brokenStreams = new Set<string>();
  #uncommitted = false;
  #linked = false;

  constructor(private readonly files: OpenFiles, private readonly options: SaveOptions) {}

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
    if (this.options.linksEarly && !this.#linked && this.#writers.size) linkInMasters(this.files, this.#links());
    this.#linked = this.#writers.size > 0;
    this.#uncommitted = false;
  }

  /** Completes the files of a closed scan, in their order, and lets go of them. The last is left to `complete`. */
  finish(complete = (scan: WrittenScan): void => completeScans(this.files, [scan])): void {
    this.#plan();
    const links = this.#links();
    const paths = [...this.#trees.keys()].filter((path) => this.#writers.has(path));
    if (paths.length === 0) return complete({ links });
    for (const path of paths) {
      const writer = this.#writers.get(path)!;
      if (writer.mayBeSeen) this.#commit(path, "closing");
      writer.file.change(() => writer.write(this.#trees.get(path)!, "closed"));
      this.#writers.delete(path);
      if (path === paths.at(-1)) complete({ file: writer.file, links });
      else completeScans(this.files, [{ file: writer.file, links: [] }]);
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

  #links(): MasterLinks[] {
    return [...this.#trees].filter(([path]) => !this.#writers.has(path))
      .map(([path, tree]) => ({ path, tree, options: this.#treeOptions }));
  }

  #takePoints(event: Exclude<ScanEvent, { type: "state" }>): void {
    const { counts, last } = this.#progress;
    try {
      if (event.type === "seal") {
        for (const writer of this.#writers.values()) writer.seal(event.stream, event.count);
        counts[event.stream] = Math.max(counts[event.stream] ?? 0, event.count);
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

  get #treeOptions(): SaveOptions & TreeOptions {
    return { ...this.options, streams: this.#scan!.streams };
  }

  #open(path: string): TreeWriter {
    return new TreeWriter(this.files.acquire(path, this.options.guard), this.#treeOptions);
  }

  #commit(path: string, stage: Stage): void {
    const writer = this.#writers.get(path)!;
    writer.file.change(() => writer.write(this.#trees.get(path)!, stage));
    writer.file.commit(true);
  }
}

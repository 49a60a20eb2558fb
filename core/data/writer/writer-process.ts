// The writer's own process. It may block on a disk or die at any moment without harm to the agent or to the data.
import { Failure, messageOf } from "../../base/errors.ts";
import { exists, freeBytes } from "../../base/files.ts";
import { dirname } from "../../base/path.ts";
import { formatBytes } from "../../base/text.ts";
import type { ScanEvent } from "../../model/scan.ts";
import { Hdf5Library } from "../hdf5/library.ts";
import { redoLogPath } from "../hdf5/locks.ts";
import { type OpenFile, OpenFiles } from "../hdf5/open-files.ts";
import type { ResultFile } from "../nexus/result-layout.ts";
import { writeResult } from "./result-file.ts";
import { addNotes } from "./late-notes.ts";
import { saveScan } from "./save-scan.ts";
import { JournalReader } from "../journal/journal-format.ts";
import { tail, Watermark } from "../journal/journal-tail.ts";
import { dieWithParent } from "../../base/wire/lifeline.ts";
import { Parent } from "../../base/wire/parent.ts";
import { Peer } from "../../base/wire/peer.ts";
import type { NotesCall, ProgressNote, ReserveCall, SaveCall } from "./writer-messages.ts";

class Writer {
  #reserved = new Map<string, OpenFile>();
  #synced = new Map<string, Watermark>();

  constructor(private readonly files: OpenFiles, private readonly peer: Peer) {}

  /** Takes the file before a scan starts, and returns its highest scan number. */
  async reserve({ key, path, dataRoot, minFreeBytes }: ReserveCall, cancelled: AbortSignal): Promise<number> {
    if (!exists(dataRoot)) throw new Failure("unavailable", `The data root ${dataRoot} is gone. Is its disk mounted?`);
    const free = await freeBytes(path);
    if (free < minFreeBytes) {
      const amounts = `${formatBytes(free)} free, and a scan needs ${formatBytes(minFreeBytes)} (saving.min_free_mb)`;
      throw new Failure("unavailable", `The disk of ${dirname(path)} is full: it has ${amounts}. Make room on it.`);
    }
    cancelled.throwIfAborted();
    this.release(key);
    const file = this.files.acquire(path);
    this.#reserved.set(key, file);
    let highest = 0;
    for (const name of file.listing("")) highest = Math.max(highest, Number(/^(\d{1,15})\.\d+$/.exec(name)?.[1] ?? 0));
    return highest;
  }

  release(key: string): void {
    const file = this.#reserved.get(key);
    this.#reserved.delete(key);
    if (file) this.files.release(file);
  }

  /** Completes or drops the commit that a crash left beside a file. */
  repair(path: string): void {
    if (exists(redoLogPath(path))) this.files.release(this.files.acquire(path));
  }

  advance({ key, synced }: Pick<SaveCall, "key" | "synced">): void {
    this.#synced.get(key)?.raise(synced);
  }

  async save(call: SaveCall, signal: AbortSignal): Promise<number> {
    const { key, journal, synced, filename, resume, compression, only, except, anew } = call;
    // An empty mount point looks just like this, and a file written under it would vanish at the next mount.
    if (!exists(dirname(filename))) {
      throw new Failure("unavailable", `The folder ${dirname(filename)} is gone. Mount its disk, or create it again.`);
    }
    const watermark = new Watermark(synced);
    this.#synced.set(key, watermark);
    const reader = new JournalReader(journal);
    const progress: ProgressNote = { key, taken: 0, committed: 0, points: 0 };
    const report = (): void => this.peer.notify("progress", progress);
    const over = new AbortController();
    const release = (): void => this.release(key);
    async function* events(): AsyncGenerator<ScanEvent[]> {
      for await (const batch of tail(reader, watermark, AbortSignal.any([signal, over.signal]))) {
        const position = reader.position;
        yield batch;
        // The saver has the file by now.
        release();
        progress.taken = position;
        report();
      }
    }
    const onCommit = (points: number): void => {
      Object.assign(progress, { committed: progress.taken, points });
      freeBytes(filename).then((free) => progress.freeBytes = free, () => {});
      report();
    };
    const warn = (message: string): void => this.peer.notify("warning", { key, message });
    const takes = (path: string): boolean => only?.includes(path) ?? !except?.includes(path);
    try {
      // Points that neither the journal nor the file has any more are lost, and that must not pass for a success.
      let lost: string | undefined;
      const onGap = (message: string): void => void (lost ??= reader.passed && message);
      const points = await saveScan(events(), this.files, { compression, resume, anew, takes, warn, onGap, onCommit });
      if (lost) throw new Failure("failed", `${lost} The journal had given them up, and then the file lost them.`);
      return points;
    } finally {
      over.abort();
      this.#synced.delete(key);
      release();
    }
  }
}

export async function serveWriter(): Promise<void> {
  const parent = new Parent();
  const peer: Peer = new Peer({
    send: (frame) => parent.send(frame),
    onCall: (method, params, signal) => {
      if (method === "memory") return Deno.memoryUsage().rss;
      files.disks.locks = (params as Partial<SaveCall>).locks ?? files.disks.locks;
      if (method === "reserve") return writer.reserve(params as ReserveCall, signal);
      if (method === "save") return writer.save(params as SaveCall, signal);
      if (method === "result") return writeResult(files, params as ResultFile);
      if (method === "notes") return addNotes(files, params as NotesCall);
      if (method === "release") return writer.release(params as string);
      if (method === "repair") return writer.repair((params as { path: string }).path);
    },
    onNote: (_advance, params) => writer.advance(params as SaveCall),
  });
  const files = new OpenFiles(await Hdf5Library.load(), (message) => peer.notify("warning", { message }));
  const writer = new Writer(files, peer);
  dieWithParent();
  addEventListener("unhandledrejection", ({ reason }) => console.error("%s", messageOf(reason)));
  return parent.listen((frame) => peer.receive(frame));
}

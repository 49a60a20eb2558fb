// Frames that a detector saves itself: which of them belong to the scan, and whether they are there.
import type { FileReader } from "../data/reading/file-reader.ts";
import { sleep } from "../base/async.ts";
import { Failure, messageOf } from "../base/errors.ts";
import { whenPresent } from "../base/files.ts";
import { isMarkedOpen, restateEnd, SUPERBLOCK_BYTES } from "../data/hdf5/superblock.ts";
import { type Dtype, DTYPES } from "../model/dtype.ts";
import { MAX_REFERENCED_FILES, numbered } from "../data/nexus/references.ts";
import type { DetectorChannel } from "../hardware/detector-channels.ts";
import type { LookResult } from "../model/reader/backend.ts";

/** A file that another machine has just closed can take a moment to show. */
const APPEARING = { tries: 8, everyMs: 250 };

/** Counts one detector's frames. Those of a point that was measured again stay in its files, and are left out. */
export class OwnFrames {
  taken = 0;
  /** What the files have shown. It counts for more than what the detector has said. */
  format?: { dtype: Dtype; shape: number[] };
  readonly skipped: [number, number][] = [];

  constructor(private readonly channel: DetectorChannel, points = 0) {
    this.#checkRoom(points);
  }

  /** Returns the event for one new frame, in Lima's form. */
  keep(): Uint8Array {
    this.#checkRoom(this.taken + 1);
    this.taken++;
    return new TextEncoder().encode(JSON.stringify({ last_index: this.taken - 1, last_index_saved: this.taken - 1 }));
  }

  skip(count: number): void {
    const last = this.skipped.at(-1);
    if (last?.[1] === this.taken) last[1] += count;
    else if (count > 0) this.skipped.push([this.taken, this.taken + count]);
    this.taken += count;
  }

  /** Throws if a first file that should be there is not. */
  async checkFirstFile(): Promise<void> {
    const { device: { name }, ownFiles } = this.channel;
    for (let tries = APPEARING.tries; ownFiles!.immediate; await sleep(APPEARING.everyMs / 1000)) {
      if (await whenPresent(Deno.stat(this.#fileOf(0)))) return;
      if (--tries > 0) continue;
      const remedy = "Check that it writes to the same disk, and the paths that it is given.";
      throw new Failure(
        "unavailable",
        `${name} has saved its first frame, and ${this.#fileOf(0)} is not there. ${remedy}`,
      );
    }
  }

  /** A detector that was lost in mid-scan leaves its last file marked as open, which turns readers away. */
  async closeLastFile(): Promise<void> {
    using file = await Deno.open(this.#fileOf(Math.max(0, this.taken - 1)), { read: true, write: true });
    const head = new Uint8Array(64);
    await file.read(head);
    if (!isMarkedOpen(head)) return;
    restateEnd(head, (await file.stat()).size);
    await file.seek(0, Deno.SeekMode.Start);
    await file.write(head.subarray(0, SUPERBLOCK_BYTES));
  }

  /** How many of its frames the files have, and what is wrong if that is not all of them. */
  async inspect(files: FileReader, patient: boolean): Promise<{ saved: number; problem?: string }> {
    for (let tries = patient ? APPEARING.tries : 1;; await sleep(APPEARING.everyMs / 1000)) {
      const found = await this.#look(files);
      if (!found.problem || --tries === 0) return found;
    }
  }

  #fileOf(frame: number): string {
    const { file, framesPerFile = Infinity, firstNumber = 0 } = this.channel.ownFiles!;
    return numbered(file, firstNumber + Math.floor(frame / framesPerFile));
  }

  #checkRoom(frames: number): void {
    const { device: { name }, ownFiles } = this.channel;
    if (frames <= MAX_REFERENCED_FILES * (ownFiles!.framesPerFile ?? Infinity)) return;
    const problem = `${name} would save over ${MAX_REFERENCED_FILES} files, which is more than a scan can link to.`;
    throw new Failure("too_large", `${problem} Have it put more frames in each file.`);
  }

  async #look(files: FileReader): Promise<{ saved: number; problem?: string }> {
    const { device, spec, ownFiles } = this.channel;
    const { dataPath, framesPerFile = this.taken } = ownFiles!;
    const path = `/${dataPath.split("/").filter(Boolean).join("/")}`;
    for (let saved = 0; saved < this.taken; saved += framesPerFile) {
      const file = this.#fileOf(saved);
      const wanted = Math.min(framesPerFile, this.taken - saved);
      const wrong = (what: string, has = 0) => ({
        saved: saved + has,
        problem: `${device.name} has not saved its frames: ${what}`,
      });
      try {
        const { node } = await files.request({ op: "look", file, path }, () => Promise.resolve()) as LookResult;
        const [frames, ...shape] = node?.kind === "dataset" && node.shape || [];
        if (frames === undefined) return wrong(`${file} has no dataset ${path}.`);
        const dtype = DTYPES.find((one) => node?.kind === "dataset" && one === node.dtype) ?? spec.dtype;
        const { shape: first } = this.format ??= { dtype, shape };
        if (String(shape) !== String(first)) return wrong(`those in ${file} are [${shape}], and not [${first}].`);
        // Lima sizes a file's dataset in advance, so the last one may have room to spare.
        if (frames !== wanted && !(frames === ownFiles!.framesPerFile && frames > wanted)) {
          return wrong(`${file} has ${frames}, and should have ${wanted}.`, Math.min(frames, wanted));
        }
      } catch (error) {
        return wrong(messageOf(error));
      }
    }
    return { saved: this.taken };
  }
}

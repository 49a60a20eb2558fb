import { availableParallelism } from "node:os";
import { OWN_PAUSE_MS, sleep } from "../../base/async.ts";
import { Failure, kindOf, messageOf } from "../../base/errors.ts";
import type { Log } from "../../base/log.ts";
import { dirname } from "../../base/path.ts";
import { formatBytes } from "../../base/text.ts";
import type { AppConfig } from "../../base/config/app-config.ts";
import type { Journal } from "../journal/journal.ts";
import type { ResultFile } from "../nexus/result-layout.ts";
import { HelperEnded, HelperProcess } from "../../base/wire/helper-process.ts";
import { SaveJob } from "./save-job.ts";
import { shareJob } from "./shared-job.ts";
import type { NotesCall, ProgressNote, ReserveCall, SaveCall, Share } from "./writer-messages.ts";

const IDLE_MS = 60_000;

/** Starting takes ten times as long as a short scan. So a writer stays, unless frames have made it grow past this. */
const RESTING_BYTES = 250e6;

const MAX_PROCESSES = 8;
const MAX_ATTEMPTS = 3;
const WATCH_MS = 250;
const LONGEST_RETRY_SECONDS = 2;

/** A writer that stays silent for so many stall times is replaced, which is safe at any moment. */
const REPLACE_AFTER_STALLS = 4;

/** Loading HDF5 on a busy machine is not the disk's time. */
const START_ALLOWANCE_MS = 20_000;

/** The agent's side of its writer process: it starts it, follows it, and tries again until a scan is saved. */
export class LocalWriter {
  /** How often the process has died with work in hand. */
  restarts = 0;

  #jobs = new Map<string, SaveJob>();
  /** The files that are taken for scans that have not started, by key. */
  #reserved = new Map<string, string>();
  #process: HelperProcess;
  /** Further processes, which compress the frames of further cameras. */
  #sides: LocalWriter[] = [];
  #closing = new AbortController();

  constructor(
    private readonly settings: AppConfig["saving"],
    private readonly journal: Journal,
    private readonly log: Log,
    isSide = false,
  ) {
    this.#process = new HelperProcess({
      role: "writer",
      idleMs: IDLE_MS,
      staysBelowBytes: isSide ? undefined : RESTING_BYTES,
      onNote: (method, params) =>
        method === "progress" ? this.#onProgress(params as ProgressNote) : this.#onWarning(params as never),
    });
  }

  get pid(): number | undefined {
    return this.#process.pid;
  }

  /** Starts the process ahead of a scan. If that fails, the scan meets the same error and reports it. */
  warmUp(): void {
    if (this.pid === undefined) this.#process.call("memory").catch(() => {});
  }

  /** Checks the disk, takes the file, and returns the highest scan number in it. */
  async reserve(key: string, path: string, dataRoot: string, signal: AbortSignal): Promise<number> {
    const { stall_seconds: seconds, min_free_mb } = this.settings;
    const stalled = `The disk of ${dirname(path)} has not answered for ${seconds} s, so no scan can start.`;
    const error = (): Failure => new Failure("unavailable", stalled);
    const call: ReserveCall = { key, path, dataRoot, minFreeBytes: min_free_mb * 1e6, locks: this.settings.file_locks };
    this.#reserved.set(key, path);
    try {
      return await this.#despiteDeaths(() => {
        const ms = seconds * 1000 + (this.pid === undefined ? START_ALLOWANCE_MS : 0);
        return this.#process.call<number>("reserve", call, { signal, deadline: { ms, error } });
      });
    } catch (thrown) {
      if (messageOf(thrown) !== stalled) throw thrown;
      // A repair would only stall the next writer too.
      this.#reserved.delete(key);
      if (this.#jobs.size === 0) this.#process.stop("It was stalled.");
      throw thrown;
    }
  }

  /** Gives up the file of a scan that will not start. A writer that dies with it in hand leaves a redo log to remove. */
  release(key: string): void {
    const path = this.#reserved.get(key);
    this.#reserved.delete(key);
    if (this.pid !== undefined) this.#process.call("release", key).catch(() => {});
    if (path) this.repair(path);
  }

  async repair(path: string): Promise<void> {
    try {
      await this.#despiteDeaths(() => this.#process.call("repair", { path, locks: this.settings.file_locks }));
    } catch (error) {
      if (!this.#closing.signal.aborted) this.log.warn("writer", messageOf(error));
    }
  }

  async writeResult(call: ResultFile): Promise<void> {
    const ms = 1000 * this.settings.stall_seconds * REPLACE_AFTER_STALLS + START_ALLOWANCE_MS;
    const error = (): Failure => {
      queueMicrotask(() => this.#process.stop("It was stalled."));
      return new Failure("unavailable", `The disk of ${dirname(call.result.filename)} does not answer.`);
    };
    await this.#process.call("result", { ...call, locks: this.settings.file_locks }, { deadline: { ms, error } });
  }

  async addNotes(call: NotesCall): Promise<void> {
    await this.#despiteDeaths(() => this.#process.call("notes", { ...call, locks: this.settings.file_locks }));
  }

  /** Saves a scan from its journal. The job ends as `saved`, or as `failed` if trying again cannot help. */
  save(key: string, filename: string, framesFiles: string[], resume: boolean): SaveJob {
    this.#reserved.delete(key);
    const newJob = (readable = this.journal.watermark(key)): SaveJob => new SaveJob(key, filename, readable);
    const most = this.settings.compression === "none" ? 1 : Math.min(MAX_PROCESSES, availableParallelism());
    const [, ...shares] = Map.groupBy(framesFiles, (_, index) => index % most).values();
    if (shares.length === 0) return this.#start(newJob(), {}, resume);
    const sides = shares.map((only, index) =>
      (this.#sides[index] ??= new LocalWriter(this.settings, this.journal, this.log, true)).#start(
        newJob(),
        { only },
        resume,
      )
    );
    const except = shares.flat();
    return shareJob(newJob(), sides, (readable, signal) => this.#start(newJob(readable), { except }, resume, signal));
  }

  /** Takes over a scan that another writer has finished without all its points. */
  saveAnew(job: SaveJob): void {
    job.enter("writing");
    this.#start(job, { anew: true }, true);
  }

  async close(): Promise<void> {
    this.#closing.abort(new Failure("unavailable", "Gimlet stopped. The scan is saved at its next start."));
    await Promise.all([this.#process.close(), ...this.#sides.map((side) => side.close())]);
  }

  /** Makes a call again, of a new process, if the old one ended before it had answered. */
  async #despiteDeaths<T>(call: () => Promise<T>): Promise<T> {
    for (let attempt = 1;; attempt++) {
      try {
        return await call();
      } catch (error) {
        if (!(error instanceof HelperEnded) || attempt === MAX_ATTEMPTS) throw error;
      }
    }
  }

  #start(job: SaveJob, share: Share, resume: boolean, signal?: AbortSignal): SaveJob {
    this.#jobs.set(job.key, job);
    let looked = performance.now();
    const watch = setInterval(() => {
      // A pause of our own is not the disk's silence.
      if (performance.now() - looked > WATCH_MS + OWN_PAUSE_MS) job.heard = Math.max(job.heard, performance.now());
      looked = performance.now();
      this.#watch(job);
    }, WATCH_MS);
    this.#run(job, share, resume, signal).catch((error) => job.enter("waiting", messageOf(error))).finally(() => {
      clearInterval(watch);
      this.#jobs.delete(job.key);
    });
    return job;
  }

  async #run(job: SaveJob, share: Share, resume: boolean, signal?: AbortSignal): Promise<void> {
    for (let pause = 0.05;; [pause, resume] = [Math.min(2 * pause, LONGEST_RETRY_SECONDS), true]) {
      try {
        const points = await this.#attempt(job, share, resume, signal);
        if (job.state !== "writing") this.log.info("writer", `${job.filename} has caught up.`);
        job.note({ taken: job.synced.bytes, committed: job.synced.bytes, points });
        return job.enter("saved");
      } catch (error) {
        this.#closing.signal.throwIfAborted();
        if (kindOf(error) !== "unavailable" && kindOf(error) !== "conflict") {
          return job.enter("failed", messageOf(error));
        }
        if (this.pid === undefined) this.restarts++;
        if (job.error !== messageOf(error)) this.#warnOfWait(job, "waiting", messageOf(error));
      }
      await sleep(pause, this.#closing.signal);
    }
  }

  async #attempt(job: SaveJob, share: Share, resume: boolean, signal?: AbortSignal): Promise<number> {
    const { key, filename, synced } = job;
    const { compression } = this.settings;
    const call: SaveCall = {
      ...share,
      key,
      filename,
      resume,
      compression,
      locks: this.settings.file_locks,
      journal: this.journal.pathOf(key),
      synced: synced.bytes,
    };
    job.heard = performance.now() + (this.pid === undefined ? START_ALLOWANCE_MS : 0);
    const saving = this.#process.call<number>("save", call, { signal });
    const over = new AbortController();
    (async () => {
      for (let told = synced.bytes;; this.#process.notify("advance", { key, synced: told = synced.bytes })) {
        await synced.raised.until(() => synced.bytes > told, over.signal);
      }
    })().catch(() => {});
    return await saving.finally(() => over.abort());
  }

  #warnOfWait(job: SaveJob, state: "waiting" | "stalled", reason: string): void {
    job.enter(state, reason);
    job.warn(reason);
    this.log.warn("writer", `${reason} The points are kept in the journal, and will be written as soon as they can.`);
  }

  #watch(job: SaveJob): void {
    const stalls = (performance.now() - job.heard) / 1000 / this.settings.stall_seconds;
    const reason = `The disk of ${dirname(job.filename)} has not answered for ${this.settings.stall_seconds} s.`;
    if (stalls > 1 && job.state === "writing") this.#warnOfWait(job, "stalled", reason);
    if (stalls > REPLACE_AFTER_STALLS && this.pid !== undefined) this.#process.stop(reason);
  }

  #onProgress(progress: ProgressNote): void {
    const job = this.#jobs.get(progress.key);
    if (!job?.note(progress) || job.ended) return;
    if (job.state !== "writing") {
      this.log.info("writer", `${job.filename} is being written again.`);
      job.enter("writing");
    }
    const { min_free_mb } = this.settings;
    if ((progress.freeBytes ?? Infinity) >= min_free_mb * 1e6) return;
    const message = `The disk of ${dirname(job.filename)} has less than ${formatBytes(min_free_mb * 1e6)} free.`;
    this.#onWarning({ key: job.key, message });
  }

  #onWarning({ key, message }: { key?: string; message: string }): void {
    if (this.#jobs.get(key ?? "")?.warn(message) ?? true) this.log.warn("writer", message);
  }
}

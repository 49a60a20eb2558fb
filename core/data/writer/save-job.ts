import { Notifier } from "../../base/async.ts";
import type { Watermark } from "../journal/journal-tail.ts";
import type { ProgressNote } from "./writer-messages.ts";

/** `waiting` and `stalled` mean that the points are going into the journal alone for now. */
export const WRITER_STATES = ["writing", "waiting", "stalled", "saved", "failed"] as const;
export type WriterState = typeof WRITER_STATES[number];

export interface WriterStatus {
  state: WriterState;
  /** Why it is not `writing` or `saved`. */
  error: string | null;
  warnings: string[];
  /** Points that the file has. */
  points: number;
  /** How much is in the journal and not yet in the file, and for how long the file has been behind. */
  lag_bytes: number;
  lag_seconds: number;
  bytes_per_second: number;
  free_bytes: number | null;
}

const MAX_WARNINGS = 50;

/** The saving of one scan, as the agent follows it. */
export class SaveJob {
  readonly changed = new Notifier();
  state: WriterState = "writing";
  error?: string;
  warnings: string[] = [];
  /** When the writer last gave a sign of life for this scan. */
  heard = performance.now();

  #progress: Omit<ProgressNote, "key"> = { taken: 0, committed: 0, points: 0 };
  #rate = 0;
  #committedAt = performance.now();

  constructor(readonly key: string, readonly filename: string, readonly synced: Watermark) {}

  get ended(): boolean {
    return this.state === "saved" || this.state === "failed";
  }

  get progress(): Omit<ProgressNote, "key"> {
    return this.#progress;
  }

  /** Bytes that the writer has yet to read. */
  get backlog(): number {
    return this.synced.bytes - this.#progress.taken;
  }

  enter(state: WriterState, error?: string): void {
    [this.state, this.error] = [state, error];
    this.changed.notify();
  }

  warn(message: string): boolean {
    const isNew = !this.warnings.includes(message) && this.warnings.length < MAX_WARNINGS;
    if (isNew) this.warnings.push(message);
    return isNew;
  }

  /** Returns whether this shows a file that is being written. */
  note(progress: Omit<ProgressNote, "key">): boolean {
    const [now, grown] = [performance.now(), progress.committed - this.#progress.committed];
    if (grown > 0) this.#rate = grown / (now - this.#committedAt) * 1000;
    if (grown > 0 || progress.committed === this.synced.bytes) this.#committedAt = now;
    this.#progress = { ...progress, freeBytes: progress.freeBytes ?? this.#progress.freeBytes };
    this.heard = now;
    this.changed.notify();
    return progress.committed > 0;
  }

  status(): WriterStatus {
    const lag = Math.max(0, this.synced.bytes - this.#progress.committed);
    return {
      state: this.state,
      error: this.error ?? null,
      warnings: this.warnings,
      points: this.#progress.points,
      lag_bytes: lag,
      lag_seconds: lag ? (performance.now() - this.#committedAt) / 1000 : 0,
      bytes_per_second: this.state === "writing" || this.state === "saved" ? Math.round(this.#rate) : 0,
      free_bytes: this.#progress.freeBytes ?? null,
    };
  }
}

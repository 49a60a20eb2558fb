import type { DataEvent, ScanEvent } from "../../model/scan.ts";
import { HEADER_BYTES } from "./journal-format.ts";

/** Every record is marked while it is recent, since that is where live readers look. Then one in so many stays. */
const THINNING = 64;

interface Mark {
  offset: number;
  /** The points of each stream that lie before `offset`. */
  counts: Record<string, number>;
}

/** Where in a journal a stream's points are, roughly. */
export class JournalIndex {
  #older: Mark[] = [{ offset: HEADER_BYTES, counts: {} }];
  #recent: Mark[] = [];

  /** `end` is where the record with these events ends. */
  note(events: ScanEvent[], end: number, passed?: Record<string, number>): void {
    this.opening ??= end;
    const counts = { ...(this.#recent.at(-1) ?? this.#older.at(-1)!).counts, ...passed };
    for (const event of events.filter((event): event is DataEvent => event.type === "data")) {
      counts[event.stream] = event.index + event.count;
    }
    if (this.#recent.push({ offset: end, counts }) < 2 * THINNING) return;
    this.#older.push(this.#recent.splice(0, THINNING).at(-1)!);
  }

  /** Where the first record ends, which describes the scan. */
  opening?: number;

  /** The last mark at or before an offset. */
  markBefore(limit: number): Mark {
    const precedes = ({ offset }: Mark): boolean => offset <= limit;
    return this.#recent.findLast(precedes) ?? this.#older.findLast(precedes)!;
  }

  /** An offset from which reading finds the point. */
  offsetOf(stream: string, index: number): number {
    const precedes = ({ counts }: Mark): boolean => (counts[stream] ?? 0) <= index;
    return (this.#recent.findLast(precedes) ?? this.#older.findLast(precedes)!).offset;
  }
}

import { Notifier } from "../../base/async.ts";
import { Failure } from "../../base/errors.ts";
import { closes, type ScanEvent } from "../../model/scan.ts";
import type { JournalReader } from "./journal-format.ts";

/** How much of a journal is synced. No reader goes beyond it, so nothing is shown that a power cut could take. */
export class Watermark {
  readonly raised = new Notifier();

  constructor(public bytes = 0) {}

  raise(bytes: number): void {
    this.bytes = Math.max(this.bytes, bytes);
    this.raised.notify();
  }
}

/** Follows a journal up to its watermark until the scan is closed, and then closes the reader. */
export async function* tail(
  reader: JournalReader,
  synced: Watermark,
  signal?: AbortSignal,
): AsyncGenerator<ScanEvent[]> {
  using _closing = reader;
  while (true) {
    signal?.throwIfAborted();
    await synced.raised.until(() => synced.bytes > reader.position, signal);
    const events = await reader.next(synced.bytes);
    if (!events) throw new Failure("failed", `${reader.path} is damaged from byte ${reader.position} on.`);
    yield events;
    if (events.some(closes)) return;
  }
}

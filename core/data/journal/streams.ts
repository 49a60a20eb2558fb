import type { ScanEvent } from "../../model/scan.ts";

/** The writing end of one scan. */
export interface ScanSink {
  /** Resolves once the events are stored: all of them, or none. Calls must not overlap. */
  write(events: ScanEvent[]): Promise<void>;
}

/** Where scans live between their publisher and their readers: a journal on disk, or Redis. */
export interface ScanStreams {
  /** The scan becomes known with its first write, which starts with the state CREATED. */
  create(key: string): ScanSink;
  /** A scan's events from its start, in batches. It waits for more until the scan is closed. */
  read(key: string, signal?: AbortSignal): AsyncIterable<ScanEvent[]>;
  /** The keys of the scans that are created from now on, and with `from: "start"` of those that are still kept. */
  watch(from: "now" | "start", signal?: AbortSignal): Promise<AsyncIterable<string>>;
}

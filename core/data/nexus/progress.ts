import type { ScanState } from "../../model/scan.ts";

/** What a layout may know of a scan beyond its description. */
export interface ScanProgress {
  state: ScanState;
  /** Points so far, by stream. */
  counts: Record<string, number>;
  /** The latest value of each JSON stream, still encoded. */
  last: Record<string, Uint8Array>;
}

export function lastValue(progress: ScanProgress, stream: string): Record<string, unknown> {
  try {
    return JSON.parse(new TextDecoder().decode(progress.last[stream])) ?? {};
  } catch {
    return {};
  }
}

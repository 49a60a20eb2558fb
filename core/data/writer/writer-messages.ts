// What the agent and its writer process say to each other. The points themselves go through the journal.
import type { Compression, FileLocks } from "../../base/config/app-config.ts";

export interface ReserveCall {
  /** Names the reservation, which holds the file until a `save` or a `release` with this key. */
  key: string;
  path: string;
  dataRoot: string;
  minFreeBytes: number;
  locks: FileLocks;
}

/** Which of a scan's files one process writes: those named, or all others. */
export interface Share {
  only?: string[];
  except?: string[];
  /** Another writer has finished the scan without all its points, so its entries are removed first. */
  anew?: boolean;
}

export interface SaveCall extends Share {
  key: string;
  journal: string;
  /** How much of the journal is synced. `advance` notes raise it. */
  synced: number;
  filename: string;
  resume: boolean;
  locks: FileLocks;
  compression: Compression;
}

export interface NotesCall {
  filename: string;
  /** These two tell the scan's entries from those of a file that has taken its place. */
  number: number;
  startTime: string;
  notes: { date: string; message: string }[];
}

export interface ProgressNote {
  key: string;
  /** Bytes of the journal that the writer has read. */
  taken: number;
  /** Bytes of the journal, and points, that the file holds for good. */
  committed: number;
  points: number;
  freeBytes?: number;
}

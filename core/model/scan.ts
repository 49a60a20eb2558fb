// blissdata's model of a scan. Our engine and a real BLISS both produce it, and one writer saves both.
import { type Dtype, dtypeOfTypeString, typeString } from "./dtype.ts";

export const ScanState = { CREATED: 0, PREPARED: 1, STARTED: 2, STOPPED: 3, CLOSED: 4 } as const;
export type ScanState = typeof ScanState[keyof typeof ScanState];

export type EndReason = "SUCCESS" | "USER_ABORT" | "FAILURE" | "DELETION";

export interface ScanIdentity {
  name: string;
  number: number;
  data_policy: string;
  session?: string | null;
  proposal?: string | null;
  collection?: string | null;
  dataset?: string | null;
  path?: string | null;
}

/** A length of -1 in `shape` varies from point to point. */
export type StreamEncoding = { type: "numeric"; dtype_str: string; shape: number[] } | { type: "json" };

export type FrameCompression = "bslz4";

export interface StreamDefinition {
  encoding: StreamEncoding;
  info: Record<string, unknown>;
}

export interface ChannelInfo {
  device?: string;
  display_name?: string;
  dim?: number;
  unit?: string | null;
  start?: number;
  stop?: number;
  points?: number;
  axis_id?: number;
  axis_points?: number;
  axis_kind?: string;
  /** The names that its numbers stand for. */
  choices?: string[];
}

export interface DeviceInfo {
  name?: string;
  type?: string;
  channels?: string[];
  triggered_devices?: string[];
  metadata?: Record<string, unknown>;
}

/** How a channel is named in the file. */
export interface ChannelNaming {
  device_type?: string;
  device_info?: Record<string, unknown>;
  data_type?: string;
  channel?: number | number[];
}

export type Positions = Record<string, number | string | null>;

/** The keys of `info` that Gimlet reads or writes. Any of them may be absent in another publisher's scan. */
export interface ScanInfo {
  [key: string]: unknown;
  title?: string;
  type?: string;
  scan_nb?: number;
  start_time?: string;
  end_time?: string;
  end_reason?: EndReason;
  count_time?: number;
  npoints?: number;
  data_dim?: number;
  save?: boolean;
  data_writer?: string;
  filename?: string | null;
  images_path?: string | null;
  publisher?: string;
  publisher_version?: string;
  is_scan_sequence?: boolean;
  acquisition_chain?: Record<string, { devices?: string[] }>;
  devices?: Record<string, DeviceInfo>;
  channels?: Record<string, ChannelInfo>;
  positioners?: {
    positioners_start?: Positions;
    positioners_end?: Positions;
    positioners_dial_start?: Positions;
    positioners_dial_end?: Positions;
    positioners_units?: Record<string, string | null>;
  };
  /** At the start, for each real motor whose position was not its place in the terms of hardware.yml: that place. */
  motor_places?: Record<string, number>;
  /** The real motors whose positions ran against their places. */
  reversed_motors?: string[];
  scan_meta_categories?: string[];
  nexuswriter?: {
    instrument_info?: Record<string, unknown>;
    masterfiles?: Record<string, string>;
    devices?: Record<string, ChannelNaming>;
  };
  comments?: { date: string; message: string }[];
  dataset_metadata_snapshot?: Record<string, unknown>;
  display_extra?: { plotselect?: string[] };
  writer_options?: { chunk_options?: Record<string, unknown>; separate_scan_files?: boolean | null };
  /** For each stream of frames that a detector has saved: how many its files have, and the ranges to leave out. */
  own_frames?: Record<string, { saved: number; skipped: [number, number][]; exact?: boolean }>;
  h5maps?: Record<string, unknown>;
}

export interface ScanDocument {
  /** Unique among all scans everywhere. */
  key: string;
  id: ScanIdentity;
  info: ScanInfo;
  streams: Record<string, StreamDefinition>;
}

/** `count` points from `index` on: numbers in C order, or one JSON value in UTF-8. */
export interface DataEvent {
  type: "data";
  stream: string;
  index: number;
  count: number;
  payload: Uint8Array;
  /** The shape of these points, in a stream whose points vary. */
  shape?: number[];
}

/** A scan is the sequence of these events. The first is a state, and the last is the state CLOSED. */
export type ScanEvent =
  | { type: "state"; state: ScanState; scan: ScanDocument }
  | DataEvent
  | { type: "seal"; stream: string; count: number };

/** How the streams of a scan's monitors begin. Their values are no points of the scan. */
export const MONITOR_PREFIX = "scan.monitor:";

/** With a `compression`, each of its events in a journal is one compressed frame. */
export function numericStream(dtype: Dtype, shape: number[], compression?: FrameCompression): StreamDefinition {
  const info = { dtype, shape, ...compression && { journal_compression: compression } };
  return { encoding: { type: "numeric", dtype_str: typeString(dtype), shape }, info };
}

export function compressionOf({ info }: StreamDefinition): FrameCompression | undefined {
  return info.journal_compression === "bslz4" ? "bslz4" : undefined;
}

/** The type and shape of one point, for a stream of numbers that we know how to read. */
export function pointFormat({ encoding }: StreamDefinition): { dtype: Dtype; shape: number[] } | undefined {
  const dtype = encoding.type === "numeric" ? dtypeOfTypeString(encoding.dtype_str) : undefined;
  return dtype && encoding.type === "numeric" ? { dtype, shape: encoding.shape } : undefined;
}

export function displayName(scan: ScanDocument, stream: string): string {
  return scan.info.channels?.[stream]?.display_name ?? stream;
}

export function closes(event: ScanEvent): event is ScanEvent & { type: "state" } {
  return event.type === "state" && event.state === ScanState.CLOSED;
}

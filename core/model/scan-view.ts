// A scan as plugins and clients see it: channels go by their short names.
import type { Dtype, NumberArray } from "./dtype.ts";

export interface ChannelSummary {
  /** Such as `diode1`, `samx` or `mca1_live_time`. */
  name: string;
  dtype: Dtype;
  /** Of one point. */
  shape: number[];
  unit: string | null;
  /** Whether the scan steps along it. */
  axis: boolean;
  /** Its stream in blissdata's model. */
  stream: string;
  /** Set where its detector has compressed the frames. They are read as plain numbers all the same. */
  compression?: "bslz4";
}

export type ScanStatus = "RUNNING" | "FINISHED" | "ABORTED" | "FAILED";

export interface ScanSummary {
  scanid: number;
  /** Its number in its file. */
  number: number;
  type: string;
  title: string;
  status: ScanStatus;
  /** Null if it is not saved. */
  filename: string | null;
  /** Its entry in the file, such as `3.1`. */
  entry: string;
  /** The points that it has so far. */
  points: number;
  channels: ChannelSummary[];
  /** The channels that can be read as text: signals with text, and those with named choices. */
  texts?: string[];
}

/** `count` points of a channel, from `index` on, in one flat array. */
export interface ChannelData {
  index: number;
  count: number;
  shape: number[];
  data: NumberArray;
}

export type FeedEvent =
  | { type: "new_node"; channel: ChannelSummary }
  | ({ type: "new_data"; channel: string } & ChannelData)
  | { type: "end_scan"; status: ScanStatus; info: Record<string, unknown> };

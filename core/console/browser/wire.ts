// What the console reads of the API's answers.
import type { JsonSchema } from "../../base/coerce.ts";
import type { FieldMessages } from "../../base/errors.ts";
import type { ScanInfo } from "../../model/scan.ts";
import type { ChannelSummary, ScanSummary } from "../../model/scan-view.ts";

export type Values = Record<string, unknown>;

export interface Rows<Row> {
  total: number;
  rows: Row[];
}

export interface Change {
  time: number;
  kind: string;
  from: unknown;
  to: unknown;
  user: string;
  actor: string | null;
  outcome: string;
  error: string | null;
}

export interface Interlock {
  name: string;
  reason: string;
  override: { user: string; reason: string; until: number } | null;
}

export interface Client {
  sessionid: string;
  operator: boolean;
  operator_pending: boolean;
  data: { username: string; fullname: string; blsession: string | null };
}

export interface BlSession {
  session: string;
  proposal: string;
  startdate: number;
  enddate: number;
  active: boolean;
}

export interface Device {
  id: string;
  name: string;
  type: string;
  online: boolean;
  error: string | null;
  locked: string | null;
  inputs: string[];
  properties: {
    value?: number | string | boolean | null;
    choices?: string[] | null;
    settable?: boolean;
    alarm?: string | null;
    commands?: string[];
    position?: number | null;
    state?: string | string[];
    unit?: string | null;
    limits?: (number | null)[];
    narrowed_limits?: (number | null)[];
    velocity?: number | null;
    usual_velocity?: number | null;
    options?: Values;
    display_digits?: number;
    shape?: number[];
  };
}

/** A point or a region of a sample, in nanometres. */
export interface Mark {
  subsampleid: number;
  x: number;
  y: number;
  x2?: number | null;
  y2?: number | null;
}

export interface Destination {
  proposal: string | null;
  sample: string | null;
  dataset: string | null;
  filename: string;
}

export interface Item {
  stack: string[];
  uid: string;
  name: string;
  component: string;
  status: string;
  user: string;
  args: Values;
  objects: Partial<Mark>[];
  sampleid: number | null;
  sample: string | null;
  started: number | null;
  ended: number | null;
  estimate: number | null;
  progress: number | null;
  message: string | null;
  result: unknown;
  error: string | null;
  stdout: string;
  scans: { scanid: number; entry: string }[];
  depends_on: string[];
  skipped: boolean;
  saving: Destination | null;
  warning: string | null;
}

export interface BatchReport {
  estimate: number;
  items: (Pick<Item, "name" | "component" | "args" | "saving"> & { row: number; estimate: number })[];
  notes: string[];
}

export interface Queue {
  running: boolean;
  held: string | null;
  suspended: string | null;
  pause_on_fail: boolean;
  estimate: number;
  current: Item | null;
  beside: Item[];
  stack: Item[];
}

export interface Scan extends Omit<ScanSummary, "number"> {
  channels: (ChannelSummary & { points: number })[];
  sample: string | null;
  npoints: number;
  count_time: number | null;
  end_timestamp: number | null;
  start_timestamp: number;
  error: string | null;
  writer: { error: string | null } | null;
}

export interface ScanInDetail extends Scan {
  info: ScanInfo;
}

export interface Saving {
  proposal: string | null;
  sample: string | null;
  dataset: string | null;
  filename: string;
  writer: "nexus" | "null" | "external";
}

export interface Writing {
  state: string;
  free_bytes: number | null;
  troubles: string[];
  scans: { error: string | null }[];
}

export interface Actor {
  component: string;
  actor: string;
  schema: string;
  url: string | null;
  title: string | null;
  error: string | null;
}

export interface FormView {
  definitions: Record<string, JsonSchema>;
  url?: string;
  presets: Record<string, Values>;
  uigroups: (string | Record<string, string[]>)[];
  uischema: Record<string, Values | undefined>;
}

export interface Verdict {
  errors: FieldMessages;
  warnings: Record<string, string>;
  calculated: Values;
  time_estimate: number | null;
}

export interface LogRecord {
  epoch: number;
  type: string;
  level: string;
  message: string;
}

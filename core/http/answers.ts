// The answers that the console takes its types from. They are apart from their routes, so that checking the console
// does not check the whole agent, and needs no package of the agent's but valibot.
import * as v from "valibot";
import { ItemView } from "../actors/item.ts";
import { DEVICE_TYPES } from "../base/config/hardware-config.ts";
import { recordOf } from "../base/record.ts";
import { WRITER_STATES } from "../data/writer/save-job.ts";
import { DTYPES } from "../model/dtype.ts";
import { Id } from "../model/records.ts";

const Anything = recordOf(v.string(), v.unknown());
const text = v.nullable(v.string());

export const ClientView = v.object({
  sessionid: v.string(),
  operator: v.boolean(),
  operator_pending: v.boolean(),
  last_access: v.number(),
  data: v.object({ username: v.string(), fullname: v.string(), client: v.string(), blsession: v.nullable(v.string()) }),
});

export const ActorRow = v.object({
  ...{ component: v.string(), actor: v.string(), schema: v.string(), url: text },
  ...{ title: text, description: text, tags: v.array(v.string()), error: text },
});

export const Verdict = v.object({
  errors: recordOf(v.string(), v.array(v.string())),
  warnings: recordOf(v.string(), v.string()),
  calculated: Anything,
  time_estimate: v.nullable(v.number()),
});

export const DeviceView = v.object({
  id: v.string(),
  name: v.string(),
  type: v.picklist(DEVICE_TYPES),
  online: v.boolean(),
  error: v.nullable(v.string()),
  locked: v.nullable(v.string()),
  alias: v.null(),
  user_tags: v.array(v.string()),
  require_staff: v.boolean(),
  inputs: v.pipe(v.array(v.string()), v.description("The devices that it is calculated from")),
  properties: Anything,
});

export const HistoryView = v.object({
  time: v.pipe(v.array(v.number()), v.description("Seconds since 1970")),
  value: v.pipe(
    v.array(v.nullable(v.union([v.number(), v.string(), v.boolean()]))),
    v.description("Each holds until the next. Null begins a gap"),
  ),
});

export const InterlockView = v.object({
  name: v.string(),
  forbid: Anything,
  reason: v.string(),
  override: v.nullable(v.object({ user: v.string(), reason: v.string(), until: v.number() })),
});

export const QueueView = v.object({
  running: v.boolean(),
  ready: v.boolean(),
  held: v.nullable(v.string()),
  suspended: v.nullable(v.string()),
  pause_on_fail: v.boolean(),
  estimate: v.pipe(v.number(), v.description("Seconds left, over the items that have an estimate")),
  unestimated: v.pipe(v.number(), v.description("How many items have no estimate, such as an endless scan")),
  waiting: v.pipe(v.number(), v.description("How many items wait, on all pages")),
  offset: v.pipe(v.number(), v.description("The position of the first item of `stack`")),
  editing: v.pipe(
    v.array(v.string()),
    v.description("The uids of the items that do not start, since they are being edited"),
  ),
  last_sample: v.pipe(v.nullable(v.string()), v.description("That of the last waiting item that has one")),
  forecast_pending: v.pipe(v.boolean(), v.description("The items' `saving` and `warning` are being worked out anew")),
  current: v.nullable(ItemView),
  beside: v.array(ItemView),
  tasks: v.pipe(v.array(ItemView), v.description("The present runs of the tasks")),
  stack: v.array(ItemView),
  all: v.array(ItemView),
});

export const WriterView = v.object({
  state: v.picklist(WRITER_STATES),
  error: v.nullable(v.string()),
  warnings: v.array(v.string()),
  points: v.number(),
  lag_bytes: v.number(),
  lag_seconds: v.number(),
  bytes_per_second: v.number(),
  free_bytes: v.nullable(v.number()),
});

export const ScanView = v.object({
  scanid: Id,
  scan_number: v.number(),
  type: v.string(),
  title: v.string(),
  status: v.picklist(["RUNNING", "FINISHED", "ABORTED", "FAILED"]),
  error: v.nullable(v.string()),
  filename: v.nullable(v.string()),
  entry: v.string(),
  sample: v.nullable(v.string()),
  dataset: v.nullable(v.string()),
  item: v.nullable(v.string()),
  start_timestamp: v.number(),
  end_timestamp: v.nullable(v.number()),
  count_time: v.nullable(v.number()),
  npoints: v.pipe(v.number(), v.description("The points that it was planned to have, or 0")),
  points: v.pipe(v.number(), v.description("The points that it has")),
  channels: v.array(v.object({
    ...{ name: v.string(), stream: v.string(), dtype: v.picklist(DTYPES), shape: v.array(v.number()) },
    ...{
      unit: v.nullable(v.string()),
      axis: v.boolean(),
      points: v.number(),
      compression: v.optional(v.literal("bslz4")),
    },
  })),
  texts: v.optional(v.pipe(v.array(v.string()), v.description("The channels that can be read as text"))),
  writer: v.nullable(WriterView),
});

export const SavingView = v.object({
  ...{ policy: v.string(), proposal: text, sample: text, collection: text, dataset: text, description: text },
  ...{ root_path: v.string(), filename: v.string(), data_path: v.string(), images_path: v.string() },
  writer: v.picklist(["nexus", "null", "external"]),
  values: Anything,
  properties: Anything,
  exists: v.object({ root_path: v.boolean(), filename: v.boolean() }),
  creation_date: v.string(),
  last_accessed: v.pipe(v.string(), v.description("When it was last changed, or used for a scan")),
});

export const WritingView = v.object({
  state: v.picklist(["idle", "writing", "waiting", "stalled", "failed"]),
  free_bytes: v.nullable(v.number()),
  journal_free_bytes: v.nullable(v.number()),
  pid: v.nullable(v.number()),
  restarts: v.number(),
  troubles: v.array(v.string()),
  scans: v.array(v.object({ scanid: Id, filename: text, ...WriterView.entries })),
});
export type WritingView = v.InferOutput<typeof WritingView>;

export const LogRecord = v.object({
  epoch: v.number(),
  timestamp: v.string(),
  type: v.string(),
  level: v.string(),
  message: v.string(),
});

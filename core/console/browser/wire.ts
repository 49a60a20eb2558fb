// The API's answers, from the schemas of its routes. Only what those leave open is spelled out here.
import type { InferOutput } from "valibot";
import type * as item from "../../actors/item.ts";
import type { JsonSchema } from "../../base/coerce.ts";
import type { ChangeRow } from "../../hardware/changes.ts";
import type * as answers from "../../http/answers.ts";
import type { Subsample } from "../../model/records.ts";
import type { Renumbering } from "../../model/renumbering.ts";
import type { ScanInfo } from "../../model/scan.ts";
import type { BlSession } from "../../people/records/blsessions.ts";

export type { Rows } from "../../base/listing.ts";
export type { BlSession };
export type { TaskView as Task } from "../../actors/task-view.ts";
export type { BatchProgress, BatchReport } from "../../sheets/batch-report.ts";

export type Values = Record<string, unknown>;
export type SavingPart = "proposal" | "sample" | "dataset";

export type Actor = InferOutput<typeof answers.ActorRow>;
export type Change = InferOutput<typeof ChangeRow>;
export type Client = InferOutput<typeof answers.ClientView>;
export type Destination = InferOutput<typeof item.Destination>;
export type History = InferOutput<typeof answers.HistoryView>;
export type Interlock = InferOutput<typeof answers.InterlockView>;
export type Item = InferOutput<typeof item.ItemView>;
export type LogRecord = InferOutput<typeof answers.LogRecord>;
export type Queue = InferOutput<typeof answers.QueueView>;
export type Saving = InferOutput<typeof answers.SavingView>;
export type Scan = InferOutput<typeof answers.ScanView>;
export type Verdict = InferOutput<typeof answers.Verdict>;
export type Writing = InferOutput<typeof answers.WritingView>;

/** What the user may see and do. */
export interface Access {
  staff: boolean;
  selected: string | null;
  sessions: BlSession[];
}

/** A point or a region of a sample, in nanometres. */
export type Mark = Pick<InferOutput<typeof Subsample>, "subsampleid" | "x" | "y" | "x2" | "y2">;

export interface ScanInDetail extends Scan {
  info: ScanInfo;
  /** Its motors that were zeroed since: the way to their present numbers, or why there is none. */
  renumbered: Record<string, Renumbering | string>;
}

export interface Device extends InferOutput<typeof answers.DeviceView> {
  properties: {
    value?: number | string | boolean | null;
    choices?: string[] | null;
    settable?: boolean;
    alarm?: string | null;
    commands?: string[];
    position?: number | null;
    state?: string | string[];
    unit?: string | null;
    offset?: number;
    sign?: number;
    limit_shift?: number;
    limits?: (number | null)[];
    narrowed_limits?: (number | null)[];
    velocity?: number | null;
    usual_velocity?: number | null;
    options?: Values;
    display_digits?: number;
    shape?: number[];
  };
}

export interface FormView {
  definitions: Record<string, JsonSchema>;
  url?: string;
  presets: Record<string, Values>;
  uigroups: (string | Record<string, string[]>)[];
  uischema: Record<string, Values | undefined>;
}

// What a scan is found by. It has a narrow table of its own, so that a search parses no scan's record.
import type { Store } from "../../base/store/store.ts";
import type { ScanDocument } from "../../model/scan.ts";
import { type Condition, containing } from "../../people/records/scope.ts";

/** So much of a scan's comments is searched. */
const COMMENT_CHARACTERS = 10_000;

export interface ScanLabels {
  sample: string | null;
  dataset: string | null;
}

export interface ScanSearch {
  /** Words, each of which is in the proposal, sample, dataset, title, actor or comments. */
  s?: string;
  sample?: string;
  title?: string;
  /** Its type, or the name of its actor. */
  type?: string;
  /** Bounds of its start, in Unix seconds. */
  after?: number;
  before?: number;
}

export function storeLabels(
  store: Store,
  { key, type, title, start_timestamp }: { key: string; type: string; title: string; start_timestamp: number },
  { id, info }: ScanDocument,
): void {
  const text = (value: unknown): string | null => value === undefined || value === null ? null : String(value);
  const sample = text(info.dataset_metadata_snapshot?.Sample_name ?? id.collection);
  const notes = Array.isArray(info.comments) ? info.comments.map((comment) => comment?.message) : [];
  const labels = {
    sample,
    dataset: text(id.dataset),
    type: text(type),
    title: text(title),
    started: start_timestamp,
    proposal: text(id.proposal),
    actor: text(Object(info.actor).name),
    comments: notes.join(" ").slice(0, COMMENT_CHARACTERS),
  };
  const columns = Object.keys(labels);
  const sql = `INSERT OR REPLACE INTO scan_labels (scanid, ${columns})
    SELECT scanid, ${columns.map(() => "?")} FROM scans WHERE key = ?`;
  store.run(sql, ...Object.values(labels), key);
}

export function labelsOf(store: Store, scanid: number): ScanLabels {
  const sql = "SELECT sample, dataset FROM scan_labels WHERE scanid = ?";
  return store.get<ScanLabels>(sql, scanid) ?? { sample: null, dataset: null };
}

/** The conditions on `scan_labels` that apply. */
export function searchConditions({ s = "", sample, title, type, after, before }: ScanSearch): Condition[] {
  const conditions: Condition[] = [
    ...s.split(/\s+/).map((word) =>
      containing("concat_ws(' ', concat_ws('_', sample, dataset, title), proposal, actor, comments)", word)
    ),
    containing("sample", sample),
    containing("title", title),
    ["? IN (type, actor)", type || undefined],
    ["started >= ?", after],
    ["started < ?", before],
  ];
  return conditions.filter(([, value]) => value !== undefined);
}

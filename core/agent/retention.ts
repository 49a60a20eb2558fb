// Removes the records that are older than the site wants them kept.
import { sleep } from "../base/async.ts";
import type { AppConfig } from "../base/config/app-config.ts";
import { messageOf } from "../base/errors.ts";
import type { Log } from "../base/log.ts";
import type { Store } from "../base/store/store.ts";
import { unixNow } from "../base/time.ts";

const EVERY_SECONDS = 3600;

/** So many rows are looked at in one transaction, behind which other changes wait. */
const BATCH = 500;

/** An item's result or output counts as large from so many characters on. */
const LARGE = 10_000;

const REMOVED = "[This was removed, since it was large and older than retention.results_days.]";
const shrunk = (path: string): string =>
  `'${path}', iif(length(body -> '${path}') > ${LARGE}, '${REMOVED}', body -> '${path}')`;

const neededAs = (key: string): string =>
  `SELECT value FROM items AS waiting, json_each(waiting.body, '$.${key}') WHERE waiting.status = 'queued'`;

interface Rule {
  table: string;
  /** The name under which it keeps how far it has come, if not the table's. */
  cursor?: string;
  /** Ids rise with it. */
  time: string;
  /** It binds the first id, the last, and the time before which a row is old. */
  change: string;
}

const TABLES: Partial<Record<keyof AppConfig["retention"], Rule>> = {
  changes_days: {
    table: "changes",
    time: "time",
    change: "DELETE FROM changes WHERE id BETWEEN ? AND ? AND time < ?",
  },
  // Logbooks are made from the suspensions, and a logbook is kept.
  audit_days: {
    table: "audit",
    time: "time",
    change: "DELETE FROM audit WHERE id BETWEEN ? AND ? AND time < ? AND action != 'suspension'",
  },
  results_days: {
    table: "items",
    time: "body ->> 'ended'",
    change: `UPDATE items SET body = json_replace(body, ${shrunk("$.result")}, ${shrunk("$.stdout")})
      WHERE id BETWEEN ? AND ? AND length(body) > ${LARGE} AND body ->> 'ended' < ?`,
  },
  // Logbooks show the failures, and a waiting item would be skipped if one that it depends on were gone.
  items_days: {
    table: "items",
    cursor: "ended items",
    time: "body ->> 'ended'",
    change: `DELETE FROM items WHERE id BETWEEN ? AND ? AND body ->> 'ended' < ? AND +status IN ('finished', 'aborted')
      AND uid NOT IN (${neededAs("behind")} UNION ALL ${neededAs("dependsOn")})`,
  },
  // The scan itself stays, since it says who may have its file.
  snapshots_days: {
    table: "scans",
    time: "body ->> 'start_timestamp'",
    change: `UPDATE scan_documents SET body = json_remove(body, '$.info.positioners', '$.info.instrument')
      WHERE json_valid(body) AND scanid IN (SELECT scanid FROM scans WHERE scanid BETWEEN ? AND ?
        AND body ->> 'start_timestamp' < ? AND body ->> 'filename' NOT NULL)`,
  },
};

/** Goes through each table from where the last call has ended, up to the first batch that is not old. */
export async function prune(store: Store, retention: AppConfig["retention"], signal?: AbortSignal): Promise<void> {
  const done = store.keyValues<number>("pruned");
  for (const [key, { table, cursor = table, time, change }] of Object.entries(TABLES)) {
    const days = retention[key as keyof typeof TABLES];
    if (days === undefined) continue;
    const before = unixNow() - days * 86_400;
    const { last } = store.get<{ last: number | null }>(`SELECT max(rowid) AS last FROM ${table}`)!;
    const sql = `SELECT 1 FROM ${table} WHERE rowid BETWEEN ? AND ? AND ${time} >= ? LIMIT 1`;
    for (let first = done.get(cursor) ?? 0; first <= (last ?? -1); first += BATCH) {
      signal?.throwIfAborted();
      // The newest row stays, so that no id is used twice.
      await store.write(change, first, Math.min(first + BATCH - 1, last! - 1), before);
      if (first + BATCH > last! || store.get(sql, first, first + BATCH - 1, before)) break;
      done.set(cursor, first + BATCH);
    }
  }
}

export async function keepPruning(store: Store, retention: AppConfig["retention"], log: Log, signal: AbortSignal) {
  while (!signal.aborted) {
    await prune(store, retention, signal)
      .catch((error) => signal.aborted || log.warn("app", `Old records were not removed. ${messageOf(error)}`));
    await Promise.allSettled([sleep(EVERY_SECONDS, signal)]);
  }
}

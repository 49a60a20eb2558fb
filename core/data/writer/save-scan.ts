import { Notifier } from "../../base/async.ts";
import { Failure } from "../../base/errors.ts";
import type { ScanEvent } from "../../model/scan.ts";
import type { OpenFiles } from "../hdf5/open-files.ts";
import { COMMIT_EVERY_MS, type WrittenScan } from "./commit-group.ts";
import { type SaveOptions, ScanSaver } from "./scan-saver.ts";

export interface SaveHooks {
  /** Called after each commit, with the points that the file now has. */
  onCommit?(points: number): void;
  /** Takes over the scan's last commit, and resolves when that is made. */
  complete?(scan: WrittenScan): Promise<void>;
}

/** Saves one scan from its first event to its last, and commits as it goes. Resolves to its number of points. */
export async function saveScan(
  events: AsyncIterable<ScanEvent[]>,
  files: OpenFiles,
  options: SaveOptions & SaveHooks,
): Promise<number> {
  const saver = new ScanSaver(files, options);
  const batches = events[Symbol.asyncIterator]();
  const arrival = new Notifier();
  let due = performance.now() + COMMIT_EVERY_MS;
  try {
    while (!saver.closed) {
      let arrived = false;
      const next = batches.next().finally(() => (arrived = true, arrival.notify()));
      next.catch(() => {});
      do {
        if (performance.now() >= due) {
          saver.commit();
          options.onCommit?.(saver.points);
          due = performance.now() + COMMIT_EVERY_MS;
        }
        if (!arrived) await arrival.next(undefined, (due - performance.now()) / 1000);
      } while (!arrived);
      const { done, value } = await next;
      if (done) throw new Failure("invalid", "The scan's events end before it was closed.");
      saver.take(value);
    }
    const { complete } = options;
    let completing: Promise<void> | undefined;
    saver.finish(complete && ((scan) => completing = complete(scan)));
    await completing;
    return saver.points;
  } finally {
    saver.release();
    batches.return?.().catch(() => {});
  }
}

import { sleep } from "../../base/async.ts";
import { relative } from "../../base/path.ts";
import { isoTime } from "../../base/time.ts";
import type { ScanBook, ScanRecord } from "../book/scan-book.ts";

const DOCUMENTS_PER_TURN = 20;

/** What a dataset's scans say about it. */
export interface Summary {
  start: string;
  end: string;
  metadata: Record<string, string>;
  listed: object[];
}

/** A field has the value of the first scan that gave one. `definition` lists the techniques of all. */
export async function summarise(
  rootPath: string,
  scans: ScanRecord[],
  book: ScanBook,
  signal: AbortSignal,
): Promise<Summary> {
  const [fields, techniques] = [new Map<string, string>(), new Set<string>()];
  let end = 0;
  for (const [index, scan] of scans.entries()) {
    if (index % DOCUMENTS_PER_TURN === 0) await sleep(0, signal);
    for (const [name, value] of Object.entries(book.document(scan.scanid).info.dataset_metadata_snapshot ?? {})) {
      if (name === "definition") String(value).match(/\S+/g)?.forEach((technique) => techniques.add(technique));
      else if (!fields.has(name)) fields.set(name, String(value));
    }
    end = Math.max(end, scan.end_timestamp ?? scan.start_timestamp);
  }
  if (techniques.size) fields.set("definition", [...techniques].join(" "));
  const timeOf = (seconds: number): string => isoTime(new Date(Math.round(seconds * 1000)));
  return {
    start: timeOf(scans[0]!.start_timestamp),
    end: timeOf(end),
    metadata: Object.fromEntries(fields),
    listed: scans.map(({ filename, entry, title, status, points }) => (
      { file: relative(rootPath, filename!).replaceAll("\\", "/"), entry, title, status, points }
    )),
  };
}

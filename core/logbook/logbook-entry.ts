// One line of a logbook, from each kind of record.
import * as v from "valibot";
import type { Item } from "../actors/item.ts";
import { basename } from "../base/path.ts";
import type { ScanRecord } from "../data/book/scan-book.ts";
import { Id } from "../model/records.ts";
import type { Note } from "./notes.ts";

export const ENTRY_KINDS = ["note", "scan", "failure", "suspension"] as const;

export const Entry = v.object({
  kind: v.picklist(ENTRY_KINDS),
  time: v.number(),
  author: v.nullable(v.string()),
  text: v.string(),
  detail: v.nullable(v.string()),
  scanid: v.nullable(Id),
  status: v.pipe(v.nullable(v.string()), v.description("Of a scan")),
  icat: v.pipe(v.nullable(v.picklist(["waiting", "sent"])), v.description("Of a note that is meant for ICAT")),
  picture: v.pipe(v.nullable(Id), v.description("The id of a note's picture")),
});
export type Entry = v.InferOutput<typeof Entry>;

const BLANK = { author: null, detail: null, scanid: null, status: null, icat: null, picture: null };

export function noteEntry({ noteid, time, author, text, icat, text_sent }: Note): Entry {
  return { ...BLANK, kind: "note", time, author, text, icat, picture: text_sent === null ? null : noteid };
}

export function scanEntry(
  { scanid, start_timestamp, title, status, points, filename, entry, error }: ScanRecord,
): Entry {
  const place = filename ? `${entry} in ${basename(filename)}` : "not saved";
  const detail = `${points} ${points === 1 ? "point" : "points"}, ${place}${error ? `. ${error}` : ""}`;
  return { ...BLANK, kind: "scan", time: start_timestamp, text: title, detail, scanid, status };
}

export function failureEntry({ name, status, ended, error, origin }: Item): Entry {
  const text = `${name} ${status === "interrupted" ? "was interrupted" : "failed"}`;
  return { ...BLANK, kind: "failure", time: ended!, author: origin.user, text, detail: error };
}

export function suspensionEntry(time: number, text: string): Entry {
  return { ...BLANK, kind: "suspension", time, text };
}

// Whether a file that another writer has finished holds every point of our scan.
import type { LookResult } from "../../model/reader/backend.ts";
import type { ScanDocument } from "../../model/scan.ts";
import type { ScanRecord } from "../book/scan-book.ts";
import { entriesOf } from "../nexus/channels.ts";
import { FRAMES_PATH, framesFileOf } from "../nexus/layout.ts";
import type { FileReader } from "../reading/file-reader.ts";

/** Says what is missing, if anything is. It throws if the file cannot be read. */
export async function lackOf(files: FileReader, record: ScanRecord, scan: ScanDocument): Promise<string | undefined> {
  for (const { stream, path } of entriesOf(scan).flatMap(({ channels }) => channels)) {
    const points = record.counts[stream] ?? 0;
    if (!points || scan.streams[stream]!.encoding.type !== "numeric") continue;
    const frames = framesFileOf(scan, stream);
    const look = {
      op: "look",
      file: frames ?? record.filename!,
      path: frames ? FRAMES_PATH : path,
      attrs: true,
    } as const;
    const { node } = await files.request(look, () => Promise.resolve()) as LookResult;
    const rows = node?.kind === "dataset" && node.shape?.[0] || 0;
    if (rows !== points) return `${look.file} has ${rows} of the ${points} points of ${stream}.`;
    if (node!.attrs!.some(([name]) => name === "missing_points")) return `${look.file} lacks points of ${stream}.`;
  }
}
